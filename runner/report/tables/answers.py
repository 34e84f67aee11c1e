"""Who won, by how much, and at what cost. An answer claims no more than its table does."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from runner.report.statistics.comparison import compare_pair
from runner.report.statistics.data import ReportData
from runner.report.statistics.grid import Grid, Line, deciding_lines
from runner.report.statistics.scoring import Scoreboard, scoreboards
from runner.report.statistics.summary import format_share, goal_share, timing_of
from runner.report.statistics.timing import format_seconds, setup_matters
from runner.report.statistics.verdicts import NoWinner
from runner.report.tables.marks import Cells, caveats_of, listed
from runner.report.tables.means import decimals_of
from runner.report.tables.scores import format_interval


class Answer(NamedTuple):
    """The outcome of one contest on one family of instances."""

    place: str
    budget: str
    claim: str
    sentences: list[str]


def answers(results: ReportData) -> list[Answer]:
    """Answer for each contest: by its scores if rivals have any, and else by each total."""
    found = []
    for grid in results.grids:
        lines = [line for block in grid.blocks for line in deciding_lines(block)]
        boards = [board for board in scoreboards(results, grid) if board.rows]
        by_score = [answer for answer in map(_of_scores, boards) if answer]
        if by_score and len(lines) > 1:
            found += by_score
        else:
            found += [_of_line(grid, line) for line in lines]
    return found


def _of_line(grid: Grid, line: Line) -> Answer:
    verdict = line.verdict
    columns = {name: line.cells[name] for name in verdict.ranking}
    in_budget = [name for name in columns if not timing_of(columns[name]).is_over_budget]
    close = [name for name in columns if name in verdict.best and name != verdict.reference]
    if len(line.cells) == 1:
        claim = "Only one planner played."
    elif not verdict.best:
        claim = f"No winner: {verdict.reason}."
    elif close:
        claim = f"{verdict.reference} leads, but is not significantly better than {listed(close)}."
    elif len(in_budget) < len(columns):
        claim = f"{verdict.reference} is best within budget."
    else:
        claim = f"{verdict.reference} is best."
    sentences = []
    compared = []
    if in_budget:
        leader = verdict.reference if verdict.reference in in_budget else in_budget[0]
        rivals = [name for name in in_budget if name != leader]
        compared = [leader, *rivals[:1]]
        sentences.append(_margin(grid, line, *compared))
    sentences += _costs(columns, compared)
    return Answer(grid.place(line), line.budget.text, claim, sentences)


def _margin(grid: Grid, line: Line, leader: str, rival: str | None = None) -> str:
    style = f"z.{decimals_of(grid)}f"
    mean = sum(cell.plain.mean for cell in line.cells[leader])
    kind = "total" if line.is_total else "mean"
    sentence = f"The {kind} {grid.measure} of {leader} is {mean:{style}}"
    if rival is None:
        return f"{sentence}."
    pair = compare_pair(line, leader, rival, line.verdict.alpha)
    sign = -1 if pair.difference < 0 else 1
    certainty = pair.finding.text
    if math.isfinite(pair.low):
        low, high = sorted([sign * pair.low, sign * pair.high])
        certainty = f"paired interval {low:{style}} to {high:{style}}"
    margin = f"{abs(pair.difference):{style}} {'less' if sign < 0 else 'more'}"
    return f"{sentence}, which is {margin} than that of {rival} ({certainty})."


def _of_scores(board: Scoreboard) -> Answer | None:
    rivals = [score for score in board.rows[-1] if not math.isnan(score.gap_low)]
    if not rivals:
        return None
    rivals.sort(key=lambda score: -score.score)
    columns = {board.label(score.entrant): score.cells for score in rivals}
    leader, second, *_ = columns
    close = [board.label(score.entrant) for score in rivals[1:] if score.gap_high >= 0]
    if not rivals[0].score:
        claim = "No winner: no planner beats the baselines within its budget."
    elif timing_of(columns[leader]).is_over_budget:
        claim = f"No winner: {NoWinner.OVER_BUDGET}."
    elif any(cell.is_bound for cells in columns.values() for cell in cells):
        claim = f"No winner: {NoWinner.TRUNCATED}."
    elif close:
        claim = f"{leader} scores highest, but not significantly higher than {listed(close)}."
    else:
        claim = f"{leader} scores highest."
    interval = format_interval(-rivals[1].gap_high, -rivals[1].gap_low)
    margin = (
        f"The normalised score of {leader} is {rivals[0].score:.3f}, which is "
        f"{-rivals[1].gap:z.3f} more than that of {second} (paired interval {interval})."
    )
    sentences = [margin, *_costs(columns, [leader, second])]
    return Answer(board.name, board.grid.budget.text, claim, sentences)


def _costs(columns: Mapping[str, Cells], compared: list[str]) -> list[str]:
    """Say what the compared planners spent, their gravest caveats, and who is over budget."""
    timings = {name: timing_of(columns[name]) for name in compared}
    figures = {"Time a decision": [format_seconds(own.decision_s) for own in timings.values()]}
    if setup_matters(list(timings.values())):
        figures["Set-up"] = [format_seconds(own.setup_s) for own in timings.values()]
    if any(cell.has_dead_ends for name in compared for cell in columns[name]):
        figures["Reached the goal"] = [format_share(goal_share(columns[name])) for name in compared]
    sentences = []
    for label, texts in figures.items():
        named = [f"{text} for {name}" for name, text in zip(compared, texts, strict=True)]
        if named:
            sentences.append(f"{label}: {', '.join(named)}.")
    for name, cells in columns.items():
        if name in compared or timing_of(cells).is_over_budget:
            sentences += [f"{name}: {caveat}" for caveat in caveats_of(cells)[:1]]
    return sentences
