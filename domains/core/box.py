"""Continuous actions, which fill a box.

Planners see every box as the unit cube, whose points a model stretches to the bounds of the state
at hand. So a plan made of points stays legal where bounds move. A continuous action's label is the
seed of a uniform point, but label 0 is the action at rest: the one nearest to doing nothing.
`Model.action_at` gives any other point the label `HELD`, until its next call. So graphs, plans and
rollouts keep labels as for discrete actions, and only the cross-entropy method keeps points.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from domains.compiled.jit import compiled
from domains.compiled.rng import Rng, mix, unit, word_at
from domains.compiled.structs import Floats, Ints, method
from domains.core.errors import InputError, require
from domains.core.model import Model

AT_REST = 0
REACH = 10.0  # where a bound is missing, the cube ends so far from the action at rest
_NO_BOUND = 1e30  # Gymnasium writes the largest float32 for infinity
_ROUNDING = 5e-7
_FIRST_DRAWN = 2  # label 1 is left for a problem's own policy
_DRAWN = 2**31 - _FIRST_DRAWN

Vector = NDArray[np.float64]


class Cube(NamedTuple):
    """What a planner knows of a problem's points. Each array has an entry for each coordinate.

    Attributes:
        rest: The point of the action at rest.
        least: 0, or minus infinity where the action has no lower bound.
        most: 1, or infinity where it has no upper bound.
    """

    rest: Vector
    least: Vector
    most: Vector


class Box:
    """The continuous actions of a state: all numbers, or all vectors, between two bounds.

    Args:
        low: The least value: a number, or a sequence with a number for each coordinate. It may be
            minus infinity.
        high: The greatest value, likewise. It may be infinity.

    Raises:
        InputError: The bounds are not numbers of one shape, or some `low` is above its `high`.

    Example:
        >>> from domains import Box
        >>> Box([0, -1], 1)
        Box([0.0, -1.0], [1.0, 1.0])
    """

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        try:
            self.low, self.high = np.broadcast_arrays(np.array(low, float), np.array(high, float))
        except (TypeError, ValueError):
            fault = f"a Box needs numbers of one shape, not {low!r:.100} and {high!r:.100}"
            raise InputError(fault) from None
        self._bounds = list(zip(self.low.ravel().tolist(), self.high.ravel().tolist(), strict=True))
        require(self.low.ndim < 2 and self._bounds, "a Box's bounds are numbers, or flat sequences")
        if not all(np.inf > low <= high > -np.inf for low, high in self._bounds):
            raise InputError(f"{self!r:.200} is empty")

    @cached_property
    def _ends(self) -> list[tuple[float, ...]]:
        return [(*usual_ends(low, high, 0.0), low, high) for low, high in self._bounds]

    def __repr__(self) -> str:
        return f"Box({self.low.tolist()}, {self.high.tolist()})"


class PointLabels(Model):
    """What the models of continuous actions share.

    They list an expected cost of 0, so `sample` must return a step's whole cost.
    """

    @method
    def actions(self, state: Ints, actions: Ints, costs: Floats) -> int:
        for label in range(self.max_actions):
            actions[label] = label
            costs[label] = 0.0
        return self.max_actions

    @method
    def random_action(self, state: Ints, rng: Rng) -> int:
        return _FIRST_DRAWN + rng.below(_DRAWN)

    @method
    def listed_action(self, state: Ints, rng: Rng) -> int:
        return self.random_action(state, rng)

    @method
    def action_cost(self, state: Ints, action: int) -> float:
        return 0.0

    @method
    def try_step(self, state: Ints, action: int, rng: Rng, successor: Ints) -> float:
        return self.sample(state, action, rng, successor)


def action_at(box: Box, point: list[float] | None) -> Any:
    """Return the number, or the tuple of numbers, at a point of the cube. None is at rest."""
    if point is None:
        values = [min(max(0.0, low), high) for low, high in box._bounds]
    else:
        values = [between(place, *ends) for place, ends in zip(point, box._ends, strict=True)]
    return tuple(values) if box.low.ndim else values[0]


def action_in(box: Box, given: Any) -> Any:
    """Return an action in the form of `action_at`, or None if the box does not hold it."""
    values = np.asarray(given) if np.isscalar(given) or np.iterable(given) else np.array(None)
    if values.dtype.kind not in "fiu" or values.size != box.low.size or values.ndim > 1:
        return None
    pairs = zip(values.astype(float).ravel().tolist(), box._bounds, strict=True)
    action = tuple(snapped(value, *ends) for value, ends in pairs)
    if not (np.isfinite(action) & (box.low <= action) & (action <= box.high)).all():
        return None
    return action if box.low.ndim else action[0]


def cube_of(box: Box, defaults: ArrayLike = 0.0, ends: Vector | None = None) -> Cube:
    """Return the cube of a box whose action at rest is the one nearest to `defaults`.

    `ends` has the values at 0 and the values at 1 in two rows, if they are not the usual ones.
    """
    low = box.low.ravel()
    high = box.high.ravel()
    rest = np.clip(defaults, low, high)
    if ends is None:
        ends = np.array([usual_ends(*axis) for axis in zip(low, high, rest, strict=True)]).T
    start, end = ends
    rest = np.clip(rest, start, end)
    place = np.divide(rest - start, end - start, out=np.zeros_like(rest), where=start < end)
    return Cube(place, np.where(start == low, 0.0, -np.inf), np.where(end == high, 1.0, np.inf))


@compiled
def between(coordinate: float, start: float, end: float, low: float, high: float) -> float:
    """Return the value at a coordinate, given those at 0 and 1. It goes on up to the bounds."""
    return min(max(start + coordinate * (end - start), low), high)


@compiled
def snapped(value: float, low: float, high: float) -> float:
    """Put a value on a bound if it is beyond that only by the rounding of a float32."""
    size = max(abs(low) if low > -_NO_BOUND else 0.0, abs(high) if high < _NO_BOUND else 0.0)
    inside = min(max(value, low), high)
    return inside if abs(value - inside) <= _ROUNDING * size else value


@compiled
def usual_ends(low: float, high: float, default: float) -> tuple[float, float]:
    """Return the values at the coordinates 0 and 1."""
    rest = min(max(default, low), high)
    start = low if low > -_NO_BOUND else rest - REACH
    end = high if high < _NO_BOUND else rest + REACH
    return start, end


@compiled
def is_missing(bound: float) -> bool:
    return not abs(bound) < _NO_BOUND


@compiled
def write_point(label: int, attempt: int, size: int, point: Floats) -> None:
    """Write a label's point. Later attempts are for a model that rejects the earlier ones."""
    seed = mix(np.uint64(label))
    for index in range(size):
        point[index] = unit(word_at(seed, attempt * size + index))
