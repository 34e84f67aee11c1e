import pytest

from domains import Rddl, Sailing
from planners import Agent, Direct, RollingPlan, solve
from tests.oracles import Listed, costs_of, play_episode, standard_error
from tests.problems import Lease


@pytest.mark.parametrize("halving", [0, 0.5])
def test_it_plans_to_the_finite_horizon(halving):
    agent = Agent(Lease(), RollingPlan(halving=halving))
    assert [play_episode(agent, seed, 1000, None).cost for seed in range(3)] == [-4] * 3


def test_common_random_numbers_tell_close_actions_apart():
    """A coin adds 0 or 100 whatever is chosen, and one action costs 0.01 more."""
    toss = {"heads": 0.5, "tails": 0.5}
    table = {
        "start": {"dear": (1.01, toss), "cheap": (1, toss)},
        "heads": {"on": (0, {"end": 1})},
        "tails": {"on": (100, {"end": 1})},
    }
    for seed in range(20):
        agent = Agent(Listed(table), RollingPlan(halving=1, scenarios=1), seed=seed)
        decision = agent.decide("start", iterations=40)
        assert decision.action == "cheap"
        assert decision.q["dear"] - decision.q["cheap"] == pytest.approx(0.01)


def test_an_episode_depends_on_its_seed_alone():
    agent = Agent(Rddl("Elevators_MDP_ippc2011/3"), RollingPlan())
    first, other, again = (play_episode(agent, seed, 300, None).cost for seed in (1, 2, 1))
    assert first == again != other


def test_it_comes_near_the_optimum_where_random_does_not():
    problem = Rddl("SysAdmin_MDP_ippc2011/1")
    best, costs = -solve(problem, memory_mb=1000), costs_of(problem, RollingPlan(), 40, 2000)
    assert best - 3 * standard_error(costs) < costs.mean() < 0.95 * best
    assert costs_of(problem, Direct(), 40).mean() > 0.75 * best


def test_it_runs_where_each_state_has_its_own_actions():
    lake = Sailing(6)
    assert costs_of(lake, RollingPlan(), 30, 2000).mean() < costs_of(lake, Direct(), 30).mean() / 2
