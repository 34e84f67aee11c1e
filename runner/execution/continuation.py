"""Records a sweep in its folder, and finds out which of its episodes are already saved."""

import platform
from collections import defaultdict
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version

from runner.command import RunnerError, say
from runner.config.instances import Instance
from runner.config.pickled_objects import save_objects
from runner.config.sweep import Cell, Sweep
from runner.execution.cell_progress import CellProgress
from runner.execution.facts import known_facts
from runner.execution.groups import assign_groups
from runner.folder.arrays import numbers_in, rows_by
from runner.folder.records import CellRecord, InstanceRecord, Labels, digest_of
from runner.folder.store import SET_ASIDE, Store
from runner.host import describe_host

_PACKAGES = ("mdp-runner", "hydra-core", "numba", "numpy", "pandas", "pyarrow", "ray", "scipy")


def enter_sweep(sweep: Sweep, store: Store, command: str) -> dict[str, CellProgress]:
    """Add a sweep's cells and this run to the folder's records.

    Afterwards, the last entry of each cell's `code` is the fingerprint of the present code.

    Returns:
        Each cell's progress so far, by its id.

    Raises:
        RunnerError: Saved rows come from other code, and `on_code_change` does not allow that.
    """
    alike = {_code_key(cell): cell for cell in sweep.cells}
    fingerprints = {key: cell.code() for key, cell in alike.items()}
    codes = {cell.id: fingerprints[_code_key(cell)] for cell in sweep.cells}
    _set_aside_wrong_rows(sweep, store)
    progress, saved_codes, has_repeats = _count_saved(sweep, store)
    records = store.manifest.cells
    # Old code counts only if it was accepted for the very code that is here now.
    accepted = {key: set(r.code) for key, r in records.items() if r.code[-1] == codes.get(key)}
    outdated = [key for key in saved_codes if saved_codes[key] - accepted.get(key, {codes[key]})]
    if outdated and sweep.on_code_change == "stop":
        raise RunnerError(
            f"the planner or domain code has changed since {len(outdated)} cells in {sweep.out} "
            "were run. Add one of:\n"
            "  on_code_change=keep     keep the old rows, and go on\n"
            f"  on_code_change=afresh   move them to {SET_ASIDE}/, and run those cells afresh"
        )
    if outdated and sweep.on_code_change == "afresh":
        store.set_aside_cells(outdated)
        say(f"moved the old rows of {len(outdated)} cells to {sweep.out / SET_ASIDE}")
        progress, saved_codes, has_repeats = _count_saved(sweep, store)

    labels, renamed = Labels(records.values()), dict[str, str]()
    for cell in sweep.cells:
        if cell.id not in records:
            records[cell.id] = record = labels.assign(record_of(cell))
            renamed |= {record.instance: cell.instance.name, record.planner: cell.planner.label}
        record = records[cell.id]
        record.code = [*sorted(saved_codes.get(cell.id, set()) - {codes[cell.id]}), codes[cell.id]]
        record.episodes, record.error = progress[cell.id].wanted, None
        record.provenance = cell.planner.provenance()
        if cell.id not in saved_codes:  # the caveats are about rows, and it has none
            record.note, record.learns = None, False
    for key, instance in {cell.instance.key: cell.instance for cell in sweep.cells}.items():
        fresh = _instance_record(instance)
        saved = store.manifest.instances.setdefault(key, fresh)
        saved.facts = fresh.facts | saved.facts  # an older release recorded fewer
    for label, name in renamed.items():
        if label != name:
            say(f"note: this folder has another {name} already, so this one is called {label}")
    store.manifest.runs.append(
        _describe_run(sweep, command, digest_of(*sorted(set(codes.values()))))
    )
    save_objects(sweep.out, sweep.objects)
    store.ensure_columns({it for cell in sweep.cells for it in cell.instance.domain_object.columns})
    if has_repeats:
        say(f"moved {store.set_aside_repeats():,} repeated rows to {sweep.out / SET_ASIDE}")
    return progress


def _code_key(cell: Cell) -> tuple[object, ...]:
    program = repr(cell.planner.options) if cell.planner.is_outside else None
    return type(cell.instance.problem), cell.planner.algorithm, program, *cell.import_paths()


def _set_aside_wrong_rows(sweep: Sweep, store: Store) -> None:
    """Refuse or set aside the rows that the first release got wrong.

    It ignored finite horizons and zero-cost loops. Its instances lack the fact `real_end`.
    """
    manifest, wrong = store.manifest, dict[str, Instance]()
    for key, instance in {cell.instance.key: cell.instance for cell in sweep.cells}.items():
        record, problem = manifest.instances.get(key), instance.problem
        if record and "real_end" not in record.facts:
            is_misread = problem.has_finite_horizon() or record.rewards != problem.rewards
            if is_misread or any(problem.cost_signs()[:2]):
                wrong[key] = instance
    if not wrong:
        return
    if sweep.on_code_change != "afresh":
        names = ", ".join(dict.fromkeys(instance.name for instance in wrong.values()))
        raise RunnerError(
            f"the rows of {names} in {sweep.out} come from a version that got such problems wrong "
            "(a finite horizon, rewards or zero-cost steps), and cannot be kept beside new "
            f"ones. Set another out=, or add on_code_change=afresh to move them to {SET_ASIDE}/"
        )
    cells = [key for key, cell in manifest.cells.items() if cell.instance_key in wrong]
    store.set_aside_cells(cells)
    manifest.instances |= {key: _instance_record(instance) for key, instance in wrong.items()}
    say(f"moved the wrong rows of {len(cells)} cells to {sweep.out / SET_ASIDE}")


def _instance_record(instance: Instance) -> InstanceRecord:
    rewards, facts = instance.problem.rewards, known_facts(instance)
    return InstanceRecord(instance.source, instance.options, instance.contents, rewards, facts)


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
            repr(_code_key(cell)),
            groups[cell.instance.key],
        )
        for cell in sweep.cells
    }
    codes, has_repeats = defaultdict[str, set[str]](set), False
    for _, table in store.read_parts():
        numbers, costs = numbers_in(table["episode"]), numbers_in(table["cost"])
        for (key, code), rows in rows_by(table, "cell", "code"):
            if key in progress:
                codes[key].add(code)
                episodes, is_done = numbers[rows], progress[key].is_done
                has_repeats |= bool(is_done[episodes[episodes < len(is_done)]].any())
                progress[key].record(episodes, costs[rows])
    return progress, dict(codes), has_repeats


def record_of(cell: Cell) -> CellRecord:
    instance, planner = cell.instance, cell.planner
    return CellRecord(
        id=cell.id,
        domain=instance.domain,
        instance=instance.name,
        variant=instance.variant,
        planner=planner.label,
        iterations=cell.budget.iterations,
        samples=cell.budget.samples,
        window_s=cell.window_s,
        seed=cell.seed,
        instance_key=instance.key,
        algorithm=planner.algorithm,
        options=planner.options,
        base=planner.base,
        episodes=0,
        code=[],
        setup_limit_s=cell.setup_limit_s,
        varies_by_budget=planner.varies_by_budget,
        varies_by_instance=planner.varies_by_instance,
    )


def _describe_run(sweep: Sweep, command: str, code: str) -> dict[str, object]:
    return {
        "name": sweep.name,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": command,
        "sweep_file": sweep.file and str(sweep.file),
        "config": sweep.config,
        "code": code,
        "versions": {"python": platform.python_version()} | {p: _version(p) for p in _PACKAGES},
        "hosts": [describe_host()],
    }


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"
