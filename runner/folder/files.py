"""Where files are, and writes that either happen whole or not at all."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import cast

from runner.command import RunnerError
from runner.folder.bucket import BucketPath

Place = Path | BucketPath
TEMPORARY = ".writing-"  # Parquet readers skip names that start with a dot


def place_of(name: str | os.PathLike[str] | BucketPath) -> Place:
    """A local path, or an s3:// URL. Nothing is contacted yet."""
    if isinstance(name, BucketPath):
        return name
    if re.match("(?i)s3:/", text := os.fspath(name)):
        return BucketPath.parse(text)
    if scheme := re.match(r"\w+://", text):
        raise RunnerError(f"a folder is a local path or an s3:// URL, not {scheme[0]}")
    return Path(text).expanduser()


def write_atomically(path: Place, content: bytes, *, durable: bool = True) -> None:
    if isinstance(path, BucketPath):
        path.write_bytes(content)
        return
    temporary = path.with_name(f"{TEMPORARY}{os.getpid()}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        temporary.replace(path)
        if durable:
            _sync_folder(path.parent)
    except OSError as error:
        with suppress(OSError):
            temporary.unlink()
        raise RunnerError(
            f"cannot write {path}: {error.strerror}. What was saved before is intact; "
            "mend that and run the same command again"
        ) from None


def move(path: Place, target: Place) -> None:
    if isinstance(path, BucketPath):
        path.rename(cast(BucketPath, target))
    else:
        cast(Path, target).parent.mkdir(exist_ok=True)
        path.rename(cast(Path, target))


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    with suppress(OSError):  # not every file system can
        os.fsync(descriptor)
    os.close(descriptor)
