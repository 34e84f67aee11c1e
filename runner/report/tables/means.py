"""A contest's table of means."""

import math
from statistics import median

from runner.report.statistics.data import ReportData
from runner.report.statistics.estimates import total_of
from runner.report.statistics.grid import TOTAL, Grid, Line
from runner.report.statistics.summary import CellSummary, format_share, goal_share, timing_of
from runner.report.statistics.timing import format_seconds
from runner.report.tables import notes
from runner.report.tables.costs import costs_by_budget
from runner.report.tables.marks import Cells, Marks, caveats_of
from runner.report.tables.table import Row, Table, Text

_PAPERS_COLUMNS = ("P(bad)", "branching")  # they only serve to compare with the paper's table


def mean_table(grid: Grid, *, published: bool, beside_paper: bool, controlled: bool) -> Table:
    """Make the table of a contest's means, or of their control-variate estimates."""
    cells = grid.cells
    decimals = decimals_of(grid)
    marks = Marks(cells)
    labels = ["instance"]
    if not grid.variant and any(line.variant for line in grid.lines):
        labels.append("variant")
    if not grid.budget.kind and any(line.budget.kind for line in grid.lines):
        labels.append("budget")
    offered = dict.fromkeys(head for cell in cells for head in _facts(cell))
    facts = [head for head in offered if beside_paper or head[0] not in _PAPERS_COLUMNS]

    def lead(instance: str, variant: str, budget: str, known: dict[tuple[str, str], str]) -> Row:
        names = {"instance": instance, "variant": variant, "budget": budget}
        texts = [names[label] for label in labels] + [known.get(head, "") for head in facts]
        return list(map(Text, texts))

    def entry(own: Cells, is_best: bool) -> Text:
        if not own:
            return Text("")
        if any(cell.record.error for cell in own):
            return Text("failed")
        total = total_of([cell.controlled if controlled else cell.plain for cell in own])
        text = "–" if math.isnan(total.mean) else f"{total.mean:z.{decimals}f}"
        if not math.isnan(total.se):
            text += f" ± {total.se:.{decimals}f}"
        theirs = sum(cell.published for cell in own)
        if published and not math.isnan(theirs):
            text += f" ({theirs:.1f})"
        return Text(text, is_best and not controlled, marks.of(own), total.mean, _hint(own))

    def row(line: Line) -> Row:
        if line.is_total:
            texts = lead(TOTAL, line.variant, line.budget.text, {})
        else:
            known = _facts(next(iter(line.cells.values()))[0])
            texts = lead(line.instance, line.variant, line.budget.text, known)
        for planner in grid.budgets:
            texts.append(entry(line.cells.get(planner, []), planner in line.verdict.best))
        return texts

    blocks = [list(map(row, block)) for block in grid.blocks]
    if all(len(block) == 1 for block in blocks):
        blocks = [[block[0] for block in blocks]]
    own_notes = [] if controlled else notes.on_winners(grid)
    if published:
        cited = [cell for cell in cells if not math.isnan(cell.published)]
        sources = sorted({cell.facts["published"]["source"] for cell in cited})
        own_notes += [f"In brackets: {source}." for source in sources]
    estimate = "control-variate estimate of the" if controlled else "mean"
    table = Table(
        name=f"{'controlled ' if controlled else ''}{grid.measure} {grid.name} {grid.budget.word}",
        place=grid.title,
        subject=f"{estimate} {grid.measure} ± standard error, {_episodes(cells)} each",
        heads=[(label, "") for label in labels] + facts + list(grid.budgets.items()),
        labels=len(labels),
        blocks=blocks,
        foot=[lead(label, "", budget, {}) + own for label, budget, own in costs_by_budget(grid)],
        notes=own_notes,
        details=[] if controlled else notes.on_constant_winners(grid),
        budget=grid.budget.text,
        may_turn=not facts,
    )
    return notes.with_notes(table, cells)


def failures(results: ReportData) -> list[tuple[str, str]]:
    """List each distinct error, after the cells that it stopped."""
    stopped: dict[str, list[str]] = {}
    for cell in results.cells:
        record = cell.record
        if record.error:
            words = (record.planner, str(cell.budget), "on", record.instance, record.variant)
            stopped.setdefault(record.error, []).append(" ".join(filter(None, words)))
    return [("; ".join(cells), error) for error, cells in stopped.items()]


def decimals_of(grid: Grid) -> int:
    """Choose enough decimals for two digits of a typical error, and for one of the least."""
    errors = [cell.plain.se for cell in grid.cells if cell.plain.se > 1e-9]
    if not errors:
        return 2
    typical = 1 - math.floor(math.log10(median(errors)))
    least = -math.floor(math.log10(min(errors)))
    return min(8, max(0, typical, min(least, typical + 2)))


def _episodes(cells: Cells) -> str:
    counts = sorted({cell.count for cell in cells})
    if len(counts) > 1:
        return f"{counts[0]:,} to {counts[-1]:,} episodes"
    return "1 episode" if counts == [1] else f"{counts[0]:,} episodes"


def _facts(cell: CellSummary) -> dict[tuple[str, str], str]:
    """Give the further columns that the cell's instance offers."""
    return {(fact["head"], fact["unit"]): fact["text"] for fact in cell.facts.get("shown", [])}


def _hint(cells: Cells) -> str:
    facts = [_episodes(cells), f"{format_seconds(timing_of(cells).decision_s)} a decision"]
    if any(cell.has_dead_ends for cell in cells):
        facts.append(f"{format_share(goal_share(cells))} reached the goal")
    return " ".join([f"{', '.join(facts)}.", *caveats_of(cells)])
