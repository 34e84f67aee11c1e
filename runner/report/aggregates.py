"""Planners over several instances, in the views of Agarwal and others (rliable, NeurIPS 2021).

An episode's score runs from 0, the worst of any planner on its instance, to 1, the best. Scores are
counted in narrow bins and episodes resampled in blocks, so that no cell need fit in memory.
"""

import math
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from runner.folder.parts import Column
from runner.report.grid import Grid, Line, grouped
from runner.report.summary import CellSummary
from runner.report.verdicts import CONFIDENCE, are_enough

BINS = 500
_BLOCKS = 64
_RESAMPLES = 500


class Aggregate(NamedTuple):
    """Each figure is followed by the ends of its interval, or by NaN if episodes are too few."""

    planner: str
    interquartile_mean: Column
    improvement: Column  # the chance that its episode beats one of the first planner's
    profile: Column  # the share of episodes that score at least 0, 1 / BINS, 2 / BINS, ...


def contests_of(grid: Grid) -> Iterator[tuple[list[Line], list[str]]]:
    """For each budget: several instances, and the planners that have a mean on them all."""
    lines = (line for line in grid.lines if not line.is_total)
    for own in grouped(lines, lambda line: line.budget).values():
        planners = [
            name
            for name in grid.budgets
            if all(name in it.cells and not math.isnan(it.cells[name][0].plain.mean) for it in own)
        ]
        if len(own) > 1 and len(planners) > 1:
            yield own, planners


def aggregates(lines: list[Line], planners: list[str]) -> list[Aggregate]:
    """By their mean score, the best first."""
    rng = np.random.default_rng(0)
    instances = [_Instance([line.cells[name][0] for name in planners], rng) for line in lines]
    order = np.argsort([-sum(it.mean(n) for it in instances) for n in range(len(planners))])
    has_intervals = are_enough([min(cell.count for cell in it.cells) for it in instances])
    found = []
    for number in order:
        shares, sums = reduce(np.add, (it.histograms(number) / len(lines) for it in instances))
        below = np.cumsum(shares, axis=1) - shares
        inside = (np.minimum(below + shares, 0.75) - np.maximum(below, 0.25)).clip(0)
        middle = 2 * inside @ (sums[0] / np.maximum(shares[0], 1e-30))
        improvement = np.mean([it.improvement(number, order[0]) for it in instances], axis=0)
        figures = (_with_interval(it, has_intervals) for it in (middle, improvement, 1 - below))
        found.append(Aggregate(planners[number], *figures))
    return found


def _with_interval(figures: Column, has_interval: bool) -> Column:
    ends = np.quantile(figures[1:], [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)
    return np.array([figures[0], *(ends if has_interval else ends * np.nan)]).clip(0, 1)


class _Instance:
    """Its arrays have a row for the sample itself, and then one for each resample. One draw of
    episodes serves all planners, as one world did."""

    def __init__(self, cells: list[CellSummary], rng: np.random.Generator) -> None:
        self.cells = cells
        extremes = [
            extreme(cell.sign * cell.values(page))
            for cell in cells
            for page in cell.pages
            for extreme in (np.min, np.max)
        ]
        self._best, self._worst = min(extremes), max(extremes)
        self._blocks = size = min(_BLOCKS, max(cell.count for cell in cells))
        draws = rng.multinomial(size, np.full(size, 1 / size), _RESAMPLES)
        self._weights = np.vstack([np.ones(size), draws]).astype(np.float32)

    def mean(self, number: int) -> float:
        cell = self.cells[number]
        return sum(self._scored(cell, page)[0].sum() for page in cell.pages) / cell.count

    def histograms(self, number: int) -> Column:
        """The share of episodes in each bin, and that share times their mean score."""
        cell, counts, sums = self.cells[number], np.zeros(self._blocks * BINS), np.zeros(BINS)
        for page in cell.pages:
            scores, blocks = self._scored(cell, page)
            bins = np.minimum(scores * BINS, BINS - 1).astype(int)
            counts += np.bincount(blocks * BINS + bins, minlength=len(counts))
            sums += np.bincount(bins, scores, BINS) / cell.count
        shares = self._averaged(counts.reshape(-1, BINS), counts.reshape(-1, BINS).sum(axis=1))
        return np.array([shares, np.broadcast_to(sums, shares.shape)], np.float32)

    def improvement(self, number: int, rival: int) -> Column:
        """Mann and Whitney's statistic. Its resamples are of each episode's own part in it."""
        ours, theirs = (
            self._scored(c, c.pages[0]) for c in (self.cells[number], self.cells[rival])
        )
        ahead, behind = self._standing(ours, theirs[0]), self._standing(theirs, ours[0])
        return ahead - (behind - behind[0])

    def _standing(self, own: tuple[Column, Column], others: Column) -> Column:
        (scores, blocks), others = own, np.sort(others)
        beaten = (others.searchsorted(scores) + others.searchsorted(scores, "right")) / 2
        sums, counts = (np.bincount(blocks, it, self._blocks) for it in (beaten, None))
        return self._averaged(sums[:, None] / len(others), counts)[:, 0]

    def _averaged(self, sums: Column, counts: Column) -> Column:
        """From blocks to episodes. A resample with none of the cell's is the sample itself."""
        weights = np.where((self._weights @ counts > 0)[:, None], self._weights, 1)
        return weights @ sums.astype(np.float32) / (weights @ counts)[:, None]

    def _scored(self, cell: CellSummary, page: int) -> tuple[Column, Column]:
        """Scores, and their blocks. An episode that was cut off, where that matters, scores 0."""
        gaps, span = self._worst - cell.sign * cell.values(page), self._worst - self._best
        scores = np.round(gaps / span, 10) if span > 1e-12 * abs(self._worst) else 1 + 0 * gaps
        is_void = cell.column("cut_off", page) & cell.is_bound
        return np.where(is_void, 0, scores), cell.column("episode", page) % self._blocks
