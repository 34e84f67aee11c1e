"""The planning competitions' normalised score, for instances whose facts ask for it."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from runner.folder.parts import Column
from runner.report.statistics.bootstrap import Bootstrap
from runner.report.statistics.budgets import Budget
from runner.report.statistics.data import ReportData
from runner.report.statistics.estimates import CONFIDENCE, LEAST_EPISODES, ROUNDING
from runner.report.statistics.frames import (
    Row,
    code_columns,
    frame_of,
    length_columns,
    seed_of,
    timing_columns,
)
from runner.report.statistics.grid import Grid, grouped
from runner.report.statistics.summary import CellSummary
from runner.report.statistics.verdicts import alpha_for_all_pairs

OVERALL = "overall"
_RESAMPLES = 2000
_BLOCKS = 256  # more episodes than this are resampled in as many blocks
_CLOSE = 3  # standard errors: means that are closer than this may be truly equal
_COLUMNS = (
    "domain",
    "seed",
    "variant",
    "budget",
    "group",
    "instances",
    "planner",
    *Budget().columns,
    "score",
    "low",
    "high",
    "failed",
    "score_ignoring_budget",
    "gap",
    "gap_low",
    "gap_high",
    *timing_columns([]),
    *length_columns([]),
    *code_columns([]),
)


class _Interval(NamedTuple):
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


class Entrant(NamedTuple):
    """A planner with one budget: a column of a table of scores."""

    planner: str
    budget: Budget


class Score(NamedTuple):
    """An entrant's mean score on a group of instances, its interval, and the cells behind it.

    Its `gap` is its score minus the group's best, with a paired interval. A baseline has none.
    """

    group: str
    instances: int
    entrant: Entrant
    score: float
    low: float
    high: float
    score_ignoring_budget: float
    cells: list[CellSummary]
    gap: float
    gap_low: float
    gap_high: float

    @property
    def failed(self) -> int:
        """The number of instances on which the entrant failed."""
        return sum(bool(cell.record.error) for cell in self.cells)


def normalised(rewards: Column, is_baseline: Column) -> Column:
    """Compute (R - R0) / (R1 - R0) along the last axis, or 0 where that is negative or R1 = R0."""
    floor = rewards[..., is_baseline].max(axis=-1, keepdims=True)
    span = rewards.max(axis=-1, keepdims=True) - floor
    return np.maximum(rewards - floor, 0) / np.where(span > ROUNDING * abs(floor), span, np.inf)


def _entrant_of(cell: CellSummary) -> Entrant:
    return Entrant(cell.record.planner, cell.budget)


def _is_baseline(cell: CellSummary) -> bool:
    return cell.saved_name in cell.facts["score"]["baselines"]


def _mean_rewards(cells: list[CellSummary]) -> Column:
    return np.array([-cell.sign * cell.plain.mean for cell in cells])


class _Instance:
    """The scores on one instance.

    A cell that failed or is over budget scores 0, and does not set R1. A baseline sets R0 whatever
    its time, and even if the report leaves it out.
    """

    def __init__(self, cells: list[CellSummary], hidden_baselines: list[CellSummary]) -> None:
        self.cells = {_entrant_of(cell): cell for cell in cells}
        self.group: str = cells[0].facts["score"]["group"]
        self._baseline_names: list[str] = cells[0].facts["score"]["baselines"]
        self._all = cells + hidden_baselines
        self.compared = [
            cell
            for cell in self._all
            if cell.has_mean and (_is_baseline(cell) or not cell.timing.is_over_budget)
        ]
        self.is_baseline = np.array([_is_baseline(cell) for cell in self.compared], bool)
        self.has_baseline = bool(self.is_baseline.any())

    def missing_baselines(self) -> list[str]:
        """Say why each baseline that has no mean has none."""
        failed = {cell.saved_name for cell in self._all if cell.record.error}
        played = {cell.saved_name for cell in self.compared}
        absent = [name for name in self._baseline_names if name not in played]
        return [f"{name} {'failed' if name in failed else 'has not run'}" for name in absent]

    def scores(self) -> dict[Entrant, Column]:
        """Score each entrant, in an array with a row for each of three sets of true means.

        A row holds the score under those means, and then the score in each resample. The first
        row takes the sample's means for true. The others are the two cases in which a score is
        most biased: see `_tied_at_the_top` and `_tied_with_the_baseline`.
        """
        rewards = _mean_rewards(self.compared)
        noise = np.vstack([np.zeros(len(rewards)), self._resampled_noise()])
        truths = (
            rewards,
            self._tied_at_the_top(rewards, noise),
            self._tied_with_the_baseline(rewards, noise),
        )
        scores = normalised(np.array(truths)[:, None] + noise, self.is_baseline)
        by_cell = dict(zip(self.compared, np.moveaxis(scores, -1, 0), strict=True))
        return {
            entrant: by_cell.get(cell, np.zeros(scores.shape[:-1]))
            for entrant, cell in self.cells.items()
            if cell.has_mean or cell.record.error
        }

    @cached_property
    def scores_ignoring_budgets(self) -> dict[Entrant, float]:
        """The scores if no cell counted as over budget."""
        played = [cell for cell in self._all if cell.has_mean]
        is_baseline = np.array([_is_baseline(cell) for cell in played])
        scores = normalised(_mean_rewards(played), is_baseline)
        by_cell = dict(zip(played, scores.tolist(), strict=True))
        return {entrant: by_cell.get(cell, 0.0) for entrant, cell in self.cells.items()}

    def _tied_at_the_top(self, rewards: Column, noise: Column) -> Column:
        """Make the planners that are close to the best equal, and likewise the baselines.

        The maximum of equal means is too high in a sample, so that scores come out too low.
        """
        tied = rewards.copy()
        baselines = self.is_baseline & _close_to_best(rewards, noise, self.is_baseline)
        floor = rewards[baselines].mean()
        tied[baselines] = floor
        leaders = ~self.is_baseline & _close_to_best(rewards, noise, np.ones(len(rewards), bool))
        if leaders.any():
            # Any true lead over the baselines, however small, would score 1.
            least_lead = 0.1 * (noise[:, leaders] - noise[:, baselines][:, :1]).std()
            tied[leaders] = max(rewards[leaders].mean(), floor + least_lead)
        return tied

    def _tied_with_the_baseline(self, rewards: Column, noise: Column) -> Column:
        """Make the planners that are close to the better baseline equal to it.

        Their true score is then 0, and a sample can only make it too high.
        """
        is_close = ~self.is_baseline & _close_to_best(rewards, noise, self.is_baseline)
        return np.where(is_close, rewards[self.is_baseline].max(), rewards)

    def _resampled_noise(self) -> Column:
        """Return how far each resample moves each cell's mean reward."""
        bootstrap = Bootstrap(self.compared, _RESAMPLES, _BLOCKS)
        columns = []
        for cell in self.compared:
            deviations = -cell.sign * (cell.values() - cell.plain.mean)
            blocks = bootstrap.block_of_each_episode(cell)
            by_block = np.bincount(blocks, deviations, bootstrap.blocks)
            columns.append(bootstrap.noise(cell, by_block[:, None]))
        return np.hstack(columns)


def _close_to_best(rewards: Column, noise: Column, among: Column) -> Column:
    """Tell for each cell whether it is within the noise of the best of some cells."""
    best = np.argmax(np.where(among, rewards, -np.inf))
    return abs(rewards - rewards[best]) <= _CLOSE * (noise - noise[:, [best]]).std(axis=0)


@dataclass(frozen=True, eq=False)
class Scoreboard:
    """The entrants of one contest, on the scored instances of one variant."""

    grid: Grid
    cells: list[CellSummary]
    hidden_baselines: list[CellSummary]
    entrants: dict[Entrant, list[CellSummary]]

    @property
    def name(self) -> str:
        variant = "" if self.grid.variant else self.cells[0].record.variant
        return ", ".join(filter(None, (self.grid.title, variant)))

    def head(self, entrant: Entrant) -> tuple[str, str]:
        """Give an entrant's planner, and its budget unless the contest has only one."""
        return entrant.planner, "" if self.grid.budget.kind else entrant.budget.text

    def label(self, entrant: Entrant) -> str:
        return " ".join(self.head(entrant)).strip()

    @cached_property
    def _instances(self) -> list[_Instance]:
        hidden = grouped(self.hidden_baselines, lambda cell: cell.record.instance)
        by_instance = grouped(self.cells, lambda cell: cell.record.instance)
        return [_Instance(cells, hidden.get(name, [])) for name, cells in by_instance.items()]

    @cached_property
    def rows(self) -> list[list[Score]]:
        """A row of scores for each group of instances, and last the overall ones."""
        scored = [instance for instance in self._instances if instance.has_baseline]
        if not scored:
            return []
        scores = {instance: instance.scores() for instance in scored}
        rows = []
        for group, members in grouped(scored, lambda instance: instance.group).items():
            rows.append(self._row(group, {instance: scores[instance] for instance in members}))
        rows.append(self._row(OVERALL, scores))
        return rows

    def _row(self, group: str, scores: dict[_Instance, dict[Entrant, Column]]) -> list[Score]:
        instances = list(scores)
        counts = [min(cell.observations for cell in instance.compared) for instance in instances]
        means = {
            entrant: np.mean([scores[instance][entrant] for instance in instances], axis=0)
            for entrant in self.entrants
            if all(entrant in scores[instance] for instance in instances)
        }
        rivals = [entrant for entrant in means if not _is_baseline(self.entrants[entrant][0])]
        gaps = _gaps({entrant: means[entrant] for entrant in rivals}, counts)
        row = []
        for entrant in self.entrants:
            score = _Interval()
            lenient = math.nan
            if entrant in means:
                score = _with_interval(means[entrant], counts)
                lenient = fmean(instance.scores_ignoring_budgets[entrant] for instance in instances)
            cells = [instance.cells[entrant] for instance in instances if entrant in instance.cells]
            gap = gaps.get(entrant, _Interval())
            row.append(Score(group, len(instances), entrant, *score, lenient, cells, *gap))
        return row

    @property
    def notes(self) -> list[str]:
        """What a reader must know about the baselines."""
        lacks = Counter[str]()
        for instance in self._instances:
            if reason := " and ".join(instance.missing_baselines()):
                if instance.has_baseline:
                    lacks[f"{reason}, so 0 stands for the baselines that did run"] += 1
                else:
                    lacks[f"{reason}, so they have no score"] += 1
        total = len(self._instances)
        notes = [f"On {count} of {total} instances {lack}." for lack, count in lacks.items()]
        if hidden := dict.fromkeys(cell.saved_name for cell in self.hidden_baselines):
            notes.append(f"Baselines that are not listed still set the 0: {', '.join(hidden)}.")
        return notes


def _gaps(means: dict[Entrant, Column], counts: list[int]) -> dict[Entrant, _Interval]:
    """Give each score minus the best. That was picked by its result, so all pairs are counted."""
    if len(means) < 2:
        return {}
    best = max(means.values(), key=lambda scores: scores[0, 0])
    alpha = alpha_for_all_pairs(len(means))
    return {
        entrant: _with_interval(scores - best, counts, alpha, least=-1.0)
        for entrant, scores in means.items()
    }


def _with_interval(
    scores: Column, counts: list[int], alpha: float = 1 - CONFIDENCE, least: float = 0.0
) -> _Interval:
    """Turn the mean of the instances' `scores` into a score and the ends of its interval.

    The interval is the union of the percentile interval and of the basic bootstrap interval under
    each set of true means. The first allows for a lucky best mean, and the others for the bias.
    """
    score = float(scores[0, 0])
    if min(counts) < LEAST_EPISODES:
        return _Interval(score)
    tail = (1 - CONFIDENCE) / 2
    errors = scores[:, 1:] - scores[:, :1]
    bias = errors.mean(axis=1)
    student = stdtrit(sum(counts) - len(counts), alpha / 2) / ndtri(tail)
    ends = bias + student * (np.quantile(errors, [tail, 1 - tail], axis=1) - bias)
    reaches = np.concatenate([[0], ends[:, 0], -ends.ravel()])
    low = float(np.clip(score + reaches.min(), least, 1))
    high = float(np.clip(score + reaches.max(), least, 1))
    return _Interval(score, low, high)


def scoreboards(results: ReportData, grid: Grid | None = None) -> list[Scoreboard]:
    """Make a scoreboard for each variant with scored instances, in one contest or in each."""
    if grid is None:
        return [board for contest in results.grids for board in scoreboards(results, contest)]
    # A cell that takes no budget stands on the line of each, and is held to the largest.
    scored = {cell.record.id: cell for cell in grid.cells if cell.facts.get("score")}
    boards = []
    for key, cells in grouped(scored.values(), _board_key).items():
        hidden = [cell for cell in results.hidden_cells if _board_key(cell) == key]
        baselines = [cell for cell in hidden if cell.facts.get("score") and _is_baseline(cell)]
        in_order = sorted(cells, key=lambda cell: results.planners.index(cell.record.planner))
        boards.append(Scoreboard(grid, cells, baselines, grouped(in_order, _entrant_of)))
    return boards


def _board_key(cell: CellSummary) -> tuple[object, ...]:
    return cell.record.domain, cell.seeds, cell.record.variant


def scores(results: ReportData) -> pd.DataFrame:
    """Compute the planning competitions' normalised score, where instances ask for it.

    On an instance, 0 is the mean reward of the better baseline, and 1 that of the best planner
    in the table that kept its budget. A cell that failed or is over budget scores 0. Each budget
    is scored apart, unless `select` chose several of one kind.

    Args:
        results: The `Results` that `load` or `runner.sweep` returned.

    Returns:
        A DataFrame with a row for each planner and budget, in each group of instances and overall.
        It is empty if no instance is scored. The manual's page on results lists the columns.
    """
    rows = []
    for board in scoreboards(results):
        rows += [_row(board, score) for row in board.rows for score in row]
    return frame_of(rows, _COLUMNS)


def _row(board: Scoreboard, score: Score) -> Row:
    first = board.cells[0]
    return {
        **score._asdict(),
        "domain": first.record.domain,
        "seed": seed_of(first),
        "variant": first.record.variant,
        "budget": str(board.grid.budget),
        "planner": score.entrant.planner,
        **score.entrant.budget.columns,
        "failed": score.failed,
        **timing_columns(score.cells),
        **length_columns(score.cells),
        **code_columns(score.cells),
    }
