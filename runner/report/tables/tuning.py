"""What a report says of tuned planners. Its figures of quality all come from the test."""

import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from runner.folder.studies import StudyRecord
from runner.report.statistics.budgets import budget_of
from runner.report.statistics.comparison import compare_pair
from runner.report.statistics.data import ReportData
from runner.report.statistics.estimates import CONFIDENCE, total_of
from runner.report.statistics.grid import Grid, Line, grouped
from runner.report.statistics.summary import CellSummary
from runner.report.statistics.timing import format_seconds
from runner.report.tables.means import Table, Text, decimals_of, make_table, result_tables
from runner.report.tables.notes import listed, marks_of


class _Pair(NamedTuple):
    """A planner as it was and as tuned, by their names on one line of a table."""

    line: Line
    untuned: str
    tuned: str


def leading_tables(
    results: ReportData, *, published: bool = False, controls: bool = False
) -> list[Table]:
    """Make the tables of scores and means, and then those of any tuning."""
    tables = result_tables(results, published=published, controls=controls)
    if studies := studies_of(results):
        pairs = {grid: [it for s in studies for it in _pairs(grid, s)] for grid in results.grids}
        alpha = (1 - CONFIDENCE) / max(1, sum(map(len, pairs.values())))
        tables += [_gains(grid, own, alpha) for grid, own in pairs.items() if own]
        tables.append(_choices(results, studies))
    return tables


def studies_of(results: ReportData) -> list[StudyRecord]:
    """List the studies whose tuned planners are among the results."""
    return [it for it in results.contents.studies if tested_cells(results, it)]


def tested_cells(results: ReportData, study: StudyRecord) -> list[CellSummary]:
    return [it for it in results.cells if study.has_cell(it.rows.records[0], is_tuned=True)]


def _pairs(grid: Grid, study: StudyRecord) -> Iterator[_Pair]:
    """Yield the totals on which both planners stand, or the single lines of a block without one."""

    def name_on(line: Line, is_tuned: bool) -> str | None:
        for name, cells in line.cells.items():
            if all(study.has_cell(cell.rows.records[0], is_tuned=is_tuned) for cell in cells):
                return name
        return None

    for block in grid.blocks:
        names = ((line, name_on(line, False), name_on(line, True)) for line in block)
        found = [_Pair(line, untuned, tuned) for line, untuned, tuned in names if untuned and tuned]
        yield from [it for it in found if it.line.is_total] or found


def _gains(grid: Grid, pairs: list[_Pair], alpha: float) -> Table:
    decimals = decimals_of(grid)

    def mean(cells: list[CellSummary]) -> Text:
        if any(cell.record.error for cell in cells):
            return Text("failed")
        return Text(
            f"{total_of([it.plain for it in cells]).mean:.{decimals}f}", marks=marks_of(cells)
        )

    def row(line: Line, untuned: str, tuned: str) -> list[Text]:
        before, after = line.cells[untuned], line.cells[tuned]
        gain = compare_pair(line, tuned, untuned, alpha)
        verdict = {"win": "better", "loss": "worse"}.get(gain.finding.verdict, gain.finding.text)
        if before[0].record.options == after[0].record.options:
            verdict = "the same setting"  # under a window, its runs still differ by chance
        place = " ".join(filter(None, (line.instance, line.variant)))
        text = "–" if math.isnan(gain.difference) else gain.format(decimals)
        difference = Text(text, bold=verdict == "better")
        names = map(Text, (untuned, str(after[0].budget), place))
        return [*names, mean(before), mean(after), difference, Text(verdict)]

    measure = "reward" if grid.rewards else "cost"
    heads = ["planner", "budget", "on", "untuned", "tuned", "difference", "tuned is"]
    return make_table(
        f"{grid.name}: tuned against untuned, mean {measure} in the test",
        [(head, "") for head in heads],
        3,
        [[row(*it) for it in own] for own in grouped(pairs, lambda it: it.untuned).values()],
        [f"Paired by episode; {CONFIDENCE:.0%} for all tuned planners at once (Bonferroni)."],
        [cell for it in pairs for name in it[1:] for cell in it.line.cells[str(name)]],
    )


def _choices(results: ReportData, studies: list[StudyRecord]) -> Table:
    def rows(study: StudyRecord) -> Iterator[list[Text]]:
        place = f"{study.domain} {study.name}".strip()
        lead = [tested_cells(results, study)[0].record.planner, place, str(budget_of(study))]
        for name, text in study.ranges.items():
            before = format_option(study.present[name]) if name in study.present else ""
            after = format_option((study.chosen or {})[name]) if study.chosen else "unchanged"
            yield [*map(Text, (*lead, name, text, before, after))]
            lead = [""] * len(lead)

    heads = ["planner", "domain", "budget", "option", "range", "untuned", "tuned"]
    blocks = [list(rows(study)) for study in studies]
    return Table("The tuned options", [(it, "") for it in heads], 5, blocks, [methods(results)])


def format_option(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")


def methods(results: ReportData) -> str:
    """Write a paragraph for a paper on how the planners were tuned; nothing if none was."""
    if not (studies := studies_of(results)):
        return ""
    efforts = " or ".join(f"{it:,}" for it in sorted({study.allowed for study in studies}))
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
        for (name, _), alike in grouped(own, lambda it: (it.planner, repr(it.ranges))).items():
            ranges = ", ".join(f"{option} in {text}" for option, text in alike[0].ranges.items())
            efforts = "; ".join(map(_effort, alike))
            sentences.append(f"For {name} the ranges were {ranges} ({efforts}).")
        cells = [it for it in results.cells if it.record.domain == domain and it.budget.kind]
        untuned = dict.fromkeys(
            cell.record.planner
            for cell in cells
            if not any(
                s.has_cell(cell.rows.records[0], is_tuned=it) for s in own for it in (True, False)
            )
        )
        if untuned:
            sentences.append(f"Not tuned: {', '.join(untuned)}.")
    return " ".join(sentences)


def _effort(study: StudyRecord) -> str:
    at = f" at {budget}" if (budget := str(budget_of(study))) else ""
    return f"{len(study.trials)} settings tried{at}, in {format_seconds(study.seconds)} of planning"


def _split(results: ReportData, domain: str, studies: list[StudyRecord]) -> list[str]:
    """Say which instances served for tuning and which for the test."""
    contents = {key: it.contents for key, it in results.contents.manifest.instances.items()}
    tuned_on = {key: name for study in studies for key, name in study.instances.items()}
    cells = [cell.record for study in studies for cell in tested_cells(results, study)]
    tested_on = {contents[it.instance_key]: it.instance for it in cells}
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
    return (
        f"the instance {names[0]}"
        if len(names) == 1
        else f"{len(names)} instances ({listed(names)})"
    )
