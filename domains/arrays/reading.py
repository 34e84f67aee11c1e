"""Checks arrays in pymdptoolbox's convention, and turns them into rows of transitions.

The actions' matrices are stacked, so that line `action * states + state` holds the outcomes of an
action in a state. An entry is one of those outcomes.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from domains.core.errors import InputError, require
from domains.core.numbers import ROUNDING, SUM_TOLERANCE
from domains.tables.listed import distribution
from domains.tables.tabulate import Rows, bounds_of

Numbers = NDArray[np.int64]


def read_arrays(
    transitions: Any, rewards: Any, start: Any, terminal: Any
) -> tuple[Rows, Numbers, NDArray[np.float64]]:
    """Return the rows, the number of each of their actions, and the initial distribution."""
    table, states, actions = _stack(transitions)
    playing = ~_terminal_mask(terminal, states)
    start = distribution(start, states)
    lines = np.arange(states * actions)
    line = np.repeat(lines, np.diff(table.indptr))  # by entry
    amounts, has_forbidden = _rewards_at(rewards, states, actions, line, table.indices)
    sums = table.sum(axis=1)
    improper = line[~(table.data > 0)]
    is_wrong = ~(abs(sums - 1) <= SUM_TOLERANCE) | np.isin(lines, improper)
    is_forbidden = np.isin(lines, line[amounts == -np.inf]) | (has_forbidden & is_wrong)
    offered = np.tile(playing, actions) & ~is_forbidden
    has_no_action = playing & ~offered.reshape(actions, states).any(axis=0)
    require(not start[has_no_action].any(), "the start forbids every action, and is not terminal")
    faults = {
        "a probability is negative or NaN": improper,
        "the probabilities do not sum to 1": lines[is_wrong],
        "the reward is not a finite number": line[~np.isfinite(amounts)],
        "it can lead to a state that forbids every action": line[has_no_action[table.indices]],
    }
    for fault, wrong_lines in faults.items():
        wrong_lines = wrong_lines[offered[wrong_lines]]
        if len(wrong_lines):
            action, state = divmod(wrong_lines[0], states)
            raise InputError(f"state {state}, action {action}: {fault}")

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
    return rows, chosen, start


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
    amounts = np.empty(len(line))
    forbidden = []
    bounds = np.searchsorted(line, states * np.arange(actions + 1))
    for action, matrix in enumerate(matrices):
        forbidden.append(np.broadcast_to((matrix == -np.inf).sum(axis=1) > 0, states))
        whole = matrix if sparse.issparse(matrix) else np.broadcast_to(matrix, (states, states))
        entries = slice(bounds[action], bounds[action + 1])
        if entries.stop > entries.start:
            amounts[entries] = whole[line[entries] % states, successor[entries]]
    return amounts, np.concatenate(forbidden)


def _by_action(rewards: Any, states: int, actions: int) -> list[Any]:
    """Return a matrix for each action: (S, S), (S, 1) by the state or (1, S) by the next state."""
    shapes = f"({states},), ({states}, {actions}) or ({actions}, {states}, {states})"
    if sparse.issparse(rewards):
        rewards = rewards.toarray()
    is_list = isinstance(rewards, list | tuple) or np.asarray(rewards).dtype == object
    if is_list and np.ndim(rewards[0]) == 2:
        matrices = [_as_floats(matrix) for matrix in rewards]
    else:
        is_vectors = is_list and all(isinstance(row, np.ndarray) for row in rewards)
        is_one_matrix = isinstance(rewards, np.ndarray) and rewards.ndim == 2
        whole = _as_floats(list(rewards) if is_list else rewards)
        is_ambiguous = is_vectors and states > 1 and whole.shape == (actions, states)
        require(
            is_one_matrix or not is_ambiguous,
            "rewards is a vector an action, which pymdptoolbox indexes by the next state: give "
            "each the shape (1, S) for that or (S, 1) for the state, or use one (S, A) array",
        )
        if whole.shape in ((states,), (states, 1), (states, actions)):
            by_action = np.broadcast_to(whole.reshape(states, -1).T, (actions, states))
            return list(by_action[..., None])
        require(whole.ndim == 3, f"rewards must have shape {shapes}, not {whole.shape}")
        matrices = list(whole)
    for matrix in matrices:
        require(
            len(matrices) == actions
            and matrix.shape in ((states, states), (states, 1), (1, states)),
            f"rewards must have shape {shapes}, not {(len(matrices), *matrix.shape)}",
        )
    return matrices


def _as_floats(rewards: Any) -> Any:
    """Return a sparse matrix as a sparse array, and anything else as a dense one."""
    require(not np.ma.is_masked(rewards), "rewards has masked entries; -inf forbids an action")
    if not sparse.issparse(rewards):
        return np.asarray(rewards, float)
    return sparse.csr_array(rewards, dtype=float) if min(rewards.shape) > 1 else rewards.toarray()
