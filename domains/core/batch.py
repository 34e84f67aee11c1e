"""Many states of one problem, kept in the packed form that compiled code works on."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from domains.core.dynamics import Packed


class Packer(Protocol):
    """What a batch needs of its problem's runtime."""

    problem: Any

    def tables_version(self) -> int: ...


class StateBatch(Sequence[Any]):
    """A sequence of states, as `Problem.batch` and `Problem.sample_batch` return it.

    An integer index gives one state. A slice, a mask or an array of indices gives another batch,
    as in NumPy, and `+` joins two batches.

    Example:
        >>> from domains import Sailing
        >>> batch = Sailing(5).batch([(0, 0, 0), (1, 2, 3)])
        >>> (batch + batch[:1])[2]
        Boat(x=0, y=0, wind=0)
    """

    def __init__(self, packer: Packer, packed: Packed, states: list[Any] | None = None) -> None:
        self.packed = packed
        self._problem = packer.problem
        self._version = packer.tables_version()
        self._states = states  # where states are renumbered, so that `packed` may go out of date

    def __len__(self) -> int:
        return len(self.packed)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int | np.integer):
            if self._states is not None:
                return self._states[index]
            return self._problem.decode(self.packed[index])
        rows = np.arange(len(self))[index]
        if rows.ndim != 1:
            raise IndexError("a batch of states has one dimension")
        states = None if self._states is None else [self._states[row] for row in rows.tolist()]
        return self._with(self.packed[rows], states, self._version)

    def __add__(self, other: "StateBatch") -> "StateBatch":
        if not isinstance(other, StateBatch) or other._problem is not self._problem:
            return NotImplemented
        states = None if self._states is None else [*self, *other]
        packed = np.concatenate([self.packed, other.packed])
        return self._with(packed, states, min(self._version, other._version))

    def __repr__(self) -> str:
        return f"<a batch of {len(self):,} states>"

    def is_packed_for(self, packer: Packer) -> bool:
        return packer.problem is self._problem and packer.tables_version() == self._version

    def _with(self, packed: Packed, states: list[Any] | None, version: int) -> "StateBatch":
        batch = object.__new__(StateBatch)
        vars(batch).update(vars(self), packed=packed, _states=states, _version=version)
        return batch
