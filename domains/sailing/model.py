"""The lake's winds and headings, and its tables."""

from itertools import product
from typing import Annotated, Any

import numpy as np

from domains.compiled.pointers import Pointer
from domains.compiled.rng import mix, next_random, scale, split_seeds, words_at
from domains.compiled.structs import Floats, Ints, Word, Words, method
from domains.compiled.vectors import RowType, filled, integer_rows, is_zero, numbers_in, where_less
from domains.tables.model import FEWEST_IN_A_VECTOR, Tables

MOVES = ((0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1))
WINDS = len(MOVES)
# By wind: the probabilities that it turns by -1, 0 and +1.
TURNS = ((0.3, 0.4, 0.3), *[(0.4, 0.3, 0.3)] * 3, (0.4, 0.2, 0.4), *[(0.3, 0.3, 0.4)] * 3)
_OFFSETS = range(-3, 4)  # heading - wind
_WAYS = len(_OFFSETS)
_CELLS = 10 * _WAYS
_SIGNS = 1 << 31 | 1 << 15  # of a place, which is x << 16 | y
_FRACTION_BITS = 28
_VECTOR = WINDS  # so one row also serves as a table by wind
_STRIDES, _VEERS_LEFT, _VEERS_RIGHT, _PLACES, _WINDS, _SEEDS = range(6)  # the rows of `integers`


class SailingModel(Tables):
    """Tables, with random rollouts that compute each step: that is quicker than looking it up."""

    size: int
    goal: int  # its place
    strides: Ints  # by heading
    # By cell, one for each way to sail and each tenth of the wind's probabilities:
    offsets: Ints
    step_costs: Floats
    next_winds: Ints  # a hexadecimal digit for each wind
    # For a vector of rollouts:
    integers: Annotated[Any, integer_rows(_VECTOR)]
    floats: Annotated[Any, Pointer(RowType(_VECTOR))]  # the cost of each way, and working memory

    def __init__(self, *, size: int, **fields: Any) -> None:
        cells = list(product(_OFFSETS, range(10)))
        strides = [(x << 16) + y for x, y in MOVES]
        turns = [np.repeat((-1, 0, 1), np.rint(10 * np.array(row)).astype(int)) for row in TURNS]
        edges = np.rint(np.cumsum(TURNS, axis=1).T[:2] * 2**_FRACTION_BITS)
        super().__init__(
            size=size,
            goal=(size - 1) << 16 | (size - 1),
            strides=strides,
            offsets=[offset for offset, _ in cells],
            step_costs=[abs(offset) + 1 for offset, _ in cells],
            next_winds=[
                sum((wind + turns[wind][tenth]) % WINDS << 4 * wind for wind in range(WINDS))
                for _, tenth in cells
            ],
            integers=np.vstack([strides, edges, np.zeros((4, _VECTOR))]).astype(np.int32),
            floats=np.resize([abs(offset) + 1 for offset in _OFFSETS], 2 * _VECTOR).astype("f4"),
            **fields,
        )

    @method
    def walk(self, states: Ints, seeds: Words, count: int, depth: int, costs: Floats) -> None:
        done = 0
        while count - done >= FEWEST_IN_A_VECTOR:
            lanes = min(_VECTOR, count - done)
            self._sail_together(states + done, seeds + done, lanes, depth, costs + done)
            done += lanes
        for lane in range(done, count):
            costs[lane] = self._sail(states[lane], seeds[lane], depth)

    @method
    def _place_and_wind(self, state: int) -> tuple[int, int]:
        square = np.uint32(state >> 3)  # unsigned division is quicker
        x = np.int64(square // np.uint32(self.size))
        return int(x << 16 | (square - x * self.size)), state & (WINDS - 1)

    @method
    def _sail(self, state: int, seed: Word, depth: int) -> float:
        place, wind = self._place_and_wind(state)
        goal = self.goal
        draw = mix(seed)
        steps = depth
        total = 0.0
        weight = 1.0
        while steps and place != goal:
            draw = next_random(draw)
            cell = scale(draw, _CELLS)
            ahead = place + self.strides[(wind + self.offsets[cell]) & (WINDS - 1)]
            if (ahead | (goal - ahead)) & _SIGNS == 0:  # on the lake; else draw again
                place = ahead
                wind = (self.next_winds[cell] >> 4 * wind) & (WINDS - 1)
                total += weight * self.step_costs[cell]
                weight *= self.discount
                steps -= 1
        self.sample_count += depth - steps
        return total

    @method
    def _sail_together(
        self, states: Ints, seeds: Words, count: int, depth: int, costs: Floats
    ) -> None:
        """Do as `_sail` does, in each lane of a vector. Spare lanes lie at the goal."""
        rows = self.integers
        goal = self.goal
        numbers = numbers_in(rows + _PLACES)
        for lane in range(_VECTOR):
            if lane < count:
                numbers[lane], numbers[_VECTOR + lane] = self._place_and_wind(states[lane])
            else:
                numbers[lane] = goal
                numbers[_VECTOR + lane] = 0
        low, high = split_seeds(seeds, count, rows + _SEEDS)
        place = rows[_PLACES]
        wind = rows[_WINDS]
        way_costs = self.floats[0]
        total = filled(way_costs, 0.0)
        weight = filled(way_costs, 1.0)
        zeros = filled(wind, 0)
        ones = filled(wind, 1)
        steps = filled(wind, 0)
        draws = 0
        while True:
            is_sailing = where_less(steps, depth, place ^ goal, 0)
            if is_zero(is_sailing):
                break
            # The whole part picks the way to sail, and the fraction turns the wind.
            draw = (words_at(low, high, draws) >> 32 - _FRACTION_BITS) * _WAYS
            way = draw >> _FRACTION_BITS
            fraction = draw & 2**_FRACTION_BITS - 1
            ahead = place + rows[_STRIDES][(wind + way - 3) & (WINDS - 1)]
            aground = ((ahead | (filled(wind, goal) - ahead)) & _SIGNS) >> 1
            moves = where_less(zeros, aground, zeros, is_sailing)
            turn = where_less(fraction, rows[_VEERS_RIGHT][wind], zeros, 1)
            turn -= where_less(fraction, rows[_VEERS_LEFT][wind], ones, 0)
            place = where_less(zeros, moves, ahead, place)
            wind = where_less(zeros, moves, (wind + turn) & (WINDS - 1), wind)
            total += where_less(zeros, moves, weight * way_costs[way], 0.0)
            weight = where_less(zeros, moves, weight * self.discount, weight)
            steps += where_less(zeros, moves, ones, 0)
            draws += 1
        rows[_PLACES] = steps
        self.floats[1] = total
        for lane in range(count):
            costs[lane] = numbers_in(self.floats + 1)[lane]
            self.sample_count += numbers[lane]
