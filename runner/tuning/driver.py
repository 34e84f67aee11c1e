"""One run of a tuning: the races, the presets, and then the sweep that tests the winners."""

from dataclasses import replace

from runner.command import Caller, RunnerError, say
from runner.config.tuning import Study, Tuning
from runner.execution.continuation import record_of
from runner.execution.driver import Driver, driving
from runner.execution.workers import Workers
from runner.folder.records import digest_of
from runner.folder.studies import StudyRecord, read_studies, save_studies
from runner.tuning.contest import Contest
from runner.tuning.episodes import Episodes
from runner.tuning.presets import preset_of, save_presets
from runner.tuning.work import TuningWork


def run_tuning(tuning: Tuning, caller: Caller, kept: Workers | None = None) -> int:
    """Tune what is not tuned yet, and test it. The arguments are those of `run_sweep`.

    Returns:
        The exit status: 0, 1 if a study or a cell failed, or 128 plus the signal that stopped it.
    """
    with driving(tuning, caller, kept or Workers(tuning), keeps=bool(kept)) as driver:
        records = _race(tuning, driver)
        if driver.stop.number:
            return driver.say_how_to_continue()
        chosen = {it: record.chosen for it, record in records.items() if record.chosen is not None}
        save_presets(tuning.out, read_studies(tuning.out))
        tuned = {
            cell.id: twin
            for study, setting in chosen.items()
            for cell, twin in zip(study.tests, study.tuned_cells(setting), strict=True)
        }
        cells = [it for cell in tuning.cells for it in (cell, tuned.get(cell.id)) if it]
        status = driver.run_sweep(replace(tuning, cells=(*cells,)))
    for record in (it for it in records.values() if it.error):
        say(f"failed: every setting of {record.planner} on {record.domain}:\n{record.error}")
    return max(status, len(chosen) < len(records))


def _race(tuning: Tuning, driver: Driver) -> dict[Study, StudyRecord]:
    """Run the studies that are not over, and return the records of all."""
    store, saved = driver.store, {it.place: it for it in read_studies(tuning.out)}
    records = {study: _enter(_record(study, tuning), saved, tuning) for study in tuning.studies}

    def save() -> None:
        store.claim.confirm()
        save_studies(tuning.out, list(saved.values()))

    store.save_manifest()
    save()
    if open_studies := [study for study, record in records.items() if record.chosen is None]:
        count = "1 study" if len(open_studies) == 1 else f"{len(open_studies)} studies"
        say(f"{tuning.out}: tuning, {count} of up to {tuning.tuning_episodes:,} episodes")
        episodes = Episodes(store, {code for it in records.values() for code in it.code})
        contests = [Contest(study, records[study], episodes) for study in open_studies]
        work = TuningWork(store, contests, episodes, tuning.episode_timeout, save)
        driver.play(work, is_timed=any(study.budget.window_s for study in open_studies))
    return records


def _record(study: Study, tuning: Tuning) -> StudyRecord:
    cells = [study.cell(study.planner({}), instance) for instance in study.instances]
    first, ranges = record_of(cells[0]), {name: it.text for name, it in study.ranges.items()}
    meanings = {name: repr(replace(it, text="")) for name, it in study.ranges.items()}
    return StudyRecord(
        domain=study.domain,
        planner=first.planner,
        tuned=study.tuned_name,
        iterations=first.iterations,
        samples=first.samples,
        window_s=first.window_s,
        planner_key=first.planner_key,
        ranges=ranges,
        present=study.present_values(),
        instances={it.contents: it.name for it in study.instances},
        definition=digest_of(sorted(cell.id for cell in cells), meanings),
        allowed=tuning.tuning_episodes,
        seed=study.seed,
        code=sorted({cell.code() for cell in cells}),
        preset=preset_of(study),
    )


def _enter(
    fresh: StudyRecord, saved: dict[tuple[object, ...], StudyRecord], tuning: Tuning
) -> StudyRecord:
    """Return the saved record of a study if it still holds, and else put the fresh one there.

    Raises:
        RunnerError: The folder holds a tuning that this one must not be mixed with.
    """
    for other in (it for it in saved.values() if it.allowed != fresh.allowed):
        raise RunnerError(
            f"{other.planner} in {tuning.out} was given tune.episodes={other.allowed}, and all "
            "planners of a folder get the same. Use that number, or set another out="
        )
    record = saved.setdefault(fresh.place, fresh)
    if record.definition != fresh.definition:
        raise RunnerError(
            f"{tuning.out} holds another tuning of {record.planner} on {record.domain}, with other "
            "ranges, options, instances or seed. Set another out="
        )
    if not set(fresh.code) <= set(record.code):
        if tuning.on_code_change == "stop":
            raise RunnerError(
                f"the planner or domain code has changed since {record.planner} was tuned in "
                f"{tuning.out}. Add one of:\n"
                "  on_code_change=keep     keep what was played, and go on\n"
                "  on_code_change=afresh   tune it afresh"
            )
        if tuning.on_code_change == "afresh":
            record = saved[fresh.place] = fresh
        record.code = sorted({*record.code, *fresh.code})
    record.error, record.preset = None, fresh.preset
    return record
