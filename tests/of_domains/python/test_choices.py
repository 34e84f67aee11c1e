"""Classes with more actions than can be listed."""

from itertools import product

import numpy as np
import pytest

from domains import Box, Choices, InputError, PythonProblem, check
from planners import Agent, Cem, Direct, Optimal, Uct, solve
from planners.custom.policy import CustomPolicy
from tests.of_runner.cases import First, Stock
from tests.oracles import play_episode


class Orders:
    """Each item costs its order's distance from 2."""

    max_steps = 3

    def __init__(self, *parts):
        self._parts = parts

    def initial_state(self):
        return 0

    def actions(self, state):
        return Choices(*self._parts)

    def transitions(self, state, action):
        return {0: 0.25, 1: 0.75}

    def cost(self, state, action):
        return sum(abs(order - 2) for order in action)


def test_a_planner_that_lists_nothing_is_not_refused():
    problem = PythonProblem(Stock())
    assert check(problem) == 1
    assert len(problem.actions(problem.initial_state())) == 7**5
    assert play_episode(CustomPolicy(problem, First), 0).steps == 10
    assert "only a sample" in Agent(problem, Uct()).note


def test_a_small_product_is_listed():
    problem = PythonProblem(Orders(range(4), [5, 7]))
    assert problem.actions(0) == list(product(range(4), [5, 7]))
    assert solve(problem, horizon=3) == 9


def test_a_large_product_is_sampled_uniformly_and_optimised():
    problem, rng = PythonProblem(Orders(*[range(7)] * 6, Box(0, 4))), np.random.default_rng(0)
    mean = 6 * np.abs(np.arange(7) - 2).mean() + 1
    assert problem.rollouts(0, rng, 2000, 1).mean() == pytest.approx(mean, abs=0.3)
    assert play_episode(Agent(problem, Cem(horizon=1)), 0, samples=2000).cost < 0.3
    assert play_episode(Agent(problem, Direct()), 0).steps == 3
    action = (2,) * 6 + (0.5,)
    assert (problem.cost(0, action), dict(problem.transitions(0, action))[1]) == (1.5, 0.75)
    with pytest.raises(InputError, match="is not in Choices"):
        problem.sample(0, (7,) * 6 + (0.5,), rng)
    with pytest.raises(InputError, match="needs to list the actions"):
        Agent(problem, Optimal())


def test_actions_may_grow_many_after_the_start():
    class Grows(Stock):
        def actions(self, state):
            return range(10 ** state[0])

        def sample(self, state, action, rng):
            return (state[0] + 1,), 1.0

    assert play_episode(CustomPolicy(PythonProblem(Grows()), First), 0).cost == 10
