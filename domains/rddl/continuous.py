"""The compiled model of an instance that has real actions.

It never lists outcomes. So it does not work out expected costs either: a sample brings its own.
"""

from typing import Any

import numpy as np

from domains.compiled.jit import inlined, kernel
from domains.compiled.native import call_routine
from domains.compiled.pointers import pointer_to, viewed_as
from domains.compiled.rng import Rng, word_at
from domains.compiled.structs import Floats, Ints, Words, method
from domains.core.box import AT_REST, Box, Cube, PointLabels, cube_of
from domains.core.dynamics import HELD, NO_ACTION
from domains.rddl.mixed_actions import MixedActions
from domains.rddl.model import STUCK, RddlModel

_act_in_each_state = RddlModel.act_in_lanes


class ContinuousModel(PointLabels, RddlModel):
    """An instance whose actions are points of a cube. `building.build_model` fills it in."""

    mixed: MixedActions
    made: Ints  # the action of the last label

    def packed_action(self, state: Any, label: int) -> bytes:
        action = np.empty_like(self.made)
        _copy_action(self, state, label, action)
        return action.tobytes()

    def packed_actions(self, state: Any) -> list[bytes]:
        sample = (self.packed_action(state, label) for label in range(self.sample_size))
        return list(dict.fromkeys(sample))

    def cube(self) -> Cube:
        """Describe the points by the initial state's bounds. A group of settings rests on none."""
        mixed = self.mixed
        self.packed_action(self.first, AT_REST)  # prepares the bounds
        low, high = mixed.bounds.reshape(2, -1)
        reals = cube_of(Box(low, high), mixed.defaults, mixed.ends.reshape(2, -1))
        group_sizes = np.diff(self.space.group_starts)
        return Cube(
            rest=np.concatenate([reals.rest, 0.5 / (group_sizes + 1)]),
            least=np.concatenate([reals.least, np.zeros(len(group_sizes))]),
            most=np.concatenate([reals.most, np.ones(len(group_sizes))]),
        )

    @method
    def _settings_of_label(self, state: Ints, action: int) -> Ints:
        if not self.mixed.make(state, action, self.made):
            self._fail(STUCK, state)
        return self.made

    @method
    def allows_held(self, state: Ints) -> bool:
        self.mixed.snap(state, self.held)
        return self.mixed.is_legal(state, self.held)

    @method
    def action_at(self, state: Ints, point: Floats) -> int:
        if not self.mixed.make_at(state, point, self.held):
            self._fail(STUCK, state)
        return HELD

    @method
    def noop(self, state: Ints) -> int:
        return AT_REST if self.mixed.allows_noop(state, self.made) else NO_ACTION

    @method
    def sample(self, state: Ints, action: int, rng: Rng, successor: Ints) -> float:
        settings = self.settings(state, action)
        code = call_routine(self.step, state, settings, successor, self.numbers, rng.word())
        return 0.0 - self._checked(code, state)

    @method
    def act_in_lanes(self, seeds: Words, count: int, step: int, costs: Floats) -> bool:
        if not self.mixed.is_fixed:
            return _act_in_each_state(self, seeds, count, step, costs)
        self.lanes.clear_actions()
        for lane in range(count):
            self._act_in_lane(lane, self.first, word_at(seeds[lane], step))
        return True

    @method
    @inlined
    def _act_in_lane(self, lane: int, state: Ints, key: Any) -> None:
        action = self._random_settings(state, key)
        first = self.space.words
        self.lanes.write_action(lane, action, key)
        reals = viewed_as(action + first, self.numbers)
        self.lanes.write_reals(lane, reals, first, self.mixed.count)


@kernel
def _copy_action(model: ContinuousModel, state: Any, label: int, action: Any) -> None:
    made = model.settings(pointer_to(state), label)
    for word in range(len(action)):
        action[word] = made[word]
