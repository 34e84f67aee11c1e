"""One run of a tuning: the races, the presets, and then the sweep that tests the winners."""

from dataclasses import replace

from runner.command import Caller, RunnerError, say
from runner.config.sweep import Cell
from runner.config.tuning import Study, Tuning
from runner.execution.continuation import record_of
from runner.execution.driver import Driver, driving
from runner.execution.outdated import set_aside_under_names
from runner.execution.recognition import recognise
from runner.execution.workers import Workers
from runner.folder.migration.names import earlier_planner_keys
from runner.folder.studies import StudyRecord, read_studies, save_studies
from runner.identity.cells import digest_of
from runner.identity.history import Parts, name_parts
from runner.tuning.contest import Contest
from runner.tuning.episodes import Episodes
from runner.tuning.presets import preset_of, save_presets
from runner.tuning.work import TuningWork

_ByPlace = dict[tuple[object, ...], StudyRecord]


def run_tuning(tuning: Tuning, caller: Caller, kept: Workers | None = None) -> int:
    """Tune what is not tuned yet, and test it. The arguments are those of `run_sweep`.

    Returns:
        The exit status: 0, 1 if a study or a cell failed, or 128 plus the signal that stopped it.
    """
    with driving(tuning, caller, kept) as driver:
        tuning = _as_saved(tuning, driver)
        records = _race(tuning, driver)
        if driver.stop.number:
            return driver.say_how_to_continue()
        save_presets(tuning.out, read_studies(tuning.out, driver.store.manifest.cells.values()))
        status = driver.run_sweep(replace(tuning, cells=_test_cells(tuning, records)))
    for record in records.values():
        if record.error:
            say(f"failed: every setting of {record.planner} on {record.domain}:\n{record.error}")
        if record.chosen is None:
            status = max(status, 1)
    return status


def _as_saved(tuning: Tuning, driver: Driver) -> Tuning:
    """Give the test's cells the ids that the folder has for them."""
    cells = recognise(tuning.cells, driver.store)
    known = {cell.id: twin for cell, twin in zip(tuning.cells, cells, strict=True)}
    studies = []
    for study in tuning.studies:
        tests = tuple(known[cell.id] for cell in study.tests)
        studies.append(replace(study, tests=tests))
    return replace(tuning, cells=cells, studies=tuple(studies))


def _test_cells(tuning: Tuning, records: dict[Study, StudyRecord]) -> tuple[Cell, ...]:
    """Return the tuning's cells, each followed by its tuned twin if it has one."""
    twins = {}
    for study, record in records.items():
        if record.chosen is not None:
            for cell, twin in zip(study.tests, study.tuned_cells(record.chosen), strict=True):
                twins[cell.id] = twin
    cells = []
    for cell in tuning.cells:
        cells.append(cell)
        if cell.id in twins:
            cells.append(twins[cell.id])
    return tuple(cells)


def _saved_studies(driver: Driver) -> _ByPlace:
    store = driver.store
    records = read_studies(store.folder, store.manifest.cells.values())
    return {record.place: record for record in records}


def _race(tuning: Tuning, driver: Driver) -> dict[Study, StudyRecord]:
    """Run the studies that are not over, and return the records of all."""
    store = driver.store
    fresh = {study: _record(study, tuning) for study in tuning.studies}
    _settle_changes(tuning, driver, fresh)
    saved = _saved_studies(driver)
    records = {study: _enter(study, fresh[study], saved, tuning) for study in tuning.studies}
    for study, record in records.items():
        for cell in _first_cells(study):
            driver.present.bring_up_to_date(record.history, cell)

    def save() -> None:
        store.claim.confirm()
        save_studies(tuning.out, list(saved.values()))

    store.save_manifest()
    save()
    open_studies = [study for study, record in records.items() if record.chosen is None]
    if open_studies:
        count = "1 study" if len(open_studies) == 1 else f"{len(open_studies)} studies"
        say(f"{tuning.out}: tuning, {count} of up to {tuning.tuning_episodes:,} episodes")
        episodes = Episodes(store, {code for record in saved.values() for code in record.code})
        contests = [Contest(study, records[study], episodes) for study in open_studies]
        work = TuningWork(store, contests, episodes, tuning.episode_timeout, driver.present, save)
        driver.play(work, is_timed=any(study.budget.window_s for study in open_studies))
        for study in open_studies:
            driver.present.note_own_writes(records[study].history, _first_cells(study)[0])
        save()
    return records


def _first_cells(study: Study) -> list[Cell]:
    """List the cells in which the present setting is tuned."""
    planner = study.planner({})
    return [study.cell(planner, instance) for instance in study.instances]


def _record(study: Study, tuning: Tuning) -> StudyRecord:
    cells = _first_cells(study)
    first = record_of(cells[0])
    meanings = {name: repr(replace(span, text="")) for name, span in study.ranges.items()}
    return StudyRecord(
        domain=study.domain,
        planner=first.planner,
        tuned=study.tuned_name,
        iterations=first.iterations,
        samples=first.samples,
        window_s=first.window_s,
        planner_key=first.planner_key,
        ranges={name: span.text for name, span in study.ranges.items()},
        present=study.present_values(),
        instances={instance.contents: instance.name for instance in study.instances},
        definition=digest_of(sorted(cell.id for cell in cells), meanings),
        allowed=tuning.tuning_episodes,
        seed=study.seed,
        code=[],
        name=study.name,
        preset=preset_of(study),
    )


def _settle_changes(tuning: Tuning, driver: Driver, fresh: dict[Study, StudyRecord]) -> None:
    """Do as `on_code_change` says with the saved studies whose code has changed."""
    saved = _saved_studies(driver)
    changes: dict[tuple[object, ...], Parts] = {}
    for study, record in fresh.items():
        place = record.place
        if place not in saved:
            continue
        for cell in _first_cells(study):
            if changed := driver.present.changes(saved[place].history, cell):
                changes[place] = changes.get(place, {}) | changed
    if changes and tuning.on_code_change == "stop":
        lines = dict.fromkeys(
            f"\n  {name_parts(parts)}, for {saved[place].planner} on {saved[place].domain}"
            for place, parts in changes.items()
        )
        raise RunnerError(
            f"the code has changed since planners were tuned in {tuning.out}. What has "
            f"changed:{''.join(lines)}\nAdd one of:\n"
            "  on_code_change=keep     keep what was played, and go on\n"
            "  on_code_change=afresh   tune them afresh"
        )
    if tuning.on_code_change == "afresh":
        set_aside_under_names(
            tuning.cells,
            driver.store,
            driver.present,
            outdated=set(),
            is_outdated=lambda record: record.place in changes,
        )


def _enter(study: Study, fresh: StudyRecord, saved: _ByPlace, tuning: Tuning) -> StudyRecord:
    """Return the saved record of a study if there is one, and else put the fresh one there.

    Raises:
        RunnerError: The folder holds a tuning that this one must not be mixed with.
    """
    for other in saved.values():
        if other.allowed != fresh.allowed:
            raise RunnerError(
                f"{other.planner} in {tuning.out} was given tune.episodes={other.allowed}, and all "
                "planners of a folder get the same. Use that number, or set another out="
            )
    record = saved.setdefault(fresh.place, fresh)
    if record.definition is None and _is_alike(record, fresh, _first_cells(study)[0]):
        record.definition = fresh.definition
        record.planner_key = fresh.planner_key
    if record.definition != fresh.definition:
        raise RunnerError(
            f"{tuning.out} holds another tuning of {record.planner} on {record.domain}, with other "
            "ranges, options, instances or seed. Set another out="
        )
    record.error = None
    record.preset = fresh.preset
    record.twins = sorted({*record.twins, *(instance.contents for instance in study.twins)})
    if study.name:
        record.tested_on = sorted({*record.tested_on, *(cell.instance.key for cell in study.tests)})
    return record


def _is_alike(record: StudyRecord, fresh: StudyRecord, cell: Cell) -> bool:
    """Compare with a study whose definition is not known, by what its record shows."""
    keys = {fresh.planner_key, *earlier_planner_keys(cell.identity())}
    return (
        record.planner_key in keys
        and record.ranges == fresh.ranges
        and record.seed == fresh.seed
        and sorted(record.instances.values()) == sorted(fresh.instances.values())
    )
