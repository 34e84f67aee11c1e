"""A contest's table of normalised scores."""

import math

from runner.report.statistics.estimates import CONFIDENCE, LEAST_EPISODES
from runner.report.statistics.scoring import Score, Scoreboard
from runner.report.tables.costs import cost_rows
from runner.report.tables.marks import Marks, caveats_of
from runner.report.tables.notes import with_notes
from runner.report.tables.table import Table, Text

_SCALE = "On an instance, 0 is the better baseline or worse, and 1 the best in this table."


def score_table(board: Scoreboard) -> Table:
    """Make the table of a board that has rows."""
    marks = Marks(board.cells)

    def entry(score: Score) -> Text:
        hint = " ".join([format_interval(score.low, score.high), *caveats_of(score.cells)])
        mark = marks.of(score.cells)
        return Text(_format_score(score.score), mark=mark, value=score.score, hint=hint.strip())

    rows = [[Text(f"{row[0].group} ({row[0].instances})"), *map(entry, row)] for row in board.rows]
    overall = board.rows[-1]
    notes = [_SCALE]
    foot = {}
    if any(not math.isnan(score.low) for score in overall):
        intervals = [format_interval(score.low, score.high) for score in overall]
        foot[f"{CONFIDENCE:.0%} interval"] = list(map(Text, intervals))
    else:
        notes.append(f"An interval takes {LEAST_EPISODES} episodes or more in every cell.")
    if behind := [board.label(score.entrant) for score in overall if score.gap_high < 0]:
        notes.append(f"Significantly below the highest overall (paired): {', '.join(behind)}.")
    if any(cell.timing.is_over_budget for cell in board.cells):
        notes.append("Where a planner is over budget, it scores 0.")
        # Or a rival that is a little late would seem no better than the baselines.
        foot["ignoring budgets"] = [
            Text(_format_score(score.score_ignoring_budget), mark=marks.of(score.cells))
            for score in overall
        ]
    for score in overall:
        if score.failed:
            share = f"{score.failed} of {score.instances} instances"
            notes.append(f"{board.label(score.entrant)} failed on {share}, and scores 0 there.")
    foot |= cost_rows([score.cells for score in overall])
    grid = board.grid
    table = Table(
        name=f"score {grid.name} {grid.budget.word} {board.cells[0].record.variant}",
        place=board.name,
        subject="normalised score, as a mean over instances",
        heads=[("group (instances)", ""), *map(board.head, board.entrants)],
        labels=1,
        blocks=[rows[:-1], rows[-1:]] if len(rows) > 2 else [rows[-1:]],
        foot=[[Text(label), *row] for label, row in foot.items()],
        notes=notes + board.notes,
        budget=grid.budget.text,
        may_turn=True,
    )
    return with_notes(table, board.cells)


def _format_score(score: float) -> str:
    return "–" if math.isnan(score) else f"{score:.3f}"


def format_interval(low: float, high: float) -> str:
    return "" if math.isnan(low) else f"{low:z.3f} to {high:z.3f}"
