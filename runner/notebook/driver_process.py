"""Runs a sweep's driver in a subprocess, which keeps its workers for the next call.

Ray takes over the process that starts it: its signal handlers, its environment, and any Ray
session that the caller has. A notebook should keep all three.
"""

import atexit
import codecs
import os
import select
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path
from typing import IO, Any, cast

from runner.command import ROOT, RunnerError
from runner.config.pickled_objects import pickled
from runner.config.sweep import Sweep
from runner.identity.modules import OWN_PACKAGES

_POLL_SECONDS = 0.1
_idle: dict[int, "_DriverProcess"] = {}  # by the caller's pid, since a fork must not share it


def run_in_subprocess(run: Callable[..., int], sweep: Sweep, caller: object) -> None:
    """Call `run(sweep, caller, workers)` in the driver's process.

    Raises:
        RunnerError: The call raised that, or the process died.
    """
    message = pickled((run, sweep, caller), sweep.objects)
    setting = _setting(sweep)
    driver = _idle.pop(os.getpid(), None)
    if driver and not (driver.setting == setting and driver.wake()):
        driver.end()
        driver = None
    driver = driver or _DriverProcess(setting)
    try:
        driver.run(message)
    except BaseException:
        driver.end()
        raise
    if _idle.setdefault(os.getpid(), driver) is not driver:  # another thread has left one
        driver.end()


@atexit.register
def end_idle_driver() -> None:
    """End the driver and the workers that wait for another call, if there are any."""
    if driver := _idle.pop(os.getpid(), None):
        driver.end()


def _setting(sweep: Sweep) -> list[object]:
    """List all that a new driver would take from this process."""
    files = [file for package in OWN_PACKAGES for file in (ROOT / package).rglob("*.py")]
    edited = max(file.stat().st_mtime_ns for file in files)
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    return [sweep.workers, sweep.address, dict(os.environ), [*sys.path], Path.cwd(), edited, cores]


class _DriverProcess:
    """The caller's end of `serving.py`."""

    def __init__(self, setting: list[object]) -> None:
        self.setting = setting
        self._pipe, theirs = Pipe()
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        folders = [ROOT, *(Path(entry).resolve() for entry in sys.path)]
        paths = os.pathsep.join(dict.fromkeys(map(str, folders)))
        environment = os.environ | {"PYTHONPATH": paths, "PYTHONIOENCODING": "utf-8"}
        environment.pop("MPLBACKEND", None)  # a notebook's may not load without a notebook
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", "runner.notebook.serving", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=environment,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # an interrupt reaches it once, through us
            )
        self._output = cast(IO[bytes], self._process.stdout)

    def wake(self) -> bool:
        """Return whether it can take another job. If so, it waits for that."""
        with suppress(EOFError, OSError):
            self._pipe.send_bytes(b"")
            return self._pipe.recv_bytes() == b""
        return False

    def run(self, job: bytes) -> None:
        with suppress(OSError):
            self._pipe.send_bytes(job)
        self._relay(lambda: self._pipe.poll() or self._process.poll() is not None)
        try:
            refusal = self._pipe.recv()
        except (EOFError, OSError):
            self.end()
            raise RunnerError(
                f"the sweep's driver ended with status {self._process.returncode}. Finished "
                "episodes are saved; make the same call again"
            ) from None
        if refusal:
            raise RunnerError(refusal)

    def end(self) -> None:
        """Stop it, and wait while it saves what it has."""
        if not self._output.closed:
            self._pipe.close()
            self._relay(lambda: self._process.poll() is not None)
            self._output.close()

    def _relay(self, is_done: Callable[[], bool]) -> None:
        """Print the output until then. Its children may keep the pipe open for longer."""
        waited_for: list[Any] = [self._output]
        if not self._pipe.closed:
            waited_for.append(self._pipe)
        while True:
            was_done = is_done()
            ready = select.select(waited_for, [], [], 0 if was_done else _POLL_SECONDS)[0]
            if self._output in ready:
                chunk = os.read(self._output.fileno(), 2**16)
                if not chunk:
                    self._process.wait()
                    return
                print(self._decoder.decode(chunk), end="", file=sys.stderr, flush=True)
            elif was_done:
                return
