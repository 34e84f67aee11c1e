"""One driver to a folder."""

import random
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from runner.command import RunnerError, say
from runner.folder.bucket import BucketPath
from runner.folder.files import Place

RENEWAL_SECONDS = 2.0
LEASE_SECONDS = 20.0
_LEASES = ".lock-*"


def locked(folder: Place) -> AbstractContextManager[None]:
    return _file_lock(folder) if isinstance(folder, Path) else _Lease(folder).held()


def _taken(folder: Place) -> RunnerError:
    return RunnerError(f"another sweep is running in {folder}; wait, or set out=")


@contextmanager
def _file_lock(folder: Path) -> Iterator[None]:
    """The system releases the lock when its holder dies, however that happens."""
    lock = FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise _taken(folder) from None
    except OSError as error:
        raise RunnerError(f"cannot use out={folder}: {error.strerror}") from None
    try:
        yield
    finally:
        with suppress(OSError):
            lock.release()


class _Lease:
    """An object that its holder keeps rewriting. pyarrow has no conditional write, so a claimant
    writes its own and then lists them all: of two at once, at least one sees the other."""

    def __init__(self, folder: BucketPath) -> None:
        self._folder, self._name = folder, ""
        self._released = threading.Event()

    @contextmanager
    def held(self) -> Iterator[None]:
        renewer = threading.Thread(target=self._keep_renewing, daemon=True)
        bucket, unguarded = self._folder.bucket, self._folder.bucket.before_write
        try:
            while not self._claim():
                time.sleep(random.uniform(0, RENEWAL_SECONDS))
            bucket.before_write = self._confirm
            renewer.start()
            yield
        finally:
            self._released.set()
            if renewer.is_alive():
                renewer.join()
            bucket.before_write = unguarded
            if self._name:
                with suppress(RunnerError):  # then it runs out
                    (self._folder / self._name).unlink()

    def _claim(self) -> bool:
        lapsed = self._outwait(self._folder.write_times(_LEASES))
        for name in lapsed:
            (self._folder / name).unlink()
        term = max(map(_term, lapsed), default=0) + 1
        self._name = f".lock-{term}-{secrets.token_hex(8)}"
        (self._folder / self._name).write_bytes(b"")
        if self._folder.write_times(_LEASES).keys() == {self._name}:
            return True
        (self._folder / self._name).unlink()
        return False

    def _outwait(self, leases: dict[str, float]) -> list[str]:
        """Watches for a renewal, so no two clocks need agree. Returns the leases that lapsed."""
        started, has_spoken = time.monotonic(), False
        while leases and (waited := time.monotonic() - started) < LEASE_SECONDS:
            if waited > 2 * RENEWAL_SECONDS and not has_spoken:
                say(
                    f"{self._folder}: waiting {LEASE_SECONDS:g} s for a dead driver's lock to lapse"
                )
                has_spoken = True
            time.sleep(RENEWAL_SECONDS / 4)
            earlier, leases = leases, self._folder.write_times(_LEASES)
            if not leases.items() <= earlier.items():
                raise _taken(self._folder)
        return list(leases)

    def _confirm(self) -> None:
        """Before every write: a driver that stalled for a whole lease may have been replaced."""
        names = self._folder.write_times(_LEASES)
        if self._name not in names or max(map(_term, names)) > _term(self._name):
            raise RunnerError(f"this sweep stalled, and another has taken over {self._folder}")

    def _keep_renewing(self) -> None:
        while not self._released.wait(RENEWAL_SECONDS):
            with suppress(RunnerError):  # the driver's next write will tell
                (self._folder / self._name).write_bytes(b"")


def _term(name: str) -> int:
    """Each takeover starts a later one."""
    number = name.split("-")[1]
    return int(number) if number.isdecimal() else 0
