"""The world of a problem that is a Python class. Each copy of that numbers its states anew."""

from typing import Any

from domains.core.copies import handed_over
from domains.core.dynamics import Packed
from domains.core.runtime import Runtime
from domains.core.world import ModelWorld
from domains.python.states import frozen


class PythonWorld(ModelWorld):
    def observe(self, viewer: Runtime[Any]) -> Any:
        state = self._runtime.problem.decode(self._copy_of_state())
        return frozen(handed_over(state, viewer.counterparts_of(self._runtime)))

    def take(self, action: Any, viewer: Runtime[Any]) -> float:
        action = handed_over(action, self._runtime.counterparts_of(viewer))
        return super().take(action, viewer)

    def _packs_like(self, viewer: Runtime[Any]) -> bool:
        return viewer is self._runtime

    def _copy_of_state(self) -> Packed:
        self._runtime.make_room(self._state)
        return self._state.copy()
