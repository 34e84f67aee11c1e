"""What becomes of saved rows whose code has changed: the sweep stops, or they stay, or they go."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from runner.command import RunnerError, say
from runner.config.sweep import Cell, Sweep
from runner.execution.facts import instance_record
from runner.execution.present_code import PresentCode
from runner.folder.files import list_files
from runner.folder.migration.instances import why_wrong
from runner.folder.records import CellRecord, Manifest
from runner.folder.store import SET_ASIDE, Store
from runner.folder.studies import TUNED, StudyRecord, read_studies, save_studies
from runner.identity.cells import without_edition
from runner.identity.history import History, Parts, name_parts, name_some


def settle_changes(
    sweep: Sweep, store: Store, present: PresentCode, saved_codes: dict[str, set[str]]
) -> bool:
    """Do as `on_code_change` says, and return whether any rows were set aside.

    Args:
        sweep: The sweep.
        store: Its folder.
        present: The code as it is now.
        saved_codes: For each cell that has rows, the values of their column `code`.

    Raises:
        RunnerError: The code has changed, and the user has not said what to do.
    """
    manifest = store.manifest
    changes = _changed_cells(sweep, manifest, present, saved_codes)
    other_runs = _with_other_runs(sweep, manifest, saved_codes)
    wrong = _wrong_instances(sweep, manifest, saved_codes)
    if wrong and sweep.on_code_change != "afresh":
        raise RunnerError(
            f"{'; '.join(dict.fromkeys(wrong.values()))}, and cannot be kept beside new ones. "
            f"{_format_changes(changes) if changes else ''}\n"
            f"Set another out=, or add on_code_change=afresh to move them to {SET_ASIDE}/"
        )
    if changes and sweep.on_code_change == "stop":
        raise RunnerError(
            f"the code has changed since rows in {sweep.out} were played. "
            f"{_format_changes(changes)}\nAdd one of:\n"
            "  on_code_change=keep     keep the old rows, and go on; tables mark their cells\n"
            f"  on_code_change=afresh   move them to {SET_ASIDE}/, and play those cells afresh"
        )
    if sweep.on_code_change != "afresh":
        return False
    outdated = {cell.id for cell in changes} | other_runs
    outdated |= {key for key, cell in manifest.cells.items() if cell.instance_key in wrong}
    has_moved_rows = set_aside_under_names(sweep.cells, store, present, outdated)
    for key in wrong:
        manifest.instances[key].facts = {}
    return has_moved_rows


def _changed_cells(
    sweep: Sweep, manifest: Manifest, present: PresentCode, saved_codes: dict[str, set[str]]
) -> dict[Cell, Parts]:
    """Find the cells whose rows come from other code, each with the parts that have changed."""
    changes = {}
    for cell in sweep.cells:
        if cell.id not in saved_codes:
            continue
        record = manifest.cells.get(cell.id)
        history = History(record.code if record else sorted(saved_codes[cell.id]), manifest.codes)
        if not record:  # every record was lost, so only the present code can be recognised
            present.bring_up_to_date(History([], manifest.codes), cell)
        if changed := present.changes(history, cell):
            changes[cell] = changed
    return changes


def _format_changes(changes: dict[Cell, Parts]) -> str:
    by_files = defaultdict[str, dict[str, None]](dict)
    for cell, parts in changes.items():
        instance = f"{cell.instance.name} {cell.instance.variant}".strip()
        by_files[name_parts(parts)][f"{cell.planner.label} on {instance}"] = None
    lines = [f"\n  {files}, for {name_some(list(cells))}" for files, cells in by_files.items()]
    return f"What has changed:{''.join(lines)}"


def _with_other_runs(
    sweep: Sweep, manifest: Manifest, saved_codes: dict[str, set[str]]
) -> set[str]:
    """Find the cells whose rows are shared out among another number of runs than is asked for."""
    found = set()
    for cell in sweep.cells:
        record = manifest.cells.get(cell.id)
        if not record or not record.runs or cell.id not in saved_codes:
            continue
        if cell.conditions.runs in (None, record.runs):
            continue
        if sweep.on_code_change != "afresh":
            raise RunnerError(
                f"{record.planner} on {record.instance} in {sweep.out} was played with "
                f"runs={record.runs}. Use that number, set another out=, or add "
                f"on_code_change=afresh to move its rows to {SET_ASIDE}/"
            )
        found.add(cell.id)
    return found


def _wrong_instances(
    sweep: Sweep, manifest: Manifest, saved_codes: dict[str, set[str]]
) -> dict[str, str]:
    """Find the instances whose saved rows mean something else than new ones would, and say why."""
    names = defaultdict[str, set[str]](set)
    for record in manifest.cells.values():
        if record.id in saved_codes:
            names[record.instance_key].add(without_edition(record.instance))
    instances = {cell.instance.key: cell.instance for cell in sweep.cells}
    wrong = {}
    for key, instance in instances.items():
        if key not in names:
            continue
        saved = manifest.instances[key]
        if why := why_wrong(saved, instance.domain, names[key], instance.problem):
            wrong[key] = f"the rows of {instance.name} in {sweep.out} {why}"
        elif limits := saved.other_limits(instance_record(instance)):
            wrong[key] = (
                f"the rows of {instance.name} in {sweep.out} were played with another "
                f"{' and '.join(limits)}"
            )
    return wrong


def set_aside_under_names(
    cells: Iterable[Cell],
    store: Store,
    present: PresentCode,
    outdated: set[str],
    is_outdated: Callable[[StudyRecord], bool] = lambda _: False,
) -> bool:
    """Set aside all that old code has left under the names of some cells' planners.

    That is their cells on any instance and at any budget, their studies, and what those chose.

    Args:
        cells: The cells that are to be played.
        store: The folder.
        present: The code as it is now.
        outdated: The ids of cells that go in any case.
        is_outdated: Tells the studies that go in any case.

    Returns:
        Whether anything was set aside.
    """
    manifest = store.manifest
    wanted = {cell.id: cell for cell in cells}
    by_name = defaultdict[tuple[str, str], dict[tuple[object, ...], Cell]](dict)
    for cell in wanted.values():
        by_name[cell.instance.domain, cell.planner.label][cell.code_key] = cell

    def has_old_code(domain: str, label: str, history: History) -> bool:
        namesakes = by_name[domain, without_edition(label)].values()
        return any(present.changes(history, cell) for cell in namesakes)

    studies = read_studies(store.folder, manifest.cells.values())
    old_studies = [
        study
        for study in studies
        if is_outdated(study) or has_old_code(study.domain, study.planner, study.history)
    ]

    def goes(record: CellRecord) -> bool:
        if any(study.has_cell(record, is_tuned=True) for study in old_studies):
            return True
        history = manifest.history(record)
        return record.id not in wanted and has_old_code(record.domain, record.planner, history)

    going = outdated | {key for key, record in manifest.cells.items() if goes(record)}
    if going:
        store.set_aside_cells(going)
        for key in going - wanted.keys():  # which frees their names
            del manifest.cells[key]
        store.save_manifest()
        say(f"moved the old rows of {len(going)} cells to {store.folder / SET_ASIDE}")
    if old_studies:
        names = {f"{study.preset_name}.yaml" for study in old_studies}
        for path in list_files(store.folder / TUNED, "*"):
            if path.name in names:
                say(f"moved the old preset {path} to {store.set_aside(path)}")
        save_studies(store.folder, [study for study in studies if study not in old_studies])
    return bool(going)
