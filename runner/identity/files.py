"""Digests of the files that code reads, and of the lists of files that it asks for."""

import glob
import hashlib
from functools import cache
from pathlib import Path

from runner.identity.cells import digest_of
from runner.identity.history import FILE
from runner.identity.modules import digest_of_syntax

MISSING = "missing"  # in place of a digest
_SMALL_BYTES = 2**16
_OURS = ("__pycache__", "outputs")


def digest_now(part: str) -> str:
    """Digest the file or the listing that a part names by its full path."""
    path = part.partition(":")[2]
    try:
        return _digest_of_file(Path(path)) if part.startswith(FILE) else _digest_of_listing(path)
    except (OSError, ValueError):
        return MISSING


def _digest_of_file(file: Path) -> str:
    if not file.is_file():
        return MISSING
    if file.suffix == ".py":
        return digest_of_syntax(file.read_bytes())
    status = file.stat()
    if status.st_size <= _SMALL_BYTES:  # it can change twice within a tick of the disk's clock
        return _hash.__wrapped__(file)
    return _hash(file, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@cache
def _hash(file: Path, *_status: int) -> str:
    with file.open("rb") as contents:
        return hashlib.file_digest(contents, "sha256").hexdigest()[:16]


def _digest_of_listing(pattern: str) -> str:
    """Digest the names that match, apart from what running a sweep adds to a folder."""
    matches = [Path(name) for name in glob.glob(pattern, recursive=True)]  # noqa: PTH207
    sweeps = [path for path in matches if (path / "sweep.json").exists() or _is_claimed(path)]
    kept = [path for path in matches if not any(map(path.is_relative_to, sweeps))]
    root = next(place for place in Path(pattern).parents if not glob.has_magic(str(place)))
    names = [path.relative_to(root) for path in kept]
    return digest_of(sorted(str(name) for name in names if set(name.parts).isdisjoint(_OURS)))


def _is_claimed(path: Path) -> bool:
    return path.is_dir() and any(path.glob(".lock-*"))
