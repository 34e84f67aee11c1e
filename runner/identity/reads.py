"""Notices the files that a user's code reads, through Python's audit hooks.

| the code | the file counts |
|---|---|
| reads it, or finds it missing | as it was then |
| finds it missing, and then makes it, as with weights that are trained once | as it was made |
| writes it before it reads it, or only appends to it | not at all |
"""

import glob
import os
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, FrameType
from typing import Any

from domains.compiled.jit import cache_root
from domains.compiled.timing import loading_code
from planners.outside.agents import OPENED_ELSEWHERE
from planners.outside.command import files_at
from runner.identity.callers import Callers, is_left_out
from runner.identity.files import MISSING, digest_now
from runner.identity.history import FILE, LISTING, VARIED

_EVENTS = {
    *("open", OPENED_ELSEWHERE, "exec", "os.rename", "sqlite3.connect"),
    *("os.listdir", "os.scandir", "glob.glob/2", "pathlib.Path.glob", "pathlib.Path.rglob"),
    *("subprocess.Popen", "os.system"),
}
_ASKING_FOR_A_FILE = {"exists", "isfile", "is_file"}
_CLOCK_TICK_S = 0.02  # a file's time may be this far behind the clock


@dataclass
class Reads:
    """What some calls have read. Parts are named by their full paths.

    Attributes:
        written: The parts that the same calls also changed.
    """

    digests: dict[str, str] = field(default_factory=dict)
    written: set[str] = field(default_factory=set)
    _products: set[str] = field(default_factory=set)
    _once_missing: set[str] = field(default_factory=set)

    def declare(self, patterns: tuple[str, ...]) -> None:
        """Add the files at some paths, folders or patterns, as if they had been read."""
        for pattern in patterns:
            place = Path(pattern).expanduser().resolve()
            if not place.is_file():
                self.note_read(f"{LISTING}{place / '**' if place.is_dir() else place}")
            for file in files_at(str(place), Path()):
                self.note_read(f"{FILE}{file}")

    def note_read(self, part: str) -> None:
        if part in self._products:
            return
        digest = digest_now(part)
        earlier = self.digests.get(part, digest)
        if earlier == MISSING:
            self._once_missing.add(part)
            if digest != MISSING:
                self.written.add(part)
        self.digests[part] = digest if earlier in (digest, MISSING) else VARIED

    def note_write(self, part: str, *, appends: bool = False) -> None:
        if part not in self.digests or (appends and part in self._once_missing):
            self.digests.pop(part, None)
            self._products.add(part)
        else:
            self.written.add(part)
        folder = part.removeprefix(FILE)
        for listing in self.digests:
            if listing.startswith(LISTING) and folder.startswith(_fixed_start(listing)):
                self.written.add(listing)

    def look_for_missing(self) -> None:
        """Note the missing files that exist by now. A library may have written them unseen."""
        for part in self._once_missing:
            if self.digests.get(part) == MISSING:
                self.note_read(part)


def _fixed_start(listing: str) -> str:
    return listing.removeprefix(LISTING).partition("*")[0]


_kept = defaultdict[str, Reads](Reads)


def kept_by(module: str) -> Reads:
    """Return the reads whose data a top-level module may still hold, and so not read again."""
    return _kept[module]


def forget_kept() -> None:
    _kept.clear()


class _Watch:
    """One stretch of a user's code, in all threads."""

    current: "_Watch | None" = None
    is_hooked = False  # an audit hook cannot be removed

    def __init__(self, reads: Reads) -> None:
        self._reads = reads
        self._thread = threading.get_ident()
        self._started = time.time() - _CLOCK_TICK_S
        self._has_started_program = False
        self._stamps: dict[object, tuple[float, int, int]] = {}
        self._is_noting = threading.local()
        self._first_reads: dict[tuple[CodeType, ...], tuple[Callers, set[str]]] = {}

    def hear(self, event: str, arguments: tuple[Any, ...], frame: FrameType) -> None:
        if vars(self._is_noting).get("now") or self._is_read_again(event, arguments):
            return
        self._is_noting.now = True
        try:
            with loading_code(), suppress(OSError, ValueError, TypeError):
                self._note(event, arguments, frame)
        finally:
            self._is_noting.now = False

    def _is_read_again(self, event: str, arguments: tuple[Any, ...]) -> bool:
        """Say, quickly, whether this only reads a file that has not changed since it was noted."""
        if event != "open" or arguments[2] & (os.O_WRONLY | os.O_RDWR):
            return False
        stamp = self._stamps.get(arguments[0])
        return stamp is not None and stamp == _stamp(arguments[0])

    def finish(self) -> None:
        self._reads.look_for_missing()
        for callers, parts in self._first_reads.values():
            if callers.may_have_kept():
                for kept in map(kept_by, callers.modules):
                    known = parts & self._reads.digests.keys()
                    kept.digests |= {part: self._reads.digests[part] for part in known}
                    kept.written |= parts & self._reads.written

    def _note(self, event: str, arguments: tuple[Any, ...], frame: FrameType) -> None:
        if event in ("subprocess.Popen", "os.system"):
            self._has_started_program = True
            return
        part = _part_in(event, arguments)
        if not part or is_left_out(part, cache_root()):
            return
        callers = Callers(frame, threading.get_ident() == self._thread, event == "exec")
        is_users = callers.are_users or event == OPENED_ELSEWHERE
        if not is_users or (event in ("os.listdir", "os.scandir") and callers.is_glob):
            return
        flags = arguments[2] if event in ("open", OPENED_ELSEWHERE) else 0
        if event == "os.rename" or flags & (os.O_WRONLY | os.O_CREAT) or self._is_output(part):
            self._reads.note_write(part, appends=bool(flags & os.O_APPEND))
            return
        if part not in self._reads.digests:
            if callers.code not in self._first_reads:
                callers.remember_state()
                self._first_reads[callers.code] = callers, set()
            self._first_reads[callers.code][1].add(part)
        stamp = _stamp(arguments[0]) if event == "open" else None
        self._reads.note_read(part)
        if stamp and stamp[0] < time.time() - _CLOCK_TICK_S:  # so a change would alter it
            self._stamps[arguments[0]] = stamp
        if flags & os.O_RDWR or event == "sqlite3.connect":
            self._reads.note_write(part)

    def _is_output(self, part: str) -> bool:
        """Say whether a program that the code started has just written a file."""
        if not self._has_started_program or part in self._reads.digests:
            return False
        file = Path(part.removeprefix(FILE))
        return file.is_file() and file.stat().st_mtime >= self._started


def _stamp(path: Any) -> tuple[float, int, int] | None:
    with suppress(OSError):
        status = _stat(path)
        return status.st_ctime, status.st_size, status.st_ino
    return None


def _part_in(event: str, arguments: tuple[Any, ...]) -> str | None:
    """Name the file or the listing that an event is about."""
    subject = arguments[1] if event == "os.rename" else arguments[0]
    if event == "exec":  # a module that is imported by a computed name is in no list of imports
        is_module = subject.co_name == "<module>" and subject.co_filename.endswith(".py")
        return f"{FILE}{Path(subject.co_filename).resolve()}" if is_module else None
    if isinstance(subject, int):
        return None
    path = Path(os.fsdecode(subject or "."))
    if event == "glob.glob/2":
        return f"{LISTING}{Path(arguments[2] or '.').resolve() / path}"
    if event.startswith("pathlib"):
        below = "**" if event.endswith("rglob") else ""
        return f"{LISTING}{Path(glob.escape(str(path.resolve())), below, arguments[1])}"
    if event in ("os.listdir", "os.scandir"):
        return f"{LISTING}{Path(glob.escape(str(path.resolve())), '*')}"
    # A link keeps its own name, since pointing it at other weights is a change.
    return f"{FILE}{os.path.abspath(path)}"  # noqa: PTH100


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event in _EVENTS and _Watch.current:
        _Watch.current.hear(event, arguments, sys._getframe(1))


_stat = os.stat


def _stat_and_hear(path: Any, *arguments: Any, **options: Any) -> os.stat_result:
    """Python has no audit event for asking whether a file exists."""
    try:
        return _stat(path, *arguments, **options)
    except FileNotFoundError:
        frame = sys._getframe(1)
        askers = {frame.f_code.co_name, frame.f_back and frame.f_back.f_code.co_name}
        if _Watch.current and askers & _ASKING_FOR_A_FILE:
            _Watch.current.hear("open", (path, "r", os.O_RDONLY), frame)
        raise


@contextmanager
def watching(reads: Reads) -> Iterator[None]:
    """Add to `reads` whatever the user's code reads meanwhile. Digesting takes none of its time."""
    if not _Watch.is_hooked:
        sys.addaudithook(_hear)
        _Watch.is_hooked = True
    outer = _Watch.current
    outer_stat = os.stat
    _Watch.current = watch = _Watch(reads)
    os.stat = _stat_and_hear
    try:
        yield
    finally:
        os.stat = outer_stat
        _Watch.current = outer
        watch.finish()
