"""A sweep's folder, opened for writing by the driver that has claimed it."""

import fcntl
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path, PurePath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from runner.command import RunnerError, say
from runner.folder.arrays import rows_by
from runner.folder.claim import CLAIM_PREFIX, Claim
from runner.folder.files import TEMPORARY, Place, list_files, move, remove, unique_token
from runner.folder.parts import (
    EPISODES,
    OPEN_TO_DOMAINS,
    PART_NAME,
    SCHEMA,
    Column,
    DamagedPartError,
    PartWriter,
    list_parts,
    new_part_path,
    part_number,
    read_part,
    schema_with,
    write_part,
)
from runner.folder.records import MANIFEST, RUNS, DamagedManifestError, Manifest, read_manifest

SET_ASIDE = "set-aside"
_RowFilter = Callable[[pa.Table], pa.Array | pa.ChunkedArray]  # gives a boolean for each row


class Store:
    """Reads and changes a folder, and confirms the claim on it before each change.

    Attributes:
        folder: The sweep's folder.
        claim: This driver's claim on it.
        manifest: Its records. Change them in place, and call `save_manifest`.
    """

    def __init__(self, folder: Place, claim: Claim) -> None:
        self.folder = folder
        self.claim = claim
        self._columns: dict[str, list[str]] = {}  # of the parts read so far, by their names
        self._own_parts: set[str] = set()  # the names that this driver drew, and so may rewrite
        self._schema: pa.Schema | None = None  # that all parts have, once that is ensured
        try:
            self.manifest = read_manifest(folder)
        except DamagedManifestError:
            self.manifest = self._rebuild_manifest()
        self._note_as_recorded()
        self._remove_unfinished_writes()

    def save_manifest(self) -> None:
        """Save the records.

        The first call also upgrades a folder of an earlier format. So a sweep that is refused
        before it saves anything leaves the folder as it was.
        """
        if self._schema is None:
            self.ensure_columns([])
        else:
            self._write_manifest()

    def ensure_columns(self, names: Collection[str]) -> pa.Schema:
        """Save the records, give every part the same columns, and return those.

        If this is interrupted, the next call completes it.

        Args:
            names: Further float64 columns that the parts must have.
        """
        reserved = set(SCHEMA.names) - set(OPEN_TO_DOMAINS)
        if taken := reserved.intersection(names):
            raise RunnerError(f"a domain cannot add the column {min(taken)!r}, which every row has")
        self._write_manifest()  # first, so that an older release leaves the parts alone
        for path in list_parts(self.folder):
            if path.name not in self._columns:
                self._read(path)
        schema = schema_with(chain(names, *self._columns.values()))
        # Readers take the columns from the first part, so that one gains them last.
        for path in reversed(list_parts(self.folder)):
            if self._columns.get(path.name) != schema.names:
                own_path, table = self._adopt(path)
                write_part(own_path, table, schema)
                self._columns[own_path.name] = schema.names
        self._schema = schema
        return schema

    def open_writer(self) -> PartWriter:
        """Return a writer for new rows, with the columns that the folder has now."""
        schema = self.ensure_columns([]) if self._schema is None else self._schema
        return PartWriter(self.folder, schema, self._before_write)

    def read_parts(self) -> Iterator[tuple[Place, pa.Table]]:
        """Yield each part's path and rows. Move damaged files to `set-aside/`."""
        for path in list_parts(self.folder):
            table = self._read(path)
            if table is not None:
                yield path, table

    def set_aside_cells(
        self,
        cells: Collection[str],
        reason: str = "old-code",
        among: Callable[[pa.Table], Column] | None = None,
    ) -> None:
        """Move the rows of the cells with these ids to `set-aside/`, or only some of them."""

        def is_chosen(table: pa.Table) -> pa.ChunkedArray:
            is_of_cells = pc.is_in(table["cell"], pa.array(list(cells), pa.string()))
            if among is None:
                return is_of_cells
            return pc.and_(is_of_cells, pa.array(among(table)))

        self.save_manifest()
        for path, table in self.read_parts():
            if pc.any(is_chosen(table)).as_py():
                self.set_aside_rows(path, is_chosen, reason)

    def set_aside_repeats(self) -> int:
        """Keep one row for each episode, and move the others to `set-aside/`. Return their count.

        Two drivers that ran at once leave such rows. Reports skip them, but pandas would not.
        """
        seen = defaultdict[str, Column](lambda: np.zeros(0, np.int64))  # episodes, by cell
        count = 0

        def is_repeat(table: pa.Table) -> pa.Array:
            episodes = table["episode"].to_numpy()
            found = np.zeros(len(table), bool)
            for (cell,), rows in rows_by(table, "cell"):
                found[rows] = np.isin(episodes[rows], seen[cell])
            return pa.array(found)

        self.save_manifest()
        for path, table in self.read_parts():
            if repeats := is_repeat(table).true_count:
                self.set_aside_rows(path, is_repeat, "repeated")
                count += repeats
            episodes = table["episode"].to_numpy()
            for (cell,), rows in rows_by(table, "cell"):
                seen[cell] = np.concatenate([seen[cell], episodes[rows]])
        return count

    def _before_write(self, path: Place) -> None:
        self.claim.confirm()
        self._own_parts.add(path.name)

    def set_aside_rows(
        self, path: Place, is_chosen: _RowFilter, reason: str, folder: Place | None = None
    ) -> None:
        """Move some of a part's rows to a new file. A crash may copy rows, but loses none.

        `folder` holds the part's `episodes/`, if the sweep's own folder does not.
        """
        own_path, table = self._adopt(path, folder)
        chosen = is_chosen(table)
        name = f"{reason}-{new_part_path(self.folder, part_number(path)).name}"
        write_part(self.folder / SET_ASIDE / name, table.filter(chosen))
        write_part(own_path, table.filter(pc.invert(chosen)))

    def _adopt(self, path: Place, folder: Place | None = None) -> tuple[Place, pa.Table]:
        """Rename a part to a name of this driver's, which it may rewrite, and only then read it.

        If the part's writer is still running after all, its next flush makes the old name again.
        Some rows are then in the folder twice, but none is lost.
        """
        if path.name in self._own_parts:
            own_path = path
            self._before_write(own_path)
        else:
            own_path = new_part_path(folder or self.folder, part_number(path))
            self._before_write(own_path)
            move(path, own_path)
        try:
            return own_path, read_part(own_path)
        except DamagedPartError as error:
            raise RunnerError(f"{error}; run the same command again") from None

    def _read(self, path: Place) -> pa.Table | None:
        try:
            table = read_part(path)
        except DamagedPartError as error:
            target = self.set_aside(path)
            say(f"warning: {error}; moved to {target}, its episodes run again")
            return None
        self._columns[path.name] = table.column_names
        return table

    def _write_manifest(self) -> None:
        """Write what is new to a run file of its own, and then `sweep.json`."""
        self.claim.confirm()
        added = self._unrecorded()
        if added.cells or added.runs or added.dropped:
            name = f"{datetime.now(UTC):%Y%m%dT%H%M%S%fZ}-{unique_token()}.json"
            added.save(self.folder / RUNS, name)
            self.manifest.run_files.append(name)
            self._note_as_recorded()
        self.manifest.save(self.folder)

    def _unrecorded(self) -> Manifest:
        """Collect the records that no run file has yet."""
        manifest = self.manifest
        recorded = self._recorded_codes
        cells = {
            key: cell for key, cell in manifest.cells.items() if cell.code != recorded.get(key)
        }
        instance_keys = [cell.instance_key for cell in cells.values()]
        code_ids = {key for cell in cells.values() for key in cell.code}
        return Manifest(
            cells=cells,
            instances={key: manifest.instances[key] for key in instance_keys},
            runs=manifest.runs[self._recorded_runs :],
            codes={key: manifest.codes[key] for key in code_ids if key in manifest.codes},
            dropped=sorted(recorded.keys() - manifest.cells.keys()),
        )

    def _note_as_recorded(self) -> None:
        self._recorded_codes = {key: list(cell.code) for key, cell in self.manifest.cells.items()}
        self._recorded_runs = len(self.manifest.runs)

    def _rebuild_manifest(self) -> Manifest:
        """Start from the run files. Rows name their cells, so a sweep finds its own in any case."""
        for path in list_parts(self.folder):
            if not PART_NAME.fullmatch(path.name):
                raise RunnerError(f"{self.folder} is not a sweep's folder, but holds {path}")
        for path in list_files(self.folder, MANIFEST):
            target = self.set_aside(path)
            say(f"warning: {path} is damaged; moved to {target}, and rebuilt")
        manifest = Manifest()
        manifest.include_run_files(self.folder)
        return manifest

    def _remove_unfinished_writes(self) -> None:
        """Delete temporary files. A writer that still needs one gets an error, and loses nothing
        that it had saved."""
        for folder in (self.folder, self.folder / EPISODES, self.folder / RUNS):
            for path in list_files(folder, f"{TEMPORARY}*"):
                if CLAIM_PREFIX not in path.name:  # another driver may be about to be refused
                    remove(path)

    def set_aside(self, path: Place) -> Place:
        """Move a file to `set-aside/`, and return its new path."""
        name = PurePath(path.name)
        target = self.folder / SET_ASIDE / f"{name.stem}-{unique_token()}{name.suffix}"
        self.claim.confirm()
        move(path, target)
        return target


@contextmanager
def _locking_out_version_1(folder: Place) -> Iterator[None]:
    """Hold the lock that version 1 uses in place of a claim, if it has been in this folder.

    Otherwise a folder could be upgraded while a driver of that version is still writing to it.
    """
    with ExitStack() as stack:
        try:
            if isinstance(folder, Path):
                file = stack.enter_context((folder / ".lock").open("r+b"))
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RunnerError(f"another sweep is running in {folder}; wait, or set out=") from None
        except OSError:
            pass  # there is no such file, or no flock
        yield


@contextmanager
def open_store(folder: Place) -> Iterator[Store]:
    """Claim a folder, which is created if it is missing, and open it for writing.

    Raises:
        RunnerError: Another driver is running there, or the folder cannot be used.
    """
    with Claim(folder) as claim, _locking_out_version_1(folder):
        yield Store(folder, claim)
