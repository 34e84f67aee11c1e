"""The disk cache of compiled kernels.

The cache only saves time, so no failure of it stops a program. Each kernel is a file of its own,
renamed into place when it is complete. Writers therefore cannot harm each other, and the lock
serves only to keep several processes from compiling the same kernel at once.
"""

import atexit
import hashlib
import os
import pickle
import shutil
import tempfile
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core.caching import _CacheLocator
from numba.core.serialize import dumps
from platformdirs import user_cache_path

from domains.compiled.sources import library_digest

LOCK_WAIT_SECONDS = 90.0  # after that, a process compiles the kernel for itself
_PROBE_BYTES = 2**20  # about the size of a large kernel
_reported_folders: set[Path] = set()


class CacheWarning(UserWarning):
    """The cache cannot be written, so each process compiles what it does not find there."""


def cache_folder() -> Path:
    """Return the cache's folder: `MDP_RUNNER_CACHE`, or else the user's cache folder."""
    return Path(os.environ.get("MDP_RUNNER_CACHE") or user_cache_path("mdp-runner"))


def cache_root() -> Path:
    """Return a folder for downloads: the cache's, or a temporary one if that cannot be written."""
    return _temporary_folder() if _write_error() else cache_folder()


def cache_warning() -> str | None:
    """Try to write to the cache. Return what to tell the user, the first time that this fails."""
    error = _write_error()
    return _describe_once(error) if error else None


def enable_caching(dispatcher: Any) -> None:
    """Have a Numba dispatcher load and save its machine code in our cache."""
    config: Any = numba.config
    usual = config.CACHE_LOCATOR_CLASSES
    config.CACHE_LOCATOR_CLASSES = f"{__name__}.CacheLocator"
    try:
        dispatcher.enable_caching()
    finally:
        config.CACHE_LOCATOR_CLASSES = usual
    numba_cache = dispatcher._cache
    numba_cache._cache_file = _KernelFiles(dispatcher.py_func, numba_cache._impl.filename_base)


@contextmanager
def compile_lock(function: Callable[..., Any]) -> Iterator[None]:
    """Wait while another process compiles this kernel, for up to `LOCK_WAIT_SECONDS`.

    The system releases the lock when its holder dies. Where there are no locks, nobody waits.
    """
    path = _kernel_folder(function) / f"{function.__name__}.lock"
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # a timeout is an OSError
            stack.enter_context(FileLock(path, LOCK_WAIT_SECONDS, fallback_to_soft=False))
        yield


class CacheLocator(_CacheLocator):
    """Tells Numba where a kernel is cached."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._py_file = function.__code__.co_filename

    @classmethod
    def from_function(cls, function: Any, path: str) -> "CacheLocator":
        return cls(function)

    def ensure_cache_path(self) -> None:
        """Do nothing: `_KernelFiles.save` makes the folder, and survives a failure."""

    def get_cache_path(self) -> str:
        return str(_kernel_folder(self._function))

    def get_source_stamp(self) -> str:
        return ""  # the folder's name holds it

    def get_disambiguator(self) -> str:
        return "kernel"


class _KernelFiles:
    """Replaces Numba's index of data files, which two writers can leave pointing at wrong code."""

    def __init__(self, function: Callable[..., Any], stem: str) -> None:
        self._function = function
        self._stem = stem

    def load(self, key: object) -> Any:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            saved_key, data = pickle.loads(self._path(key).read_bytes())
            return data if saved_key == key else None
        return None

    def save(self, key: object, data: object) -> None:
        path = self._path(key)
        partial = path.with_name(f".{uuid.uuid4().hex}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(dumps((key, data)))
            partial.replace(path)
        except OSError as error:
            if message := _describe_once(error):
                warnings.warn(message, CacheWarning, stacklevel=1)
        finally:
            with suppress(OSError):
                partial.unlink()

    def flush(self) -> None:
        """Do nothing: there is no index to empty."""

    def _path(self, key: object) -> Path:
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:24]
        return _kernel_folder(self._function) / f"{self._stem}.{digest}.nbc"


def _kernel_folder(function: Callable[..., Any]) -> Path:
    """Name the folder after all that the kernel's module imports.

    Numba itself notices only edits to the kernel's own file. Copies of the same code share the
    folder, wherever they are installed.
    """
    digest = library_digest(Path(function.__code__.co_filename).resolve())
    return cache_folder() / f"compiled/numba{numba.__version__}/{function.__module__}-{digest}"


def _write_error() -> OSError | None:
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=cache_folder()) as file:
            file.write(os.urandom(_PROBE_BYTES))
    except OSError as error:
        return error
    return None


def _describe_once(error: OSError) -> str | None:
    if (folder := cache_folder()) in _reported_folders:
        return None
    _reported_folders.add(folder)
    return (
        f"cannot write to the cache in {folder} ({error.strerror}), so code that is not there "
        "already is compiled again at each start. Set MDP_RUNNER_CACHE to a writable folder "
        "with free space"
    )


@cache
def _temporary_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="mdp-runner-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
