"""Reading one or more sweep folders."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from runner.command import RunnerError
from runner.folder.parts import SCHEMA, DamagedPartError, list_parts, read_part
from runner.folder.records import CellRecord, InstanceRecord, Labels, Manifest, read_manifest
from runner.report.statistics import Column

LABELS = ("domain", "instance", "variant", "planner", "iterations", "window_s", "seed")
_NAMES = ("host", "code")
_TYPES = {  # text is kept as numbers
    column.name: np.int32 if column.type == pa.string() else column.type.to_pandas_dtype()
    for column in SCHEMA
    if column.name not in LABELS
}


@dataclass(frozen=True, eq=False)
class Results:
    """`episodes` has a row an episode, each once. `warnings` names what could not be read."""

    warnings: list[str]
    _manifest: Manifest = field(repr=False)
    _columns: dict[str, Column] = field(repr=False)  # sorted by cell, then by episode
    _spans: dict[str, slice] = field(repr=False)
    _names: list[str] = field(repr=False)  # what the numbers in the text columns stand for

    @cached_property
    def episodes(self) -> pd.DataFrame:
        cells = list(self._manifest.cells.values())
        spans = [self._spans[cell.id] for cell in cells]
        owner = np.repeat(np.arange(len(cells)), [span.stop - span.start for span in spans])
        is_whole = len(owner) == len(self._columns["episode"])
        rows = slice(None) if is_whole else np.r_[tuple(spans) or slice(0)]
        frame: dict[str, Any] = {name: column[rows] for name, column in self._columns.items()}
        for name in _NAMES:
            frame[name] = pd.Categorical.from_codes(frame[name], pd.Index(self._names))
            frame[name] = frame[name].remove_unused_categories()
        for name in ("cell", *LABELS):
            values = [getattr(cell, "id" if name == "cell" else name) for cell in cells]
            is_text = SCHEMA.field(name).type == pa.string()
            kind = int if name == "seed" else float
            frame[name] = (pd.Categorical(values) if is_text else np.array(values, kind))[owner]
        return pd.DataFrame({name: frame[name] for name in SCHEMA.names}, copy=False)

    def _only(self, ids: Collection[str]) -> "Results":
        """In the folder's order."""
        cells = {key: cell for key, cell in self._manifest.cells.items() if key in ids}
        return replace(self, _manifest=replace(self._manifest, cells=cells))

    def _column(self, cell: CellRecord, name: str) -> Column:
        return self._columns[name][self._spans[cell.id]]

    def _instance(self, cell: CellRecord) -> InstanceRecord:
        return self._manifest.instances[cell.instance_key]


def load(*folders: str | PathLike[str]) -> Results:
    """Works while a sweep runs. An episode that several folders hold counts once; cells that
    differ in anything, their code included, stay apart under distinct labels."""
    if not folders:
        raise RunnerError("name at least one sweep folder")
    merger = _Merger()
    for folder in map(Path, folders):
        merger.add(folder)
    return merger.finish()


class _Merger:
    def __init__(self) -> None:
        self._manifest, self._labels, self._warnings = Manifest(), Labels(), list[str]()
        # One growing block a column: the system takes that back when it is freed, unlike chunks.
        self._blocks = {name: bytearray() for name in _TYPES}
        self._names: dict[str, int] = {}

    def add(self, folder: Path) -> None:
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

    def finish(self) -> Results:
        read = {name: np.frombuffer(self._blocks.pop(name), kind) for name, kind in _TYPES.items()}
        cells = read.pop("cell")
        keys = cells.astype(np.int64) << 40 | read["episode"]
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        order = order[(np.diff(keys, prepend=-1) != 0) & (keys >= 0)]
        bounds = np.searchsorted(cells[order], np.arange(len(self._manifest.cells) + 1)).tolist()
        del keys, cells
        columns = {name: read.pop(name)[order] for name in list(read)}
        spans = dict(zip(self._manifest.cells, map(slice, bounds, bounds[1:]), strict=True))
        return Results(self._warnings, self._manifest, columns, spans, list(self._names))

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

    def _tables(self, folder: Path) -> Iterator[pa.Table]:
        for path in list_parts(folder):
            try:
                yield read_part(path)
            except DamagedPartError as error:
                self._warnings.append(f"{error}, and is left out; running the sweep mends that")

    def _append(self, table: pa.Table, numbers: dict[str, int]) -> int:
        """Returns how many rows belong to no known cell."""
        values = {}
        for name, block in self._blocks.items():
            column = table[name].combine_chunks()
            if name == "cell" or name in _NAMES:
                column = column.dictionary_encode()
                texts = column.dictionary.to_pylist()
                if name == "cell":
                    codes = [numbers.get(text, -1) for text in texts]
                else:
                    codes = [self._names.setdefault(text, len(self._names)) for text in texts]
                values[name] = np.array(codes, np.int32)[column.indices.to_numpy()]
            else:
                values[name] = column.to_numpy(zero_copy_only=False)
            block.extend(values[name].astype(_TYPES[name], casting="no").tobytes())
        return int(np.count_nonzero(values["cell"] < 0))
