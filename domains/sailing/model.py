"""The lake's winds and headings, and its tables."""

from itertools import product
from typing import Any

import numpy as np

from domains.compiled.rng import mix, next_random, scale
from domains.compiled.structs import Floats, Ints, Words, method
from domains.tables.model import Tables

MOVES = ((0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1))
WINDS = len(MOVES)
# By wind: the probabilities that it turns by -1, 0 and +1.
TURNS = ((0.3, 0.4, 0.3), *[(0.4, 0.3, 0.3)] * 3, (0.4, 0.2, 0.4), *[(0.3, 0.3, 0.4)] * 3)
_CELLS = 70
_SIGNS = 1 << 62 | 1 << 31


class SailingModel(Tables):
    """Tables, with a random rollout that computes each step: that is quicker than looking it up."""

    size: int
    strides: Ints  # by heading, for a place that is x << 32 | y
    # By cell, one for each way to sail and each tenth of the wind's probabilities:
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
            draw, steps, total, weight = mix(seeds[lane]), depth, 0.0, 1.0
            while steps and place != goal:
                draw = next_random(draw)
                cell = scale(draw, _CELLS)
                ahead = place + self.strides[(wind + self.offsets[cell]) & (WINDS - 1)]
                if (ahead | (goal - ahead)) & _SIGNS == 0:  # on the lake; else draw again
                    place, wind = ahead, (self.next_winds[cell] >> 4 * wind) & (WINDS - 1)
                    total += weight * self.step_costs[cell]
                    steps, weight = steps - 1, weight * self.discount
            costs[lane] = total
            self.sample_count += depth - steps
