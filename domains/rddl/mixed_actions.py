"""The legal actions of an instance that has real ones, as the points of a cube.

A point has a coordinate for each real action, and then one for each group of settings (see
grounded/constraints.py). A packed action is its settings, and then a word for each real.

The cube ends at the bounds that were read. Where one is missing, and other constraints may take its
place, a survey measures the legal set. It also narrows bounds that prove far too wide.
"""

from domains.compiled.native import call_routine
from domains.compiled.pointers import viewed_as
from domains.compiled.rng import scale
from domains.compiled.structs import Floats, Ints, Struct, method
from domains.core.box import AT_REST, between, is_missing, snapped, usual_ends, write_point
from domains.rddl.actions import Actions, digest
from domains.rddl.calls import NO_KEY
from domains.rddl.survey import Survey

_DRAWS = 32  # of a label's point, before the last is repaired
_ANCHOR_TRIES = 1024
_BISECTIONS = 12
_TOO_WIDE = 2.0  # times the width that a survey gives


class MixedActions(Struct):
    """Makes the action of a label or of a point. A method that returns False found no legal one."""

    space: Actions  # the settings
    write_bounds: int  # two routines
    check: int
    is_box: bool
    is_fixed: bool  # the same actions are legal in every state, and those have been prepared
    count: int  # of the reals
    size: int  # of a point
    words: int  # of a packed action
    defaults: Floats
    bounds: Floats  # all the lower ones, and then all the upper ones
    ends: Floats  # of the cube, likewise
    survey: Survey
    is_surveyed: bool  # these two in the state last prepared
    is_too_wide: bool  # so an illegal point gets a second chance within the survey's ends
    point: Floats
    wanted: Floats
    anchor: Floats

    @method
    def prepare(self, state: Ints) -> None:
        if not self.is_fixed:
            self.space.prepare(state)
            if self.is_surveyed and self.survey.holds_in(state):
                return
            call_routine(self.write_bounds, state, state, state, self.bounds, NO_KEY)
            highs = self.bounds + self.count
            for index in range(self.count):
                start, end = usual_ends(self.bounds[index], highs[index], self.defaults[index])
                self.ends[index] = start
                self.ends[self.count + index] = end
            self.is_surveyed = False
            self.is_too_wide = False
            if self.survey.is_needed(self.bounds):
                self._take_survey(state)

    @method
    def _take_survey(self, state: Ints) -> None:
        survey = self.survey
        survey.begin(state, self.bounds, self.ends, self.defaults)
        for word in range(self.space.words):
            survey.origin[word] = 0
        if not (self._find_anchor(state, survey.origin) or survey.find_origin(state)):
            return
        survey.measure(state, self.bounds)
        self.is_surveyed = True
        for side in range(2 * self.count):
            if is_missing(self.bounds[side]):
                self.ends[side] = survey.ends[side]
        for index in range(self.count):
            width = self.ends[self.count + index] - self.ends[index]
            measured = survey.ends[self.count + index] - survey.ends[index]
            self.is_too_wide |= width > _TOO_WIDE * measured

    @method
    def is_legal(self, state: Ints, action: Ints) -> bool:
        return self.space.is_legal(state, action) and self._passes(state, action)

    @method
    def snap(self, state: Ints, action: Ints) -> None:
        """Undo the rounding by which a planner's values may have passed their bounds."""
        self.prepare(state)
        reals = self._reals(action)
        lows = self.bounds
        highs = self.bounds + self.count
        for index in range(self.count):
            reals[index] = snapped(reals[index], lows[index], highs[index])

    @method
    def allows_noop(self, state: Ints, action: Ints) -> bool:
        """Make noop, and return whether it is legal."""
        for word in range(self.space.words):
            action[word] = 0
        for index in range(self.count):
            self._reals(action)[index] = self.defaults[index]
        return self.is_legal(state, action)

    @method
    def make(self, state: Ints, label: int, action: Ints) -> bool:
        """Make a label's action. Drawing again keeps it uniform among the legal ones."""
        self.prepare(state)
        if label == AT_REST:
            for index in range(self.size):
                self.point[index] = 0.0
            has_settings = self._place(self.point, self.ends, action)
            self._put_at_rest(action)
            return (has_settings and self._passes(state, action)) or self._repair(state, action)
        for attempt in range(2 * _DRAWS if self.is_too_wide else _DRAWS):
            write_point(label, attempt, self.size, self.point)
            ends = self.ends if attempt < _DRAWS else self.survey.ends
            if self._is_legal_at(state, self.point, ends, action):
                return True
        return self._repair(state, action)

    @method
    def make_at(self, state: Ints, point: Floats, action: Ints) -> bool:
        """Make a point's action, or a legal one near it."""
        self.prepare(state)
        if self._is_legal_at(state, point, self.ends, action):
            return True
        if self.is_too_wide and self._is_legal_at(state, point, self.survey.ends, action):
            return True
        return self._repair(state, action)

    @method
    def _is_legal_at(self, state: Ints, point: Floats, ends: Floats, action: Ints) -> bool:
        return self._place(point, ends, action) and (self.is_box or self._passes(state, action))

    @method
    def _reals(self, action: Ints) -> Floats:
        return viewed_as(action + self.space.words, self.bounds)

    @method
    def _passes(self, state: Ints, action: Ints) -> bool:
        return bool(call_routine(self.check, state, action, state, self.bounds, NO_KEY))

    @method
    def _place(self, point: Floats, ends: Floats, action: Ints) -> bool:
        """Write a point's action, and return whether its settings alone are legal."""
        reals = self._reals(action)
        space = self.space
        count = self.count
        bounds = self.bounds
        for index in range(count):
            top = count + index
            reals[index] = between(point[index], ends[index], ends[top], bounds[index], bounds[top])
        if self.size == count:
            return space.budget >= 0
        is_legal = space.make_at(point + count)
        for word in range(space.words):
            action[word] = space.action[word]
        return is_legal

    @method
    def _put_at_rest(self, action: Ints) -> None:
        for index in range(self.count):
            low = self.bounds[index]
            high = self.bounds[self.count + index]
            self._reals(action)[index] = min(max(self.defaults[index], low), high)

    @method
    def _repair(self, state: Ints, action: Ints) -> bool:
        """Go from a legal action toward this one, and then take over single values that fit."""
        reals = self._reals(action)
        wanted = self.wanted
        anchor = self.anchor
        count = self.count
        first = scale(digest(action, self.words), count)  # so that none is favoured
        for index in range(count):
            wanted[index] = reals[index]
        if not self._find_anchor(state, action):
            return False
        for index in range(count):
            anchor[index] = reals[index]
        reached = 0.0
        stride = 1.0
        for _ in range(_BISECTIONS):
            stride /= 2
            self._go_between(reals, reached + stride)
            if self._passes(state, action):
                reached += stride
        self._go_between(reals, reached)
        for turn in range(count):
            index = (first + turn) % count
            kept = reals[index]
            reals[index] = wanted[index]
            if not self._passes(state, action):
                reals[index] = kept
        return True

    @method
    def _go_between(self, reals: Floats, share: float) -> None:
        for index in range(self.count):
            reals[index] = self.anchor[index] + share * (self.wanted[index] - self.anchor[index])

    @method
    def _find_anchor(self, state: Ints, action: Ints) -> bool:
        """Make some legal action: at rest, noop, the survey's, in a corner, or else anywhere."""
        self._put_at_rest(action)
        if self.is_legal(state, action) or self.allows_noop(state, action):
            return True
        if self.is_surveyed:
            for word in range(self.words):
                action[word] = self.survey.origin[word]
            return True
        for attempt in range(_ANCHOR_TRIES):
            write_point(AT_REST, attempt, self.size, self.point)
            corner = attempt % 4
            if corner < 2:  # all the reals are at their lower ends, or at their upper ones
                for index in range(self.count):
                    self.point[index] = corner
            if self._place(self.point, self.ends, action) and self._passes(state, action):
                return True
        return False
