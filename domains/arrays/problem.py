"""MDPs given as arrays, in pymdptoolbox's convention."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from domains.core.definition import set_limits
from domains.core.errors import InputError, require
from domains.core.numbers import ROUNDING, SUM_TOLERANCE
from domains.core.problem import Problem
from domains.tables.listed import ListedProblem, ListedRuntime, distribution
from domains.tables.tabulate import Rows, bounds_of

Numbers = NDArray[np.int64]


class ArrayMdp(ListedProblem):
    """An MDP given as arrays, in pymdptoolbox's convention. States and actions are integers.

    Args:
        transitions: `transitions[a][s, t]` is the probability that action `a` leads from state `s`
            to state `t`. Give one array, or a dense or sparse matrix for each action.
        rewards: An array of shape (S,), (S, A) or (A, S, S). A reward of -inf forbids the action.
        discount: The discount factor.
        start: The initial state, or a probability for each state.
        terminal: The states in which an episode ends, as a list or a mask.
        horizon: How many steps a search looks ahead. The default is 50.
        max_steps: The most steps of an episode.
        finite_horizon: Whether the objective is the total over `max_steps` steps. By default it is
            if no state is terminal.

    Raises:
        InputError: An array has the wrong shape, or some probabilities do not sum to 1.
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
        table, states, actions = _stack(transitions)
        playing, start = ~_terminal_mask(terminal, states), distribution(start, states)
        lines = np.arange(states * actions)  # one for each action and state, in that order
        line = np.repeat(lines, np.diff(table.indptr))
        amounts, has_forbidden = _rewards_at(rewards, states, actions, line, table.indices)
        sums = table.sum(axis=1)
        is_wrong = ~(abs(sums - 1) <= SUM_TOLERANCE) | np.isin(lines, line[~(table.data > 0)])
        is_forbidden = np.isin(lines, line[amounts == -np.inf]) | (has_forbidden & is_wrong)
        offered = np.tile(playing, actions) & ~is_forbidden
        has_no_action = playing & ~offered.reshape(actions, states).any(axis=0)
        require(
            not start[has_no_action].any(), "the start forbids every action, and is not terminal"
        )
        for wrong, fault in (
            (line[~(table.data > 0)], "a probability is negative or NaN"),
            (lines[is_wrong], "the probabilities do not sum to 1"),
            (line[~np.isfinite(amounts)], "the reward is not a finite number"),
            (
                line[has_no_action[table.indices]],
                "it can lead to a state that forbids every action",
            ),
        ):
            for first in wrong[offered[wrong]][:1]:
                raise InputError(f"state {first % states}, action {first // states}: {fault}")

        sources, chosen = np.nonzero(offered.reshape(actions, states).T)
        entries = np.flatnonzero(offered[line])
        entries = entries[np.argsort(line[entries] % states, kind="stable")]
        rows = Rows(
            bounds_of(np.bincount(sources, minlength=states)),
            bounds_of(np.diff(table.indptr)[chosen * states + sources]),
            table.indices[entries] - line[entries] % states,
            table.data[entries] / sums[line[entries]],
            -amounts[entries],
        )
        super().__init__(rows, chosen, start)
        set_limits(self, horizon, max_steps, discount, finite_horizon)

    @cached_property
    def _runtime(self) -> "ArrayRuntime":
        return ArrayRuntime(self)


class ArrayRuntime(ListedRuntime[ArrayMdp]):
    def _never_ends(self) -> bool:
        return bool(np.diff(self.problem._rows.action_bounds).all())


def _stack(transitions: Any) -> tuple[Any, int, int]:
    """Stack the actions' matrices. Also return the numbers of states and of actions."""
    try:
        matrices = [sparse.csr_array(matrix, dtype=float) for matrix in transitions]
        states = matrices[0].shape[0]
    except (TypeError, ValueError, IndexError):
        raise InputError("transitions must hold one square matrix an action") from None
    shapes = {matrix.shape for matrix in matrices}
    require(
        shapes == {(states, states)},
        f"transitions must be indexed [action][state][next state], each action's matrix square "
        f"and alike, not {shapes}",
    )
    table = sparse.vstack(matrices, format="csr").copy()
    table.sum_duplicates()
    table.data[(table.data < 0) & (table.data > -ROUNDING)] = 0
    table.eliminate_zeros()
    return table, states, len(matrices)


def _terminal_mask(terminal: Any, states: int) -> NDArray[np.bool_]:
    given = np.ravel(list(terminal) if np.iterable(terminal) else terminal)
    is_binary = len(given) == states and set(given.tolist()) <= {0, 1}
    if given.dtype == bool and len(given):
        require(is_binary, f"terminal is a mask of {len(given)} entries, for {states} states")
    elif is_binary and states == 2:
        raise InputError(f"terminal={given.tolist()} may be a mask or a list: use True and False")
    if is_binary and (given.dtype == bool or states > 2):
        return given.astype(bool)
    for state in given.tolist():
        require(state in range(states), f"terminal state {state!r} is not in 0..{states - 1}")
    require(
        len(given) <= 2 or not set(given.tolist()) <= {0, 1},
        f"terminal looks like a mask, but has {len(given)} entries for {states} states",
    )
    return np.isin(np.arange(states), given)


def _rewards_at(
    rewards: Any, states: int, actions: int, line: Numbers, successor: Numbers
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Return each transition's reward, and for each line whether it holds a -inf."""
    try:
        matrices = _by_action(rewards, states, actions)
    except InputError:
        raise
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"rewards must be an array of numbers, or one an action: {error}"
        ) from None
    amounts, forbidden = np.empty(len(line)), []
    bounds = np.searchsorted(line, states * np.arange(actions + 1))
    for matrix, own in zip(matrices, map(slice, bounds, bounds[1:]), strict=True):
        forbidden.append(np.broadcast_to((matrix == -np.inf).sum(axis=1) > 0, states))
        whole = matrix if sparse.issparse(matrix) else np.broadcast_to(matrix, (states, states))
        if own.stop > own.start:
            amounts[own] = whole[line[own] % states, successor[own]]
    return amounts, np.concatenate(forbidden)


def _by_action(rewards: Any, states: int, actions: int) -> list[Any]:
    """Return a matrix for each action: (S, S), (S, 1) by the state or (1, S) by the next state."""

    def read(given: Any) -> Any:
        require(not np.ma.is_masked(given), "rewards has masked entries; -inf forbids an action")
        if not sparse.issparse(given):
            return np.asarray(given, float)
        return sparse.csr_array(given, dtype=float) if min(given.shape) > 1 else given.toarray()

    shapes = f"({states},), ({states}, {actions}) or ({actions}, {states}, {states})"
    rewards = rewards.toarray() if sparse.issparse(rewards) else rewards
    is_list = isinstance(rewards, list | tuple) or np.asarray(rewards).dtype == object
    if is_list and np.ndim(rewards[0]) == 2:
        matrices = [read(matrix) for matrix in rewards]
    else:
        is_vectors = is_list and all(isinstance(row, np.ndarray) for row in rewards)
        whole = read(list(rewards) if is_list else rewards)
        require(
            not (is_vectors and states > 1 and whole.shape == (actions, states))
            or (isinstance(rewards, np.ndarray) and rewards.ndim == 2),
            "rewards is a vector an action, which pymdptoolbox indexes by the next state: give "
            "each the shape (1, S) for that or (S, 1) for the state, or use one (S, A) array",
        )
        if whole.shape in ((states,), (states, 1), (states, actions)):
            return list(np.broadcast_to(whole.reshape(states, -1).T, (actions, states))[..., None])
        require(whole.ndim == 3, f"rewards must have shape {shapes}, not {whole.shape}")
        matrices = list(whole)
    for matrix in matrices:
        require(
            len(matrices) == actions
            and matrix.shape in ((states, states), (states, 1), (1, states)),
            f"rewards must have shape {shapes}, not {(len(matrices), *matrix.shape)}",
        )
    return matrices
