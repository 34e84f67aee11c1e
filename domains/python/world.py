"""The world of a problem that is a Python class. Each copy of that numbers its states anew."""

from typing import Any

from domains.core.copies import handed_over
from domains.core.problem import Problem
from domains.core.simulator import Packed
from domains.core.world import ModelWorld
from domains.python.states import frozen


class PythonWorld(ModelWorld):
    def packs_like(self, problem: Problem) -> bool:
        return problem is self._problem

    def packed_state(self) -> Packed:
        self._problem.make_room(self._state)
        return self._state.copy()

    def observe(self, viewer: Problem) -> Any:
        state = self._problem.decode(self.packed_state())
        return frozen(handed_over(state, viewer.counterparts_of(self._problem)))

    def take(self, action: Any, viewer: Problem) -> float:
        return super().take(handed_over(action, self._problem.counterparts_of(viewer)), viewer)
