"""Racetrack's tables, with a random rollout whose own table is small enough to stay in cache."""

from itertools import product
from typing import Annotated, Any

import numpy as np

from domains.compiled.pointers import pick
from domains.compiled.rng import HALF, mix, next_random, split_seeds, words_at
from domains.compiled.structs import Floats, Int32s, Ints, Word, Words, method
from domains.compiled.vectors import (
    filled,
    gather,
    integer_rows,
    is_zero,
    numbers_in,
    where_less,
)
from domains.tables.model import FEWEST_IN_A_VECTOR, Tables

CHANGES = tuple(product((-1, 0, 1), repeat=2))
COAST = CHANGES.index((0, 0))
FINISHED = 0  # the line of `moves` that leads only to itself. It is that of the state off the track
_walk_in_tables = Tables.walk
_VECTOR = 16
_FRACTION_BITS = 28


class RacetrackModel(Tables):
    success: float
    moves: Int32s  # a line for each state: by change of speed, where the next state's line starts
    rows: Annotated[Any, integer_rows(_VECTOR)]  # working memory

    def __init__(self, **fields: Any) -> None:
        super().__init__(rows=np.zeros((3, _VECTOR), np.int32), **fields)

    @method
    def walk(self, states: Ints, seeds: Words, count: int, depth: int, costs: Floats) -> None:
        for lane in range(count):
            if states[lane] == FINISHED or self.discount != 1.0:
                _walk_in_tables(self, states, seeds, count, depth, costs)
                return
        done = 0
        while count - done >= FEWEST_IN_A_VECTOR:
            lanes = min(_VECTOR, count - done)
            self._drive_together(states + done, seeds + done, lanes, depth, costs + done)
            done += lanes
        for lane in range(done, count):
            costs[lane] = self._drive(states[lane], seeds[lane], depth)
        for lane in range(count):
            self.sample_count += int(costs[lane])

    @method
    def _drive(self, state: int, seed: Word, depth: int) -> int:
        # A draw above `success` gives a number past the last change: the throttle has failed.
        stretch = len(CHANGES) / self.success * 2.0**-32
        line = state * len(CHANGES)
        draw = mix(seed)
        for step in range(depth):
            if line == FINISHED:
                return step
            draw = next_random(draw)
            change = np.int64(np.int64(draw >> HALF) * stretch)
            line = (self.moves + pick(change < len(CHANGES), change, COAST))[line]
        return depth

    @method
    def _drive_together(
        self, states: Ints, seeds: Words, count: int, depth: int, costs: Floats
    ) -> None:
        """Do as `_drive` does, in each lane of a vector. Spare lanes have finished."""
        numbers = numbers_in(self.rows)
        applied = int(self.success * 2**_FRACTION_BITS)
        for lane in range(_VECTOR):
            numbers[lane] = states[lane] * len(CHANGES) if lane < count else FINISHED
        lines = self.rows[0]
        low, high = split_seeds(seeds, count, self.rows + 1)
        steps = filled(lines, 0)
        zeros = filled(lines, 0)
        for step in range(depth):
            if is_zero(lines):
                break
            # The whole part picks the change, and the fraction says whether it applies.
            draw = (words_at(low, high, step) >> 32 - _FRACTION_BITS) * len(CHANGES)
            change = draw >> _FRACTION_BITS
            fraction = draw & 2**_FRACTION_BITS - 1
            steps += where_less(zeros, lines, zeros + 1, 0)
            lines = gather(self.moves, lines + where_less(fraction, applied, change, COAST))
        self.rows[0] = steps
        for lane in range(count):
            costs[lane] = numbers[lane]
