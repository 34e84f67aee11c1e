"""What one or more sweep folders hold: their records, and each episode once."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from os import PathLike

import numpy as np
import pyarrow as pa

from runner.folder.files import Place, place_of
from runner.folder.parts import SCHEMA, Column, DamagedPartError, list_parts, read_part, schema_with
from runner.folder.records import CellRecord, Labels, Manifest, read_manifest
from runner.folder.shelf import Shelf

LABELS = ("domain", "instance", "variant", "planner", "iterations", "window_s", "seed")
NAMES = ("host", "code")
_TYPES = {  # text is kept as numbers
    column.name: np.int32 if column.type == pa.string() else column.type.to_pandas_dtype()
    for column in SCHEMA
    if column.name not in LABELS
}


@dataclass(frozen=True, eq=False)
class Contents:
    manifest: Manifest
    warnings: list[str]
    names: list[str]  # what the numbers in the text columns stand for
    _shelf: Shelf
    _numbers: dict[str, int]  # of the cells, on the shelf

    def only(self, ids: Collection[str]) -> "Contents":
        """In the folder's order."""
        cells = {key: cell for key, cell in self.manifest.cells.items() if key in ids}
        return replace(self, manifest=replace(self.manifest, cells=cells))

    def pages(self, cell: CellRecord) -> list[int]:
        """Each is small enough for memory, and has the same range of episodes in every cell."""
        return self._shelf.pages(self._numbers[cell.id])

    def column(self, cell: CellRecord, name: str, page: int | None = None) -> Column:
        """In the order of the episodes: of one page, or of all."""
        if page is None:
            return np.concatenate([self.column(cell, name, n) for n in self.pages(cell) or [0]])
        column = self._shelf.read(self._numbers[cell.id], page, name)
        return column.astype(_TYPES.get(name, float), copy=False)

    @property
    def schema(self) -> pa.Schema:
        return schema_with(self._shelf.columns)


def read_folders(*folders: str | PathLike[str] | Place) -> Contents:
    merger = _Merger()
    for folder in map(place_of, folders):
        merger.add(folder)
    return merger.finish()


class _Merger:
    def __init__(self) -> None:
        self._manifest, self._labels, self._warnings = Manifest(), Labels(), list[str]()
        self._shelf = Shelf()
        self._names: dict[str, int] = {}

    def add(self, folder: Place) -> None:
        manifest = read_manifest(folder)
        merged = {key: self._merge_cell(cell) for key, cell in manifest.cells.items()}
        places = {key: place for place, key in enumerate(self._manifest.cells)}
        for key, instance in manifest.instances.items():
            known = self._manifest.instances.setdefault(key, instance)
            known.facts = instance.facts | known.facts
        self._manifest.runs += [run for run in manifest.runs if run not in self._manifest.runs]
        numbers = {key: places[merged[key]] for key in merged}
        if strays := sum(self._append(table, numbers) for table in self._tables(folder)):
            self._warnings.append(f"{folder}: {strays:,} rows are of cells it has no record of")

    def finish(self) -> Contents:
        self._shelf.settle()
        numbers = {key: number for number, key in enumerate(self._manifest.cells)}
        return Contents(self._manifest, self._warnings, list(self._names), self._shelf, numbers)

    def _merge_cell(self, cell: CellRecord) -> str:
        cells, key, edition = self._manifest.cells, cell.id, ""
        if key in cells and not set(cell.code) & set(cells[key].code):
            edition = cell.code[-1]
            key = f"{key}+{edition}"
        if key in cells:
            cells[key].episodes = max(cells[key].episodes, cell.episodes)
            cells[key].error = cells[key].error and cell.error
        else:
            cells[key] = self._labels.assign(replace(cell, id=key), edition)
        return key

    def _tables(self, folder: Place) -> Iterator[pa.Table]:
        for path in list_parts(folder):
            try:
                yield read_part(path)
            except DamagedPartError as error:
                self._warnings.append(f"{error}, and is left out; running the sweep mends that")

    def _append(self, table: pa.Table, numbers: dict[str, int]) -> int:
        """Returns how many rows belong to no known cell."""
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
        self._shelf.add(values)
        return int(np.count_nonzero(values["cell"] < 0))
