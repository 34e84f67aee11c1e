"""MDPs given as data: arrays in the pymdptoolbox convention, and Gymnasium's `P` tables."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from domains.errors import InputError, require
from domains.model import Model
from domains.problem import Packed, check_limits
from domains.tabulate import Rows, TabularProblem, bounds_of, compress

SUM_TOLERANCE = 1e-6


class _Listed(TabularProblem):
    """Rows given by number, then one more as the prelude that deals the first state."""

    rewards = True

    def __init__(self, rows: Rows, start: Any, discount: float, horizon: int, steps: int) -> None:
        check_limits(horizon, steps, discount)
        self.discount, self.horizon, self.max_steps = discount, horizon, steps
        self._prelude = len(rows.action_bounds) - 1
        starts = np.flatnonzero(start)
        self._rows = Rows(
            np.append(rows.action_bounds, rows.action_bounds[-1] + 1),
            np.append(rows.outcome_bounds, rows.outcome_bounds[-1] + len(starts)),
            np.append(rows.shifts, starts - self._prelude),
            np.append(rows.probabilities, start[starts] / start.sum()),
            np.append(rows.costs, np.zeros(len(starts))),
        )

    def build(self) -> Model:
        return self._tabulate(self._rows, first_state=self._prelude, has_prelude=True)

    def encode(self, state: Any) -> Packed:
        return np.array([range(self._prelude).index(state)])

    def decode(self, packed: Packed) -> Any:
        return int(packed[0])

    def _contents(self) -> object:
        return hashlib.sha256(b"".join(array.tobytes() for array in self._rows)).hexdigest()


class ArrayMdp(_Listed):
    """States and actions are numbers.

    `transitions[a][s, t]` is the chance that action `a` leads from `s` to `t`: one array, or a
    dense or sparse matrix an action. `rewards` has shape (S,), (S, A) or (A, S, S). `start` is a
    state or a distribution. Episodes end in the `terminal` states.
    """

    def __init__(
        self,
        transitions: Any,
        rewards: Any,
        *,
        discount: float = 1.0,
        start: Any = 0,
        terminal: Iterable[int] = (),
        horizon: int = 50,
        max_steps: int = 100,
    ) -> None:
        from scipy import sparse  # slow to import

        try:
            matrices = [sparse.csr_array(matrix, dtype=float) for matrix in transitions]
            states, actions = matrices[0].shape[0], len(matrices)
        except (TypeError, ValueError, IndexError):
            raise InputError("transitions must hold one square matrix an action") from None
        shapes = {matrix.shape for matrix in matrices}
        require(shapes == {(states, states)}, f"transitions must be square and alike, not {shapes}")
        playing = np.ones(states, bool)
        for state in terminal:
            require(state in range(states), f"terminal state {state} is not in 0..{states - 1}")
            playing[state] = False

        # One line for each state and action, in that order.
        sources, chosen = np.divmod(np.flatnonzero(np.repeat(playing, actions)), actions)
        table = sparse.vstack(matrices, format="csr")[chosen * states + sources]
        table.sum_duplicates()
        table.eliminate_zeros()
        sums, counts = table.sum(axis=1), np.diff(table.indptr)
        line = np.repeat(np.arange(len(sources)), counts)
        gains = _rewards_at(rewards, states, actions, chosen[line], sources[line], table.indices)
        for wrong, fault in (
            (line[~(table.data > 0)], "a probability is negative or NaN"),
            (np.flatnonzero(abs(sums - 1) > SUM_TOLERANCE), "the probabilities do not sum to 1"),
            (line[~np.isfinite(gains)], "the reward is not a finite number"),
        ):
            if len(wrong):
                raise InputError(f"state {sources[wrong[0]]}, action {chosen[wrong[0]]}: {fault}")

        shifts = table.indices.astype(np.int64) - sources[line]
        bounds = bounds_of(playing * actions), bounds_of(counts)
        rows = Rows(*bounds, shifts, table.data / sums[line], -gains)
        super().__init__(rows, _distribution(start, states), discount, horizon, max_steps)


class GymnasiumMdp(_Listed):
    """A Gymnasium environment, or the id of one, that lists its transitions as `P`.

    States and actions are the environment's. A transition that ends the episode leads to
    `("terminated", state)`.
    """

    def __init__(
        self,
        environment: Any,
        *,
        discount: float = 1.0,
        horizon: int = 50,
        max_steps: int = 100,
        **make_options: Any,
    ) -> None:
        if isinstance(environment, str):
            environment = _make(environment, make_options)
        inner = environment.unwrapped
        require(hasattr(inner, "P"), f"{type(inner).__name__} has no table of transitions, P")
        require(
            not getattr(inner, "fickle_passenger", False),
            "Taxi's fickle passenger is not part of its table of transitions, P",
        )
        self._states = states = len(inner.P)
        rows = [
            [self._merge(state, a, inner.P[state][a]) for a in range(len(inner.P[state]))]
            for state in range(states)
        ]
        start = getattr(inner, "initial_state_distrib", None)
        start = _distribution(environment.reset(seed=0)[0] if start is None else start, states)
        super().__init__(compress([*rows, *[[]] * states]), start, discount, horizon, max_steps)

    def encode(self, state: Any) -> Packed:
        ended = isinstance(state, tuple)
        return (
            np.array([range(self._states).index(state[1] if ended else state)])
            + ended * self._states
        )

    def decode(self, packed: Packed) -> Any:
        ended, state = divmod(int(packed[0]), self._states)
        return ("terminated", state) if ended else state

    def _merge(self, state: int, action: int, listed: Any) -> list[tuple[int, float, float]]:
        chances, gains = defaultdict[int, float](float), defaultdict[int, float](float)
        for chance, successor, reward, terminated in listed:
            if chance != 0:
                number = int(successor) + self._states * bool(terminated)
                chances[number] += chance
                gains[number] += (reward - gains[number]) * (chance / chances[number])
        total = sum(chances.values())
        require(
            abs(total - 1) <= SUM_TOLERANCE and min(chances.values()) > 0,
            f"state {state}, action {action}: the probabilities do not sum to 1",
        )
        require(
            np.isfinite(list(gains.values())).all(),
            f"state {state}, action {action}: the reward is not a finite number",
        )
        return [(number - state, chances[number] / total, -gains[number]) for number in chances]


def _make(name: str, options: dict[str, Any]) -> Any:
    try:
        import gymnasium
    except ImportError:
        raise InputError("Gymnasium is not installed: install the 'gymnasium' extra") from None
    try:
        return gymnasium.make(name, **options)
    except (gymnasium.error.Error, TypeError) as error:
        raise InputError(f"Gymnasium cannot make {name!r}: {error}") from None


def _distribution(start: Any, states: int) -> Any:
    if np.ndim(start) == 0:
        require(start in range(states), f"start must be a state in 0..{states - 1}, not {start}")
        return (np.arange(states) == start).astype(float)
    chances = np.asarray(start, float)
    require(
        chances.shape == (states,)
        and chances.min() >= 0
        and abs(chances.sum() - 1) <= SUM_TOLERANCE,
        f"start must be a state, or {states} probabilities that sum to 1",
    )
    return chances


def _rewards_at(rewards: Any, states: int, actions: int, a: Any, s: Any, t: Any) -> Any:
    """The reward of each transition from `s` to `t` under action `a`."""
    from scipy import sparse

    if sparse.issparse(rewards):
        rewards = rewards.toarray()
    if np.isscalar(rewards) or not sparse.issparse(rewards[0]):
        rewards = np.asarray(rewards, float)
        if rewards.shape == (states,):
            return rewards[s]
        if rewards.shape == (states, actions):
            return rewards[s, a]
        shape = rewards.shape
    else:
        shape = (len(rewards), *rewards[0].shape)
    require(
        shape == (actions, states, states),
        f"rewards must have shape ({states},), ({states}, {actions}) or "
        f"({actions}, {states}, {states}), not {shape}",
    )
    stacked = sparse.vstack([sparse.csr_array(matrix) for matrix in rewards], format="csr")
    return stacked[a * states + s, t].astype(float)
