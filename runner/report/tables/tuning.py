"""What a report says of tuned planners. Its figures of quality all come from the test."""

import json
import math
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

from runner.folder.studies import StudyRecord
from runner.report.statistics.budgets import budget_of
from runner.report.statistics.comparison import compare_pair
from runner.report.statistics.data import ReportData
from runner.report.statistics.estimates import CONFIDENCE
from runner.report.statistics.grid import Grid, Line, grouped
from runner.report.statistics.summary import CellSummary, timing_of
from runner.report.statistics.timing import format_seconds
from runner.report.tables.marks import Marks, listed
from runner.report.tables.means import decimals_of
from runner.report.tables.notes import with_notes
from runner.report.tables.table import Row, Table, Text


class _Pair(NamedTuple):
    """A planner as it was and as tuned, by their names on one line of a table."""

    line: Line
    untuned: str
    tuned: str


def tuning_tables(results: ReportData) -> list[Table]:
    """Make the tables of what tuning gained and what it chose; none if no planner was tuned."""
    studies = studies_of(results)
    if not studies:
        return []
    pairs = {}
    for grid in results.grids:
        pairs[grid] = [pair for study in studies for pair in _pairs(grid, study)]
    alpha = (1 - CONFIDENCE) / max(1, sum(map(len, pairs.values())))
    gains = [_gains(grid, own, alpha) for grid, own in pairs.items() if own]
    return [*gains, _choices(results, studies)]


def studies_of(results: ReportData) -> list[StudyRecord]:
    """List the studies whose tuned planners are among the results."""
    return [study for study in results.contents.studies if tested_cells(results, study)]


def tested_cells(results: ReportData, study: StudyRecord) -> list[CellSummary]:
    return [cell for cell in results.cells if _is_of(study, cell, is_tuned=True)]


def _is_of(study: StudyRecord, cell: CellSummary, *, is_tuned: bool) -> bool:
    return study.has_cell(cell.rows.records[0], is_tuned=is_tuned)


def _pairs(grid: Grid, study: StudyRecord) -> Iterator[_Pair]:
    """Yield the totals on which both planners stand, or the single lines of a block without one."""

    def name_on(line: Line, is_tuned: bool) -> str | None:
        for name, cells in line.cells.items():
            if all(_is_of(study, cell, is_tuned=is_tuned) for cell in cells):
                return name
        return None

    for block in grid.blocks:
        names = ((line, name_on(line, False), name_on(line, True)) for line in block)
        found = [_Pair(line, untuned, tuned) for line, untuned, tuned in names if untuned and tuned]
        yield from [pair for pair in found if pair.line.is_total] or found


def _gains(grid: Grid, pairs: list[_Pair], alpha: float) -> Table:
    decimals = decimals_of(grid)
    cells = []
    for line, untuned, tuned in pairs:
        cells += line.cells[untuned] + line.cells[tuned]
    marks = Marks(cells)

    def mean(own: list[CellSummary]) -> Text:
        if any(cell.record.error for cell in own):
            return Text("failed")
        value = sum(cell.plain.mean for cell in own)
        return Text(f"{value:z.{decimals}f}", mark=marks.of(own), value=value)

    def row(line: Line, untuned: str, tuned: str) -> Row:
        before = line.cells[untuned]
        after = line.cells[tuned]
        gain = compare_pair(line, tuned, untuned, alpha)
        verdict = {"win": "better", "loss": "worse"}.get(gain.finding.verdict, gain.finding.text)
        if before[0].record.options == after[0].record.options:
            verdict = "the same setting"  # under a window, its runs still differ by chance
        text = "–" if math.isnan(gain.difference) else gain.format(decimals)
        times = [format_seconds(timing_of(own).decision_s) for own in (before, after)]
        return [
            Text(f"{untuned} {grid.budgets[untuned]}".strip()),
            Text(grid.label(line)),
            mean(before),
            mean(after),
            Text(text, bold=verdict == "better", value=gain.difference),
            Text(verdict),
            Text(", ".join(times)),
        ]

    heads = ["planner", "on", "untuned", "tuned", "difference", "tuned is", "times a decision"]
    by_planner = grouped(pairs, lambda pair: pair.untuned)
    table = Table(
        name=f"tuning {grid.name} {grid.budget.word}",
        place=grid.title,
        subject=f"tuned against untuned, mean {grid.measure} in the test",
        heads=[(head, "") for head in heads],
        labels=2,
        blocks=[[row(*pair) for pair in own] for own in by_planner.values()],
        notes=[f"Paired by episode; {CONFIDENCE:.0%} for all tuned planners at once (Bonferroni)."],
        budget=grid.budget.text,
    )
    return with_notes(table, cells)


def _choices(results: ReportData, studies: list[StudyRecord]) -> Table:
    def rows(study: StudyRecord) -> Iterator[Row]:
        planner = tested_cells(results, study)[0].record.planner
        place = " ".join(filter(None, (study.domain, study.name, budget_of(study).text)))
        for name, text in study.ranges.items():
            before = format_option(study.present[name]) if name in study.present else ""
            after = format_option(study.chosen[name]) if study.chosen else "unchanged"
            yield list(map(Text, (planner, place, name, text, before, after)))

    splits = []
    for domain, own in grouped(studies, lambda study: study.domain).items():
        splits += _split(results, domain, own)
    heads = ["planner", "on", "option", "range", "untuned", "tuned"]
    return Table(
        name="tuned options",
        place="",
        subject="The tuned options",
        heads=[(head, "") for head in heads],
        labels=3,
        blocks=[list(rows(study)) for study in studies],
        notes=splits,
        details=[methods(results)],
    )


def format_option(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")


def methods(results: ReportData) -> str:
    """Write a paragraph for a paper on how the planners were tuned; nothing if none was."""
    studies = studies_of(results)
    if not studies:
        return ""
    allowed = sorted({study.allowed for study in studies})
    efforts = " or ".join(f"{episodes:,}" for episodes in allowed)
    scope = "group of instances" if any(study.name for study in studies) else "domain"
    sentences = [
        f"Each tuned planner was given {efforts} episodes of tuning for each {scope} and each "
        "budget of a decision. Optuna's tree-structured Parzen estimator proposed settings, and "
        "the default setting was always a candidate. Candidates raced on the same instances and "
        "random numbers, by their mean cost, with each instance's costs divided by their typical "
        "size."
    ]
    for domain, own in grouped(studies, lambda study: study.domain).items():
        sentences += _split(results, domain, own)
        by_ranges = grouped(own, lambda study: (study.planner, repr(study.ranges)))
        for (name, _), alike in by_ranges.items():
            ranges = ", ".join(f"{option} in {text}" for option, text in alike[0].ranges.items())
            efforts = "; ".join(map(_effort, alike))
            sentences.append(f"For {name} the ranges were {ranges} ({efforts}).")
        cells = [cell for cell in results.cells if cell.record.domain == domain]
        others = [cell for cell in cells if cell.budget.kind and not _was_studied(cell, own)]
        if untuned := dict.fromkeys(cell.record.planner for cell in others):
            sentences.append(f"Not tuned: {', '.join(untuned)}.")
    return " ".join(sentences)


def _was_studied(cell: CellSummary, studies: list[StudyRecord]) -> bool:
    sides = product(studies, (True, False))
    return any(_is_of(study, cell, is_tuned=is_tuned) for study, is_tuned in sides)


def _effort(study: StudyRecord) -> str:
    budget = budget_of(study)
    at = f" at {budget.text}" if budget.kind else ""
    return f"{len(study.trials)} settings tried{at}, in {format_seconds(study.seconds)} of planning"


def _split(results: ReportData, domain: str, studies: list[StudyRecord]) -> list[str]:
    """Say which instances served for tuning and which for the test."""
    instances = results.contents.manifest.instances
    records = [cell.record for study in studies for cell in tested_cells(results, study)]
    tuned_on = {key: name for study in studies for key, name in study.instances.items()}
    tested_on = {instances[record.instance_key].contents: record.instance for record in records}
    sentences = [
        f"On {domain}, tuning used {_counted(tuned_on)}, and the reported results come from "
        f"{_counted(tested_on)}, with other random numbers."
    ]
    overlap = [key for key in tested_on if any(study.was_tuned_on(key) for study in studies)]
    if shared := [tested_on[key] for key in overlap]:
        sentences.append(f"The two sets overlap in {listed(shared)}, which favours tuned planners.")
    return sentences


def _counted(instances: dict[str, str]) -> str:
    names = list(instances.values())
    if len(names) == 1:
        return f"the instance {names[0]}"
    return f"{len(names)} instances ({listed(names)})"
