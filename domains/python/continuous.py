"""The tables of a Python problem whose actions fill a box. They hold only its states."""

from typing import Any

import numpy as np

from domains.compiled.jit import kernel
from domains.compiled.pointers import pointer_to
from domains.compiled.rng import Rng
from domains.compiled.structs import Floats, Ints, method
from domains.core.box import AT_REST, PointLabels, action_at, cube_of, write_point
from domains.core.model import HELD
from domains.python.rules import Rules
from domains.python.store import SampledTables, Store

_OWN_POLICY = 1  # the label of the action that the class's `policy` takes, if it has one
_SAMPLED_ACTIONS = 64


class ContinuousTables(PointLabels, SampledTables):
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
    def timed_policy(self, state: Ints, steps_left: int, rng: Rng) -> int:
        return _OWN_POLICY

    @method
    def outcome_count(self, state: Ints, action: int) -> int:
        return 2**31 - 1


class ContinuousStore(Store):
    """Turns labels into the numbers that the class is given.

    Attributes:
        cube: The points, as the box of an initial state has them.
    """

    def __init__(self, rules: Rules, capacity: int) -> None:
        assert rules.first_box
        self.cube, self._held = cube_of(rules.first_box), None
        self._drawn = np.zeros_like(self.cube.rest)
        own = {"max_actions": _SAMPLED_ACTIONS, "size": len(self._drawn), "point": self._drawn * 0}
        super().__init__(rules, capacity, ContinuousTables, **own)
        _write_point(_OWN_POLICY, self._drawn)  # compiles now, not in some timed decision

    def hold(self, action: Any) -> int:
        """Return the label of a legal action. It holds until the next call."""
        self._held, self.model.holds_point = action, False
        return HELD

    def action(self, number: int, label: int) -> Any:
        state, rules, point = self.states[number], self.rules, None
        if label == HELD and not self.model.holds_point:
            return self._held
        if label == _OWN_POLICY and rules.has("policy"):
            return rules.continuous_policy(state)
        if label == HELD:
            point = self.model.point.tolist()
        elif label != AT_REST:
            _write_point(label, self._drawn)
            point = self._drawn.tolist()
        return action_at(rules.box(state), point)


@kernel
def _write_point(label: int, point: Floats) -> None:
    write_point(label, 0, len(point), pointer_to(point))
