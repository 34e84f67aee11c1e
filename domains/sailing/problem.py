"""The rules of Sailing."""

from collections.abc import Sequence
from functools import cache, cached_property
from itertools import product
from operator import index
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from domains.compiled.structs import Ints
from domains.core.definition import set_limits
from domains.core.dynamics import Packed
from domains.core.errors import require, whole
from domains.core.features import Feature
from domains.core.model import Model
from domains.core.problem import Problem
from domains.sailing.model import MOVES, TURNS, WINDS, SailingModel
from domains.tables.runtime import TabularRuntime
from domains.tables.tabulate import Outcome, compress, tabulate

MAX_SIZE = 1000


class Boat(NamedTuple):
    """A state of `Sailing`: the boat's square, and the wind's direction in 0..7."""

    x: int
    y: int
    wind: int


class Sailing(Problem):
    """Sail across a square lake, from corner to corner, while the wind shifts.

    A state is a `Boat`. An action is a heading in 0..7. After each move, the wind turns by -1, 0
    or +1 points of the compass, with these probabilities:

    ======= === === ===
    wind    -1  0   +1
    ======= === === ===
    0       0.3 0.4 0.3
    1, 2, 3 0.4 0.3 0.3
    4       0.4 0.2 0.4
    5, 6, 7 0.3 0.3 0.4
    ======= === === ===

    Args:
        size: The side of the lake, from 2 to 1,000.
        discount: The discount factor.
        horizon: How many steps a search looks ahead.
        max_steps: The steps after which an episode is truncated.

    Example:
        >>> from domains import Sailing
        >>> lake = Sailing(5)
        >>> lake.actions((0, 0, 5))  # heading 1 is straight into the wind
        [0, 2]
        >>> lake.cost((0, 0, 5), 2)
        4.0
    """

    finite_horizon = False

    def __init__(
        self, size: int, *, discount: float = 0.95, horizon: int = 50, max_steps: int = 100
    ) -> None:
        require(2 <= size <= MAX_SIZE, f"a lake's size must be in 2..{MAX_SIZE}, not {size}")
        self.size = whole("a lake's size", size)
        set_limits(self, horizon, max_steps, discount)

    def build(self) -> Model:
        # A row depends only on the wind and on which shores the boat touches.
        shores = np.ones(self.size, np.int64)
        shores[0] = 0
        shores[-1] = 2
        examples = (0, 1, self.size - 1)
        boats = [Boat(*state) for state in product(examples, examples, range(WINDS))]
        rows = compress(_row(self.size, boat) for boat in boats)
        x, y, wind = np.meshgrid(shores, shores, np.arange(WINDS), indexing="ij")
        shared = ((x * 3 + y) * WINDS + wind).ravel()
        return tabulate(rows, shared, kind=SailingModel, size=self.size)

    def encode(self, state: Any) -> Packed:
        x, y, wind = map(index, state)
        if not (0 <= x < self.size and 0 <= y < self.size and 0 <= wind < WINDS):
            raise ValueError(state)
        return np.array([(x * self.size + y) * WINDS + wind])

    def decode(self, packed: Packed) -> Boat:
        place, wind = divmod(packed.item(0), WINDS)
        return Boat(*divmod(place, self.size), wind)

    def action_name(self, packed: Packed, action: int) -> int:
        return _headings(self.size, packed.item(0))[action]

    def state_feature_names(self) -> list[str]:
        """Return `x`, `y`, and a column that is 0 or 1 for each direction of the wind."""
        return ["x", "y", *(f"wind={wind}" for wind in range(WINDS))]

    @cached_property
    def _runtime(self) -> "SailingRuntime":
        return SailingRuntime(self)


class SailingRuntime(TabularRuntime[Sailing]):
    def _name_all(self, packed: Packed, actions: Ints) -> Sequence[int]:
        return _headings(self.problem.size, packed.item(0))

    def packed_features(self, packed: Packed, names: list[str]) -> NDArray[Any]:
        place, wind = np.divmod(packed, WINDS)
        x, y = np.divmod(place, self.problem.size)
        return np.hstack([x, y, wind == np.arange(WINDS)])

    def _find_features(self) -> set[Feature]:
        return super()._find_features() | {Feature.POSITIVE_COSTS}

    def identity(self) -> object:
        return "sailing", self.problem.size


def _row(size: int, boat: Boat) -> list[list[Outcome]]:
    if boat.x == boat.y == size - 1:
        return []
    headings = _headings(size, (boat.x * size + boat.y) * WINDS + boat.wind)
    return [_outcomes(size, boat.wind, heading) for heading in headings]


def _outcomes(size: int, wind: int, heading: int) -> list[Outcome]:
    dx, dy = MOVES[heading]
    travel = (dx * size + dy) * WINDS
    cost = _tack(heading, wind) + 1
    turns = zip((-1, 0, 1), TURNS[wind], strict=True)
    return [
        (travel + (wind + turn) % WINDS - wind, probability, cost) for turn, probability in turns
    ]


def _headings(size: int, number: int) -> tuple[int, ...]:
    """List the headings that are allowed in the state with this number."""
    place, wind = divmod(number, WINDS)
    x, y = divmod(place, size)
    least_x = -1 if x > 0 else 0
    least_y = -1 if y > 0 else 0
    most_x = 1 if x < size - 1 else 0
    most_y = 1 if y < size - 1 else 0
    return _headings_between(least_x, most_x, least_y, most_y, wind)


@cache
def _headings_between(
    least_x: int, most_x: int, least_y: int, most_y: int, wind: int
) -> tuple[int, ...]:
    """List the headings that are not into the wind, and move by amounts within these bounds."""
    return tuple(
        heading
        for heading, (dx, dy) in enumerate(MOVES)
        if _tack(heading, wind) < 4 and least_x <= dx <= most_x and least_y <= dy <= most_y
    )


def _tack(heading: int, wind: int) -> int:
    return min((heading - wind) % WINDS, (wind - heading) % WINDS)
