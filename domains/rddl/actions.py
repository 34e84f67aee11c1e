"""A state's legal actions, counted, numbered and drawn without listing them.

Planners know an action by an integer, its label. In a state with up to `MAX_NUMBERED` candidates
(see grounded/constraints.py), the label is the action's index among them. In a state with more, it
is a seed that draws the action. In both cases, 0 is noop wherever that is legal.
"""

from typing import Any

import numpy as np

from domains.compiled.jit import compiled
from domains.compiled.native import call_routine
from domains.compiled.rng import Rng, mix
from domains.compiled.structs import Floats, Ints, Struct, method
from domains.core.dynamics import NO_ACTION
from domains.rddl.calls import NO_KEY

MAX_NUMBERED = 2**16
_SEEDS = 2**31 - 1
_TRIES = 256
_HUGE = 1e200
_BELOW_ONE = 1 - 1e-9


@compiled
def _has(settings: Ints, bit: int) -> bool:
    return bool(settings[bit >> 6] >> (bit & 63) & 1)


@compiled
def _flip(settings: Ints, bit: int) -> None:
    settings[bit >> 6] ^= 1 << (bit & 63)


@compiled
def digest(words: Ints, count: int) -> Any:
    """Hash some words."""
    code = np.uint64(count)
    for word in range(count):
        code = mix(code ^ np.uint64(words[word]))
    return code


class Actions(Struct):
    """The candidates of the state last given to `prepare`, counted by dynamic programming."""

    write_masks: int  # three routines
    write_useful: int
    check: int
    state_words: int
    words: int
    members: Ints  # the groups' settings, end to end
    group_starts: Ints
    is_required: Ints
    group_count: int
    prices: Ints
    row: int  # the length of a row of `completions`

    # What the last state allows
    state: Ints
    is_prepared: bool
    masks: Ints  # the allowed settings, and then the needed ones
    budget: int
    options: Ints
    option_starts: Ints
    can_skip: Ints
    opened: Ints  # the number of each open group, among all the groups
    open_groups: int
    completions: Floats  # the number of choices from each open group on, for each budget left
    total: float

    new_masks: Ints
    useful: Ints
    action: Ints  # the last one made
    label: int  # its label, if it is legal
    places: Floats  # for each open group, a number below 1 that picks its option
    proposal: Ints
    digests: Ints
    seeded: Rng
    sampler: Rng

    @method
    def prepare(self, state: Ints) -> None:
        """Count the candidates of a state, unless it is the state last prepared."""
        difference = 0
        for word in range(self.state_words):
            difference |= self.state[word] ^ state[word]
            self.state[word] = state[word]
        if difference or not self.is_prepared:
            budget = call_routine(
                self.write_masks, state, state, self.new_masks, self.completions, NO_KEY
            )
            difference = budget ^ self.budget
            for word in range(2 * self.words):
                difference |= self.masks[word] ^ self.new_masks[word]
                self.masks[word] = self.new_masks[word]
            if difference or not self.is_prepared:
                self.budget = budget
                self._find_options()
                self._count_completions()
            self.is_prepared = True
            self.label = NO_ACTION

    @method
    def find_useful(self, state: Ints) -> None:
        """Get ready for `is_useful` in a state."""
        call_routine(self.write_useful, state, state, self.useful, self.completions, NO_KEY)

    @method
    def is_legal(self, state: Ints, action: Ints) -> bool:
        """Test one action in any state, without counting that state's candidates."""
        allowed = self.new_masks
        if call_routine(self.write_masks, state, state, allowed, self.completions, NO_KEY) < 0:
            return False
        forbidden = 0
        for word in range(self.words):
            forbidden |= action[word] & ~allowed[word]
        if forbidden:
            return False
        return call_routine(self.check, state, action, state, self.completions, NO_KEY) != 0

    @method
    def _find_options(self) -> None:
        allowed = self.masks
        needed = self.masks + self.words
        count = 0
        groups = 0
        for group in range(self.group_count):
            first = count
            can_skip = not self.is_required[group]
            for index in range(self.group_starts[group], self.group_starts[group + 1]):
                bit = self.members[index]
                if _has(needed, bit):  # so it is the only option, if it is allowed
                    self.options[first] = bit
                    count = first + int(_has(allowed, bit))
                    can_skip = False
                    break
                self.options[count] = bit
                count += int(_has(allowed, bit))  # a branch here could not be predicted
            if count > first or not can_skip:
                self.can_skip[groups] = can_skip
                self.opened[groups] = group
                groups += 1
                self.option_starts[groups] = count
        self.open_groups = groups

    @method
    def _count_completions(self) -> None:
        budget = self.budget
        shrinkage = 1.0
        for left in range(budget + 1):
            self.completions[self.open_groups * self.row + left] = 1.0
        for group in range(self.open_groups - 1, -1, -1):
            completions = self.completions + group * self.row
            later = self.completions + (group + 1) * self.row
            for left in range(budget + 1):
                completions[left] = self._completions_from(group, later, left)
            if budget >= 0 and completions[budget] > _HUGE:  # a draw needs only a row's proportions
                shrinkage = _HUGE
                for left in range(budget + 1):
                    completions[left] /= _HUGE
        self.total = self.completions[budget] * shrinkage if budget >= 0 else 0.0

    @method
    def _completions_from(self, group: int, later: Floats, left: int) -> float:
        total = later[left] * self.can_skip[group]
        for index in range(self.option_starts[group], self.option_starts[group + 1]):
            price = self.prices[self.options[index]]
            if price <= left:
                total += later[left - price]
        return float(total)

    @method
    def _build(self, place: float, is_drawn: bool) -> int:
        """Make the candidate at an index, or the one at `places`. Return its settings' count."""
        self._clear()
        left = self.budget
        count = 0
        for group in range(self.open_groups):
            later = self.completions + (group + 1) * self.row
            if is_drawn:
                place = self.places[group] * self._completions_from(group, later, left)
            share = later[left] * self.can_skip[group]
            if place < share:
                continue
            for index in range(self.option_starts[group], self.option_starts[group + 1]):
                place -= share
                bit = self.options[index]
                price = self.prices[bit]
                share = later[left - price] if price <= left else 0.0
                if place < share:
                    _flip(self.action, bit)
                    self.proposal[count] = bit
                    count += 1
                    left -= price
                    break
        return count

    @method
    def place_of(self, action: Ints) -> int:
        """Return the label of a legal action, in a state whose candidates are numbered."""
        place = 0.0
        left = self.budget
        for group in range(self.open_groups):
            later = self.completions + (group + 1) * self.row
            before = later[left] * self.can_skip[group]
            for index in range(self.option_starts[group], self.option_starts[group + 1]):
                price = self.prices[self.options[index]]
                if _has(action, self.options[index]):
                    place += before
                    left -= price
                    break
                if price <= left:
                    before += later[left - price]
        return int(place)

    @method
    def _clear(self) -> None:
        self.label = NO_ACTION
        for word in range(self.words):
            self.action[word] = 0

    @method
    def _passes(self) -> bool:
        return bool(
            call_routine(self.check, self.state, self.action, self.useful, self.completions, NO_KEY)
        )

    @method
    def allows_noop(self) -> bool:
        """Make noop, and return whether it is legal."""
        self._clear()
        return self.budget >= 0 and self._passes()

    @method
    def make(self, label: int) -> bool:
        """Write a label's settings to `action`. Return False if it stands for no legal action."""
        if label == self.label:
            return True
        if self.total <= MAX_NUMBERED:
            self._build(float(label), False)
            is_legal = self._passes()
        elif label == 0:
            is_legal = self.allows_noop()
        else:
            is_legal = self._draw(label)
        self.label = label if is_legal else NO_ACTION
        return is_legal

    @method
    def _draw(self, seed: int) -> bool:
        """Draw a legal action by rejection. If that fails, repair the last candidate."""
        self.seeded.restart(mix(np.uint64(seed)))
        count = 0
        for _ in range(_TRIES):
            for group in range(self.open_groups):
                self.places[group] = self.seeded.uniform()
            count = self._build(0.0, True)
            if self._passes():
                return True
        return self._keep_legal_part(count)

    @method
    def make_at(self, point: Floats) -> bool:
        """Make the action at a point with a coordinate for each group, or a legal part of it."""
        for group in range(self.open_groups):
            self.places[group] = min(max(point[self.opened[group]], 0.0), _BELOW_ONE)
        count = 0
        if self.budget >= 0:
            count = self._build(0.0, True)
            if self._passes():
                return True
        self.seeded.restart(digest(self.action, self.words))
        return self._keep_legal_part(count)

    @method
    def _keep_legal_part(self, count: int) -> bool:
        """Add the proposal's settings to noop in random order, but none that does not fit."""
        is_legal = self.allows_noop()
        for left in range(count, 0, -1):
            index = self.seeded.below(left)
            bit = self.proposal[index]
            self.proposal[index] = self.proposal[left - 1]
            _flip(self.action, bit)
            if self._passes():
                is_legal = True
            elif is_legal:
                _flip(self.action, bit)
        return is_legal

    @method
    def pick(self, rng: Rng) -> int:
        """Return the label of a random legal action, or NO_ACTION if none is found."""
        if self.total > MAX_NUMBERED:
            for _ in range(_TRIES):
                label = 1 + rng.below(_SEEDS)
                if self.make(label):
                    return int(label)
            return 0 if self.make(0) else NO_ACTION
        count = int(self.total)
        for _ in range(4 * count):
            label = rng.below(count)
            if self.make(label):
                return int(label)
        picked = NO_ACTION
        seen = 0
        for label in range(count):  # few are legal, so go through them all
            if self.make(label):
                seen += 1
                if rng.below(seen) == 0:
                    picked = label
        return picked

    @method
    def is_useful(self, action: Ints, words: int) -> bool:
        """Return whether every setting of an action may affect the step."""
        useless = 0
        for word in range(words):
            useless |= action[word] & ~self.useful[word]
        return useless == 0

    @method
    def list_into(self, labels: Ints, room: int, sample_size: int, useful_only: bool) -> int:
        """Write the labels of the legal actions, and return their number.

        If they exceed `room`, write a sample that depends only on the state.
        """
        if self.total > MAX_NUMBERED:
            return self._sample_into(labels, sample_size)
        count = 0
        self.find_useful(self.state)
        for label in range(int(self.total)):
            if not self.make(label):
                continue
            if useful_only and not self.is_useful(self.action, self.words):
                continue
            if count == room:
                return self._sample_into(labels, sample_size)
            labels[count] = label
            count += 1
        return count

    @method
    def _sample_into(self, labels: Ints, sample_size: int) -> int:
        self.sampler.restart(digest(self.state, self.state_words))
        count = 0
        for attempt in range(4 * sample_size):
            label = 0 if attempt == 0 and self.allows_noop() else self.pick(self.sampler)
            if label == NO_ACTION or count == sample_size:
                break
            self.make(label)
            labels[count] = label
            self.digests[count] = digest(self.action, self.words)
            index = 0
            while self.digests[index] != self.digests[count]:
                index += 1
            if index == count:  # the action is new
                count += 1
        return count
