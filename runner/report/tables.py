"""Tables as text, the same for every format."""

import math
from dataclasses import dataclass, field, replace
from itertools import starmap
from statistics import median

from runner.report.grid import TOTAL, Grid, Line, grids, grouped, spell_budget, spell_grid
from runner.report.results import Results
from runner.report.scoring import Contest, Score, contests, entrant_of
from runner.report.statistics import LEAST_EPISODES, LEAST_FOR_RARE_OUTCOMES, total_of
from runner.report.summary import LEAST_CORE_SHARE, CellSummary, cell_summaries, spell_finished
from runner.report.verdicts import CONFIDENCE, leaders

MARKS = {
    "cut_off": ("†", "some episodes were cut off at the step limit, so the mean is only a bound"),
    "capped": ("‡", "some searches reached the memory cap"),
    "fallback": ("§", "some decisions had no search, and fell to the base policy"),
    "starved": ("¶", f"its time windows got under {LEAST_CORE_SHARE:.0%} of a core"),
    "missing": ("?", "unfinished"),
}
BOLD = "Bold: the best, and those not shown to be worse (paired, 95%)."
_LABELS = ("instance", "variant", "budget")
_SCORE = (
    "On each instance 0 is the better baseline, or anything worse, or a failure; 1 is the best "
    "planner in this table."
)
_NO_WINNER = "A line with no planner marked as best shows no winner"


@dataclass(frozen=True)
class Text:
    text: str
    bold: bool = False
    marks: str = ""


@dataclass(frozen=True)
class Table:
    title: str
    heads: list[tuple[str, str]]  # two lines each
    labels: int  # how many columns, from the left, name the row
    blocks: list[list[list[Text]]]
    notes: list[str] = field(default_factory=list)


def result_tables(
    results: Results, *, published: bool = False, controls: bool = False
) -> list[Table]:
    tables, layout, scored = [], grids(results), contests(results)
    for grid in layout:
        name = spell_grid(grid, layout)
        tables.append(_result_table(grid, name, published, controlled=False))
        own = [contest for contest in scored if contest.cells[0] in _cells(grid)]
        tables[-1].notes.extend(note for it in own if not it.rows for note in it.notes)
        if controls and any(not math.isnan(cell.controlled.mean) for cell in _cells(grid)):
            tables.append(_result_table(grid, name, published, controlled=True))
    return [_score_table(contest, layout) for contest in scored if contest.rows] + tables


def failures(results: Results) -> list[tuple[str, str]]:
    """Each distinct error, after the cells that it stopped."""
    stopped: dict[str, list[str]] = {}
    for cell in (summary.record for summary in cell_summaries(results)):
        if cell.error:
            words = (cell.planner, spell_budget(cell), "on", cell.instance, cell.variant)
            stopped.setdefault(cell.error, []).append(" ".join(filter(None, words)))
    return [("; ".join(cells), error) for error, cells in stopped.items()]


def _cells(grid: Grid) -> list[CellSummary]:
    return [own[0] for line in grid.lines if not line.is_total for own in line.cells.values()]


def decimals_of(grid: Grid) -> int:
    """Enough for two digits of a typical error."""
    errors = [cell.plain.se for cell in _cells(grid) if cell.plain.se > 1e-9]
    return min(8, max(1, 1 - math.floor(math.log10(median(errors))))) if errors else 2


def _result_table(grid: Grid, name: str, published: bool, controlled: bool) -> Table:
    cells, decimals = _cells(grid), decimals_of(grid)
    labels = [n for n in range(len(_LABELS)) if any(_labels(line)[n] for line in grid.lines)]
    shown = [] if controlled else list({head: None for cell in cells for head in _shown(cell)})
    heads = [(_LABELS[n], "") for n in labels] + shown + list(grid.budgets.items())

    def row(line: Line) -> list[Text]:
        best = set() if controlled else leaders(line.cells)
        figures = [
            _figure(line.cells.get(planner, []), decimals, planner in best, published, controlled)
            for planner in grid.budgets
        ]
        facts = {} if line.is_total else _shown(next(iter(line.cells.values()))[0])
        names = [_labels(line)[n] for n in labels] + [facts.get(head, "") for head in shown]
        return [*map(Text, names), *figures]

    counts = sorted({cell.count for cell in cells})
    episodes = f"{counts[0]:,}" + (f" to {counts[-1]:,}" if len(counts) > 1 else "")
    episodes += " episode" if counts == [1] else " episodes"
    estimate = "control-variate estimate of the" if controlled else "mean"
    measure = "reward" if grid.rewards else "cost"
    title = f"{name}: {estimate} {measure} ± standard error, {episodes} a cell"
    blocks = [[row(line) for line in block] for block in grid.blocks]
    notes = [] if controlled else _notes_on_winners(grid)
    notes += _notes_on_marks(cells)
    sources = {c.facts["published"]["source"] for c in cells if not math.isnan(c.published)}
    notes += [f"In brackets: {source}." for source in sorted(sources) if published]
    remarks = {
        (cell.record.planner, cell.record.instance, remark): None
        for cell in cells
        if (remark := cell.facts.get("notes", {}).get(cell.record.planner))
    }
    for (planner, remark), own in grouped(remarks, lambda it: (it[0], it[2])).items():
        notes.append(f"{planner} on {', '.join(instance for _, instance, _ in own)}: {remark}")
    return _minding_processors(Table(title, heads, len(labels), blocks, notes), cells)


def _score_table(contest: Contest, layout: list[Grid]) -> Table:
    def figure(it: Score, cells: list[CellSummary]) -> Text:
        text = "–" if math.isnan(it.score) else f"{it.score:.3f}"
        text += "" if math.isnan(it.low) else f" ({it.low:.3f} to {it.high:.3f})"
        text += f", {it.failed} failed" * bool(it.failed)
        return Text(text, marks=marks_of([cell for cell in cells if not cell.record.error]))

    cells, record = contest.cells, contest.cells[0].record
    heads = {entrant_of(c): (c.record.planner, spell_budget(c.record)) for c in cells}
    rows = []
    for start in range(0, len(contest.rows), len(heads)):
        own = contest.rows[start : start + len(heads)]
        rows.append([Text(own[0][0].group), Text(str(own[0][0].instances)), *starmap(figure, own)])
    name = " ".join(filter(None, (spell_grid(record, layout), record.variant)))
    notes = [_SCORE, *contest.notes, *_notes_on_marks(cells)]
    title = f"{name}: normalised score, with its {CONFIDENCE:.0%} bootstrap interval"
    columns = [("group", ""), ("instances", ""), *heads.values()]
    return _minding_processors(Table(title, columns, 2, [rows[:-1], rows[-1:]], notes), cells)


def _notes_on_marks(cells: list[CellSummary]) -> list[str]:
    used = {key for cell in cells if not cell.record.error for key in cell.marks}
    return [f"{mark} {meaning}" for key, (mark, meaning) in MARKS.items() if key in used]


def _minding_processors(table: Table, cells: list[CellSummary]) -> Table:
    if len(processors := {name for cell in cells for name in cell.processors}) < 2:
        return table
    note = f"Equal time is not equal search here: {'; '.join(sorted(processors))}."
    return replace(table, title=f"{table.title}, on unequal processors", notes=[*table.notes, note])


def _notes_on_winners(grid: Grid) -> list[str]:
    contests = [line.cells for line in grid.lines if len(line.cells) > 1]
    best = [[cell for name in leaders(line) for cell in line[name]] for line in contests]
    notes = [BOLD] * any(best)
    if not all(best):
        is_early = any(cell.count < LEAST_EPISODES for cell in _cells(grid))
        notes.append(
            _NO_WINNER + f"; that takes {LEAST_EPISODES} episodes or more" * is_early + "."
        )
    if any(cell.may_be_lucky for cell in _cells(grid)) and not all(best):
        notes.append(
            "A planner that meets chance, and yet came to the same in every episode, may have "
            f"missed a rare outcome. It wins only with {LEAST_FOR_RARE_OUTCOMES} episodes or more."
        )
    if flat := [cell.count for own in best for cell in own if cell.is_flat]:
        notes.append(
            f"Where all {min(flat):,} episodes were equal, the error of 0 does not rule out "
            f"another outcome with a chance below {1 - (1 - CONFIDENCE) ** (1 / min(flat)):.2%}."
        )
    return notes


def _labels(line: Line) -> tuple[str, str, str]:
    return TOTAL if line.is_total else line.instance, line.variant, line.budget


def _shown(cell: CellSummary) -> dict[tuple[str, str], str]:
    return {(it["head"], it["unit"]): it["text"] for it in cell.facts.get("shown", [])}


def marks_of(cells: list[CellSummary]) -> str:
    return "".join(mark for key, (mark, _) in MARKS.items() if any(key in c.marks for c in cells))


def _figure(
    cells: list[CellSummary], decimals: int, bold: bool, published: bool, controlled: bool
) -> Text:
    if not cells:
        return Text("")
    if any(cell.record.error for cell in cells):
        return Text("failed")
    mean, se, *_ = total_of([cell.controlled if controlled else cell.plain for cell in cells])
    text = "–" if math.isnan(mean) else f"{mean:.{decimals}f}"
    text += "" if math.isnan(se) else f" ± {se:.{decimals}f}"
    if published and not math.isnan(theirs := sum(cell.published for cell in cells)):
        text += f" ({theirs:.1f})"
    if any(cell.caveats["cut_off"] for cell in cells):
        text += f", {spell_finished(cells)}"
    return Text(text, bold, marks_of(cells))
