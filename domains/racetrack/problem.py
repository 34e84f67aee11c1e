"""Racetrack: drive to the goal in few steps, with a throttle that sometimes fails."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from domains.compiled.structs import Ints
from domains.core.definition import set_limits
from domains.core.dynamics import Packed
from domains.core.errors import require
from domains.core.features import Feature
from domains.core.model import Model
from domains.core.text import FilePath
from domains.racetrack.model import CHANGES, COAST, FINISHED, RacetrackModel
from domains.racetrack.track import GOAL, MAX_SIDE, START, WALL, Track, read_track
from domains.tables.tabulate import MAX_SLOTS, Rows, TabularProblem, TabularRuntime, bounds_of

TRACKS = Path(__file__).with_name("tracks")
MAX_STATES = MAX_SLOTS // (2 * len(CHANGES))
_DIGIT = 4 * MAX_SIDE

Cars = NDArray[np.int64]  # one column a car, with the fields of `Car`


class Car(NamedTuple):
    """A state of `Racetrack`: the car's cell and its velocity."""

    row: int
    column: int
    row_speed: int
    column_speed: int


OFF_TRACK = Car(-1, -1, 0, 0)  # before the first step


class Racetrack(TabularProblem):
    """Drive to the goal in few steps, with a throttle that sometimes fails.

    A state is a `Car`. An action is a change of velocity, `(rows, columns)`, each -1, 0 or 1.

    Args:
        track: The path of a map file, or `"elbow"`, `"hairpin"` or `"meander"`.
        success: The probability that a change of velocity takes effect.
        horizon: How many steps a search looks ahead.
        max_steps: The steps after which an episode is truncated.

    Raises:
        InputError: The file is malformed, the goal is unreachable, or the track is too large.
    """

    finite_horizon = False

    def __init__(
        self,
        track: FilePath | Track,
        *,
        success: float = 0.7,
        horizon: int = 50,
        max_steps: int = 100,
    ) -> None:
        require(1e-6 <= success <= 1, f"success must be in 0.000001..1, not {success}")
        set_limits(self, horizon, max_steps)
        self.track = (
            track
            if isinstance(track, Track)
            else read_track(shipped_tracks().get(str(track), track))
        )
        self.success = success
        if not self._is_finished(_cars(self._keys[1:])).any():
            raise self.track.error("the goal is unreachable from the start")

    def build(self) -> Model:
        keys = self._keys
        cars = _cars(keys)
        states = np.flatnonzero(~self._is_finished(cars))[1:]
        applied = np.searchsorted(keys, self._successors(cars[:, states]))
        failed = np.broadcast_to(applied[:, [COAST]], applied.shape)
        shifts = np.stack([applied, failed], axis=2) - states[:, None, None]
        success = np.where(applied == failed, 1.0, self.success)
        probabilities = np.stack([success, 1 - success], axis=2)
        possible = probabilities > 0

        starts = np.searchsorted(keys, self._start_keys())
        actions = np.zeros(len(keys), np.int64)
        actions[0], actions[states] = 1, len(CHANGES)
        rows = Rows(
            bounds_of(actions),
            bounds_of(np.append(len(starts), possible.sum(axis=2))),
            np.append(starts, shifts[possible]),
            np.append(np.full(len(starts), 1 / len(starts)), probabilities[possible]),
            np.ones(len(starts) + possible.sum()),
        )
        moves = np.full((len(keys), len(CHANGES)), FINISHED)
        moves[states] = np.where(actions[applied] > 0, applied * len(CHANGES), FINISHED)
        return self._tabulate(rows, kind=RacetrackModel, moves=moves, success=self.success)

    def encode(self, state: Any) -> Packed:
        key = 0
        for digit in Car(*state):
            if not 0 <= digit + _DIGIT // 2 < _DIGIT or digit % 1:
                raise ValueError(state)
            key = key * _DIGIT + int(digit) + _DIGIT // 2
        if self._keys.item(number := self._keys.searchsorted(key)) != key:
            raise ValueError(state)
        return np.array([number])

    def decode(self, packed: Packed) -> Car:
        place, velocity = divmod(self._keys.item(packed.item(0)), _DIGIT**2)
        (row, column), (down, right) = divmod(place, _DIGIT), divmod(velocity, _DIGIT)
        zero = _DIGIT // 2
        return Car(row - zero, column - zero, down - zero, right - zero)

    def action_name(self, packed: Packed, action: int) -> tuple[int, ...]:
        return CHANGES[action if packed[0] else COAST]

    def state_feature_names(self) -> list[str]:
        """Return the fields of `Car`."""
        return list(Car._fields)

    @cached_property
    def _cells(self) -> NDArray[np.str_]:
        return np.array([list(row) for row in self.track.rows])

    @cached_property
    def _keys(self) -> NDArray[np.int64]:
        """The reachable states in order. A state's number is its place here; OFF_TRACK is 0."""
        fresh = self._start_keys()
        keys = np.append(_key(np.array(OFF_TRACK)), fresh)
        while len(fresh):
            cars = _cars(fresh)
            reached = np.unique(self._successors(cars[:, ~self._is_finished(cars)]))
            fresh = reached[keys[np.searchsorted(keys, reached).clip(max=len(keys) - 1)] != reached]
            keys = np.insert(keys, np.searchsorted(keys, fresh), fresh)
            if len(keys) > MAX_STATES:
                raise self.track.error(f"the track has over {MAX_STATES:,} states, the limit")
        return keys

    def _start_keys(self) -> NDArray[np.int64]:
        rows, columns = np.nonzero(self._cells == START)
        return _key(np.stack([rows, columns, 0 * rows, 0 * rows]))

    def _is_finished(self, cars: Cars) -> NDArray[np.bool_]:
        return self._cell_at(cars[0], cars[1]) == GOAL

    def _cell_at(self, rows: NDArray[Any], columns: NDArray[Any]) -> NDArray[np.str_]:
        height, width = self._cells.shape
        on_map = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        return np.where(on_map, self._cells[rows * on_map, columns * on_map], WALL)

    def _successors(self, cars: Cars) -> NDArray[np.int64]:
        """Return the key of the state where each car ends, for each change of velocity."""
        changed = np.repeat(cars, len(CHANGES), axis=1)
        changed[2:] += np.tile(np.transpose(CHANGES), cars.shape[1])
        return _key(self._move(changed)).reshape(-1, len(CHANGES))

    def _move(self, cars: Cars) -> Cars:
        ends = cars.copy()
        checks = np.where(cars[2] != 0, abs(cars[2]), abs(cars[3]))
        moving, check = np.flatnonzero(checks), 1
        while len(moving):
            # The straight line's cell after `check` of its steps, halves rounded up.
            steps = checks[moving]
            place = cars[:2, moving] + (2 * check * cars[2:, moving] + steps) // (2 * steps)
            cell = self._cell_at(*place)
            ends[:2, moving[cell != WALL]] = place[:, cell != WALL]
            stops = (cell == WALL) | (cell == GOAL)
            ends[2:, moving[stops]] = 0
            moving, check = moving[~stops & (steps > check)], check + 1
        return ends

    @cached_property
    def _runtime(self) -> "RacetrackRuntime":
        return RacetrackRuntime(self)


class RacetrackRuntime(TabularRuntime[Racetrack]):
    def _name_all(self, packed: Packed, actions: Ints) -> Sequence[tuple[int, ...]]:
        return CHANGES if packed.item(0) else [CHANGES[COAST]]

    def packed_features(self, packed: Packed, names: list[str]) -> NDArray[Any]:
        return _cars(self.problem._keys[packed[:, 0]]).T

    def _find_features(self) -> set[Feature]:
        return super()._find_features() | {Feature.POSITIVE_COSTS}

    def identity(self) -> object:
        return self.problem.track.rows

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"success": float(self.problem.success)}


def shipped_tracks() -> dict[str, Path]:
    return {path.stem: path for path in sorted(TRACKS.glob("*.track"))}


def _key(cars: Cars) -> NDArray[np.int64]:
    return np.array(np.ravel_multi_index(tuple(cars + _DIGIT // 2), (_DIGIT,) * 4))


def _cars(keys: NDArray[np.int64]) -> Cars:
    return np.array(np.unravel_index(keys, (_DIGIT,) * 4)) - _DIGIT // 2
