"""Python classes whose actions fill a box."""

import numpy as np
import pytest

from domains import Box, InputError, PythonProblem, Sailing, check
from planners import Agent, Aot, Cem, Direct, Lrtdp, Optimal, Uct
from tests.oracles import play_episode


class Cake:
    """Eat a cake in four days. With a concave pleasure, equal slices are best: 4 * sqrt(1/4)."""

    rewards, max_steps = True, 4

    def initial_state(self):
        return 1.0

    def actions(self, left):
        return Box(0, left)

    def sample(self, left, eaten, rng):
        assert 0 <= eaten <= left
        return left - eaten, eaten**0.5


class Greedy(Cake):
    def policy(self, left):
        return left / 2


class Dart:
    max_steps = 1

    def initial_state(self, rng):
        return rng.uniform(-1, 1, 2)

    def actions(self, target):
        return Box([-1, -np.inf], [1, np.inf])

    def sample(self, target, throw, rng):
        return target, float((throw - target) @ (throw - target))


def reward(problem, planner, **budget):
    return -play_episode(Agent(problem, planner), 0, **budget).cost


@pytest.mark.parametrize(
    ("planner", "share"), [(Cem(), 0.999), (Uct(widen_actions=0.5), 0.95), (Aot(outcomes=1), 0.95)]
)
def test_searches_keep_to_a_moving_box_and_find_equal_slices(planner, share):
    assert 2 * share < reward(Cake(), planner, samples=4000) <= 2


def test_base_policies():
    assert reward(Cake(), Direct(base="noop")) == 0
    halves = sum(0.5 ** (day / 2) for day in range(1, 5))
    assert reward(Greedy(), Direct(base="own")) == pytest.approx(halves)
    assert reward(Greedy(), Uct(base="own", widen_actions=0.5), iterations=1) == pytest.approx(
        halves
    )


def test_vectors_and_a_continuous_start():
    problem = PythonProblem(Dart())
    assert check(problem) > 1
    assert problem.action_dimensions() == 2
    state = problem.initial_state(3)
    assert problem.action_at(state, [2, 2]) == (1, 30)
    assert Agent(problem, Cem()).decide(state, iterations=2000).action == pytest.approx(
        tuple(state), abs=0.01
    )
    assert problem.sample(state, state + np.array([0, 3]), np.random.default_rng(0))[1] == 9


@pytest.mark.parametrize("action", [1.5, -0.1, np.nan, "0.5", None, [0.1, 0.1], True, {0.5}])
def test_an_action_outside_the_box_is_refused(action):
    with pytest.raises(InputError, match=r"Cake, state 1.0, .*not in Box\(0.0, 1.0\)"):
        PythonProblem(Cake()).sample(1.0, action, np.random.default_rng(0))


@pytest.mark.parametrize("ends", [(1, 0), (np.nan, 1), ([0, 0], [1, 1, 1]), ([[0]], 1), ("a", 1)])
def test_a_wrong_box_is_refused(ends):
    with pytest.raises(InputError, match="Box"):
        Box(*ends)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"actions": lambda _, left: Box(0, 1e-3) if left == 1 else [0]}, "not a Box shaped like"),
        (
            {"actions": lambda _, left: [0.5] if left == 1 else Box(0, 0)},
            r"gave \[0.5\], and not a Box",
        ),
        ({"policy": lambda _, left: 2.0}, r"policy\(\) is not in Box"),
        ({"transitions": lambda *_: {}, "reward": lambda *_: 0}, r"needs sample\(\) in place"),
    ],
)
def test_mistakes_are_found(methods, message):
    with pytest.raises(InputError, match=message):
        check(type("Wrong", (Cake,), methods)())


def test_a_planner_that_cannot_run_is_refused():
    for planner in (Optimal(), Lrtdp(heuristic="zero")):
        with pytest.raises(InputError, match=r"needs a transitions\(\) method"):
            Agent(Cake(), planner)
    with pytest.raises(InputError, match="Uct needs continuous actions"):
        Agent(Sailing(5), Uct(widen_actions=0.5))
