"""Racetrack's tables, with a random rollout whose own table is small enough to stay in cache."""

from itertools import product

import numpy as np

from domains.compiled.pointers import pick, viewed_as
from domains.compiled.rng import HALF, mix, next_random
from domains.compiled.structs import Floats, Int32s, Ints, Words, method
from domains.tables.model import LANES, Tables

CHANGES = tuple(product((-1, 0, 1), repeat=2))
COAST = CHANGES.index((0, 0))
FINISHED = 0  # the line of `moves` that leads only to itself. It is that of the state off the track
_walk_in_tables = Tables.walk


class RacetrackModel(Tables):
    success: float
    moves: Int32s  # a line for each state: by change of speed, where the next state's line starts

    @method
    def walk(self, states: Ints, seeds: Words, count: int, depth: int, costs: Floats) -> None:
        for lane in range(count):
            if states[lane] == FINISHED or self.discount != 1.0:
                _walk_in_tables(self, states, seeds, count, depth, costs)
                return
        lines, draw = self.lanes, viewed_as(self.lanes + LANES, seeds)
        # A draw above `success` gives a number past the last change: the throttle has failed.
        stretch = len(CHANGES) / self.success * 2.0**-32
        for lane in range(count):
            lines[lane], draw[lane], costs[lane] = (
                states[lane] * len(CHANGES),
                mix(seeds[lane]),
                0.0,
            )
        for _ in range(depth):
            driving = 0
            for lane in range(count):
                draw[lane] = next_random(draw[lane])
                change = np.int64(np.int64(draw[lane] >> HALF) * stretch)
                costs[lane] += lines[lane] != FINISHED
                lines[lane] = self.moves[lines[lane] + pick(change < len(CHANGES), change, COAST)]
                driving |= lines[lane]
            if driving == FINISHED:
                break
        for lane in range(count):
            self.sample_count += int(costs[lane])
