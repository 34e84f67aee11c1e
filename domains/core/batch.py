"""Many states of one problem, kept in the packed form that compiled code works on."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray


class Decoder(Protocol):
    """What a batch needs of its problem."""

    def decode(self, packed: NDArray[np.int64]) -> Any: ...

    def tables_version(self) -> int: ...


class StateBatch(Sequence[Any]):
    """A sequence of states, as `Problem.batch` and `Problem.sample_batch` return it.

    An integer index gives one state. A slice, a mask or an array of indices gives another batch,
    as in NumPy, and `+` joins two batches.
    """

    def __init__(
        self, problem: Decoder, packed: NDArray[np.int64], states: list[Any] | None = None
    ) -> None:
        # A problem that renumbers its states passes them too, since `packed` may go out of date.
        self._problem, self._packed, self._states = problem, packed, states
        self._version = problem.tables_version()

    def __len__(self) -> int:
        return len(self._packed)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int | np.integer):
            if self._states is not None:
                return self._states[index]
            return self._problem.decode(self._packed[index])
        rows = np.arange(len(self))[index]
        if rows.ndim != 1:
            raise IndexError("a batch of states has one dimension")
        states = None if self._states is None else [self._states[row] for row in rows.tolist()]
        return self._with(self._packed[rows], states, self._version)

    def __add__(self, other: "StateBatch") -> "StateBatch":
        if not isinstance(other, StateBatch) or other._problem is not self._problem:
            return NotImplemented
        states = None if self._states is None else [*self, *other]
        packed = np.concatenate([self._packed, other._packed])
        return self._with(packed, states, min(self._version, other._version))

    def __repr__(self) -> str:
        return f"<a batch of {len(self):,} states>"

    def packed_for(self, problem: Decoder) -> NDArray[np.int64] | None:
        """Return the packed states, one a row, or None if they mean nothing to `problem` now."""
        is_valid = problem is self._problem and problem.tables_version() == self._version
        return self._packed if is_valid else None

    def _with(
        self, packed: NDArray[np.int64], states: list[Any] | None, version: int
    ) -> "StateBatch":
        batch = StateBatch(self._problem, packed, states)
        batch._version = version
        return batch
