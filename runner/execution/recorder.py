"""Saves what workers return, in the sweep's folder."""

from collections.abc import Mapping
from typing import Any

from runner.execution.cell_progress import CellProgress
from runner.execution.worker import Played
from runner.folder.background import BackgroundWriter
from runner.folder.decisions import drop_unsaved_decisions, save_decisions
from runner.folder.store import Store


class Recorder:
    """Collects rows and changes to the records, and writes them at each `flush`."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._manifest = store.manifest
        self._writer = BackgroundWriter(store.open_writer())
        self._is_manifest_stale = False
        self._decisions: list[dict[str, Any]] = []
        self._codes = {key: cell.code[-1] for key, cell in store.manifest.cells.items()}

    def add_batch(self, played: Played, host: str) -> None:
        """Add a batch's rows, and what its planners had to say."""
        for key, columns, _ in played.rows:
            record = self._manifest.cells[key]
            self._writer.make_room_for(columns, self._store.ensure_columns)
            labels = vars(record) | {"cell": key, "code": record.code[-1], "host": host}
            self._writer.add(labels, columns)
            self._is_manifest_stale |= self._codes[key] != labels["code"]
            self._codes[key] = labels["code"]
        for row in played.decisions:
            record = self._manifest.cells[row["cell"]]
            self._decisions.append(row | {"instance": record.instance, "planner": record.planner})
        for key in played.notes.keys() | played.learners:
            record = self._manifest.cells[key]
            has_changed = record.add_caveats(played.notes.get(key), key in played.learners)
            self._is_manifest_stale |= has_changed

    def begin_runs(self, key: str, runs: int, *, has_rows: bool) -> None:
        """Give a cell runs. Its rows so far belong to none, so they are set aside."""
        if has_rows:
            self._flush_rows(waits=True)
            self._store.set_aside_cells([key], "no-runs")
            drop_unsaved_decisions(self._store)
            self._writer = BackgroundWriter(self._store.open_writer())
        record = self._manifest.cells[key]
        record.runs = runs
        record.note = None
        self._is_manifest_stale = True

    def add_facts(self, instance_key: str, facts: dict[str, Any]) -> None:
        """Add what was measured of an instance."""
        self._manifest.instances[instance_key].facts |= facts
        self._is_manifest_stale = True

    def add_host(self, host: dict[str, Any]) -> None:
        """Note that this run has used a host."""
        hosts = self._manifest.runs[-1]["hosts"]
        if host not in hosts:
            hosts.append(host)
            self._is_manifest_stale = True

    def flush(self, cells: Mapping[str, CellProgress], *, waits: bool) -> None:
        """Start to save the new rows, and save the records if they have changed."""
        for key, progress in cells.items():
            record = self._manifest.cells[key]
            if record.episodes != progress.wanted or record.error != progress.error:
                record.episodes = progress.wanted
                record.error = progress.error
                self._is_manifest_stale = True
        if self._is_manifest_stale:  # first, since rows must not name code that it lacks
            self._store.save_manifest()
            self._is_manifest_stale = False
        self._flush_rows(waits=waits)

    def _flush_rows(self, *, waits: bool) -> None:
        if self._decisions:
            save_decisions(self._store, self._decisions)
            self._decisions = []
            waits = True  # or the thread might also save episodes that come meanwhile
        self._writer.flush(waits=waits)
