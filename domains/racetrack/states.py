"""How cars move on a track, and so which states it has.

A state's key is one integer, whose four digits are the car's row, column and two speeds.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from domains.racetrack.model import CHANGES
from domains.racetrack.track import GOAL, MAX_SIDE, START, WALL, Track
from domains.tables.tabulate import MAX_SLOTS

MAX_STATES = MAX_SLOTS // (2 * len(CHANGES))
_OFF_TRACK = (-1, -1, 0, 0)  # before the first step
_BASE = 4 * MAX_SIDE
_ZERO = _BASE // 2  # the digit that stands for 0

Cars = NDArray[np.int64]  # one column a car, with a row for each digit
Keys = NDArray[np.int64]


class States:
    """The states that are reachable on a track.

    Attributes:
        keys: Their keys, in order. A state's number is its place here, and 0 is off the track.
        start_keys: Those of the cars that stand on the start.
    """

    def __init__(self, track: Track) -> None:
        self._cells = np.array([list(row) for row in track.rows])
        rows, columns = np.nonzero(self._cells == START)
        at_rest = np.zeros_like(rows)
        self.start_keys = _keys_of(np.stack([rows, columns, at_rest, at_rest]))
        fresh = self.start_keys
        keys = np.append(_keys_of(np.array(_OFF_TRACK)), fresh)
        while len(fresh):
            cars = cars_of(fresh)
            reached = np.unique(self.successors(cars[:, ~self.are_finished(cars)]))
            places = np.searchsorted(keys, reached).clip(max=len(keys) - 1)
            fresh = reached[keys[places] != reached]
            keys = np.insert(keys, np.searchsorted(keys, fresh), fresh)
            if len(keys) > MAX_STATES:
                raise track.error(f"the track has over {MAX_STATES:,} states, the limit")
        self.keys = keys

    def number_of(self, car: Iterable[int]) -> int:
        """Return the number of a car's state. Raise a ValueError or IndexError if it has none."""
        key = 0
        for value in car:
            if not 0 <= value + _ZERO < _BASE or value % 1:
                raise ValueError(car)
            key = key * _BASE + int(value) + _ZERO
        number = int(self.keys.searchsorted(key))
        if self.keys.item(number) != key:
            raise ValueError(car)
        return number

    def car_at(self, number: int) -> tuple[int, int, int, int]:
        place, velocity = divmod(self.keys.item(number), _BASE**2)
        row, column = divmod(place, _BASE)
        row_speed, column_speed = divmod(velocity, _BASE)
        return row - _ZERO, column - _ZERO, row_speed - _ZERO, column_speed - _ZERO

    def are_finished(self, cars: Cars) -> NDArray[np.bool_]:
        return self._cell_at(cars[0], cars[1]) == GOAL

    def successors(self, cars: Cars) -> Keys:
        """Return the key of the state where each car ends, for each change of velocity."""
        changed = np.repeat(cars, len(CHANGES), axis=1)
        changed[2:] += np.tile(np.transpose(CHANGES), cars.shape[1])
        return _keys_of(self._move(changed)).reshape(-1, len(CHANGES))

    def _move(self, cars: Cars) -> Cars:
        ends = cars.copy()
        checks = np.where(cars[2] != 0, abs(cars[2]), abs(cars[3]))
        moving = np.flatnonzero(checks)
        check = 1
        while len(moving):
            # The straight line's cell after `check` of its steps, halves rounded up.
            steps = checks[moving]
            place = cars[:2, moving] + (2 * check * cars[2:, moving] + steps) // (2 * steps)
            cell = self._cell_at(*place)
            ends[:2, moving[cell != WALL]] = place[:, cell != WALL]
            stops = (cell == WALL) | (cell == GOAL)
            ends[2:, moving[stops]] = 0
            moving = moving[~stops & (steps > check)]
            check += 1
        return ends

    def _cell_at(self, rows: NDArray[Any], columns: NDArray[Any]) -> NDArray[np.str_]:
        height, width = self._cells.shape
        on_map = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        nearest = self._cells[rows.clip(0, height - 1), columns.clip(0, width - 1)]
        return np.where(on_map, nearest, WALL)


def cars_of(keys: Keys) -> Cars:
    return np.array(np.unravel_index(keys, (_BASE,) * 4)) - _ZERO


def _keys_of(cars: Cars) -> Keys:
    return np.array(np.ravel_multi_index(tuple(cars + _ZERO), (_BASE,) * 4))
