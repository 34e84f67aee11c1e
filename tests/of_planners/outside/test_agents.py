import pytest

from planners.core.budget import NO_BUDGET
from planners.core.episode import play_episode
from planners.custom import CustomPolicy
from planners.outside.agents import BaseAgent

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
    policies = start(agent, lamps), CustomPolicy(lamps, lambda: SameScript("b"))
    theirs, ours = ([play_episode(it, n, NO_BUDGET).cost for n in range(8)] for it in policies)
    assert theirs == ours
    assert not policies[0].learns


def test_the_random_agent_depends_only_on_the_episodes_seed(lamps, start):
    policy = start(BaseAgent(agent="pyRDDLGym.core.policy:RandomAgent"), lamps)
    costs = [play_episode(policy, seed % 10, NO_BUDGET).cost for seed in range(20)]
    assert costs[:10] == costs[10:]
    assert min(costs) <= -10  # it has turned the dial
