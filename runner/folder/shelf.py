"""Rows sorted by cell and episode, in a temporary file, so that memory does not grow with them."""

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


class Shelf:
    """Rows come in any order, with their `cell` as a number. Of two with the same cell and episode
    the first counts. A column that some rows lack is NaN there."""

    def __init__(self) -> None:
        self.columns: set[str] = set()
        self._waiting: list[dict[str, Column]] = []
        self._batches: list[Batch] = []
        # by cell and page: a batch, and a range of its rows
        self._index = defaultdict[int, dict[int, list[tuple[int, int, int]]]](dict)
        self._orders: dict[tuple[int, int], Column | slice] = {}
        self._file: IO[bytes] | None = None

    def add(self, rows: dict[str, Column]) -> None:
        self.columns.update(rows)
        self._waiting.append({name: _compact(column) for name, column in rows.items()})
        if sum(len(part["cell"]) for part in self._waiting) >= _BATCH_ROWS:
            self.settle()
            self._batches[-1] = {name: self._put(it) for name, it in self._batches[-1].items()}

    def settle(self) -> None:
        """Make what was added readable."""
        parts, self._waiting = self._waiting, []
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
        return sorted(self._index[cell])

    def read(self, cell: int, page: int, name: str) -> Column:
        """In the order of the episodes. Whole numbers may come in any width."""
        if (order := self._orders.get((cell, page))) is None:
            episodes = self._gather(cell, page, "episode")
            is_in_order = (episodes[1:] > episodes[:-1]).all()
            order = slice(None) if is_in_order else np.unique(episodes, return_index=True)[1]
            self._orders = dict(list(self._orders.items())[-1:]) | {(cell, page): order}
        return self._gather(cell, page, name)[order]

    def __getstate__(self) -> dict[str, Any]:
        """A pickle cannot take the file along."""
        batches = [{name: self._get(it, 0) for name, it in b.items()} for b in self._batches]
        return vars(self) | {"_batches": batches, "_file": None}

    def _gather(self, cell: int, page: int, name: str) -> Column:
        pieces = [
            self._get(self._batches[batch][name], start, count)
            if name in self._batches[batch]
            else _absent(count)
            for batch, start, count in self._index[cell].get(page, [])
        ]
        return np.concatenate(pieces) if pieces else np.zeros(0, np.int8)

    def _put(self, column: Column | _OnDisk) -> Column | _OnDisk:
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

    def _get(self, column: Column | _OnDisk, start: int, count: int | None = None) -> Column:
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
    """Most columns are constant, or small numbers."""
    if not len(column):
        return column
    if column.dtype.kind == "i":
        reach = max(int(column.max()), -int(column.min()) - 1)
        column = column.astype(np.min_scalar_type(-reach - 1))
    bits = column.view(f"u{column.itemsize}")
    is_constant = (bits == bits[0]).all()
    return np.broadcast_to(column[:1].copy(), len(column)) if is_constant else column
