"""Rows by cell and episode. Memory holds one column at a time, and Arrow keeps the others."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from runner.command import RunnerError
from runner.folder.parts import Column

_SCHEMA = pa.schema([("value", pa.float64())])
_COMPRESSED = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
_Piece = tuple[str, int, Column]  # a column's name, a group of rows, and their values


class ColumnFile:
    """Columns of floats for numbered groups of rows, in a temporary Arrow file."""

    def __init__(self, pieces: Iterable[_Piece]) -> None:
        self._batches = defaultdict[str, dict[int, int]](dict)  # by name, and then by group
        self._lengths: dict[int, int] = {}
        # Arrow opens it by name: if its threads held a Python file, an exit could abort.
        with tempfile.NamedTemporaryFile() as file:
            with pa.ipc.new_file(file.name, _SCHEMA, options=_COMPRESSED) as writer:
                for batch, (name, group, values) in enumerate(pieces):
                    writer.write_batch(pa.record_batch([values.astype(float, copy=False)], _SCHEMA))
                    self._batches[name][group] = batch
                    self._lengths[group] = len(values)
            # Arrow's own allocator would hold on to the memory of columns that are no longer used.
            pool = pa.system_memory_pool()
            self._reader = pa.ipc.open_file(
                pa.OSFile(file.name, memory_pool=pool), memory_pool=pool
            )

    @property
    def names(self) -> list[str]:
        return list(self._batches)

    def read(self, name: str, group: int) -> Column:
        """Return a group's values. They are NaN if it lacks the column."""
        batch = self._batches.get(name, {}).get(group)
        if batch is None:
            return np.full(self._lengths.get(group, 0), np.nan)
        return self._reader.get_batch(batch).column(0).to_numpy()

    def read_all(self, name: str) -> Column:
        """Return the values of all groups, in the order in which the groups came."""
        return np.concatenate([self.read(name, group) for group in self._lengths])

    def __reduce__(self) -> tuple[Any, ...]:
        """Read all the values, because an open file cannot be pickled."""
        pieces = [
            (name, group, self.read(name, group)) for name in self.names for group in self._lengths
        ]
        return ColumnFile, (pieces,)


def sort_by_cell(parts: Iterable[dict[str, Column]]) -> ColumnFile:
    """Give each cell a group, with its rows in the order of their episodes.

    Args:
        parts: Rows in any order, as columns by name. The column `cell` holds a number for each
            cell. Of two rows with the same cell and episode, the first counts.

    Raises:
        RunnerError: A temporary file cannot be written.
    """
    pieces = (
        (name, number, values) for number, part in enumerate(parts) for name, values in part.items()
    )
    try:
        return ColumnFile(_pieces_by_cell(ColumnFile(pieces)))
    except OSError as error:
        raise RunnerError(
            f"cannot sort the rows in a temporary file: {error.strerror or error}. They are all "
            "saved; set TMPDIR to a folder with room, and run mdp-runner report"
        ) from None


def _pieces_by_cell(unsorted: ColumnFile) -> Iterator[_Piece]:
    if not unsorted.names:
        return
    rows_of_cells = _rows_of_cells(unsorted)
    for name in unsorted.names:
        column = unsorted.read_all(name)
        for cell, rows in rows_of_cells.items():
            yield name, cell, column[rows]


def _rows_of_cells(unsorted: ColumnFile) -> dict[int, Column]:
    """List the numbers of each cell's rows, in the order of their episodes and without repeats."""
    cells = unsorted.read_all("cell").astype(np.int32)
    episodes = unsorted.read_all("episode")
    order = np.lexsort((episodes, cells))  # a stable sort, so a repeat follows its original
    order = order[_changes(cells[order]) | _changes(episodes[order])]
    cells = cells[order]
    starts = np.flatnonzero(_changes(cells))
    return dict(zip(cells[starts].tolist(), np.split(order, starts)[1:], strict=True))


def _changes(values: Column) -> Column:
    """Tell for each value whether it differs from the one before. The first does."""
    changes = np.ones(len(values), bool)
    changes[1:] = values[1:] != values[:-1]
    return changes
