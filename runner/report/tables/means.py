"""The tables of results and of scores, as text that is the same for every format."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median

from runner.report.statistics.data import ReportData
from runner.report.statistics.estimates import CONFIDENCE, LEAST_EPISODES, total_of
from runner.report.statistics.grid import TOTAL, Grid, Line, cells_of, grouped
from runner.report.statistics.scoring import OVERALL, Score, Scoreboard, scoreboards
from runner.report.statistics.summary import CellSummary, format_finished, timing_of
from runner.report.statistics.timing import format_count, format_seconds, setup_matters
from runner.report.tables import notes

_LABELS = ("instance", "variant", "budget")
_SCORE = (
    "On each instance the better baseline scores 0, and the best planner in this table 1. A cell "
    "scores 0 if it is worse than the baseline, failed, or is over budget."
)


@dataclass(frozen=True)
class Text:
    """One entry of a table. A minor entry, such as a time, is set less prominently."""

    text: str
    bold: bool = False
    marks: str = ""
    is_minor: bool = False


@dataclass(frozen=True)
class Table:
    """A table, ready for any format."""

    title: str
    heads: list[tuple[str, str]]  # two lines each
    labels: int  # how many columns, from the left, name the row
    blocks: list[list[list[Text]]]
    notes: list[str] = field(default_factory=list)


def make_table(
    title: str,
    heads: list[tuple[str, str]],
    labels: int,
    blocks: list[list[list[Text]]],
    own_notes: list[str],
    cells: Sequence[CellSummary],
) -> Table:
    """Make a table about some cells, adding the notes that every such table must have."""
    all_notes = [
        *notes.notes_on_length(cells),
        *own_notes,
        *notes.notes_on_marks(cells),
        *notes.notes_on_code(cells),
        *notes.notes_on_setup(cells),
        *notes.notes_on_instances(cells),
        *notes.notes_from_planners(cells),
    ]
    if len(processors := {name for cell in cells for name in cell.processors}) > 1:
        title += ", on unequal processors"
        all_notes.append(f"Equal time is not equal search here: {'; '.join(sorted(processors))}.")
    return Table(title, heads, labels, blocks, all_notes)


def result_tables(
    results: ReportData, *, published: bool = False, controls: bool = False
) -> list[Table]:
    """Make the tables of scores, and then those of means."""
    boards = scoreboards(results)
    tables = [_score_table(board) for board in boards if board.rows]
    for grid in results.grids:
        table = _result_table(grid, published, controlled=False)
        ids = {cell.record.id for cell in grid.cells}
        unscored = [it for it in boards if not it.rows and it.cells[0].record.id in ids]
        table.notes.extend(note for board in unscored for note in board.notes)
        tables.append(table)
        if controls and any(not math.isnan(cell.controlled.mean) for cell in grid.cells):
            tables.append(_result_table(grid, published, controlled=True))
    return tables


def failures(results: ReportData) -> list[tuple[str, str]]:
    """List each distinct error, after the cells that it stopped."""
    stopped: dict[str, list[str]] = {}
    for cell in results.cells:
        if error := (record := cell.record).error:
            words = (record.planner, str(cell.budget), "on", record.instance, record.variant)
            stopped.setdefault(error, []).append(" ".join(filter(None, words)))
    return [("; ".join(cells), error) for error, cells in stopped.items()]


def decimals_of(grid: Grid) -> int:
    """Choose enough decimals for two digits of a typical error."""
    errors = [cell.plain.se for cell in grid.cells if cell.plain.se > 1e-9]
    return min(8, max(1, 1 - math.floor(math.log10(median(errors))))) if errors else 2


def time_rows(columns: Sequence[Sequence[CellSummary]]) -> dict[str, list[Text]]:
    """Say what each column's planner spent on its cells, in rows by their labels."""
    timings = [timing_of(cells) for cells in columns]
    cells = [cell for own in columns for cell in own]
    rows = {"time a decision": [format_seconds(timing.decision_s) for timing in timings]}
    if any(cell.budget.window_s for cell in cells):
        rows["iterations a decision"] = list(map(_format_iterations, columns))
    if any(cell.budget.samples for cell in cells):
        rows["samples a decision"] = [format_count(timing.samples) for timing in timings]
    if any(timing.many_cores for timing in timings):
        rows["cores used"] = [format_count(timing.cores) for timing in timings]
    is_unknown = {math.isnan(it.setup_s) for it in timings if not math.isnan(it.episode_s)}
    has_limit = any(cell.record.setup_limit_s is not None for cell in cells)
    if setup_matters(timings) or len(is_unknown) > 1 or (has_limit and is_unknown == {False}):
        label = "longest set-up" if max(map(len, columns)) > 1 else "set-up"
        rows[label] = [format_seconds(timing.setup_s) for timing in timings]
    if any(timing.setup_samples > 0 for timing in timings):
        rows["samples in set-up"] = [format_count(timing.setup_samples) for timing in timings]
    return {
        label: [
            Text("" if math.isnan(timing.decision_s) else text, is_minor=True)
            for text, timing in zip(texts, timings, strict=True)
        ]
        for label, texts in rows.items()
    }


def _format_iterations(cells: Sequence[CellSummary]) -> str:
    iterations = timing_of(cells).iterations
    if not iterations and not any(cell.caveats["fallback"] for cell in cells):
        return "–"  # it does not search, or does not count
    return format_count(iterations)


def columns_of(grid: Grid, lines: list[Line]) -> list[list[CellSummary]]:
    """List the cells that each of the grid's planners has on these lines."""
    by_planner = grouped(cells_of(lines), lambda cell: cell.record.planner)
    return [by_planner.get(planner, []) for planner in grid.budgets]


def _result_table(grid: Grid, published: bool, controlled: bool) -> Table:
    cells, decimals = grid.cells, decimals_of(grid)
    labels = [name for name in _LABELS if any(getattr(line, name) for line in grid.lines)]
    facts = [] if controlled else list({head: None for cell in cells for head in _shown(cell)})
    heads = [(name, "") for name in labels] + facts + list(grid.budgets.items())

    def lead(line: Line, name: str) -> list[str]:
        return [name if label == "instance" else getattr(line, label) for label in labels]

    def row(line: Line) -> list[Text]:
        best = frozenset[str]() if controlled else line.verdict.best
        figures = [
            _figure(line.cells.get(planner, []), decimals, planner in best, published, controlled)
            for planner in grid.budgets
        ]
        known = {} if line.is_total else _shown(next(iter(line.cells.values()))[0])
        names = lead(line, TOTAL if line.is_total else line.instance)
        return [*map(Text, names + [known.get(head, "") for head in facts]), *figures]

    def times(block: list[Line]) -> list[list[Text]]:
        rows = [
            [Text(it, is_minor=True) for it in lead(lines[0], label) + [""] * len(facts)] + texts
            for lines in grouped(block, lambda line: line.budget).values()
            for label, texts in time_rows(columns_of(grid, lines)).items()
        ]
        return [it for own in grouped(rows, lambda it: it[0].text).values() for it in own]

    counts = sorted({cell.count for cell in cells})
    episodes = f"{counts[0]:,}" + (f" to {counts[-1]:,}" if len(counts) > 1 else "")
    episodes += " episode" if counts == [1] else " episodes"
    estimate = "control-variate estimate of the" if controlled else "mean"
    measure = "reward" if grid.rewards else "cost"
    title = f"{grid.name}: {estimate} {measure} ± standard error, {episodes} a cell"
    blocks = [[*map(row, block), *times(block)] for block in grid.blocks]
    own_notes = [] if controlled else notes.notes_on_winners(grid)
    if published:
        sources = {c.facts["published"]["source"] for c in cells if not math.isnan(c.published)}
        own_notes += [f"In brackets: {source}." for source in sorted(sources)]
    return make_table(title, heads, len(labels), blocks, own_notes, cells)


def _shown(cell: CellSummary) -> dict[tuple[str, str], str]:
    """Give the further columns that the cell's instance asks for."""
    return {(it["head"], it["unit"]): it["text"] for it in cell.facts.get("shown", [])}


def _figure(
    cells: list[CellSummary], decimals: int, bold: bool, published: bool, controlled: bool
) -> Text:
    if not cells:
        return Text("")
    if any(cell.record.error for cell in cells):
        return Text("failed")
    mean, se, *_ = total_of([cell.controlled if controlled else cell.plain for cell in cells])
    text = "–" if math.isnan(mean) else f"{mean:.{decimals}f}"
    if not math.isnan(se):
        text += f" ± {se:.{decimals}f}"
    if published and not math.isnan(theirs := sum(cell.published for cell in cells)):
        text += f" ({theirs:.1f})"
    if any(cell.caveats["cut_off"] for cell in cells):
        text += f", {format_finished(cells)}"
    if remark := timing_of(cells).remark:
        text += f", {remark}"
    return Text(text, bold, notes.marks_of(cells))


def _score_table(board: Scoreboard) -> Table:
    *groups, overall = (
        [Text(row[0].group), Text(str(row[0].instances)), *map(_score_figure, row)]
        for row in board.rows
    )
    times = [
        [Text(label, is_minor=True), Text(""), *texts]
        for label, texts in time_rows([score.cells for score in board.rows[-1]]).items()
    ]
    title = f"{board.name}: normalised score, with its {CONFIDENCE:.0%} bootstrap interval"
    heads = [
        ("group", ""),
        ("instances", ""),
        *((it.planner, str(it.budget)) for it in board.entrants),
    ]
    own_notes = [_SCORE, *board.notes]
    if any(math.isnan(it.low) and not math.isnan(it.score) for it in board.rows[-1]):
        own_notes.append(f"An interval takes {LEAST_EPISODES} episodes or more in every cell.")
    last = [overall]
    if any(not math.isnan(score.gap_low) for score in board.rows[-1]):
        texts = list(map(_format_gap, board.rows[-1]))
        last.append([Text(it, is_minor=True) for it in (f"{OVERALL}, minus the best", "", *texts)])
    if any(cell.timing.is_over_budget for cell in board.cells):
        # Or a rival that is a little late would seem no better than the baselines.
        texts = [_format_score(score.score_ignoring_budget) for score in board.rows[-1]]
        last.append(
            [Text(it, is_minor=True) for it in (f"{OVERALL}, ignoring budgets", "", *texts)]
        )
    return make_table(title, heads, 2, [groups, [*last, *times]], own_notes, board.cells)


def _format_score(score: float) -> str:
    return "–" if math.isnan(score) else f"{score:.3f}"


def _format_gap(score: Score) -> str:
    if math.isnan(score.gap) or score.gap_low == score.gap_high == 0:
        return ""
    return f"{score.gap:+.3f} ({score.gap_low:+.3f} to {score.gap_high:+.3f})"


def _score_figure(score: Score) -> Text:
    text = _format_score(score.score)
    if not math.isnan(score.low):
        text += f" ({score.low:.3f} to {score.high:.3f})"
    if score.failed:
        text += f", {score.failed} failed"
    if late := sum(timing_of([cell]).is_over_budget for cell in score.cells):
        text += f", {late} over budget"
    if remark := timing_of(score.cells).remark:
        text += f", {remark}"
    return Text(text, marks=notes.marks_of(score.cells))
