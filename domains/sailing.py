"""Sailing: cross a lake from corner to corner while the wind shifts."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from domains.compiled.chance import mix, next_luck, scale
from domains.compiled.structs import Floats, Ints, Words, method
from domains.errors import require, whole
from domains.model import Model
from domains.problem import Packed
from domains.tables import Tables
from domains.tabulate import Outcome, TabularProblem, compress

MAX_SIZE = 1000
MOVES = ((0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1))
WINDS = len(MOVES)
# By wind: the chances that it turns by -1, 0 and +1.
TURNS = ((0.3, 0.4, 0.3), *[(0.4, 0.3, 0.3)] * 3, (0.4, 0.2, 0.4), *[(0.3, 0.3, 0.4)] * 3)
_CELLS = 70
_SIGNS = 1 << 62 | 1 << 31


class Boat(NamedTuple):
    x: int
    y: int
    wind: int


class SailingModel(Tables):
    """Tables, with a random rollout that computes each step: that is quicker than looking it up."""

    size: int
    strides: Ints  # by heading, for a place that is x << 32 | y
    # By cell, one for each way to sail and each tenth of the wind's chances:
    offsets: Ints  # heading - wind
    step_costs: Floats
    next_winds: Ints  # a hexadecimal digit for each wind

    def __init__(self, *, size: int, **fields: Any) -> None:
        cells = list(product(range(-3, 4), range(10)))
        turns = [np.repeat((-1, 0, 1), np.rint(10 * np.array(row)).astype(int)) for row in TURNS]
        super().__init__(
            size=size,
            strides=[(dx << 32) + dy for dx, dy in MOVES],
            offsets=[offset for offset, _ in cells],
            step_costs=[abs(offset) + 1 for offset, _ in cells],
            next_winds=[
                sum((wind + turns[wind][tenth]) % WINDS << 4 * wind for wind in range(WINDS))
                for _, tenth in cells
            ],
            **fields,
        )

    @method
    def walk(self, states: Ints, seeds: Words, count: int, depth: int, costs: Floats) -> None:
        goal = (self.size - 1) << 32 | (self.size - 1)
        for lane in range(count):
            square, wind = states[lane] // WINDS, states[lane] % WINDS
            place = (square // self.size) << 32 | square % self.size
            luck, steps, total, weight = mix(seeds[lane]), depth, 0.0, 1.0
            while steps and place != goal:
                luck = next_luck(luck)
                cell = scale(luck, _CELLS)
                ahead = place + self.strides[(wind + self.offsets[cell]) & (WINDS - 1)]
                if (ahead | (goal - ahead)) & _SIGNS == 0:  # on the lake; else draw again
                    place, wind = ahead, (self.next_winds[cell] >> 4 * wind) & (WINDS - 1)
                    total += weight * self.step_costs[cell]
                    steps, weight = steps - 1, weight * self.discount
            costs[lane] = total


class Sailing(TabularProblem):
    """States are `Boat`s. An action is a heading, 0..7."""

    real_end, _pays_for_steps = False, True

    def __init__(
        self, size: int, *, discount: float = 0.95, horizon: int = 50, max_steps: int = 100
    ) -> None:
        require(2 <= size <= MAX_SIZE, f"a lake's size must be in 2..{MAX_SIZE}, not {size}")
        self.size = whole("a lake's size", size)
        self.set_limits(horizon, max_steps, discount)

    def build(self) -> Model:
        # A row depends only on the wind and on which shores the boat touches.
        shores = np.ones(self.size, np.int64)
        shores[0], shores[-1] = 0, 2
        examples = (0, 1, self.size - 1)
        rows = compress(self._row(Boat(*state)) for state in product(examples, examples, range(8)))
        x, y, wind = np.meshgrid(shores, shores, np.arange(WINDS), indexing="ij")
        shared = ((x * 3 + y) * WINDS + wind).ravel()
        return self._tabulate(rows, shared, kind=SailingModel, size=self.size)

    def encode(self, state: Any) -> Packed:
        return np.array([np.ravel_multi_index(tuple(state), (self.size, self.size, WINDS))])

    def decode(self, packed: Packed) -> Boat:
        place, wind = divmod(int(packed[0]), WINDS)
        return Boat(*divmod(place, self.size), wind)

    def action_name(self, packed: Packed, action: int) -> int:
        return self._headings(self.decode(packed))[action]

    def _contents(self) -> object:
        return "sailing", self.size

    def _headings(self, boat: Boat) -> list[int]:
        return [
            heading
            for heading, (dx, dy) in enumerate(MOVES)
            if _tack(heading, boat.wind) < 4
            and 0 <= boat.x + dx < self.size
            and 0 <= boat.y + dy < self.size
        ]

    def _row(self, boat: Boat) -> list[list[Outcome]]:
        if boat.x == boat.y == self.size - 1:
            return []
        return [self._outcomes(boat.wind, heading) for heading in self._headings(boat)]

    def _outcomes(self, wind: int, heading: int) -> list[Outcome]:
        dx, dy = MOVES[heading]
        travel, cost = (dx * self.size + dy) * WINDS, _tack(heading, wind) + 1
        turns = zip((-1, 0, 1), TURNS[wind], strict=True)
        return [(travel + (wind + turn) % WINDS - wind, chance, cost) for turn, chance in turns]


def _tack(heading: int, wind: int) -> int:
    return min((heading - wind) % WINDS, (wind - heading) % WINDS)
