"""Problems whose states are Python objects, which a table numbers as searches meet them."""

from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np

from domains.core.batch import StateBatch
from domains.core.errors import require
from domains.core.problem import Problem
from domains.core.simulator import Packed

_MAX_MEMORY_MB = 64_000  # slots are numbered in 31 bits


class Table(Protocol):
    states: Any  # by their numbers
    version: int

    def make_room(self) -> bool: ...


class StoredProblem(Problem):
    """A problem whose table starts afresh when it is half full."""

    @property
    def _table(self) -> Table:
        raise NotImplementedError

    def decode(self, packed: Packed) -> Any:
        return self._table.states[packed.item(0)]

    def pack_state(self, state: Any) -> Packed:
        self._table.make_room()
        return self.encode(state)

    def pack_states(self, states: Iterable[Any]) -> Packed:
        self._table.make_room()  # only once, so that all the rows stay valid
        if isinstance(states, StateBatch) and (packed := states.packed_for(self)) is not None:
            return packed
        return np.array([self.encode(state) for state in states], np.int64).reshape(-1, 1)

    def batch_of(self, packed: Packed) -> StateBatch:
        states = self._table.states
        return StateBatch(self, packed, [states[number] for number in packed[:, 0].tolist()])

    def make_room(self, packed: Packed) -> bool:
        state = self.decode(packed)
        if not self._table.make_room():
            return False
        packed[:] = self.encode(state)
        return True

    def tables_version(self) -> int:
        return self._table.version


def memory_bytes(memory_mb: float) -> int:
    require(
        0 < memory_mb <= _MAX_MEMORY_MB,
        f"memory_mb must be above 0 and at most {_MAX_MEMORY_MB}, not {memory_mb}",
    )
    return int(memory_mb * 2**20)
