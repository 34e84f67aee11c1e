"""Planners over several instances, in the views of Agarwal and others (rliable, NeurIPS 2021).

An episode's score runs from 0, the worst of any planner on its instance, to 1, the best. Scores are
counted in narrow bins, so that a resample need not sort them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from runner.folder.parts import Column
from runner.report.statistics.bootstrap import Bootstrap, blocks_of_runs
from runner.report.statistics.estimates import (
    CONFIDENCE,
    LEAST_EPISODES,
    ROUNDING,
    Estimate,
    total_of,
    wilson_interval,
)
from runner.report.statistics.grid import Grid, Line, grouped
from runner.report.statistics.summary import timing_of
from runner.report.statistics.verdicts import alpha_for_all_pairs

BINS = 500
_BLOCKS = 64
_RESAMPLES = 500
_MOST_RANKED = 2**17  # of a cell's episodes count for the probability of improvement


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
    single_lines = (line for line in grid.lines if not line.is_total)
    for lines in grouped(single_lines, lambda line: line.budget).values():
        planners = [
            name
            for name in grid.budgets
            if all(name in line.cells and line.cells[name][0].has_mean for line in lines)
        ]
        if len(lines) > 1 and len(planners) > 1:
            yield lines, planners


def aggregates(lines: list[Line], planners: list[str]) -> list[Aggregate]:
    """Aggregate each planner, in the order of their mean scores; those over budget come last."""
    instances = [_Instance(line, planners) for line in lines]
    shares = {name: np.zeros((1 + _RESAMPLES, BINS)) for name in planners}
    parts_of_mean = {name: np.zeros(BINS) for name in planners}
    for instance in instances:
        bootstrap = Bootstrap(list(instance.cells.values()), _RESAMPLES, _BLOCKS)
        for name in planners:
            histogram = instance.histogram(name, bootstrap)
            shares[name] += histogram.shares / len(instances)
            parts_of_mean[name] += histogram.parts_of_mean / len(instances)

    found = []
    for name, improvement in improvements(lines, planners).items():
        histogram = _Histogram(shares[name], parts_of_mean[name])
        counts = np.array([instance.observations(name) for instance in instances])
        middle = _interquartile_mean(histogram, counts)
        found.append(Aggregate(name, middle, improvement, _profile(histogram, counts)))
    return found


def improvements(lines: list[Line], planners: list[str]) -> dict[str, Column]:
    """Rank the planners, and give each its probability of beating the first, with an interval."""
    instances = [_Instance(line, planners) for line in lines]

    def rank(name: str) -> tuple[bool, float]:
        is_over_budget = timing_of([instance.cells[name] for instance in instances]).is_over_budget
        return is_over_budget, -sum(instance.scores(name).mean() for instance in instances)

    ranking = sorted(planners, key=rank)
    alpha = alpha_for_all_pairs(len(planners))  # since the first planner is chosen by its results
    return {name: _improvement(instances, name, ranking[0], alpha) for name in ranking}


class _Histogram(NamedTuple):
    """A planner's scores in bins.

    Attributes:
        shares: The share of its episodes in each bin: a row for the sample, and then one for each
            resample.
        parts_of_mean: What each bin adds to the sample's mean score.
    """

    shares: Column
    parts_of_mean: Column


def _interquartile_mean(histogram: _Histogram, counts: Column) -> Column:
    """`counts` has the planner's observations on each instance."""
    cumulative = np.cumsum(histogram.shares, axis=1).clip(0.25, 0.75)
    inside = np.diff(cumulative, axis=1, prepend=0.25)  # each bin's share between the quartiles
    score_of_bin = histogram.parts_of_mean / np.maximum(histogram.shares[0], 1e-30)
    means = 2 * inside @ score_of_bin
    if counts.min() < LEAST_EPISODES:
        return _without_interval(means[0].clip(0, 1))
    # Trimming keeps half of the episodes, and so about half of the degrees of freedom.
    reach = stdtrit(_freedom(counts) / 2, (1 + CONFIDENCE) / 2) * means[1:].std()
    return (means[0] + np.array([0, -reach, reach])).clip(0, 1)


def _profile(histogram: _Histogram, counts: Column) -> Column:
    """`counts` has the planner's observations on each instance."""
    below = np.cumsum(histogram.shares, axis=1) - histogram.shares
    profile = (1 - below[0]).clip(0, 1)
    if counts.min() < LEAST_EPISODES:
        return _without_interval(profile)
    quantile = stdtrit(_freedom(counts), (1 + CONFIDENCE) / 2)
    trials = len(counts) ** 2 / (1 / counts).sum()
    low, high = wilson_interval(profile, below[1:].std(axis=0), quantile, trials)
    return np.array([profile, low, high])


def _freedom(counts: Column) -> int:
    return int((np.minimum(counts, _BLOCKS) - 1).sum())


def _improvement(instances: list["_Instance"], name: str, other: str, alpha: float) -> Column:
    value = np.mean([instance.share_of_pairs_won(name, other) for instance in instances])
    counts = np.array(
        [min(instance.observations(name), instance.observations(other)) for instance in instances]
    )
    if counts.min() < LEAST_EPISODES:
        return _without_interval(value)
    total = total_of([instance.improvement(name, other) for instance in instances])
    quantile = stdtrit((counts - 1).sum(), 1 - alpha / 2)
    size = len(instances)
    low, high = wilson_interval(total.mean / size, total.se / size, quantile, counts.sum())
    return np.array([value, min(low, value), max(high, value)])


def _without_interval(value: Column | np.floating) -> Column:
    return np.array([value, value * np.nan, value * np.nan])


class _Instance:
    """The scores of all planners on one instance."""

    def __init__(self, line: Line, planners: list[str]) -> None:
        self.cells = {name: line.cells[name][0] for name in planners}
        cells = list(self.cells.values())
        self._runs = blocks_of_runs(cells)
        in_budget = [cell for cell in cells if not cell.timing.is_over_budget]
        on_the_scale = in_budget or cells
        extremes = []
        for cell in on_the_scale:
            costs = cell.sign * cell.values()
            extremes += [costs.min(), costs.max()]
        self._best = min(extremes)
        self._worst = max(extremes)

    def observations(self, name: str) -> int:
        """Count a planner's independent results, as they are resampled."""
        observations = self.cells[name].observations
        return min(observations, self._runs) if self._runs else observations

    def scores(self, name: str) -> Column:
        """Score a planner's episodes. Those over budget score 0, like truncated ones of a bound."""
        cell = self.cells[name]
        if cell.timing.is_over_budget:
            return np.zeros(cell.count)
        span = self._worst - self._best
        if span > ROUNDING * abs(self._worst):
            scores = np.round((self._worst - cell.sign * cell.values()) / span, 10)
        else:
            scores = np.ones(cell.count)
        if cell.is_bound:
            scores[cell.rows.column("cut_off")] = 0
        return scores

    def histogram(self, name: str, bootstrap: Bootstrap) -> _Histogram:
        cell = self.cells[name]
        scores = self.scores(name)
        bins = np.minimum(scores * BINS, BINS - 1).astype(int)
        places = bootstrap.block_of_each_episode(cell) * BINS + bins
        counts = np.bincount(places, minlength=bootstrap.blocks * BINS).reshape(-1, BINS)
        shares = counts.sum(axis=0) / cell.count
        deviations = counts - np.outer(counts.sum(axis=1), shares)
        resampled = shares + bootstrap.noise(cell, deviations)
        parts_of_mean = np.bincount(bins, scores, BINS) / cell.count
        return _Histogram(np.vstack([shares, resampled]), parts_of_mean)

    def share_of_pairs_won(self, name: str, other: str) -> float:
        """Compute Mann and Whitney's statistic over all pairs of episodes. A tie counts half."""
        ours = self.scores(name)[:_MOST_RANKED]
        theirs = self.scores(other)[:_MOST_RANKED]
        return float(_number_beaten(ours, theirs).mean() / len(theirs))

    def improvement(self, name: str, other: str) -> Estimate:
        """Estimate the probability that a planner's episode beats an independent one of another's.

        Two episodes with the same number share their random numbers, so those pairs are left out.
        The error is the jackknife's, over episode numbers.
        """
        ours = self.scores(name)[:_MOST_RANKED]
        theirs = self.scores(other)[:_MOST_RANKED]
        our_episodes = self.cells[name].rows.column("episode")[:_MOST_RANKED]
        their_episodes = self.cells[other].rows.column("episode")[:_MOST_RANKED]
        episodes = np.union1d(our_episodes, their_episodes)
        our_places = episodes.searchsorted(our_episodes)
        their_places = episodes.searchsorted(their_episodes)

        # For each episode number: the pairs that it is part of, and how many of them we win.
        pairs = np.zeros(len(episodes))
        pairs[our_places] += len(theirs)
        pairs[their_places] += len(ours)
        wins = np.zeros(len(episodes))
        wins[our_places] += _number_beaten(ours, theirs)
        wins[their_places] += len(ours) - _number_beaten(theirs, ours)
        _, in_ours, in_theirs = np.intersect1d(our_episodes, their_episodes, return_indices=True)
        pairs[our_places[in_ours]] -= 2
        wins[our_places[in_ours]] -= 1 + np.sign(ours[in_ours] - theirs[in_theirs])

        without_each = (wins.sum() / 2 - wins) / (pairs.sum() / 2 - pairs)
        groups = episodes % self._runs if self._runs else np.arange(len(episodes))
        moves = np.bincount(groups, without_each - without_each.mean())[np.unique(groups)]
        se = np.sqrt((len(episodes) - 1) / len(episodes) * (moves**2).sum())
        if self._runs:  # a run's episodes move together
            se *= np.sqrt(len(moves) / (len(moves) - 1))
        freedom = min(len(ours), len(theirs), len(moves)) - 1
        return Estimate(wins.sum() / pairs.sum(), se, freedom)


def _number_beaten(scores: Column, others: Column) -> Column:
    """Count for each score the others that are lower. An equal one counts half."""
    others = np.sort(others)
    return (others.searchsorted(scores) + others.searchsorted(scores, "right")) / 2
