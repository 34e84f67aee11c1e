"""The subprocess that drives a notebook's sweeps, one after another, on the same workers.

It is sent a pickled job, and answers with the message of a refusal, or with None. Before each
further job it is sent an empty message, and answers likewise. When the pipe closes, as it does if
the caller is interrupted or dies, it stops.
"""

import os
import pickle
import signal
import sys
import threading
from contextlib import ExitStack, closing, suppress
from multiprocessing.connection import Connection
from queue import Empty, SimpleQueue
from typing import Any

from runner.command import RunnerError, exit_after
from runner.config.pickled_objects import forget_objects, let_cached_functions_travel
from runner.execution.workers import Workers

_IDLE_SECONDS = 600  # after which it gives the workers' memory back


def _serve(pipe: Any) -> int:
    messages = SimpleQueue[bytes | None]()
    is_running = threading.Event()
    workers = None
    threading.Thread(target=_listen, args=(pipe, messages, is_running), daemon=True).start()
    let_cached_functions_travel()
    with ExitStack() as stack, suppress(Empty, ConnectionError):
        while (message := messages.get(timeout=_IDLE_SECONDS)) is not None:
            if not message:
                pipe.send_bytes(b"")
                continue
            run, sweep, caller = pickle.loads(message)
            if workers is None:
                workers = stack.enter_context(closing(Workers(sweep)))
            try:
                status = run(sweep, caller, workers)
            except RunnerError as error:
                pipe.send(str(error))
                return 2
            is_running.clear()
            if status > 128:  # stopped by a signal; a failed cell is in the results
                return status
            pipe.send(None)
            if not workers.reset(sweep):
                break
            del sweep
            forget_objects()
    return 0


def _listen(pipe: Any, messages: "SimpleQueue[bytes | None]", is_running: threading.Event) -> None:
    with suppress(EOFError, OSError):
        while True:
            if message := pipe.recv_bytes():
                is_running.set()
            messages.put(message)
    messages.put(None)
    if is_running.is_set():
        os.kill(os.getpid(), signal.SIGTERM)


def _main() -> int:
    descriptor = int(sys.argv[1])
    os.set_inheritable(descriptor, False)
    return _serve(Connection(descriptor))


if __name__ == "__main__":
    exit_after(_main)
