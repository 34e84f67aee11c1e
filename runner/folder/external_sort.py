"""Sorts rows by cell and episode in a temporary file, so that memory does not grow with them."""

import os
import tempfile
import weakref
from collections import defaultdict
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from runner.command import RunnerError
from runner.folder.parts import Column

PAGE_BITS = 17  # a page holds a cell's episodes whose numbers agree in all higher bits
_EPISODE_BITS = 40
_BATCH_ROWS = 100_000


@dataclass(frozen=True)
class _OnDisk:
    offset: int
    kind: np.dtype[Any]
    count: int


Batch = dict[str, Column | _OnDisk]


class ExternalSort:
    """Takes rows in any order, and gives them back by cell, in the order of their episodes.

    Call `add` for all rows, then `sort_pending`, and then `read`. If two rows have the same cell
    and episode, the one that was added first counts. Where a row lacks a column, it reads as NaN.

    Attributes:
        columns: The names of all the columns that were added.
    """

    def __init__(self) -> None:
        self.columns: set[str] = set()
        self._pending: list[dict[str, Column]] = []
        self._batches: list[Batch] = []
        # by cell and page: a batch, and a range of its rows
        self._index = defaultdict[int, dict[int, list[tuple[int, int, int]]]](dict)
        self._orders: dict[tuple[int, int], Column | slice] = {}
        self._file: IO[bytes] | None = None

    def add(self, rows: dict[str, Column]) -> None:
        """Add rows, given as columns by name. The column `cell` holds a number for each cell."""
        self.columns.update(rows)
        self._pending.append({name: _compact(column) for name, column in rows.items()})
        if sum(len(part["cell"]) for part in self._pending) >= _BATCH_ROWS:
            self.sort_pending()
            newest = self._batches[-1]
            self._batches[-1] = {name: self._to_disk(column) for name, column in newest.items()}

    def sort_pending(self) -> None:
        """Sort the rows that were added since the last call, which makes them readable."""
        parts, self._pending = self._pending, []
        if not parts:
            return

        def joined(name: str) -> Column:
            return np.concatenate(
                [part[name] if name in part else _absent(len(part["cell"])) for part in parts]
            )

        keys = joined("cell").astype(np.int64) << _EPISODE_BITS | joined("episode")
        order = np.argsort(keys, kind="stable")
        pages, starts, counts = np.unique(
            keys[order] >> PAGE_BITS, return_index=True, return_counts=True
        )
        for key, start, count in zip(pages.tolist(), starts.tolist(), counts.tolist(), strict=True):
            cell, page = divmod(key, 1 << _EPISODE_BITS - PAGE_BITS)
            self._index[cell].setdefault(page, []).append((len(self._batches), start, count))
        self._batches.append(
            {name: _compact(joined(name)[order]) for name in self.columns - {"cell"}}
        )

    def pages(self, cell: int) -> list[int]:
        """Return the numbers of the pages in which a cell has rows."""
        return sorted(self._index[cell])

    def read(self, cell: int, page: int, name: str) -> Column:
        """Return one column of a page, in the order of the episodes. Integers have any width."""
        if (order := self._orders.get((cell, page))) is None:
            episodes = self._gather(cell, page, "episode")
            is_in_order = (episodes[1:] > episodes[:-1]).all()
            order = slice(None) if is_in_order else np.unique(episodes, return_index=True)[1]
            self._orders = dict(list(self._orders.items())[-1:]) | {(cell, page): order}
        return self._gather(cell, page, name)[order]

    def __getstate__(self) -> dict[str, Any]:
        """Read all rows into memory, because an open file cannot be pickled."""
        batches = [{name: self._load(it, 0) for name, it in b.items()} for b in self._batches]
        return vars(self) | {"_batches": batches, "_file": None}

    def _gather(self, cell: int, page: int, name: str) -> Column:
        pieces = [
            self._load(self._batches[batch][name], start, count)
            if name in self._batches[batch]
            else _absent(count)
            for batch, start, count in self._index[cell].get(page, [])
        ]
        return np.concatenate(pieces) if pieces else np.zeros(0, np.int8)

    def _to_disk(self, column: Column | _OnDisk) -> Column | _OnDisk:
        if isinstance(column, _OnDisk) or column.strides == (0,):
            return column
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            place = _OnDisk(self._file.tell(), column.dtype, len(column))
            self._file.write(column.data)
            self._file.flush()
        except OSError as error:
            raise RunnerError(
                f"cannot sort the rows in {tempfile.gettempdir()}: {error.strerror}. They are all "
                "saved; set TMPDIR to a folder with room, and run runner.report"
            ) from None
        return place

    def _load(self, column: Column | _OnDisk, start: int, count: int | None = None) -> Column:
        if not isinstance(column, _OnDisk):
            return column[start:][:count]
        assert self._file
        size, offset = column.kind.itemsize, column.offset
        content = os.pread(
            self._file.fileno(), size * (count or column.count), offset + size * start
        )
        return np.frombuffer(content, column.kind)


def _absent(count: int) -> Column:
    return np.broadcast_to(np.nan, count)


def _compact(column: Column) -> Column:
    """Store a column in less memory. Most are constant, or hold small integers."""
    if not len(column):
        return column
    if column.dtype.kind == "i":
        magnitude = max(int(column.max()), -int(column.min()) - 1)
        column = column.astype(np.min_scalar_type(-magnitude - 1))
    bits = column.view(f"u{column.itemsize}")
    is_constant = (bits == bits[0]).all()
    return np.broadcast_to(column[:1].copy(), len(column)) if is_constant else column
