"""Free loops, traps and rewards, without a discount."""

import pytest

from domains import GymnasiumMdp, InputError, PythonProblem, Racetrack
from planners import Agent, AoStar, Aot, Lrtdp, Optimal, Uct, solve
from tests.oracles import Listed, costs_of, play_episode
from tests.problems import bog, ladder

PLANNERS = [
    Optimal(),
    Lrtdp(heuristic="zero"),
    Lrtdp(heuristic="zero", stationary=True, reuse=True),
    AoStar(heuristic="zero"),
    Aot(base="none", heuristic="zero"),
]


@pytest.mark.parametrize("planner", [*PLANNERS, Lrtdp(), AoStar()], ids=repr)
def test_the_lake_that_is_not_slippery_is_always_crossed(planner):
    for finite_horizon in (True, False):
        lake = GymnasiumMdp("FrozenLake-v1", is_slippery=False, finite_horizon=finite_horizon)
        assert list(costs_of(lake, planner, 10, iterations=1000)) == [-1] * 10


@pytest.mark.parametrize("planner", [*PLANNERS, Aot(), Uct(backup="bellman")], ids=repr)
def test_among_ties_the_way_forward_is_taken(planner):
    episode = play_episode(Agent(ladder(), planner), 0, 20_000, None)
    assert (episode.cost, episode.steps) == (-1, 8)


@pytest.mark.parametrize("planner", PLANNERS, ids=repr)
def test_a_trap_is_avoided(planner):
    assert list(costs_of(PythonProblem(bog()), planner, 5, iterations=1000)) == [5] * 5


WAIT = {"wait": (0, {"a": 1})}


@pytest.mark.parametrize(
    ("table", "value"),
    [
        (bog().table, 5),
        ({"a": WAIT | {"leave": (5, {"out": 1})}}, 0),
        # Any horizon lets one take the loan at its last step, but without one it is repaid.
        ({"a": WAIT | {"borrow": (-1, {"b": 1})}, "b": {"repay": (2, {"out": 1})}}, 0),
        ({"a": {"wait": (1, {"a": 1}), "pay": (1e9, {"out": 1})}}, 1e9),
        ({"a": {"try": (1, {"a": 1 - 1e-7, "out": 1e-7})}}, 1e7),
        ({"a": {"on": (-1, {"b": 1})}, "b": {"back": (1, {"a": 1}), "on": (-1, {"out": 1})}}, -2),
        ({"a": {"go": (1, {"out": 1, "b": 1 - 0.7 - 0.3})}, "b": {"on": (1, {"b": 1})}}, 1),
    ],
)
def test_values_by_hand(table, value):
    assert solve(Listed(table)) == pytest.approx(value, rel=1e-8)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            {"a": {"go": (1, {"out": 0.9, "pit": 0.1})}, "pit": {"on": (1, {"pit": 1})}},
            "unbounded: every policy risks a loop with no way out, such as at state 'pit'",
        ),
        (
            {"a": {"out": (0, {"out": 1}), "go": (9, {"b": 1})}, "b": {"on": (-1e-3, {"b": 1})}},
            "unbounded: a loop through state 'b' lowers the cost without limit",
        ),
    ],
)
def test_an_unbounded_value_is_named(table, message):
    with pytest.raises(InputError, match=message):
        solve(Listed(table))


def test_a_planner_that_prunes_with_a_doubtful_heuristic_says_so():
    track = Racetrack("elbow")
    assert Agent(track, Lrtdp()).note is None
    assert "not admissible" in Agent(track, Lrtdp(weight=2)).note
    assert "only if that is admissible" in Agent(bog(), AoStar(heuristic="own")).note
