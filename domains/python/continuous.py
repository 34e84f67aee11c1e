"""The tables of a Python problem whose actions are too many to list. They hold only its states."""

from typing import Any

import numpy as np

from domains.compiled.jit import kernel
from domains.compiled.pointers import pointer_to
from domains.compiled.rng import Rng
from domains.compiled.structs import Floats, Ints, method
from domains.core.box import AT_REST, PointLabels, write_point
from domains.core.choices import Space, action_at_point, cube_for
from domains.core.dynamics import HELD
from domains.python.rules import Rules
from domains.python.store import SampledTables, Store

_OWN_POLICY = 1  # the label of the action that the class's `policy` takes, if it has one
SAMPLED_ACTIONS = 64


class HeldPoints(PointLabels):
    """Labels go to Python as they are. The one that is HELD may stand for `point`."""

    size: int
    point: Floats
    holds_point: bool

    @method
    def action_at(self, state: Ints, point: Floats) -> int:
        for index in range(self.size):
            self.point[index] = point[index]
        self.holds_point = True
        return HELD

    @method
    def noop(self, state: Ints) -> int:
        return AT_REST

    @method
    def outcome_count(self, state: Ints, action: int) -> int:
        return 2**31 - 1


class Points:
    """Turns the labels of `HeldPoints` into actions."""

    def __init__(self, model: HeldPoints) -> None:
        self._model = model
        self._held = None
        self._drawn = np.zeros(model.size)
        _write_point(_OWN_POLICY, self._drawn)  # compiles now, not in some timed decision

    def hold(self, action: Any) -> int:
        """Return the label of a legal action. It holds until the next call."""
        self._held = action
        self._model.holds_point = False
        return HELD

    def action(self, space: Space, label: int) -> Any:
        if label == AT_REST:
            return action_at_point(space, None)
        if label != HELD:
            _write_point(label, self._drawn)
            return action_at_point(space, self._drawn.tolist())
        if self._model.holds_point:
            return action_at_point(space, self._model.point.tolist())
        return self._held


class ContinuousTables(HeldPoints, SampledTables):
    @method
    def timed_policy(self, state: Ints, steps_left: int, rng: Rng) -> int:
        return _OWN_POLICY


class ContinuousStore(Store):
    """The store of such a problem.

    Attributes:
        cube: The points, as the actions of an initial state have them.
    """

    def __init__(self, rules: Rules, capacity: int) -> None:
        assert rules.first_space
        self.cube = cube_for(rules.first_space)
        size = len(self.cube.rest)
        super().__init__(
            rules,
            capacity,
            ContinuousTables,
            max_actions=SAMPLED_ACTIONS,
            size=size,
            point=np.zeros(size),
        )
        self.points = Points(self.model)

    def action(self, number: int, label: int) -> Any:
        state = self.states[number]
        if label == _OWN_POLICY and self.rules.has("policy"):
            return self.rules.continuous_policy(state)
        return self.points.action(self.rules.space(state), label)


@kernel
def _write_point(label: int, point: Floats) -> None:
    write_point(label, 0, len(point), pointer_to(point))
