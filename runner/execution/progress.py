"""A progress bar in a terminal, and plain lines elsewhere."""

import sys
import time
from contextlib import AbstractContextManager
from functools import cache
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

from domains.compiled.timing import on_compiling
from runner.command import say

_LINE_SECONDS = 10
_REDRAW_SECONDS = 1
_LOADING_SECONDS = 3  # a worker that takes longer to prepare is probably compiling
_COMPILE_SECONDS = 60
_COMPILING = "compiling (usually under a minute, once a machine)"


def format_duration(seconds: float) -> str:
    """Format a duration in seconds, minutes or hours, whichever suits it."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


def announcing_compilation() -> AbstractContextManager[None]:
    """Print a line when this process first compiles, since it can show no progress meanwhile."""
    return on_compiling(cache(lambda: say(_COMPILING)))


class ProgressDisplay:
    """A context manager that shows a sweep's progress on standard error.

    Args:
        redraws_line: Redraw one line of text in place of the bar, as a notebook needs.
    """

    def __init__(self, redraws_line: bool = False) -> None:
        self._started = time.monotonic()
        self._last_line = self._started
        self._was_compiling = False
        self._was_waiting = False
        self._bar = Progress(
            SpinnerColumn(),
            BarColumn(20),
            TextColumn("{task.description}"),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("starting workers", total=None)
        self._is_terminal = sys.stderr.isatty() and not redraws_line
        self._redraws_line = redraws_line
        self._width = 0

    def __enter__(self) -> Self:
        if self._is_terminal:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_terminal:
            self._bar.stop()
        self._redraw("")

    def show(
        self, done: int, total: int, seconds_left: float | None, preparing: float, is_waiting: bool
    ) -> None:
        """Update the display.

        Args:
            done: The episodes that are finished.
            total: The episodes that the sweep is expected to have.
            seconds_left: The estimated time to the end, if there is an estimate.
            preparing: The seconds that the slowest worker has spent compiling or in set-up.
            is_waiting: Whether the sweep is waiting for a free CPU.
        """
        now = time.monotonic()
        elapsed = now - self._started
        status = _status(seconds_left, preparing, is_waiting)
        text = f"{done:,}/{total:,} episodes, {format_duration(elapsed)}, {status}"
        self._bar.update(self._task, completed=done, total=total, description=text)

        is_compiling = preparing > _LOADING_SECONDS
        began_compiling = is_compiling and not self._was_compiling
        began_waiting = is_waiting and not self._was_waiting
        silence = now - self._last_line
        if self._redraws_line:
            if silence >= _REDRAW_SECONDS:
                self._last_line = now
                self._redraw(text)
        elif not self._is_terminal:
            is_due = silence >= max(_LINE_SECONDS, elapsed / 20)
            if is_due or began_compiling or began_waiting:
                self._last_line = now
                say(text)
        self._was_compiling |= is_compiling
        self._was_waiting = is_waiting

    def _redraw(self, text: str) -> None:
        if self._redraws_line:
            print(f"{text:{self._width or 1}}\r", end="", file=sys.stderr, flush=True)
            self._width = len(text)


def _status(seconds_left: float | None, preparing: float, is_waiting: bool) -> str:
    if is_waiting:
        return "waiting for CPUs: the cluster has none free"
    if preparing >= _COMPILE_SECONDS:
        return "compiling or setting up"
    if preparing > _LOADING_SECONDS:
        return _COMPILING
    if seconds_left is None:
        return "timing the first episodes"
    return f"about {format_duration(seconds_left)} left"
