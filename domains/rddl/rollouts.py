"""Random rollouts on the vector path. A seed gives the same cost here as on the scalar path."""

import math
from typing import Annotated, Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from domains.compiled.jit import compiled
from domains.compiled.pointers import Pointer, viewed_as
from domains.compiled.rng import next_random, scale, word_at
from domains.compiled.structs import Floats, Int32s, Ints, Struct, Words, method
from domains.compiled.vectors import aligned
from domains.rddl.calls import LANES, NO_KEY, run

Bytes = Annotated[NDArray[Any], Pointer(types.int8)]


@compiled
def random_place(key: Any, count: int) -> Any:
    """Return the index of the legal action that a step's key picks."""
    return scale(next_random(key), count)


class Lanes(Struct):
    """The buffers of LANES rollouts that advance together, laid out as machine/lanes.py says."""

    step: int  # the routine
    state_bytes: int
    here: Bytes
    there: Bytes
    numbers: Floats
    settings: Bytes
    setting_bytes: int

    # Each legal action, as those of its bytes that are not zero
    action_count: int
    entries: int  # for each action
    planes: Int32s
    contents: Bytes

    def __init__(self, step: int, words: int, actions: NDArray[np.int64]) -> None:
        contents = actions.view(np.int8)
        entries = max(1, int(np.count_nonzero(contents, axis=1).max()))
        planes = np.argsort(contents == 0, axis=1, kind="stable")[:, :entries]
        setting_bytes = LANES * (int(planes.max()) + 1)
        super().__init__(
            step=step,
            state_bytes=8 * words,
            here=aligned(np.zeros(8 * words * LANES, np.int8)),
            there=aligned(np.zeros(8 * words * LANES, np.int8)),
            numbers=aligned(np.zeros(2 * LANES)),
            settings=aligned(np.zeros(contents.shape[1] * LANES, np.int8)),
            setting_bytes=setting_bytes,
            action_count=len(actions),
            entries=entries,
            planes=planes * LANES,
            contents=np.take_along_axis(contents, planes, axis=1),
        )

    @method
    def roll(
        self, states: Ints, seeds: Words, count: int, depth: int, discount: float, costs: Floats
    ) -> bool:
        """Write the costs of up to LANES rollouts. Return False if one of them meets an error."""
        here, there, rewards, weight = self.here, self.there, self.numbers, 1.0
        packed, size = viewed_as(states, here), self.state_bytes
        for lane in range(count):
            costs[lane] = 0.0
            for plane in range(size):
                here[plane * LANES + lane] = packed[lane * size + plane]
        for step in range(depth):
            self._act(seeds, count, step)
            run(self.step, here, self.settings, there, rewards, NO_KEY)
            for lane in range(count):
                costs[lane] -= weight * rewards[lane]
            here, there, weight = there, here, weight * discount
        total = 0.0
        for lane in range(count):
            total += costs[lane]
        return math.isfinite(total)

    @method
    def _act(self, seeds: Words, count: int, step: int) -> None:
        """Write each lane's key and random action for a step."""
        keys, settings = viewed_as(self.numbers + LANES, seeds), self.settings
        planes, contents, entries = self.planes, self.contents, self.entries
        action_count = self.action_count
        for byte in range(self.setting_bytes):
            settings[byte] = 0
        for lane in range(count):
            keys[lane] = key = word_at(seeds[lane], step)
            first = random_place(key, action_count) * entries
            for entry in range(first, first + entries):
                settings[planes[entry] + lane] = contents[entry]
