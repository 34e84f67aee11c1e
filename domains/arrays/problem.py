"""MDPs given as arrays, in pymdptoolbox's convention."""

from functools import cached_property
from typing import Any

import numpy as np

from domains.arrays.reading import read_arrays
from domains.core.definition import set_limits
from domains.core.problem import Problem
from domains.tables.listed import ListedProblem, ListedRuntime


class ArrayMdp(ListedProblem):
    """An MDP given as arrays, in pymdptoolbox's convention. States and actions are integers.

    Args:
        transitions: `transitions[a][s, t]` is the probability that action `a` leads from state `s`
            to state `t`. Give one array, or a dense or sparse matrix for each action, with up
            to 20 million transitions in all.
        rewards: For S states and A actions, an array of shape (S,), (S, A) or (A, S, S). Or a
            matrix for each action, of shape (S, S), or (S, 1) by the state, or (1, S) by the next
            state. A reward of -inf forbids the action. A terminal state earns nothing.
        discount: The discount factor.
        start: The initial state, or a probability for each state.
        terminal: The states in which an episode ends, as a list or a mask.
        horizon: How many steps a search looks ahead. The default is 50.
        max_steps: The most steps of an episode.
        finite_horizon: Whether the objective is the total over `max_steps` steps. By default it is
            if no state is terminal.

    Raises:
        InputError: An array has the wrong shape, or some probabilities do not sum to 1.

    Example:
        >>> from domains import ArrayMdp
        >>> wait = [[0.1, 0.9], [0.1, 0.9]]
        >>> cut = [[1.0, 0.0], [1.0, 0.0]]
        >>> forest = ArrayMdp([wait, cut], rewards=[[0, 0], [4, 2]], discount=0.9)
        >>> forest.transitions(0, 0)
        [(0, 0.1), (1, 0.9)]
        >>> forest.cost(1, 1)  # a reward is a negative cost
        -2.0
    """

    def __init__(
        self,
        transitions: Any,
        rewards: Any,
        *,
        discount: float = 1.0,
        start: Any = 0,
        terminal: Any = (),
        horizon: int | None = None,
        max_steps: int = Problem.max_steps,
        finite_horizon: bool | None = None,
    ) -> None:
        rows, action_names, start = read_arrays(transitions, rewards, start, terminal)
        super().__init__(rows, action_names, start)
        set_limits(self, horizon, max_steps, discount, finite_horizon)

    @cached_property
    def _runtime(self) -> "ArrayRuntime":
        return ArrayRuntime(self)


class ArrayRuntime(ListedRuntime[ArrayMdp]):
    def _never_ends(self) -> bool:
        return bool(np.diff(self._rows.action_bounds).all())
