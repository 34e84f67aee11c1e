"""What one or more sweep folders hold: their records, and each episode once."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import count
from os import PathLike

import numpy as np
import pyarrow as pa

from runner.command import RunnerError
from runner.folder.external_sort import ExternalSort
from runner.folder.files import Place, place_of
from runner.folder.migration.names import present_digest
from runner.folder.namesakes import explain_editions
from runner.folder.parts import (
    NEVER_NULL,
    SCHEMA,
    Column,
    DamagedPartError,
    list_parts,
    read_part,
    schema_with,
)
from runner.folder.records import CellRecord, InstanceRecord, Manifest, read_manifest
from runner.folder.studies import StudyRecord, read_studies
from runner.identity.history import disagreements, name_parts
from runner.identity.labels import Labels, planner_differences

LABELS = ("domain", "instance", "variant", "planner", "iterations", "window_s", "samples", "seed")
NAMES = ("host", "code")
_Place = tuple[str, int | None, int]  # what the cells of several folders share if they are one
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
    _numbers: dict[str, list[int]]  # the numbers that stand for each cell in `_rows`
    studies: Sequence[StudyRecord] = ()

    def only(self, ids: Collection[str]) -> "Contents":
        """Return the contents of these cells alone, in the folder's order."""
        cells = {key: cell for key, cell in self.manifest.cells.items() if key in ids}
        return replace(self, manifest=replace(self.manifest, cells=cells))

    def with_one_planner(self, kept: str, other: str) -> "Contents":
        """Return the contents in which the cells labelled `other` belong to the planner `kept`.

        Raises:
            RunnerError: The two labels do not stand for one planner with the same code.
        """
        manifest = replace(self.manifest, cells=deepcopy(self.manifest.cells))
        numbers = deepcopy(self._numbers)
        own = [cell for cell in manifest.cells.values() if cell.planner == kept]
        labels = Labels(own)
        by_place = {(cell.instance, cell.place): cell for cell in own}
        for cell in [cell for cell in manifest.cells.values() if cell.planner == other]:
            cell.planner = kept
            twin = by_place.get((cell.instance, cell.place))
            relatives = [one for one in own if one.domain == cell.domain] or own
            differences = _code_differences(manifest, cell, twin) if twin else []
            is_stranger = all(one.algorithm != cell.algorithm for one in relatives)
            if differences or is_stranger or labels.assign(cell).planner != kept:
                differences = planner_differences(cell, twin or relatives[0]) + differences
                raise RunnerError(
                    f"{kept} and {other} differ in {' and '.join(differences)}, so their names "
                    "must differ"
                )
            if twin:
                _absorb(twin, manifest.cells.pop(cell.id))
                numbers[twin.id] += numbers[cell.id]
        return replace(self, manifest=manifest, _numbers=numbers)

    def pages(self, cell: CellRecord) -> list[int]:
        """List the pages in which a cell has rows.

        A page is a range of episodes that fits in memory. The ranges are the same in every cell.
        """
        return sorted({page for one in self._numbers[cell.id] for page in self._rows.pages(one)})

    def column(self, cell: CellRecord, name: str, page: int | None = None) -> Column:
        """Return a column of a cell's rows in the order of the episodes, for one page or all."""
        if page is None:
            return np.concatenate([self.column(cell, name, n) for n in self.pages(cell) or [0]])
        column, *others = (self._rows.read(one, page, name) for one in self._numbers[cell.id])
        if others:
            episodes = [self._rows.read(one, page, "episode") for one in self._numbers[cell.id]]
            firsts = np.unique(np.concatenate(episodes), return_index=True)[1]
            column = np.concatenate([column, *others])[firsts]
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


def _code_differences(manifest: Manifest, cell: CellRecord, twin: CellRecord) -> list[str]:
    """Name the code in which two cells differ, unless one's history continues the other's."""
    if all(ours == theirs for ours, theirs in zip(cell.code, twin.code, strict=False)):
        return []
    parts = disagreements(manifest.history(cell).latest(), manifest.history(twin).latest())
    return [name_parts(parts)] if parts else []


def _absorb(cell: CellRecord, twin: CellRecord) -> None:
    cell.code = list(dict.fromkeys([*cell.code, *twin.code]))
    cell.episodes = max(cell.episodes, twin.episodes)
    cell.error = cell.error and twin.error
    cell.add_caveats(twin.note, twin.learns)


def _place(cell: CellRecord, edition: int) -> _Place:
    return present_digest(cell), cell.runs, edition


class _Merger:
    def __init__(self) -> None:
        self._manifest, self._labels, self._warnings = Manifest(), Labels(), list[str]()
        self._rows = ExternalSort()
        self._names: dict[str, int] = {}
        self._studies: list[StudyRecord] = []
        self._known: dict[_Place, CellRecord] = {}
        self._folders: dict[str, str] = {}

    def add(self, folder: Place) -> None:
        manifest, merged = read_manifest(folder), self._manifest
        studies = read_studies(folder, manifest.cells.values())
        self._studies += [study for study in studies if study not in self._studies]
        merged.runs += [run for run in manifest.runs if run not in merged.runs]
        for key, parts in manifest.codes.items():
            merged.codes[key] = merged.codes.get(key, {}) | parts
        keys = {key: self._merge_instance(key, one) for key, one in manifest.instances.items()}
        cells = [
            replace(one, instance_key=keys[one.instance_key]) for one in manifest.cells.values()
        ]
        editions = self._editions(cells)
        earlier = dict(self._known)  # two cells of one folder are never merged
        ids = {cell.id: self._merge_cell(cell, editions[cell.id], earlier) for cell in cells}
        self._folders = dict.fromkeys(ids.values(), str(folder)) | self._folders
        places = {key: place for place, key in enumerate(merged.cells)}
        numbers = {key: places[ids[key]] for key in ids}
        if unknown := sum(self._append(table, numbers) for table in self._tables(folder)):
            self._warnings.append(f"{folder}: {unknown:,} rows are of cells it has no record of")

    def finish(self) -> Contents:
        self._rows.sort_pending()
        explain_editions(self._manifest, self._manifest.cells.values(), self._folders)
        numbers = {key: [number] for number, key in enumerate(self._manifest.cells)}
        return Contents(
            self._manifest, self._warnings, list(self._names), self._rows, numbers, self._studies
        )

    def _merge_instance(self, key: str, instance: InstanceRecord) -> str:
        """Return its key among the merged. A user's class may have changed its own limits."""
        while instance.other_limits(known := self._manifest.instances.setdefault(key, instance)):
            key += "+"
        known.facts = instance.facts | known.facts
        return key

    def _editions(self, cells: list[CellRecord]) -> dict[str, int]:
        """Give each of a folder's planners the first edition whose code it does not contradict."""
        by_planner = defaultdict[tuple[str, str], list[CellRecord]](list)
        for cell in cells:
            by_planner[cell.domain, cell.planner].append(cell)

        def contradicts(cell: CellRecord, edition: int) -> bool:
            twin = self._known.get(_place(cell, edition)) if self._known else None
            return bool(twin and _code_differences(self._manifest, cell, twin))

        editions: dict[str, int] = {}
        for own in by_planner.values():
            free = (number for number in count() if not any(contradicts(c, number) for c in own))
            editions |= dict.fromkeys([cell.id for cell in own], next(free))
        return editions

    def _merge_cell(self, cell: CellRecord, edition: int, earlier: dict[_Place, CellRecord]) -> str:
        place = _place(cell, edition)
        if twin := earlier.get(place):
            _absorb(twin, cell)
            return twin.id
        key = cell.id
        while key in self._manifest.cells:
            key += f"+{cell.code[-1]}"
        self._manifest.cells[key] = self._labels.assign(replace(cell, id=key), edition)
        self._known[place] = self._manifest.cells[key]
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
