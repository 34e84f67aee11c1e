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
from domains.core.problem import Problem
from domains.core.text import FilePath
from domains.racetrack.model import CHANGES, COAST, FINISHED, RacetrackModel
from domains.racetrack.states import States, cars_of
from domains.racetrack.track import Track, read_track
from domains.tables.runtime import TabularRuntime
from domains.tables.tabulate import Rows, bounds_of, tabulate

TRACKS = Path(__file__).with_name("tracks")


class Car(NamedTuple):
    """A state of `Racetrack`: the car's cell and its velocity."""

    row: int
    column: int
    row_speed: int
    column_speed: int


class Racetrack(Problem):
    """Drive to the goal in few steps, with a throttle that sometimes fails.

    A state is a `Car`. An action is a change of velocity, `(rows, columns)`, each -1, 0 or 1.

    Args:
        track: The path of a map file, or `"elbow"`, `"hairpin"` or `"meander"`.
        success: The probability that a change of velocity takes effect.
        horizon: How many steps a search looks ahead.
        max_steps: The steps after which an episode is truncated.

    Raises:
        InputError: The file is malformed, the goal is unreachable, or the track is too large.

    Example:
        >>> from domains import Racetrack
        >>> track = Racetrack("elbow", success=0.9)
        >>> off_track = track.initial_state()  # the first step puts the car on the start
        >>> car, _ = track.transitions(off_track, (0, 0))[0]
        >>> car.row_speed, car.column_speed, len(track.actions(car))
        (0, 0, 9)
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
        if not isinstance(track, Track):
            track = read_track(shipped_tracks().get(str(track), track))
        self.track = track
        self.success = success
        cars = cars_of(self._states.keys[1:])
        if not self._states.are_finished(cars).any():
            raise track.error("the goal is unreachable from the start")

    def build(self) -> Model:
        states = self._states
        keys = states.keys
        cars = cars_of(keys)
        driving = np.flatnonzero(~states.are_finished(cars))[1:]
        applied = np.searchsorted(keys, states.successors(cars[:, driving]))
        failed = np.broadcast_to(applied[:, [COAST]], applied.shape)
        shifts = np.stack([applied, failed], axis=2) - driving[:, None, None]
        success = np.where(applied == failed, 1.0, self.success)
        probabilities = np.stack([success, 1 - success], axis=2)
        possible = probabilities > 0

        starts = np.searchsorted(keys, states.start_keys)
        actions = np.zeros(len(keys), np.int64)
        actions[0] = 1  # from off the track onto the start
        actions[driving] = len(CHANGES)
        rows = Rows(
            bounds_of(actions),
            bounds_of(np.append(len(starts), possible.sum(axis=2))),
            np.append(starts, shifts[possible]),
            np.append(np.full(len(starts), 1 / len(starts)), probabilities[possible]),
            np.ones(len(starts) + possible.sum()),
        )
        moves = np.full((len(keys), len(CHANGES)), FINISHED)
        moves[driving] = np.where(actions[applied] > 0, applied * len(CHANGES), FINISHED)
        return tabulate(rows, kind=RacetrackModel, moves=moves, success=self.success)

    def encode(self, state: Any) -> Packed:
        return np.array([self._states.number_of(Car(*state))])

    def decode(self, packed: Packed) -> Car:
        return Car(*self._states.car_at(packed.item(0)))

    def action_name(self, packed: Packed, action: int) -> tuple[int, ...]:
        return CHANGES[action if packed[0] else COAST]

    def state_feature_names(self) -> list[str]:
        """Return the fields of `Car`."""
        return list(Car._fields)

    @cached_property
    def _states(self) -> States:
        return States(self.track)

    @cached_property
    def _runtime(self) -> "RacetrackRuntime":
        return RacetrackRuntime(self)


class RacetrackRuntime(TabularRuntime[Racetrack]):
    def _name_all(self, packed: Packed, actions: Ints) -> Sequence[tuple[int, ...]]:
        return CHANGES if packed.item(0) else [CHANGES[COAST]]

    def packed_features(self, packed: Packed, names: list[str]) -> NDArray[Any]:
        keys = self.problem._states.keys
        return cars_of(keys[packed[:, 0]]).T

    def _find_features(self) -> set[Feature]:
        return super()._find_features() | {Feature.POSITIVE_COSTS}

    def identity(self) -> object:
        return self.problem.track.rows

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"success": float(self.problem.success)}


def shipped_tracks() -> dict[str, Path]:
    return {path.stem: path for path in sorted(TRACKS.glob("*.track"))}
