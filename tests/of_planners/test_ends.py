"""A step limit that is the problem's real end, and one that only cuts a run off."""

import numpy as np
import pytest

from domains import ArrayMdp, GymnasiumMdp, InputError, PythonProblem
from planners import Agent, AoStar, Aot, Direct, FlatMonteCarlo, Lrtdp, Optimal, Uct, solve
from planners.custom.policy import CustomPolicy
from tests.oracles import Listed, costs_of, play_episode, standard_error
from tests.problems import AdvisedLease, Countdown, Lease, LeaseThatSaysNever, bridge


@pytest.mark.parametrize("mdp", [Lease(), LeaseThatSaysNever()])
@pytest.mark.parametrize(
    "planner",
    [
        Optimal(),
        Aot(),
        Aot(base="none", heuristic="zero"),
        Aot(reuse=True),
        AoStar(heuristic="zero"),
        Lrtdp(heuristic="zero"),
        Lrtdp(heuristic="zero", stationary=True, reuse=True),
        Uct(),
        Uct(reuse=True),
        FlatMonteCarlo(),
    ],
    ids=repr,
)
def test_every_planner_knows_the_steps_left(mdp, planner):
    agent = Agent(mdp, planner)
    episodes = [play_episode(agent, seed, 1000, None) for seed in range(5)]
    assert [(it.cost, it.cut_off, it.reached_goal) for it in episodes] == [(-4, False, False)] * 5


def test_a_users_policy_heuristic_and_planner_are_told_too():
    problem = PythonProblem(AdvisedLease())
    for planner in (Direct(base="own"), Direct(base="greedy", heuristic="own")):
        assert costs_of(problem, planner, 1)[0] == -4
    assert play_episode(CustomPolicy(problem, Countdown), 0, None, None).cost == -4
    for planner in (Aot(base="own"), Aot(base="none", heuristic="own"), Lrtdp(heuristic="own")):
        assert Agent(problem, planner).decide(0, iterations=1).q == {"hold": 1, "buy": 4}

    # The rollout's one step is the second of four, where the policy buys.
    short_sighted = Agent(problem, Aot(base="own", horizon=2))
    assert short_sighted.decide(0, iterations=1, steps_left=4).q == {"hold": -3, "buy": -4}


def test_a_heuristic_that_ignores_the_end_rules_nothing_out():
    """Without an end the long way costs 9 more, but with two steps left only 1."""
    table = {"start": {"long": (1, {0: 1}), "short": (5, {"home": 1})}}
    table |= {n: {"on": (1, {n + 1: 1})} for n in range(9)}
    problem = PythonProblem(Listed(table, {0: 9}), max_steps=2, finite_horizon=True)
    for planner in (Lrtdp(heuristic="own"), AoStar(heuristic="own")):
        assert costs_of(problem, planner, 1, iterations=100)[0] == 2


@pytest.mark.parametrize("planner", [Optimal(), Aot()], ids=repr)
def test_the_library_takes_the_steps_left(planner):
    agent = Agent(Lease(), planner)
    assert agent.decide(0, iterations=99).q == {"hold": 1, "buy": 4}
    assert agent.decide(1, iterations=99, steps_left=2).q == {"hold": 4, "buy": 3}


def test_which_limit_is_a_finite_horizon():
    def is_truncated(problem):
        return play_episode(
            Agent(problem, Direct(base="greedy", heuristic="own")), 0, None, None
        ).cut_off

    assert is_truncated(PythonProblem(bridge()))
    assert not is_truncated(PythonProblem(bridge(), finite_horizon=True))
    ring = Listed({0: {"on": (1, {1: 1})}, 1: {"on": (1, {0: 1})}})
    assert not is_truncated(PythonProblem(ring))
    assert is_truncated(PythonProblem(ring, finite_horizon=False))
    for terminal, expected in (((), False), ([1], True)):
        agent = Agent(ArrayMdp([np.eye(2)], [0, 0], terminal=terminal), Direct())
        assert play_episode(agent, 0, None, None).cut_off == expected


def test_optimal_and_solve_on_either_side_of_the_difference():
    assert costs_of(PythonProblem(bridge()), Optimal(), 1)[0] == 150
    assert costs_of(PythonProblem(bridge(), finite_horizon=True), Optimal(), 1)[0] == 100
    assert solve(PythonProblem(bridge(), finite_horizon=True)) == 150
    assert solve(Lease(), horizon=4) == 4


@pytest.mark.slow
def test_optimal_on_the_large_frozen_lake():
    lake = GymnasiumMdp("FrozenLake-v1", map_name="8x8")
    assert solve(lake, horizon=100) == pytest.approx(0.6407, abs=5e-5)
    assert solve(lake) == pytest.approx(1)
    rewards = -costs_of(lake, Optimal(), 1000)
    assert abs(rewards.mean() - 0.6407) < 3 * standard_error(rewards)


def test_a_finite_horizon_too_far_for_optimal_falls_back_and_says_so():
    steps = [np.roll(np.eye(200), 1, axis=1), np.eye(200)]
    problem = ArrayMdp(steps, np.arange(200) == 3, discount=0.999, max_steps=5000)
    with pytest.warns(
        UserWarning, match="infinite-horizon policy, as all 5,000 steps are too large"
    ):
        agent = Agent(problem, Optimal(memory_mb=1))
    assert [agent.decide(state, steps_left=9).action for state in (2, 3)] == [0, 1]
    assert "infinite-horizon" in agent.note
    with pytest.raises(InputError, match="too large to solve exactly"):
        Agent(ArrayMdp(steps, np.arange(200) == 3, max_steps=5000), Optimal(memory_mb=1))
