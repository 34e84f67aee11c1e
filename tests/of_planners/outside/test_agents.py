import math
from functools import partial

import pytest

from domains import InputError, Rddl
from planners import Cem, Direct, Optimal, Uct, pyrddlgym_agent, solve
from planners.core.budget import NO_BUDGET, DecisionBudget
from planners.core.episode import play_episode
from planners.custom.policy import CustomPolicy
from planners.outside.agents import BaseAgent
from tests.of_planners.outside.conftest import LAMPS

pytestmark = pytest.mark.slow  # each process imports pyRDDLGym


class SameScript:
    def __init__(self, lamp):
        self.lamp = lamp

    def act(self, problem, state, budget, rng):
        if state["dial"] == "@low":
            return ("turn=@high",)
        return () if state[f"lit({self.lamp})"] else (f"press({self.lamp})",)


@pytest.mark.parametrize(("name", "options"), [("Scripted", {"lamp": "b"}), ("Tensors", {})])
def test_an_agent_gets_states_as_its_environment_gives_them(lamps, start, name, options):
    agent = BaseAgent(agent=f"tests.of_planners.outside.agents:{name}", own=options)
    policies = start(agent, lamps), CustomPolicy(lamps, partial(SameScript, "b"))
    theirs, ours = ([play_episode(it, n, NO_BUDGET).cost for n in range(8)] for it in policies)
    assert theirs == ours


@pytest.mark.parametrize("name", ["Watcher", "TensorWatcher"])
def test_an_agents_environment_is_in_the_present_state(start, tmp_path, name):
    (tmp_path / "sure.rddl").write_text(LAMPS.read_text().replace("Bernoulli(0.5)", "lit(?l)"))
    agent = BaseAgent(agent=f"tests.of_planners.outside.agents:{name}")
    policy = start(agent, Rddl(tmp_path / "sure.rddl"))
    costs = [play_episode(policy, seed, NO_BUDGET).cost for seed in range(2)]
    assert costs == [-21, -21]  # one lamp is lit, and then the dial is high: 0 + 1 + 10 + 10


def test_the_random_agent_depends_only_on_the_episodes_seed(lamps, start):
    policy = start(BaseAgent(agent="pyRDDLGym.core.policy:RandomAgent"), lamps)
    costs = [play_episode(policy, seed % 10, NO_BUDGET).cost for seed in range(20)]
    assert costs[:10] == costs[10:]
    assert min(costs) <= -10  # it has turned the dial


def environment(problem, folder):
    import pyRDDLGym

    source = problem.source()
    (folder / "domain.rddl").write_text(source.domain_text)
    (folder / "instance.rddl").write_text(source.instance_text)
    return pyRDDLGym.RDDLEnv(str(folder / "domain.rddl"), str(folder / "instance.rddl"))


@pytest.mark.parametrize(
    "name", ["SysAdmin_MDP_ippc2011/1", "Navigation_MDP_ippc2011/1", "Elevators_MDP_ippc2011/1"]
)
def test_our_optimal_value_is_earned_in_pyrddlgyms_own_loop(name):
    import pyRDDLGym

    problem, episodes = Rddl(name), 150
    agent = pyrddlgym_agent(problem, Optimal())
    stats = agent.evaluate(pyRDDLGym.make(*name.split("/")), episodes, seed=0)
    assert abs(stats["mean"] - solve(problem)) < 4 * stats["std"] / math.sqrt(episodes)


def test_a_search_plays_enumerated_fluents_in_pyrddlgym(lamps, tmp_path):
    world, episodes = environment(lamps, tmp_path), 200
    stats = pyrddlgym_agent(lamps, Uct(), iterations=3000).evaluate(world, episodes, seed=0)
    # By hand: turn the dial, and then press a lamp at each step. 0 + 10 + 15 + 15.
    assert solve(Rddl(LAMPS)) == pytest.approx(40)
    assert abs(stats["mean"] - 40) < 4 * stats["std"] / math.sqrt(episodes)


def test_an_environment_of_another_problem_is_refused(lamps, tmp_path):
    agent = pyrddlgym_agent(Rddl("SysAdmin_MDP_ippc2011/1"), Direct())
    with pytest.raises(InputError, match="other fluents"):
        agent.evaluate(environment(lamps, tmp_path))


def test_agents_with_real_actions_play_here_and_in_pyrddlgym(start, tmp_path):
    problem = Rddl("MarsRover_ippc2023/1", horizon=5)
    policy = start(BaseAgent(agent="pyRDDLGym.core.policy:RandomAgent"), problem)
    assert play_episode(policy, 0, NO_BUDGET).cost > 0  # it has used power

    problem = Rddl("Pendulum_gym/0", horizon=20)
    ours = play_episode(Cem().policy(problem), 0, DecisionBudget(iterations=2000)).cost
    agent = pyrddlgym_agent(problem, Cem(), iterations=2000)
    theirs = agent.evaluate(environment(problem, tmp_path), episodes=1)["mean"]
    assert theirs == pytest.approx(-ours, rel=0.01)
