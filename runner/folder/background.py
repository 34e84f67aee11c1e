"""Writes parts in a thread, so that workers need not wait for their next batches meanwhile."""

from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import pyarrow as pa

from runner.folder.parts import PartWriter

_MOST_UNSAVED_ROWS = 3_000_000  # then the workers do wait, or memory would grow without end


class BackgroundWriter:
    """A `PartWriter` whose flushes run in a thread. A later call raises their errors."""

    def __init__(self, writer: PartWriter) -> None:
        self._writer = writer
        self._flush: Future[None] | None = None

    def add(self, constants: Mapping[str, Any], columns: Mapping[str, Any]) -> None:
        self._writer.add(constants, columns)

    def make_room_for(
        self, names: Collection[str], add_columns: Callable[[set[str]], pa.Schema]
    ) -> None:
        """If some of these columns are new, add them to the parts, and write them from now on."""
        if new := set(names).difference(self._writer.columns):
            self._wait()
            self._writer.widen(add_columns(new))

    def flush(self, *, waits: bool) -> None:
        """Start to save the rows that were added, unless that is under way. Or save them now."""
        is_under_way = self._flush is not None and not self._flush.done()
        if is_under_way and not waits and self._writer.unsaved_rows < _MOST_UNSAVED_ROWS:
            return
        self._wait()
        if waits:
            self._writer.flush()
        else:
            executor = ThreadPoolExecutor(1)
            self._flush = executor.submit(self._writer.flush)
            executor.shutdown(wait=False)

    def _wait(self) -> None:
        flush = self._flush
        self._flush = None  # first, so that its error is raised only once
        if flush:
            flush.result()
