"""A planner's process: its start, messages under a deadline, its CPU and memory, and its end."""

import os
import re
import select
import signal
import socket
import subprocess
import sys
import weakref
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, cast

import psutil

from domains.compiled.timing import loading_code
from domains.core.errors import InputError
from planners.core.clocks import cpu_time_of, scheduled_times, working_time
from planners.outside import guard

MAX_MESSAGE_BYTES = 16 * 2**20
_OUTPUT_BYTES = 2000  # of the end of its output, which a failure shows
_OUTPUT_LINES = 20
_MEMORY_CHECK_S = 0.1
_DESCENDANTS_CHECK_S = 1.0  # finding them reads the whole process table, so it is done less often
_GUARD_S = 60.0  # the longest wait for the guard itself
_LAST_WORDS_S = 1.0  # a planner that has closed its connection gets this long to exit


class PlannerFailure(InputError):
    """An outside planner crashed, hung, or broke a rule. The message ends with its output."""


class Process:
    """A running planner, with every process that it starts.

    Messages go through its standard input and output, or through a socket after `accept`. All else
    that it prints is read as it comes, and only the end is kept.

    Args:
        command: The program and its arguments. No shell reads them.
        directory: Its working directory.
        scratch: A temporary folder, which is removed when the planner has ended.
        memory_mb: The most resident memory that its processes may hold together.
        uses_pipes: Whether its standard input and output carry the messages.
    """

    def __init__(
        self,
        command: Sequence[str],
        directory: Path,
        scratch: Path,
        memory_mb: float,
        uses_pipes: bool,
    ) -> None:
        self._memory_mb = memory_mb
        self._received = bytearray()
        self._output = b""
        self._resources = ExitStack()
        self.close = weakref.finalize(self, self._resources.close)
        self._lifeline, far_end = socket.socketpair()
        arguments = [str(far_end.fileno()), str(scratch), *command]
        with far_end, loading_code():  # the guard is ours, so its start is not the planner's time
            started = subprocess.Popen(
                [sys.executable, "-P", guard.__file__, *arguments],
                cwd=directory,
                stdin=subprocess.PIPE if uses_pipes else subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE if uses_pipes else subprocess.STDOUT,
                pass_fds=[far_end.fileno()],
                start_new_session=True,
            )
            self._resources.enter_context(started)
            self._resources.callback(_cut, self._lifeline)
            self._log: int | None = _descriptor(started.stderr or started.stdout)
            if uses_pipes:
                self._writer = _descriptor(started.stdin)
                self._reader = _descriptor(started.stdout)
            far_end.close()
            ids = self._guard_line(_GUARD_S).split()
        if not ids:
            raise self.failure("could not be started")
        guard_id, self._group = map(int, ids)
        self._guard = psutil.Process(guard_id)
        self._descendants: list[psutil.Process] = []
        self._found_at = working_time() - _DESCENDANTS_CHECK_S
        self._checked_at = self._found_at
        self.allow(_GUARD_S, "to start")

    def allow(self, seconds: float, purpose: str) -> None:
        """Set the deadline of the exchanges that follow. `purpose` completes "took over 5 s"."""
        self._deadline = working_time() + seconds
        self._too_late = f"took over {seconds:g} s {purpose}"

    def check_deadline(self) -> None:
        if working_time() >= self._deadline:
            raise self.failure(self._too_late)

    def accept(self, server: socket.socket) -> None:
        """Wait for the planner to connect, and exchange the messages over that connection."""
        self._wait(server.fileno(), select.POLLIN)
        connection = self._resources.enter_context(server.accept()[0])
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setblocking(False)
        self._writer = connection.fileno()
        self._reader = connection.fileno()

    def send(self, message: bytes) -> None:
        rest = memoryview(message)
        while rest:
            try:
                rest = rest[os.write(self._writer, rest) :]
            except BlockingIOError:
                self._wait(self._writer, select.POLLOUT)
            except OSError:
                raise self._ended() from None

    def receive(self, ending: re.Pattern[bytes]) -> tuple[bytes, bytes]:
        """Return the next message, and the few bytes that ended it."""
        found = ending.search(self._received)
        while not found:
            searched = len(self._received)
            if searched > MAX_MESSAGE_BYTES:
                raise self.failure(f"sent over {MAX_MESSAGE_BYTES >> 20} MB in one message")
            self._wait(self._reader, select.POLLIN)
            try:
                data = os.read(self._reader, 1 << 16)
            except ConnectionError:
                data = b""
            if not data:
                raise self._ended()
            self._received += data
            found = ending.search(self._received, max(0, searched - 8))  # an ending may be split
        message = bytes(self._received[: found.start()])
        end = bytes(found[0])
        del self._received[: found.end()]
        return message, end

    def pause(self) -> None:
        """Stop the planner until `resume`, so that it takes no CPU time from other cells."""
        self._signal(signal.SIGSTOP)

    def resume(self) -> None:
        self._signal(signal.SIGCONT)

    def cpu_seconds(self) -> float:
        """Return the CPU time of all its processes so far, those that have ended included."""
        total = 0.0
        if working_time() - self._found_at >= _DESCENDANTS_CHECK_S:
            self.find_descendants()
        for process in (self._guard, *self._descendants):
            with suppress(psutil.Error):
                times = process.cpu_times()  # in ticks of 10 ms
                seconds = cpu_time_of(process.pid) or times.user + times.system
                total += seconds + times.children_user + times.children_system
        return total

    def thread_times(self) -> dict[Path, tuple[float, float]]:
        """Return for each of its threads how long it has run, and has waited for a core."""
        threads: list[Path] = []
        for process in self._descendants:
            with suppress(OSError):
                threads += Path(f"/proc/{process.pid}/task").iterdir()
        return {thread: scheduled_times(thread) for thread in threads}

    def waited_since(self, before: dict[Path, tuple[float, float]]) -> float:
        """Return how long its busiest thread has waited for a core since `thread_times`."""
        spans = []
        for thread, (ran, waited) in self.thread_times().items():
            ran_before, waited_before = before.get(thread, (0, 0))
            spans.append((ran - ran_before, waited - waited_before))
        _, waited = max(spans, key=sum, default=(0.0, 0.0))
        return waited

    def check_memory(self) -> None:
        """Fail if the planner holds more than its limit."""
        self._checked_at = working_time()
        if self._checked_at - self._found_at >= _DESCENDANTS_CHECK_S:
            self.find_descendants()
        held = 0.0
        for process in self._descendants:
            with suppress(psutil.Error):
                held += process.memory_info().rss / 2**20
        if held > self._memory_mb:
            raise self.failure(f"used {held:,.0f} MB, over memory_mb={self._memory_mb:g}")

    def failure(self, what: str) -> PlannerFailure:
        """End the planner, and return the error that says `what` it did and what it printed."""
        for _ in range(16):  # enough to empty the pipe; a planner may never stop printing
            if self._log is None or not _ready({self._log: select.POLLIN}, 0):
                break
            self._read_output()
        self.close()
        text = self._output.decode(errors="replace")
        lines = [_printable(line) for line in text.splitlines() if line.strip()][-_OUTPUT_LINES:]
        shown = "".join(f"\n  | {line}" for line in lines)
        ending = f"; its output ends:{shown}" if shown else ""
        return PlannerFailure(f"the planner {what}{ending}")

    def _signal(self, number: int) -> None:
        with suppress(OSError):
            os.killpg(self._group, number)
        for process in self._descendants:  # some may have left the group
            with suppress(psutil.Error):
                process.send_signal(number)

    def _wait(self, descriptor: int, event: int) -> None:
        """Wait until a descriptor is ready. Meanwhile read the output, and enforce the limits."""
        while True:
            self.check_deadline()
            if working_time() - self._checked_at >= _MEMORY_CHECK_S:
                self.check_memory()
            watched = {descriptor: event, self._lifeline.fileno(): select.POLLIN}
            if self._log is not None:
                watched[self._log] = select.POLLIN
            ready = _ready(watched, _MEMORY_CHECK_S)
            if self._log in ready:
                self._read_output()
            if descriptor in ready:
                return
            if self._lifeline.fileno() in ready:
                raise self._ended()

    def _read_output(self) -> None:
        data = os.read(cast(int, self._log), 1 << 16)
        self._output = (self._output + data)[-_OUTPUT_BYTES:]
        if not data:
            self._log = None

    def find_descendants(self) -> None:
        self._found_at = working_time()
        with suppress(psutil.Error):
            self._descendants = self._guard.children(recursive=True)

    def _guard_line(self, timeout_s: float) -> str:
        """Read the guard's next line, or return an empty one if none comes."""
        line = b""
        self._lifeline.settimeout(timeout_s)
        with suppress(OSError):
            byte = self._lifeline.recv(1)
            while byte not in (b"", b"\n"):
                line += byte
                byte = self._lifeline.recv(1)
        return line.decode()

    def _ended(self) -> PlannerFailure:
        line = self._guard_line(_LAST_WORDS_S)
        if not line:
            return self.failure("closed its connection")
        status = int(line)
        if status >= 0:
            return self.failure(f"exited with status {status}")
        return self.failure(f"was ended by signal {-status} ({signal.strsignal(-status)})")


def excerpt(message: bytes | str) -> str:
    """Quote the start of something that a planner sent."""
    text = message[:200].decode(errors="replace") if isinstance(message, bytes) else message[:200]
    return f"{text!r}…" if len(message) > 200 else repr(text)


def _printable(line: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in line).rstrip()


def _descriptor(pipe: IO[bytes] | None) -> int:
    descriptor = cast(IO[bytes], pipe).fileno()
    os.set_blocking(descriptor, False)
    return descriptor


def _ready(events: dict[int, int], timeout_s: float) -> list[int]:
    poll = select.poll()
    for descriptor, event in events.items():
        poll.register(descriptor, event)
    return [descriptor for descriptor, _ in poll.poll(1000 * timeout_s)]


def _cut(lifeline: socket.socket) -> None:
    with lifeline, suppress(OSError):
        lifeline.shutdown(socket.SHUT_RDWR)
