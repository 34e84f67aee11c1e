"""A script that runs a planner's command, and ends all that it started once the worker is gone.

A worker that is killed cannot clean up, but the system closes its sockets. So the guard waits on
one of them, the lifeline. It runs as two nested processes, and each adopts orphans and ends its
descendants. Killing either of the two therefore leaves nothing behind.

Usage: `python guard.py LIFELINE_FD SCRATCH_FOLDER COMMAND...`. The guard writes two lines on the
lifeline: its own process id with the planner's, and later the planner's exit status.
"""

import ctypes
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil

_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36


def main(lifeline: socket.socket, scratch: str, command: list[str]) -> None:
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)
    try:
        if inner := os.fork():
            lifeline.close()
            _release_streams()
            os.waitpid(inner, 0)
        else:
            os.setsid()
            _prctl(_PR_SET_CHILD_SUBREAPER, 1)
            _run(lifeline, command)
    finally:
        _end_descendants()
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)


def _run(lifeline: socket.socket, command: list[str]) -> None:
    try:
        planner = subprocess.Popen(
            command,
            start_new_session=True,
            preexec_fn=lambda: _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),
        )
    except OSError as error:
        print(error, file=sys.stderr, flush=True)
        return
    _release_streams()
    with suppress(OSError):
        lifeline.sendall(f"{os.getpid()} {planner.pid}\n".encode())
        threading.Thread(target=_reap, args=(lifeline, planner.pid), daemon=True).start()
        lifeline.recv(1)
    with suppress(OSError):  # only Linux can adopt orphans; elsewhere their group finds them
        os.killpg(planner.pid, signal.SIGKILL)


def _reap(lifeline: socket.socket, planner: int) -> None:
    """Collect ended processes, which adds their CPU time to the guard's, and report the planner."""
    with suppress(OSError):
        while True:
            pid, status = os.wait()
            if pid == planner:
                lifeline.sendall(f"{os.waitstatus_to_exitcode(status)}\n".encode())


def _end_descendants() -> None:
    while descendants := psutil.Process().children(recursive=True):
        for process in descendants:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.002)
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass


def _release_streams() -> None:
    """Let go of the planner's pipes, so that the worker sees them close when the planner does."""
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in range(3):
        os.dup2(nowhere, stream)


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])), sys.argv[2], sys.argv[3:])
