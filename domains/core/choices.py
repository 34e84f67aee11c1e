"""Actions that are a product of choices. Where they are too many to list, they are points too."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from domains.core.box import Box, Cube, action_at, action_in, cube_of
from domains.core.errors import require

MAX_ACTIONS = 10_000  # that are listed


class Choices:
    """The actions of a state: all tuples with one value from each of some parts.

    Args:
        *parts: Each is a sequence of values, such as a range, or a `Box` between two numbers.

    Raises:
        InputError: A part is empty, or of another kind.

    Example:
        >>> from domains import Box, Choices
        >>> list(Choices(range(2), "ab"))
        [(0, 'a'), (0, 'b'), (1, 'a'), (1, 'b')]
        >>> mixed = Choices(range(7), Box(0, 1))  # holds (3, 0.25), for example
    """

    def __init__(self, *parts: Sequence[Any] | Box) -> None:
        for part in parts or [()]:
            is_part = part.low.ndim == 0 if isinstance(part, Box) else isinstance(part, Sequence)
            require(
                is_part and part,
                f"Choices takes sequences of values and Boxes of one number, not {part!r:.100}",
            )
        self.parts = parts

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return product(*self.parts)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return f"Choices({', '.join(f'{part!r:.50}' for part in self.parts)})"


Space = Box | Choices | Sequence[Any]


def count_of(space: Space) -> float:
    if isinstance(space, Choices):
        return math.prod(map(count_of, space.parts))
    return math.inf if isinstance(space, Box) else len(space)


def size_of(space: Space) -> int:
    """Return the number of a point's coordinates."""
    if isinstance(space, Choices):
        return len(space.parts)
    return space.low.size if isinstance(space, Box) else 1


def action_at_point(space: Space, point: list[float] | None) -> Any:
    """Return the action at a point of the unit cube. None is the action at rest."""
    if isinstance(space, Box):
        return action_at(space, point)
    if isinstance(space, Choices):
        parts = enumerate(space.parts)
        return tuple(action_at_point(part, point and [point[axis]]) for axis, part in parts)
    if point is None:
        return space[_rest(space)]
    return space[min(max(int(point[0] * len(space)), 0), len(space) - 1)]


def action_of(space: Space, given: Any) -> Any:
    """Return an action in the form of `action_at_point`, or None if the space does not hold it."""
    if isinstance(space, Box):
        return action_in(space, given)
    given = given.tolist() if isinstance(given, np.ndarray | np.generic) else given
    if isinstance(space, range):  # which would compare anything but an int with every member
        is_whole = isinstance(given, int | float) and given % 1 == 0
        return int(given) if is_whole and int(given) in space else None
    if not isinstance(space, Choices):
        return space[space.index(given)] if given in space else None
    if not isinstance(given, tuple | list) or len(given) != len(space.parts):
        return None
    action = tuple(map(action_of, space.parts, given))
    return None if None in action else action


def cube_for(space: Space) -> Cube:
    if isinstance(space, Box):
        return cube_of(space)
    if isinstance(space, Choices):
        return Cube(*map(np.concatenate, zip(*map(cube_for, space.parts), strict=True)))
    return Cube(np.array([(_rest(space) + 0.5) / len(space)]), np.zeros(1), np.ones(1))


def _rest(values: Sequence[Any]) -> int:
    return values.index(0) if isinstance(values, range) and 0 in values else 0
