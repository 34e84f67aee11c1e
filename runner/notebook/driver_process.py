"""Runs a sweep's driver in a subprocess.

Ray takes over the process that starts it: its signal handlers, its environment, and any Ray
session that the caller has. A notebook should keep all three.
"""

import codecs
import os
import pickle
import select
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, cast

from runner.command import ROOT, RunnerError, exit_after
from runner.config.pickled_objects import let_cached_functions_travel, pickled
from runner.config.sweep import Sweep
from runner.execution.driver import run_sweep

_POLL_SECONDS = 0.1


def run_in_subprocess(sweep: Sweep, call: str, is_watched: bool) -> None:
    job = pickled((sweep, call, is_watched), sweep.objects)
    paths = dict.fromkeys([str(ROOT), *(str(Path(it).resolve()) for it in sys.path)])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths), "PYTHONIOENCODING": "utf-8"}
    environment.pop("MPLBACKEND", None)  # a notebook's may not load without a notebook
    with tempfile.NamedTemporaryFile("r", encoding="utf-8") as refusal:
        process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", __name__, refusal.name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=environment,
            start_new_session=True,  # an interrupt reaches it once, through us
        )
        pipe = cast(IO[bytes], process.stdin)
        with cast(IO[bytes], process.stdout) as output:
            try:
                with suppress(BrokenPipeError):
                    pipe.write(job)
                    pipe.flush()
                _relay(process, output)
            finally:
                with suppress(BrokenPipeError):
                    pipe.close()
                _relay(process, output)
        if message := refusal.read():
            raise RunnerError(message)
    if process.returncode:
        raise RunnerError(
            f"the sweep's driver ended with status {process.returncode}. Finished episodes are "
            "saved; make the same call again"
        )


def _relay(process: "subprocess.Popen[bytes]", output: IO[bytes]) -> None:
    """Print the output until the process ends. Its children may keep the pipe open for longer."""
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    while True:
        has_ended = process.poll() is not None
        if select.select([output], [], [], 0 if has_ended else _POLL_SECONDS)[0]:
            if not (chunk := os.read(output.fileno(), 2**16)):
                process.wait()
                return
            print(decoder.decode(chunk), end="", file=sys.stderr, flush=True)
        elif has_ended:
            return


def _drive() -> int:
    sweep, call, is_watched = pickle.load(sys.stdin.buffer)
    let_cached_functions_travel()
    threading.Thread(target=_stop_with_the_caller, daemon=True).start()
    try:
        status = run_sweep(sweep, call, has_caller=True, is_watched=is_watched)
    except RunnerError as error:
        Path(sys.argv[1]).write_text(str(error), encoding="utf-8", errors="replace")
        return 2
    return status if status > 128 else 0  # a failed cell is in the results


def _stop_with_the_caller() -> None:
    """Stop when our standard input closes, as it does if the caller is interrupted or dies."""
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    exit_after(_drive)
