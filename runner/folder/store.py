"""A sweep's folder, opened by the one driver that may write to it."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from filelock import FileLock, Timeout

from runner.command import RunnerError, say
from runner.folder.files import TEMPORARY
from runner.folder.parts import PART_NAME, DamagedPartError, list_parts, read_part, write_part
from runner.folder.records import MANIFEST, DamagedManifestError, Manifest, read_manifest

SET_ASIDE = "set-aside"


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            self.manifest = read_manifest(folder)
        except DamagedManifestError:
            self.manifest = self._start_manifest()
        for leftover in [*folder.glob(f"{TEMPORARY}*"), *folder.glob(f"episodes/{TEMPORARY}*")]:
            leftover.unlink()

    def save_manifest(self) -> None:
        self.manifest.save(self.folder)

    def saved_rows(self) -> Iterator[pa.Table]:
        """Part by part. Files that cannot be read are moved out of the way."""
        for path in list_parts(self.folder):
            try:
                yield read_part(path)
            except DamagedPartError as error:
                say(f"warning: {error}; moved to {self._set_aside(path)}, its episodes run again")

    def retire(self, cells: Collection[str]) -> None:
        """Move some cells' rows out of `episodes/`. A crash may copy rows, but loses none."""
        for path in list_parts(self.folder):
            table = read_part(path)
            is_retired = pc.is_in(table["cell"], pa.array(list(cells)))
            if pc.any(is_retired).as_py():
                write_part(self._free_name(f"old-code-{path.name}"), table.filter(is_retired))
                write_part(path, table.filter(pc.invert(is_retired)))

    def _start_manifest(self) -> Manifest:
        """Rows name their cells, so the same command can take them up again."""
        for path in list_parts(self.folder):
            if not PART_NAME.fullmatch(path.name):
                raise RunnerError(f"{self.folder} is not a sweep's folder, but holds {path}")
        if (path := self.folder / MANIFEST).exists():
            say(f"warning: {path} is damaged; moved to {self._set_aside(path)}, and rebuilt")
        return Manifest()

    def _set_aside(self, path: Path) -> Path:
        target = self._free_name(path.name)
        target.parent.mkdir(exist_ok=True)
        return path.rename(target)

    def _free_name(self, name: str) -> Path:
        names = (self.folder / SET_ASIDE / (f"{n}-{name}" if n > 1 else name) for n in count(1))
        return next(path for path in names if not path.exists())


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """The system releases the lock when its holder dies, however that happens."""
    lock = FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise RunnerError(f"another sweep is running in {folder}; wait, or set out=") from None
    except OSError as error:
        raise RunnerError(f"cannot use out={folder}: {error.strerror}") from None
    try:
        yield Store(folder)
    finally:
        with suppress(OSError):
            lock.release()
