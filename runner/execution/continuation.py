"""Records a sweep in its folder, and finds out which of its episodes are already saved."""

import platform
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from runner.command import say
from runner.config.conditions import DEFAULT_RUNS
from runner.config.pickled_objects import save_objects
from runner.config.sweep import Cell, Sweep
from runner.execution.cell_progress import CellProgress
from runner.execution.facts import instance_record
from runner.execution.groups import assign_groups
from runner.execution.outdated import settle_changes
from runner.execution.present_code import PresentCode
from runner.folder.arrays import numbers_in, rows_by
from runner.folder.decisions import drop_unsaved_decisions
from runner.folder.namesakes import explain_editions
from runner.folder.parts import Column
from runner.folder.records import CellRecord, Manifest
from runner.folder.store import SET_ASIDE, Store
from runner.host import describe_host
from runner.identity.cells import digest_of
from runner.identity.labels import Labels
from runner.identity.starvation import is_starved

_PACKAGES = ("hydra-core", "numba", "numpy", "optuna", "pandas", "pyarrow", "ray", "scipy")


def enter_sweep(
    sweep: Sweep, store: Store, present: PresentCode, command: str
) -> dict[str, CellProgress]:
    """Add a sweep's cells and this run to the folder's records.

    Afterwards, each cell's history ends with the present code.

    Returns:
        Each cell's progress so far, by its id.

    Raises:
        RunnerError: Saved rows come from other code, and `on_code_change` does not allow that.
    """
    manifest = store.manifest
    saved = _count_saved(sweep, store)
    if settle_changes(sweep, store, present, saved.codes):
        saved = _count_saved(sweep, store)
    if saved.starved:
        store.set_aside_cells([cell.id for cell in sweep.cells], "starved", _are_starved)
        say(f"moved {saved.starved:,} starved episodes to {sweep.out / SET_ASIDE}, to play again")
        saved = _count_saved(sweep, store)
    logged = drop_unsaved_decisions(store)
    wanted = {cell.id for cell in sweep.cells if cell.conditions.save_decisions}
    if (wanted & saved.codes.keys()) - logged:
        say("note: episodes that were saved without their decisions are not played again for them")
    progress = saved.progress
    labels = Labels(manifest.cells.values())
    new = [labels.assign(record_of(cell)) for cell in sweep.cells if cell.id not in manifest.cells]
    manifest.cells |= {record.id: record for record in new}
    for cell in sweep.cells:
        record = manifest.cells[cell.id]
        _enter_runs(record, cell, has_rows=cell.id in saved.codes)
        present.bring_up_to_date(manifest.history(record), cell)
        record.episodes = progress[cell.id].wanted
        record.error = None
        progress[cell.id].runs = _runs_of(record)
        record.provenance = cell.planner.provenance()
    _enter_instances(sweep, manifest, present)
    _announce_editions(manifest, new)
    codes = {manifest.cells[cell.id].code[-1] for cell in sweep.cells}
    manifest.runs.append(_describe_run(sweep, command, digest_of(*sorted(codes))))
    save_objects(sweep.out, sweep.objects)
    domains = [cell.instance.domain_object for cell in sweep.cells]
    store.ensure_columns({column for domain in domains for column in domain.columns})
    if saved.has_repeats:
        say(f"moved {store.set_aside_repeats():,} repeated rows to {sweep.out / SET_ASIDE}")
    return progress


def _enter_runs(record: CellRecord, cell: Cell, *, has_rows: bool) -> None:
    """A record's runs, history and caveats are about its rows. Without rows, they start anew."""
    needs_runs = cell.planner.planner().needs_runs()
    if has_rows:
        if needs_runs and not record.runs:
            record.runs = 1
        return
    record.runs = None
    if needs_runs:
        record.runs = cell.conditions.runs or DEFAULT_RUNS
    record.code = []
    record.note = None
    record.learns = False


def _enter_instances(sweep: Sweep, manifest: Manifest, present: PresentCode) -> None:
    instances = {cell.instance.key: cell.instance for cell in sweep.cells}
    for key, instance in instances.items():
        fresh = instance_record(instance)
        saved = manifest.instances.get(key, fresh)
        code = present.of_instance(instance)
        # What was measured holds only for the same rules.
        if saved.code in ("", code) and not saved.other_limits(fresh):
            fresh.facts = saved.facts | fresh.facts
        manifest.instances[key] = replace(fresh, present_key=saved.present_key or key, code=code)


def _announce_editions(manifest: Manifest, new: list[CellRecord]) -> None:
    explain_editions(manifest, new)
    notes = {getattr(cell, noun): cell.differs[noun] for cell in new for noun in cell.differs}
    for label, differs in notes.items():
        say(f"note: this one is called {label}, since it differs from the folder's {differs}")


class _Saved(NamedTuple):
    progress: dict[str, CellProgress]
    codes: dict[str, set[str]]  # for each cell that has rows, the values of their column `code`
    has_repeats: bool
    starved: int


def _are_starved(table: pa.Table) -> Column:
    if "waited_s" not in table.column_names or table["window_s"].null_count == len(table):
        return np.zeros(len(table), bool)
    return is_starved(
        table["waited_s"].to_numpy(), table["window_s"].to_numpy(), table["decisions"].to_numpy()
    )


def _count_saved(sweep: Sweep, store: Store) -> _Saved:
    groups = assign_groups(sweep.cells)
    progress = {
        cell.id: CellProgress(
            min_episodes=sweep.episodes,
            max_episodes=sweep.max_episodes,
            target_error=sweep.target_error,
            kind=repr((cell.instance.domain, cell.planner.label, cell.budget)),
            code=repr(cell.code_key),
            group=groups[cell.instance.key],
            runs=_runs_of(store.manifest.cells.get(cell.id)),
        )
        for cell in sweep.cells
    }
    codes = defaultdict[str, set[str]](set)
    has_repeats = False
    starved = 0
    for _, table in store.read_parts():
        are_starved = _are_starved(table)
        numbers = numbers_in(table["episode"])
        costs = numbers_in(table["cost"])
        for (key, code), rows in rows_by(table, "cell", "code"):
            codes[key].add(code)
            if key in progress:
                episodes = numbers[rows]
                is_done = progress[key].is_done
                has_repeats |= bool(is_done[episodes[episodes < len(is_done)]].any())
                progress[key].record(episodes, costs[rows])
                starved += int(are_starved[rows].sum())
    return _Saved(progress, dict(codes), has_repeats, starved)


def _runs_of(record: CellRecord | None) -> int:
    """Return the runs that a schedule must keep apart, or 0. One run is played like none."""
    return record.runs if record and record.runs and record.runs > 1 else 0


def record_of(cell: Cell) -> CellRecord:
    identity = vars(cell.identity())
    base = cell.planner.planner().knowledge()
    return CellRecord(**identity, id=cell.id, base=base, episodes=0, code=[])


def _describe_run(sweep: Sweep, command: str, code: str) -> dict[str, object]:
    of_domains = {name for cell in sweep.cells for name in cell.instance.domain_object.packages}
    versions = {name: _version(name) for name in ("mdp-runner", *_PACKAGES, *sorted(of_domains))}
    return {
        "name": sweep.name,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": command,
        "sweep_file": str(sweep.file) if sweep.file else None,
        "config": sweep.config,
        "code": code,
        "versions": {"python": platform.python_version()} | versions,
        "hosts": [describe_host()],
    }


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"
