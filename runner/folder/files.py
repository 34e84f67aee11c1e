"""Writes that either happen whole or not at all."""

import os
from contextlib import suppress
from pathlib import Path

from runner.command import RunnerError

TEMPORARY = ".writing-"  # Parquet readers skip names that start with a dot


def write_atomically(path: Path, content: bytes, *, durable: bool = True) -> None:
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


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    with suppress(OSError):  # not every file system can
        os.fsync(descriptor)
    os.close(descriptor)
