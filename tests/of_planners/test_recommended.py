import gymnasium
import pytest

from domains import GymnasiumMdp, PythonProblem, Rddl
from examples.inventory import Inventory
from planners import Agent, Direct, Optimal, Recommended, Setup, Uct
from planners.recommended.race import rival_wins
from tests.oracles import costs_of, play_episode, seeds_of


def taxi():
    return next(name for name in gymnasium.registry if name.startswith("Taxi"))


@pytest.mark.parametrize(
    "make",
    [
        lambda: GymnasiumMdp(gymnasium.make(taxi())),
        lambda: GymnasiumMdp(gymnasium.make("FrozenLake-v1", map_name="8x8")),
        lambda: GymnasiumMdp(gymnasium.make("CliffWalking-v1")),
        lambda: PythonProblem(Inventory()),
        lambda: Rddl("Navigation_MDP_ippc2011/3"),
    ],
    ids=["taxi", "lake", "cliff", "inventory", "navigation"],
)
def test_a_small_problem_is_played_optimally(make):
    agent = Agent(problem := make(), Recommended())
    costs = [play_episode(agent, seed, None, 0.005).cost for seed in seeds_of(problem, 50)]
    assert costs == list(costs_of(problem, Optimal(), 50))
    assert "solved the problem during set-up" in agent.note


class Walk:
    """Too large to list. A stride costs 1.5, and is worth two steps."""

    def initial_state(self):
        return 0, ()

    def is_terminal(self, state):
        return state[0] >= 6

    def actions(self, state):
        return [1, 2]


class Simulated(Walk):
    def sample(self, state, action, rng):
        return (state[0] + action, rng.integers(2)), (1 + action) / 2


class Vast(Walk):
    def cost(self, state, action):
        return (1 + action) / 2

    def transitions(self, state, action):
        return {(state[0] + action, (*state[1], mark)): 1 / 8 for mark in range(8)}


@pytest.mark.parametrize("walk", [Simulated, Vast])
def test_other_problems_are_searched(walk):
    agent = Agent(walk(), Recommended())
    assert [play_episode(agent, seed, 3000, None).cost for seed in range(3)] == [4.5] * 3
    assert agent.decide((0, ()), iterations=10).iterations == 10


@pytest.mark.parametrize("name", ["Wildfire_MDP_ippc2014/5", "EarthObservation_ippc2018/1"])
def test_large_rddl_problems_are_searched(name):
    problem = Rddl(name)
    assert (
        costs_of(problem, Recommended(training=500_000), 5, 500).mean()
        < costs_of(problem, Direct(), 5).mean()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "winner"),
    [("CrossingTraffic_MDP_ippc2011/5", "Aot"), ("SysAdmin_MDP_ippc2011/5", "RollingPlan")],
)
def test_the_race_picks_a_closed_loop_only_where_it_matters(name, winner):
    policy = Recommended(solver_mb=0, training=2_000_000).policy(Rddl(name))
    assert f"chose {winner} by a race" in policy.note


def test_without_training_there_is_no_race():
    policy = Recommended(solver_mb=0, training=0).policy(Rddl("CrossingTraffic_MDP_ippc2011/5"))
    assert policy.note is None


def test_a_rival_needs_a_clear_lead():
    problem, setup = PythonProblem(Inventory()), Setup()
    best, random = Optimal().policy(problem), Direct().policy(problem)
    assert rival_wins(random, best, setup, learns=False)
    assert not rival_wins(best, random, setup, learns=True)
    assert not rival_wins(best, best, setup, learns=True)
    assert not rival_wins(random, random, setup, learns=False)
    assert not rival_wins(random, best, Setup(1e-9), learns=True)


def test_a_rival_that_learns_replaces_a_search_that_achieves_nothing():
    problem = Rddl("AcademicAdvising_MDP_ippc2014/9")
    idle, random = Direct(base="noop").policy(problem), Direct().policy(problem)
    assert rival_wins(idle, random, Setup(), learns=True)
    assert not rival_wins(idle, random, Setup(), learns=False)


def test_any_search_may_solve_a_problem_first():
    problem = PythonProblem(Inventory())
    assert list(costs_of(problem, Uct(solver_mb=64), 5, 1)) == list(costs_of(problem, Optimal(), 5))
