"""File operations that work alike on a disk and in a bucket, and that never hide a failure."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import cast

from runner.command import RunnerError
from runner.folder.bucket import BucketPath

Place = Path | BucketPath
TEMPORARY = ".writing-"  # Parquet readers skip names that start with a dot


def place_of(name: str | os.PathLike[str] | BucketPath) -> Place:
    """Parse a local path or an s3:// URL, without contacting anything."""
    if isinstance(name, BucketPath):
        return name
    text = os.fspath(name)
    if re.match("(?i)s3:/", text):
        return BucketPath.parse(text)
    if scheme := re.match(r"\w+://", text):
        raise RunnerError(f"a folder is a local path or an s3:// URL, not {scheme[0]}")
    return Path(text).expanduser()


def unique_token() -> str:
    """Return 64 random bits as text. No other writer will choose a file name that holds them."""
    return secrets.token_hex(8)


def list_files(folder: Place, pattern: str) -> list[Place]:
    """List a folder's own entries. Use this in place of `Path.glob`, which hides errors.

    Args:
        folder: The folder. If it does not exist, it has no entries.
        pattern: A shell pattern for the names.

    Returns:
        The entries that match, sorted by name.

    Raises:
        RunnerError: The folder cannot be listed.
    """
    entries: list[Place] = []
    with _explaining_errors("list", folder), suppress(FileNotFoundError):
        entries = list(folder.iterdir())
    matches = [entry for entry in entries if fnmatchcase(entry.name, pattern)]
    return sorted(matches, key=lambda entry: entry.name)


def read_if_present(path: Place) -> bytes | None:
    """Return a file's contents, or None if there is no such file.

    Raises:
        RunnerError: The file cannot be read. That says nothing of whether it is damaged.
    """
    with _explaining_errors("read", path), suppress(FileNotFoundError, IsADirectoryError):
        return path.read_bytes()
    return None


def write_atomically(path: Place, content: bytes, *, durable: bool = True) -> None:
    """Write a file so that readers see either all of the new contents or none.

    Args:
        path: The file. Its folder is created if it is missing.
        content: The new contents.
        durable: Whether to wait until they would survive a power loss.

    Raises:
        RunnerError: The file cannot be written.
    """
    if isinstance(path, BucketPath):
        path.write_bytes(content)
        return
    temporary = path.with_name(f"{TEMPORARY}{unique_token()}-{path.name}")
    with _explaining_errors("write", path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with temporary.open("wb") as file:
                file.write(content)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            temporary.replace(path)
        except OSError:
            with suppress(OSError):
                temporary.unlink()
            raise
        if durable:
            _sync_folder(path.parent)


def move(path: Place, target: Place) -> None:
    """Rename a file. Put a `unique_token` in the target's name, so that nothing is replaced."""
    with _explaining_errors("move", path):
        if isinstance(path, BucketPath):
            path.rename(cast(BucketPath, target))
        else:
            cast(Path, target).parent.mkdir(exist_ok=True)
            path.rename(cast(Path, target))


def remove(path: Place) -> None:
    """Delete a file, if it is still there."""
    with _explaining_errors("delete", path), suppress(FileNotFoundError):
        path.unlink()


@contextmanager
def _explaining_errors(verb: str, path: Place) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunnerError(
            f"cannot {verb} {path}: {error.strerror or error}. What was saved before is intact; "
            "fix the cause and run the same command again"
        ) from None


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # not every file system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
