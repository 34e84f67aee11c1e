"""What one or more sweep folders hold: their records, and each episode once."""

from collections.abc import Collection, Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike

import numpy as np
import pyarrow as pa

from runner.folder.arrays import numbers_in
from runner.folder.columns import ColumnFile, sort_by_cell
from runner.folder.files import Place, place_of
from runner.folder.merging import Merger, merge_planners
from runner.folder.parts import (
    NEVER_NULL,
    SCHEMA,
    Column,
    DamagedPartError,
    list_parts,
    read_part,
    schema_with,
)
from runner.folder.records import CellRecord, Manifest
from runner.folder.studies import StudyRecord

LABELS = ("domain", "instance", "variant", "planner", "iterations", "window_s", "samples", "seed")
NAMES = ("host", "code")
_TYPES = {  # text is kept as numbers; other columns are float, so that they can hold NaN
    column.name: np.int32 if column.type == pa.string() else column.type.to_pandas_dtype()
    for column in SCHEMA
    if column.name in NEVER_NULL
}
_UNKNOWN_CELL = -1


@dataclass(frozen=True, eq=False)
class Contents:
    """The records and rows of one or more folders.

    Attributes:
        manifest: The folders' records, merged.
        studies: How the tuned planners were tuned.
        warnings: What could not be read, in words for the user.
        names: The text that each number in the columns `host` and `code` stands for.
    """

    manifest: Manifest
    studies: list[StudyRecord]
    warnings: list[str]
    names: list[str]
    _rows: ColumnFile
    _groups: dict[str, list[int]]  # the groups in `_rows` that hold each cell's rows, by its id

    def only(self, ids: Collection[str]) -> "Contents":
        """Return the contents of these cells alone, in the folder's order."""
        wanted = set(ids)
        cells = {key: cell for key, cell in self.manifest.cells.items() if key in wanted}
        return replace(self, manifest=replace(self.manifest, cells=cells))

    def with_one_planner(self, kept: str, other: str) -> "Contents":
        """Return the contents in which the cells labelled `other` belong to the planner `kept`.

        Raises:
            RunnerError: The two labels do not stand for one planner with the same code.
        """
        manifest = replace(self.manifest, cells=deepcopy(self.manifest.cells))
        groups = deepcopy(self._groups)
        for gone, twin in merge_planners(manifest, kept, other).items():
            groups[twin] += groups[gone]
        return replace(self, manifest=manifest, _groups=groups)

    def column(self, cell: CellRecord, name: str) -> Column:
        """Return a column of a cell's rows, in the order of the episodes."""
        groups = self._groups[cell.id]
        if len(groups) == 1:
            column = self._rows.read(name, groups[0])
        else:
            episodes = np.concatenate([self._rows.read("episode", group) for group in groups])
            _, firsts = np.unique(episodes, return_index=True)
            column = np.concatenate([self._rows.read(name, group) for group in groups])[firsts]
        return column.astype(_TYPES.get(name, float), copy=False)

    @cached_property
    def schema(self) -> pa.Schema:
        return schema_with(self._rows.names)


def read_folders(*folders: str | PathLike[str] | Place) -> Contents:
    """Read and merge folders, without changing them. Their sweeps may still be running.

    Raises:
        RunnerError: A folder cannot be listed or read, or its `sweep.json` is missing or invalid.
    """
    merger = Merger()
    ids_by_folder = [(place, merger.add(place)) for place in map(place_of, folders)]
    merger.explain_editions()
    numbers = {key: number for number, key in enumerate(merger.manifest.cells)}
    reader = _RowReader(numbers)
    rows = sort_by_cell(part for place, ids in ids_by_folder for part in reader.parts(place, ids))
    groups = {key: [number] for key, number in numbers.items()}
    return Contents(
        merger.manifest, merger.studies, reader.warnings, list(reader.names), rows, groups
    )


class _RowReader:
    """Reads parts as columns of numbers.

    Attributes:
        names: The number that stands for each text in the columns `NAMES`.
        warnings: What could not be read.
    """

    def __init__(self, cell_numbers: dict[str, int]) -> None:
        self._cell_numbers = cell_numbers
        self.names: dict[str, int] = {}
        self.warnings: list[str] = []

    def parts(self, folder: Place, ids: dict[str, str]) -> Iterator[dict[str, Column]]:
        """Yield a folder's parts. `ids` has the merged id of each of its cells."""
        numbers = {key: self._cell_numbers[merged] for key, merged in ids.items()}
        unknown = 0
        for table in self._tables(folder):
            part = self._columns(table, numbers)
            unknown += int(np.count_nonzero(part["cell"] == _UNKNOWN_CELL))
            yield part
        if unknown:
            self.warnings.append(f"{folder}: {unknown:,} rows are of cells it has no record of")

    def _tables(self, folder: Place) -> Iterator[pa.Table]:
        """Read each part. If one has gone, a driver has renamed it, so list the parts again."""
        tried = set()
        paths = list_parts(folder)
        while paths:
            path = paths.pop(0)
            tried.add(path.name)
            try:
                yield read_part(path)
            except DamagedPartError as error:
                listed = list_parts(folder)
                if path in listed:
                    self.warnings.append(f"{error}, and is left out; running the sweep fixes that")
                else:
                    paths = [other for other in listed if other.name not in tried]

    def _columns(self, table: pa.Table, numbers: dict[str, int]) -> dict[str, Column]:
        columns = {
            name: numbers_in(table[name]) for name in table.column_names if name not in LABELS
        }
        for name in ("cell", *NAMES):  # each part has its own codes for their texts
            texts = table[name].combine_chunks().dictionary.to_pylist()
            if name == "cell":
                codes = [numbers.get(text, _UNKNOWN_CELL) for text in texts]
            else:
                codes = [self.names.setdefault(text, len(self.names)) for text in texts]
            columns[name] = np.array(codes, np.int32)[columns[name]]
        return columns
