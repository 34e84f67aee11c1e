"""A sweep's folder, opened by the one driver that may write to it."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import chain, count

import pyarrow as pa
import pyarrow.compute as pc

from runner.command import RunnerError, say
from runner.folder.files import TEMPORARY, Place, move
from runner.folder.locks import locked
from runner.folder.parts import (
    EPISODES,
    OPEN_TO_DOMAINS,
    PART_NAME,
    SCHEMA,
    DamagedPartError,
    list_parts,
    part_path,
    read_part,
    schema_with,
    write_part,
)
from runner.folder.records import MANIFEST, DamagedManifestError, Manifest, read_manifest

SET_ASIDE = "set-aside"


class Store:
    def __init__(self, folder: Place) -> None:
        self.folder = folder
        self._columns: dict[str, list[str]] = {}  # of the parts read so far, by their names
        self._is_migrated = False
        try:
            self.manifest = read_manifest(folder)
        except DamagedManifestError:
            self.manifest = self._start_manifest()
        for place in (folder, folder / EPISODES):
            for leftover in place.glob(f"{TEMPORARY}*"):
                leftover.unlink()

    def save_manifest(self) -> None:
        """The first call migrates the folder, so a sweep that is refused leaves it as it was."""
        if self._is_migrated:
            self.manifest.save(self.folder)
        else:
            self.ensure_columns([])

    def ensure_columns(self, names: Collection[str]) -> None:
        """Give every part the same columns, these float64 ones among them. The next call completes
        one that was cut short. Make a `PartWriter` only afterwards."""
        for name in set(names) & (set(SCHEMA.names) - set(OPEN_TO_DOMAINS)):
            raise RunnerError(f"a domain cannot add the column {name!r}, which every row has")
        self.manifest.save(self.folder)  # first, so that an older release leaves the parts alone
        self._is_migrated = True
        for path in list_parts(self.folder):
            if path.name not in self._columns:
                self._read(path)
        schema = schema_with(chain(names, *self._columns.values()))
        if not self._columns:
            write_part(part_path(self.folder, 1), schema.empty_table())
        # Readers take the columns from the first part, so that one gains them last.
        for path in reversed(list_parts(self.folder)):
            if self._columns.get(path.name) != schema.names:
                write_part(path, read_part(path), schema)
                self._columns[path.name] = schema.names

    def saved_rows(self) -> Iterator[pa.Table]:
        """Part by part. Files that cannot be read are moved out of the way."""
        for path in list_parts(self.folder):
            if (table := self._read(path)) is not None:
                yield table

    def retire(self, cells: Collection[str]) -> None:
        """Move some cells' rows out of `episodes/`. A crash may copy rows, but loses none."""
        self.save_manifest()
        for path in list_parts(self.folder):
            table = read_part(path)
            is_retired = pc.is_in(table["cell"], pa.array(list(cells)))
            if pc.any(is_retired).as_py():
                write_part(self._free_name(f"old-code-{path.name}"), table.filter(is_retired))
                write_part(path, table.filter(pc.invert(is_retired)))

    def _read(self, path: Place) -> pa.Table | None:
        try:
            table = read_part(path)
        except DamagedPartError as error:
            say(f"warning: {error}; moved to {self._set_aside(path)}, its episodes run again")
            return None
        self._columns[path.name] = table.column_names
        return table

    def _start_manifest(self) -> Manifest:
        """Rows name their cells, so the same command can take them up again."""
        for path in list_parts(self.folder):
            if not PART_NAME.fullmatch(path.name):
                raise RunnerError(f"{self.folder} is not a sweep's folder, but holds {path}")
        if (path := self.folder / MANIFEST).exists():
            say(f"warning: {path} is damaged; moved to {self._set_aside(path)}, and rebuilt")
        return Manifest()

    def _set_aside(self, path: Place) -> Place:
        target = self._free_name(path.name)
        move(path, target)
        return target

    def _free_name(self, name: str) -> Place:
        names = (self.folder / SET_ASIDE / (f"{n}-{name}" if n > 1 else name) for n in count(1))
        return next(path for path in names if not path.exists())


@contextmanager
def open_store(folder: Place) -> Iterator[Store]:
    with locked(folder):
        yield Store(folder)
