"""Problems whose states are Python objects, which a table numbers as searches meet them."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from domains.core.batch import StateBatch
from domains.core.dynamics import Packed
from domains.core.errors import require
from domains.core.identity import Kind
from domains.core.runtime import Runtime

_MAX_MEMORY_MB = 64_000  # slots are numbered in 31 bits


class Table(Protocol):
    states: Any  # by their numbers
    version: int

    def make_room(self) -> bool: ...


class StoredRuntime(Runtime[Kind]):
    """The runtime of a problem whose table starts afresh when it is half full."""

    @cached_property
    def table(self) -> Table:
        raise NotImplementedError

    def pack_state(self, state: Any) -> Packed:
        self._empty_if_full()
        return self.problem.encode(state)

    def pack_states(self, states: Iterable[Any]) -> Packed:
        self._empty_if_full()  # only once, so that all the rows stay valid
        if isinstance(states, StateBatch) and states.is_packed_for(self):
            return states.packed
        return np.array([self.problem.encode(state) for state in states], np.int64).reshape(-1, 1)

    def batch_of(self, packed: Packed) -> StateBatch:
        states = self.table.states
        return StateBatch(self, packed, [states[number] for number in packed[:, 0].tolist()])

    def make_room(self, packed: Packed) -> bool:
        state = self.problem.decode(packed)
        if not self._empty_if_full():
            return False
        packed[:] = self.problem.encode(state)
        return True

    def tables_version(self) -> int:
        return self.table.version

    def _empty_if_full(self) -> bool:
        return not self.keeps_tables and self.table.make_room()


def memory_bytes(memory_mb: float) -> int:
    require(
        0 < memory_mb <= _MAX_MEMORY_MB,
        f"memory_mb must be above 0 and at most {_MAX_MEMORY_MB}, not {memory_mb}",
    )
    return int(memory_mb * 2**20)
