"""Records a sweep in its folder, and finds out which of its episodes are already saved."""

import platform
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version

from runner.command import say
from runner.config.pickled_objects import save_objects
from runner.config.sweep import Cell, Sweep
from runner.execution.cell_progress import CellProgress
from runner.execution.facts import instance_record
from runner.execution.groups import assign_groups
from runner.execution.outdated import settle_changes
from runner.execution.present_code import PresentCode
from runner.folder.arrays import numbers_in, rows_by
from runner.folder.namesakes import explain_editions
from runner.folder.records import CellRecord, Manifest
from runner.folder.store import SET_ASIDE, Store
from runner.host import describe_host
from runner.identity.cells import digest_of
from runner.identity.labels import Labels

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
    progress, saved_codes, has_repeats = _count_saved(sweep, store)
    if settle_changes(sweep, store, present, saved_codes):
        progress, saved_codes, has_repeats = _count_saved(sweep, store)
    labels = Labels(manifest.cells.values())
    new = [labels.assign(record_of(cell)) for cell in sweep.cells if cell.id not in manifest.cells]
    manifest.cells |= {record.id: record for record in new}
    for cell in sweep.cells:
        record = manifest.cells[cell.id]
        if cell.id not in saved_codes:  # the history and the caveats are about rows
            record.code = []
            record.note = None
            record.learns = False
        present.bring_up_to_date(manifest.history(record), cell)
        record.episodes = progress[cell.id].wanted
        record.error = None
        record.provenance = cell.planner.provenance()
    _enter_instances(sweep, manifest, present)
    _announce_editions(manifest, new)
    codes = {manifest.cells[cell.id].code[-1] for cell in sweep.cells}
    manifest.runs.append(_describe_run(sweep, command, digest_of(*sorted(codes))))
    save_objects(sweep.out, sweep.objects)
    store.ensure_columns({it for cell in sweep.cells for it in cell.instance.domain_object.columns})
    if has_repeats:
        say(f"moved {store.set_aside_repeats():,} repeated rows to {sweep.out / SET_ASIDE}")
    return progress


def _enter_instances(sweep: Sweep, manifest: Manifest, present: PresentCode) -> None:
    for key, instance in {cell.instance.key: cell.instance for cell in sweep.cells}.items():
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


def _count_saved(
    sweep: Sweep, store: Store
) -> tuple[dict[str, CellProgress], dict[str, set[str]], bool]:
    """Return each cell's progress, the code of its rows, and whether an episode is saved twice."""
    groups = assign_groups(sweep.cells)
    progress = {
        cell.id: CellProgress(
            sweep.episodes,
            sweep.max_episodes,
            sweep.target_error,
            repr((cell.instance.domain, cell.planner.label, cell.budget)),
            repr(cell.code_key),
            groups[cell.instance.key],
        )
        for cell in sweep.cells
    }
    codes, has_repeats = defaultdict[str, set[str]](set), False
    for _, table in store.read_parts():
        numbers, costs = numbers_in(table["episode"]), numbers_in(table["cost"])
        for (key, code), rows in rows_by(table, "cell", "code"):
            codes[key].add(code)
            if key in progress:
                episodes, is_done = numbers[rows], progress[key].is_done
                has_repeats |= bool(is_done[episodes[episodes < len(is_done)]].any())
                progress[key].record(episodes, costs[rows])
    return progress, dict(codes), has_repeats


def record_of(cell: Cell) -> CellRecord:
    identity = vars(cell.identity())
    return CellRecord(**identity, id=cell.id, base=cell.planner.base, episodes=0, code=[])


def _describe_run(sweep: Sweep, command: str, code: str) -> dict[str, object]:
    of_domains = {name for cell in sweep.cells for name in cell.instance.domain_object.packages}
    versions = {name: _version(name) for name in ("mdp-runner", *_PACKAGES, *sorted(of_domains))}
    return {
        "name": sweep.name,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": command,
        "sweep_file": sweep.file and str(sweep.file),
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
