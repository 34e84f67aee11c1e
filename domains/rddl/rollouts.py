"""The buffers of random rollouts on the vector path.

A seed gives the same cost there as on the scalar path.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from domains.compiled.jit import compiled
from domains.compiled.native import call_routine
from domains.compiled.pointers import viewed_as
from domains.compiled.rng import next_random, scale, word_at
from domains.compiled.structs import Bytes, Floats, Int32s, Ints, Struct, Words, method
from domains.rddl.calls import LANES


@compiled
def random_place(key: Any, count: int) -> Any:
    """Return the index of the legal action that a step's key picks."""
    return scale(next_random(key), count)


class Lanes(Struct):
    """LANES rollouts that advance together, laid out as machine/lanes.py says."""

    step: int  # the addresses of two routines; the second is 0 if no state is terminal
    is_over: int
    state_words: int
    is_whole: Bytes  # by word: whether one number fills it
    here: Bytes
    there: Bytes
    numbers: Floats
    is_playing: Bytes
    settings: Bytes
    action_words: int
    setting_bytes: int

    # Each legal action, as those of its bytes that are not zero
    action_count: int
    entries: int  # for each action
    planes: Int32s
    contents: Bytes

    def tabulate(self, actions: NDArray[np.int64]) -> None:
        """Keep the packed legal actions for `act_from_table`, if every state has the same."""
        contents = actions.view(np.int8)
        self.action_count = len(actions)
        self.entries = max(1, int(np.count_nonzero(contents, axis=1).max()))
        planes = np.argsort(contents == 0, axis=1, kind="stable")[:, : self.entries]
        self.planes = planes * LANES
        self.contents = np.take_along_axis(contents, planes, 1)
        self.setting_bytes = LANES * (int(planes.max()) + 1)

    @method
    def load(self, states: Ints, count: int) -> None:
        """Put packed states into the first lanes."""
        for word in range(self.state_words):
            planes = self.here + 8 * LANES * word
            for lane in range(count):
                bits = states[lane * self.state_words + word]
                if self.is_whole[word]:
                    viewed_as(planes, states)[lane] = bits
                else:
                    _scatter(bits, planes + lane)
        for lane in range(count):
            self.is_playing[lane] = True

    @method
    def read_state(self, lane: int, state: Ints) -> None:
        """Write a lane's state, packed."""
        for word in range(self.state_words):
            planes = self.here + 8 * LANES * word
            bits = 0
            for byte in range(8):
                bits |= (planes[byte * LANES + lane] & 0xFF) << 8 * byte
            state[word] = viewed_as(planes, state)[lane] if self.is_whole[word] else bits

    @method
    def clear_actions(self) -> None:
        settings = self.settings
        for byte in range(self.setting_bytes):
            settings[byte] = 0

    @method
    def write_action(self, lane: int, action: Ints, key: Any) -> None:
        """Give a lane its packed action and its key for the next step, after `clear_actions`."""
        viewed_as(self.numbers + LANES, action)[lane] = key
        for word in range(self.action_words):
            if action[word]:
                _scatter(action[word], self.settings + 8 * LANES * word + lane)

    @method
    def write_reals(self, lane: int, reals: Floats, first_word: int, count: int) -> None:
        """Give a lane its real actions."""
        places = viewed_as(self.settings, reals) + (first_word * LANES + lane)
        for index in range(count):
            places[index * LANES] = reals[index]

    @method
    def count_playing(self, count: int) -> int:
        """End the lanes whose states are terminal, and return how many go on."""
        call_routine(
            self.is_over, self.here, self.settings, self.there, self.numbers, np.uint64(count)
        )
        playing = 0
        for lane in range(count):
            self.is_playing[lane] &= self.numbers[lane] == 0.0
            playing += self.is_playing[lane]
        return playing

    @method
    def act_from_table(self, seeds: Words, count: int, step: int) -> None:
        """Write each lane's key and random action for a step."""
        keys = viewed_as(self.numbers + LANES, seeds)
        settings = self.settings
        planes = self.planes
        contents = self.contents
        entries = self.entries
        action_count = self.action_count
        self.clear_actions()
        for lane in range(count):
            key = word_at(seeds[lane], step)
            keys[lane] = key
            first = random_place(key, action_count) * entries
            for entry in range(first, first + entries):
                settings[planes[entry] + lane] = contents[entry]

    @method
    def advance(self, count: int, playing: int) -> Floats:
        """Take a step, and return the rewards. Those of the lanes that have ended are 0."""
        call_routine(
            self.step, self.here, self.settings, self.there, self.numbers, np.uint64(count)
        )
        self.here, self.there = self.there, self.here
        if playing < count:
            for lane in range(count):
                if not self.is_playing[lane]:
                    self.numbers[lane] = 0.0
        return self.numbers


@compiled
def _scatter(bits: int, planes: Bytes) -> None:
    for byte in range(8):
        planes[byte * LANES] = bits >> 8 * byte
