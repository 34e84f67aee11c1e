"""Measure how far the legal real actions of a state extend, where no bound could be read.

Only the test of legality is used, so a precondition may have any form. Draws at every scale find
legal actions, and a crowd of walkers spreads from those along chords of the legal set. A chord runs
along an axis, or parallel to the line through two walkers, which soon follows a slanted set.
Such walks are known as hit-and-run. The result depends on the state alone.
"""

import math

import numpy as np

from domains.compiled.native import call_routine
from domains.compiled.pointers import viewed_as
from domains.compiled.rng import Rng
from domains.compiled.structs import Floats, Ints, Struct, method
from domains.core.box import REACH, is_missing
from domains.rddl.actions import Actions
from domains.rddl.calls import NO_KEY

LEAST_WALKERS = 6
MOST_WALKERS = 128
_FAR = 2.0**40  # a side with legal values so far from rest is unbounded
_NEAR = 2.0**-40  # the shortest chord
_LEAST_RADIUS = 2.0**-10
_DRAWS = 4  # at each scale
_CLOSE_DRAWS = 128  # likewise, from the extent so far up to _CLOSE times that
_CLOSE = 32
_DRAWS_FOR_ORIGIN = (64, 1024, 16_384)  # likewise, while no legal action is known
_STEPS = 16  # of each walker in a round
_PULL = 3  # a walker goes as far toward its side as the best of so many uniform draws
_MOST_ROUNDS = 64
_GROWTH = 0.02  # the walk ends after a round in which no width grew by this share
_BISECTIONS = 5
_MARGIN = 0.25  # of a width, since a walk falls short of the tips


class Survey(Struct):
    """An array by side has all the lower sides of the reals, and then all the upper ones."""

    space: Actions
    check: int
    count: int  # of the reals
    words: int  # of a packed action
    tied: Ints  # the reals to measure
    tied_count: int
    doubts_bounds: bool  # also measure the sides that have a bound, since it may be far too wide
    effort: int
    rng: Rng
    read_words: Ints  # of a state: those that the constraints read
    read_count: int

    state: Ints  # those words of the last state
    origin: Ints  # a legal action
    rest: Floats
    ends: Floats  # by side: the limits of the search, and then its result
    is_open: Ints  # by side: whether it is still being measured
    extent: Floats  # by side: the farthest legal value so far
    widths: Floats  # of the extent before this round
    walkers: Ints  # each two are drawn to the two sides of a real
    walker_count: int
    trial: Ints
    direction: Floats
    point: Floats  # for the settings

    @method
    def is_needed(self, bounds: Floats) -> bool:
        for place in range(self.tied_count):
            low = bounds + self.tied[place]
            if self.doubts_bounds or is_missing(low[0]) or is_missing(low[self.count]):
                return True
        return False

    @method
    def holds_in(self, state: Ints) -> bool:
        """Return whether the constraints cannot tell a state from the last one."""
        difference = 0
        for place in range(self.read_count):
            difference |= self.state[place] ^ state[self.read_words[place]]
        return not difference

    @method
    def begin(self, state: Ints, bounds: Floats, usual_ends: Floats, defaults: Floats) -> None:
        """Open the sides to measure. The others keep their usual ends."""
        count = self.count
        self.rng.restart(np.uint64(0))
        for place in range(self.read_count):
            self.state[place] = state[self.read_words[place]]
        for index in range(count):
            self.rest[index] = min(max(defaults[index], bounds[index]), bounds[count + index])
        for side in range(2 * count):
            self.ends[side] = usual_ends[side]
            self.is_open[side] = False
        for place in range(self.tied_count):
            for side in range(self.tied[place], 2 * count, count):
                self.is_open[side] = self.doubts_bounds or is_missing(bounds[side])
                if is_missing(bounds[side]):
                    self.ends[side] = self._from_rest(side, 2 * _FAR)

    @method
    def find_origin(self, state: Ints) -> bool:
        """Look for a legal action ever harder, and near the rest first."""
        for draws in _DRAWS_FOR_ORIGIN:
            radius = _LEAST_RADIUS
            while radius < _FAR:
                for _ in range(draws):
                    if self._draw(state, radius):
                        self._copy(self.trial, self.origin)
                        return True
                radius *= 2
        return False

    @method
    def measure(self, state: Ints, bounds: Floats) -> None:
        """Move the open ends to just beyond the legal set. `origin` must be legal."""
        while self._has_open_side():
            for side in range(2 * self.count):
                self.extent[side] = self._reals(self.origin)[side % self.count]
            for place in range(self.tied_count):
                self._aim_along(self.tied[place])
                self._chord(state, self.origin, -1.0)
                self._chord(state, self.origin, 1.0)
            if self._close_unbounded(bounds):
                continue
            self._scatter(state)
            self._walk(state)
            if not self._close_unbounded(bounds):
                self._close_all()

    @method
    def _has_open_side(self) -> bool:
        open_sides = 0
        for side in range(2 * self.count):
            open_sides += self.is_open[side]
        return open_sides > 0

    @method
    def _close_unbounded(self, bounds: Floats) -> bool:
        """End each unbounded side near the rest, so that the others are measured within that."""
        has_closed = False
        for side in range(2 * self.count):
            index = side % self.count
            is_far = abs(self.extent[side] - self.rest[index]) > _FAR
            if self.is_open[side] and is_far and is_missing(bounds[side]):
                needed = abs(self._reals(self.origin)[index] - self.rest[index])
                self.ends[side] = self._from_rest(side, 2 * needed if needed > REACH else REACH)
                self.is_open[side] = False
                has_closed = True
        return has_closed

    @method
    def _close_all(self) -> None:
        for side in range(2 * self.count):
            margin = _MARGIN * self._width(side % self.count)
            if self.is_open[side] and side < self.count:
                self.ends[side] = max(self.ends[side], self.extent[side] - margin)
            elif self.is_open[side]:
                self.ends[side] = min(self.ends[side], self.extent[side] + margin)
            self.is_open[side] = False

    @method
    def _scatter(self, state: Ints) -> None:
        """Place the walkers on legal draws. Those also find parts that no walk would reach."""
        for number in range(self.walker_count):
            self._copy(self.origin, self._walker(number))
        radius = _LEAST_RADIUS
        while radius < 4 * _FAR:
            reach = self._reach()
            is_close = not reach or reach <= radius <= _CLOSE * reach
            for _ in range(self.effort * (_CLOSE_DRAWS if is_close else _DRAWS)):
                if self._draw(state, radius):
                    self._copy(self.trial, self._any_walker())
            radius *= 2

    @method
    def _reach(self) -> float:
        """Return how far from the rest the tied reals are known to go."""
        reach = 0.0
        for place in range(self.tied_count):
            for side in range(self.tied[place], 2 * self.count, self.count):
                reach = max(reach, abs(self.extent[side] - self.rest[self.tied[place]]))
        return reach

    @method
    def _walk(self, state: Ints) -> None:
        for _ in range(_MOST_ROUNDS):
            for index in range(self.count):
                self.widths[index] = self._width(index)
            for step in range(_STEPS * self.effort * self.walker_count):
                self._step(state, step % self.walker_count)
            has_grown = False
            for index in range(self.count):
                has_grown |= self._width(index) > (1 + _GROWTH) * self.widths[index]
            if not has_grown:
                return

    @method
    def _step(self, state: Ints, number: int) -> None:
        """Move a walker to a random place on a chord, and give it other settings if they fit."""
        walker = self._walker(number)
        if self.rng.below(2) or not self._aim_between(self._any_walker(), self._any_walker()):
            self._aim_along(self.tied[self.rng.below(self.tied_count)])
        back = self._chord(state, walker, -1.0)
        forth = self._chord(state, walker, 1.0)
        axis = self.tied[number // 2 % self.tied_count]
        slope = self.direction[axis] if number % 2 else -self.direction[axis]
        share = self.rng.uniform() ** (1 / _PULL if slope else 1.0)
        if not slope > 0:
            share = 1 - share
        if self._fits_at(state, walker, back + share * (forth - back)):
            self._copy(self.trial, walker)
        self._copy(walker, self.trial)
        if self._draw_settings() and self._fits(state):
            self._copy(self.trial, walker)

    @method
    def _aim_along(self, axis: int) -> None:
        for index in range(self.count):
            self.direction[index] = 0.0
        self.direction[axis] = self._width(axis) if self._width(axis) > 0 else 1.0

    @method
    def _aim_between(self, start: Ints, end: Ints) -> bool:
        """Aim from one action to another, and return whether they differ."""
        differs = False
        for place in range(self.tied_count):
            index = self.tied[place]
            self.direction[index] = self._reals(end)[index] - self._reals(start)[index]
            differs |= self.direction[index] != 0
        return differs

    @method
    def _chord(self, state: Ints, start: Ints, stride: float) -> float:
        """Return about the largest legal multiple of the direction that has the stride's sign."""
        inside = 0.0
        outside = stride
        while self._fits_at(state, start, outside):
            inside = outside
            outside *= 4
        while not inside and abs(outside) > _NEAR:
            if self._fits_at(state, start, outside / 4):
                inside = outside / 4
            else:
                outside /= 4
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            if self._fits_at(state, start, middle):
                inside = middle
            else:
                outside = middle
        return inside

    @method
    def _draw(self, state: Ints, radius: float) -> bool:
        """Draw a trial around the rest, and return whether it is legal."""
        for index in range(self.count):
            low = max(self.rest[index] - radius, self.ends[index])
            high = min(self.rest[index] + radius, self.ends[self.count + index])
            self._reals(self.trial)[index] = low + self.rng.uniform() * (high - low)
        return self._draw_settings() and self._fits(state)

    @method
    def _draw_settings(self) -> bool:
        space = self.space
        for group in range(space.group_count):
            self.point[group] = self.rng.uniform()
        is_legal = space.make_at(self.point)
        for word in range(space.words):
            self.trial[word] = space.action[word]
        return is_legal

    @method
    def _fits_at(self, state: Ints, start: Ints, distance: float) -> bool:
        self._copy(start, self.trial)
        for index in range(self.count):
            self._reals(self.trial)[index] += distance * self.direction[index]
        return self._fits(state)

    @method
    def _fits(self, state: Ints) -> bool:
        """Return whether the trial is legal and within the ends. If so, widen the extent."""
        reals = self._reals(self.trial)
        count = self.count
        for index in range(count):
            if not self.ends[index] <= reals[index] <= self.ends[count + index]:
                return False
        if not call_routine(self.check, state, self.trial, state, self.ends, NO_KEY):
            return False
        for index in range(count):
            self.extent[index] = min(self.extent[index], reals[index])
            self.extent[count + index] = max(self.extent[count + index], reals[index])
        return True

    @method
    def _from_rest(self, side: int, distance: float) -> float:
        return self.rest[side % self.count] + math.copysign(distance, side - self.count)

    @method
    def _width(self, index: int) -> float:
        return self.extent[self.count + index] - self.extent[index]

    @method
    def _reals(self, action: Ints) -> Floats:
        return viewed_as(action + self.space.words, self.ends)

    @method
    def _walker(self, number: int) -> Ints:
        return self.walkers + number * self.words

    @method
    def _any_walker(self) -> Ints:
        return self._walker(self.rng.below(self.walker_count))

    @method
    def _copy(self, source: Ints, target: Ints) -> None:
        for word in range(self.words):
            target[word] = source[word]
