"""Planners over several instances, in the views of Agarwal and others (rliable, NeurIPS 2021).

An episode's score runs from 0, the worst of any planner on its instance, to 1, the best. Scores are
counted in narrow bins and episodes are resampled in blocks, so that no cell need fit in memory.
"""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from runner.folder.parts import Column
from runner.report.statistics.estimates import (
    CONFIDENCE,
    LEAST_EPISODES,
    ROUNDING,
    Estimate,
    total_of,
    wilson_interval,
)
from runner.report.statistics.grid import Grid, Line, grouped
from runner.report.statistics.summary import CellSummary, blocks_for, timing_of
from runner.report.statistics.verdicts import alpha_for_all_pairs

BINS = 500
_BLOCKS = 64
_RESAMPLES = 500


class Aggregate(NamedTuple):
    """One planner's statistics. Each is followed by the ends of its interval, or by NaN.

    Attributes:
        planner: Its name.
        interquartile_mean: The mean score of the middle half of its episodes.
        improvement: The probability that its episode beats one of the first planner's.
        profile: The share of its episodes that score at least 0, 1 / BINS, 2 / BINS and so on.
    """

    planner: str
    interquartile_mean: Column
    improvement: Column
    profile: Column


def comparable_lines(grid: Grid) -> Iterator[tuple[list[Line], list[str]]]:
    """Yield for each budget its instances, and the planners that have a mean on them all."""
    lines = (line for line in grid.lines if not line.is_total)
    for own in grouped(lines, lambda line: line.budget).values():
        planners = [
            name
            for name in grid.budgets
            if all(name in line.cells and line.cells[name][0].has_mean for line in own)
        ]
        if len(own) > 1 and len(planners) > 1:
            yield own, planners


def aggregates(lines: list[Line], planners: list[str]) -> list[Aggregate]:
    """Aggregate each planner, in the order of their mean scores; those over budget come last."""
    instances, found = _instances(lines, planners), []
    for name, improvement in improvements(lines, planners).items():
        middle, profile = _interquartile_mean_and_profile(instances, planners.index(name))
        found.append(Aggregate(name, middle, improvement, profile))
    return found


def improvements(lines: list[Line], planners: list[str]) -> dict[str, Column]:
    """Rank the planners, and give each its probability of beating the first, with an interval."""
    instances = _instances(lines, planners)

    def rank(number: int) -> tuple[bool, float]:
        is_over_budget = timing_of([it.cells[number] for it in instances]).is_over_budget
        return is_over_budget, -sum(it.mean(number) for it in instances)

    order = sorted(range(len(planners)), key=rank)
    alpha = alpha_for_all_pairs(len(planners))  # since the first planner is chosen by its results
    return {planners[it]: _improvement(instances, it, order[0], alpha) for it in order}


def _instances(lines: list[Line], planners: list[str]) -> list["_Instance"]:
    rng = np.random.default_rng(0)
    return [_Instance([line.cells[name][0] for name in planners], rng) for line in lines]


def _interquartile_mean_and_profile(
    instances: list["_Instance"], number: int
) -> tuple[Column, Column]:
    shares, sums = reduce(np.add, (it.histograms(number) / len(instances) for it in instances))
    below = np.cumsum(shares, axis=1) - shares
    inside = (np.minimum(below + shares, 0.75) - np.maximum(below, 0.25)).clip(0)
    middle = 2 * inside @ (sums[0] / np.maximum(shares[0], 1e-30))
    profile = (1 - below).clip(0, 1)

    counts = np.array([it.observations(number) for it in instances])
    if counts.min() < LEAST_EPISODES:
        return _without_interval(middle[0].clip(0, 1)), _without_interval(profile[0])
    blocks = np.minimum(counts, _BLOCKS)
    widening = np.sqrt(np.mean(blocks / (blocks - 1)))  # a resample varies less than a sample
    # Trimming keeps half of the episodes, and so about half of the degrees of freedom.
    freedom, tail = (blocks - 1).sum(), (1 + CONFIDENCE) / 2
    reach = stdtrit(freedom / 2, tail) * widening * middle[1:].std()
    se, trials = widening * profile[1:].std(axis=0), len(counts) ** 2 / (1 / counts).sum()
    return (
        (middle[0] + np.array([0, -reach, reach])).clip(0, 1),
        np.array([profile[0], *wilson_interval(profile[0], se, stdtrit(freedom, tail), trials)]),
    )


def _improvement(instances: list["_Instance"], number: int, other: int, alpha: float) -> Column:
    value = np.mean([it.share_of_pairs_won(number, other) for it in instances])
    counts = np.array([min(it.observations(number), it.observations(other)) for it in instances])
    if counts.min() < LEAST_EPISODES:
        return _without_interval(value)
    total = total_of([it.improvement(number, other) for it in instances])
    quantile = stdtrit((counts - 1).sum(), 1 - alpha / 2)
    size = len(instances)
    low, high = wilson_interval(total.mean / size, total.se / size, quantile, counts.sum())
    return np.array([value, min(low, value), max(high, value)])


def _without_interval(value: Column | np.floating) -> Column:
    return np.array([value, value * np.nan, value * np.nan])


class _Instance:
    """The scores of all planners on one instance.

    Its arrays have a row for the sample itself, and then one for each resample. One draw of
    episodes serves all planners, since they met the same random numbers.
    """

    def __init__(self, cells: list[CellSummary], rng: np.random.Generator) -> None:
        self.cells = cells
        self._has_runs = any(cell.rows.runs for cell in cells)
        extremes = [
            extreme(cell.sign * cell.values(page))
            for cell in [cell for cell in cells if not cell.timing.is_over_budget] or cells
            for page in cell.rows.pages
            for extreme in (np.min, np.max)
        ]
        self._best, self._worst = min(extremes), max(extremes)
        self._blocks = size = blocks_for(cells, min(_BLOCKS, max(cell.count for cell in cells)))
        draws = rng.multinomial(size, np.full(size, 1 / size), _RESAMPLES)
        self._weights = np.vstack([np.ones(size), draws]).astype(np.float32)

    def observations(self, number: int) -> int:
        """Count a planner's independent results, as they are resampled."""
        own = self.cells[number].observations
        return min(own, self._blocks) if self._has_runs else own

    def mean(self, number: int) -> float:
        """Compute a planner's mean score."""
        cell = self.cells[number]
        return sum(self._scores(cell, page).sum() for page in cell.rows.pages) / cell.count

    def histograms(self, number: int) -> Column:
        """Compute the share of a planner's episodes in each bin, and their part of its mean."""
        cell, counts, sums = self.cells[number], np.zeros(self._blocks * BINS), np.zeros(BINS)
        for page in cell.rows.pages:
            scores, blocks = (
                self._scores(cell, page),
                cell.rows.column("episode", page) % self._blocks,
            )
            bins = np.minimum(scores * BINS, BINS - 1).astype(int)
            counts += np.bincount(blocks * BINS + bins, minlength=len(counts))
            sums += np.bincount(bins, scores, BINS) / cell.count
        by_block = counts.reshape(-1, BINS).astype(np.float32)
        sizes = by_block.sum(axis=1)
        # A resample that holds none of this cell's episodes is replaced by the sample.
        weights = np.where((self._weights @ sizes > 0)[:, None], self._weights, 1)
        shares = weights @ by_block / (weights @ sizes)[:, None]
        return np.array([shares, np.broadcast_to(sums, shares.shape)], np.float32)

    def share_of_pairs_won(self, number: int, other: int) -> float:
        """Compute Mann and Whitney's statistic over all pairs of episodes. A tie counts half."""
        (ours, _), (theirs, _) = self._first_page(number), self._first_page(other)
        return float(_number_beaten(ours, theirs).mean() / len(theirs))

    def improvement(self, number: int, other: int) -> Estimate:
        """Estimate the probability that a planner's episode beats an independent one of another's.

        Two episodes with the same number share their random numbers, so those pairs are left out.
        The error is the jackknife's, over episode numbers.
        """
        (ours, our_episodes), (theirs, their_episodes) = map(self._first_page, (number, other))
        episodes = np.union1d(our_episodes, their_episodes)
        our_places, their_places = map(episodes.searchsorted, (our_episodes, their_episodes))
        # For each episode number: the pairs that it is part of, and how many of them we win.
        pairs, wins = np.zeros((2, len(episodes)))
        pairs[our_places] += len(theirs)
        pairs[their_places] += len(ours)
        wins[our_places] += _number_beaten(ours, theirs)
        wins[their_places] += len(ours) - _number_beaten(theirs, ours)
        _, in_ours, in_theirs = np.intersect1d(our_episodes, their_episodes, return_indices=True)
        pairs[our_places[in_ours]] -= 2
        wins[our_places[in_ours]] -= 1 + np.sign(ours[in_ours] - theirs[in_theirs])

        without_each = (wins.sum() / 2 - wins) / (pairs.sum() / 2 - pairs)
        groups = episodes % self._blocks if self._has_runs else np.arange(len(episodes))
        moves = np.bincount(groups, without_each - without_each.mean())[np.unique(groups)]
        se = np.sqrt((len(episodes) - 1) / len(episodes) * (moves**2).sum())
        if self._has_runs:  # a run's episodes move together
            se *= np.sqrt(len(moves) / (len(moves) - 1))
        return Estimate(wins.sum() / pairs.sum(), se, min(len(ours), len(theirs), len(moves)) - 1)

    def _first_page(self, number: int) -> tuple[Column, Column]:
        cell = self.cells[number]
        page = cell.rows.pages[0]
        return self._scores(cell, page), cell.rows.column("episode", page)

    def _scores(self, cell: CellSummary, page: int) -> Column:
        """Score a page of episodes. Those over budget score 0, as do truncated ones of a bound."""
        leads, span = self._worst - cell.sign * cell.values(page), self._worst - self._best
        if cell.timing.is_over_budget:
            return np.zeros(len(leads))
        is_spread = span > ROUNDING * abs(self._worst)
        scores = np.round(leads / span, 10) if is_spread else np.ones(len(leads))
        return np.where(cell.rows.column("cut_off", page), 0, scores) if cell.is_bound else scores


def _number_beaten(scores: Column, others: Column) -> Column:
    """Count for each score the others that are lower. An equal one counts half."""
    others = np.sort(others)
    return (others.searchsorted(scores) + others.searchsorted(scores, "right")) / 2
