"""What one or more sweep folders hold: their records, and each episode once."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike

import numpy as np
import pyarrow as pa

from runner.folder.external_sort import ExternalSort
from runner.folder.files import Place, place_of
from runner.folder.parts import (
    NEVER_NULL,
    SCHEMA,
    Column,
    DamagedPartError,
    list_parts,
    read_part,
    schema_with,
)
from runner.folder.records import CellRecord, Labels, Manifest, read_manifest
from runner.folder.studies import StudyRecord, read_studies

LABELS = ("domain", "instance", "variant", "planner", "iterations", "window_s", "samples", "seed")
NAMES = ("host", "code")
_TYPES = {  # text is kept as numbers; other columns are float, so that they can hold NaN
    column.name: np.int32 if column.type == pa.string() else column.type.to_pandas_dtype()
    for column in SCHEMA
    if column.name in NEVER_NULL
}


@dataclass(frozen=True, eq=False)
class Contents:
    """The records and rows of one or more folders.

    Attributes:
        manifest: The folders' records, merged.
        warnings: What could not be read, in words for the user.
        names: The text that each number in the columns `host` and `code` stands for.
        studies: How the tuned planners were tuned.
    """

    manifest: Manifest
    warnings: list[str]
    names: list[str]
    _rows: ExternalSort
    _numbers: dict[str, int]  # the number that stands for each cell in `_rows`
    studies: Sequence[StudyRecord] = ()

    def only(self, ids: Collection[str]) -> "Contents":
        """Return the contents of these cells alone, in the folder's order."""
        cells = {key: cell for key, cell in self.manifest.cells.items() if key in ids}
        return replace(self, manifest=replace(self.manifest, cells=cells))

    def pages(self, cell: CellRecord) -> list[int]:
        """List the pages in which a cell has rows.

        A page is a range of episodes that fits in memory. The ranges are the same in every cell.
        """
        return self._rows.pages(self._numbers[cell.id])

    def column(self, cell: CellRecord, name: str, page: int | None = None) -> Column:
        """Return a column of a cell's rows in the order of the episodes, for one page or all."""
        if page is None:
            return np.concatenate([self.column(cell, name, n) for n in self.pages(cell) or [0]])
        column = self._rows.read(self._numbers[cell.id], page, name)
        return column.astype(_TYPES.get(name, float), copy=False)

    @property
    def schema(self) -> pa.Schema:
        return schema_with(self._rows.columns)


def read_folders(*folders: str | PathLike[str] | Place) -> Contents:
    """Read and merge folders, without changing them. Their sweeps may still be running.

    Raises:
        RunnerError: A folder cannot be listed or read, or its `sweep.json` is missing or invalid.
    """
    merger = _Merger()
    for folder in map(place_of, folders):
        merger.add(folder)
    return merger.finish()


class _Merger:
    def __init__(self) -> None:
        self._manifest, self._labels, self._warnings = Manifest(), Labels(), list[str]()
        self._rows = ExternalSort()
        self._names: dict[str, int] = {}
        self._studies: list[StudyRecord] = []

    def add(self, folder: Place) -> None:
        manifest = read_manifest(folder)
        merged = {key: self._merge_cell(cell) for key, cell in manifest.cells.items()}
        places = {key: place for place, key in enumerate(self._manifest.cells)}
        for key, instance in manifest.instances.items():
            known = self._manifest.instances.setdefault(key, instance)
            known.facts = instance.facts | known.facts
        self._manifest.runs += [run for run in manifest.runs if run not in self._manifest.runs]
        self._studies += [it for it in read_studies(folder) if it not in self._studies]
        numbers = {key: places[merged[key]] for key in merged}
        if unknown := sum(self._append(table, numbers) for table in self._tables(folder)):
            self._warnings.append(f"{folder}: {unknown:,} rows are of cells it has no record of")

    def finish(self) -> Contents:
        self._rows.sort_pending()
        numbers = {key: number for number, key in enumerate(self._manifest.cells)}
        return Contents(
            self._manifest, self._warnings, list(self._names), self._rows, numbers, self._studies
        )

    def _merge_cell(self, cell: CellRecord) -> str:
        cells, key, edition = self._manifest.cells, cell.id, ""
        if key in cells and not set(cell.code) & set(cells[key].code):
            edition = cell.code[-1]
            key = f"{key}+{edition}"
        if key in cells:
            cells[key].episodes = max(cells[key].episodes, cell.episodes)
            cells[key].error = cells[key].error and cell.error
            cells[key].add_caveats(cell.note, cell.learns)
        else:
            cells[key] = self._labels.assign(replace(cell, id=key), edition)
        return key

    def _tables(self, folder: Place) -> Iterator[pa.Table]:
        """Read each part. If one has gone, a driver has renamed it, so list the parts again."""
        read, paths = set[str](), list_parts(folder)
        while paths:
            path = paths.pop(0)
            read.add(path.name)
            try:
                yield read_part(path)
            except DamagedPartError as error:
                if path in (listed := list_parts(folder)):
                    self._warnings.append(f"{error}, and is left out; running the sweep fixes that")
                else:
                    paths = [it for it in listed if it.name not in read]

    def _append(self, table: pa.Table, numbers: dict[str, int]) -> int:
        """Add a part's rows, and return how many of them belong to no known cell."""
        values = {}
        for name in set(table.column_names) - set(LABELS):
            column = table[name].combine_chunks()
            if name == "cell" or name in NAMES:
                column = column.dictionary_encode()
                texts = column.dictionary.to_pylist()
                if name == "cell":
                    codes = [numbers.get(text, -1) for text in texts]
                else:
                    codes = [self._names.setdefault(text, len(self._names)) for text in texts]
                values[name] = np.array(codes, np.int32)[column.indices.to_numpy()]
            else:
                values[name] = column.to_numpy(zero_copy_only=False)
        self._rows.add(values)
        return int(np.count_nonzero(values["cell"] < 0))
