"""The planning competitions' normalised score, for instances whose facts ask for it."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from runner.folder.parts import Column
from runner.folder.records import digest_of
from runner.report.grid import grouped
from runner.report.results import Results
from runner.report.statistics import ROUNDING
from runner.report.summary import CellSummary, cell_summaries
from runner.report.verdicts import CONFIDENCE, are_enough

OVERALL = "overall"
_RESAMPLES = 2000
_BLOCKS = 256  # more episodes than this are resampled in as many blocks

Entrant = tuple[str, int | None, float | None]  # a planner, with its iterations and window


class Score(NamedTuple):
    domain: str
    seed: int
    variant: str
    group: str
    instances: int
    planner: str
    iterations: int | None
    window_s: float | None
    score: float
    low: float
    high: float
    failed: int  # instances, which count as 0


def entrant_of(cell: CellSummary) -> Entrant:
    return cell.record.planner, cell.record.iterations, cell.record.window_s


def normalised(rewards: Column, is_baseline: Column) -> Column:
    """(R - R0) / (R1 - R0) along the last axis, and 0 where that is negative or R1 = R0."""
    floor = rewards[..., is_baseline].max(axis=-1, keepdims=True)
    span = rewards.max(axis=-1, keepdims=True) - floor
    return np.maximum(rewards - floor, 0) / np.where(span > ROUNDING * abs(floor), span, np.inf)


class _Instance:
    def __init__(self, cells: list[CellSummary]) -> None:
        self.cells = {entrant_of(cell): cell for cell in cells}
        self.group: str = cells[0].facts["score"]["group"]
        self.baselines: list[str] = cells[0].facts["score"]["baselines"]
        self.played = [cell for cell in cells if not math.isnan(cell.plain.mean)]
        self.is_baseline = np.array([c.record.planner in self.baselines for c in self.played], bool)

    def lacking(self) -> list[str]:
        """Why each baseline that has no mean has none."""
        failed = {cell.record.planner for cell in self.cells.values() if cell.record.error}
        played = {cell.record.planner for cell in self.played}
        absent = [name for name in self.baselines if name not in played]
        return [f"{name} {'failed' if name in failed else 'has not run'}" for name in absent]

    def scores(self) -> dict[Entrant, Column]:
        """Each entrant's score, followed by its score in each resample."""
        means = np.array([cell.plain.mean for cell in self.played])
        rewards = -self.played[0].sign * np.vstack([means, means + self._deviations(means)])
        scores = normalised(rewards, self.is_baseline).T
        failed = {key: np.zeros(len(rewards)) for key, c in self.cells.items() if c.record.error}
        return failed | dict(zip(map(entrant_of, self.played), scores, strict=True))

    def _deviations(self, means: Column) -> Column:
        """Of the resamples' means. One draw of episodes serves all planners, as one world did."""
        sums, counts = np.zeros((2, _BLOCKS, len(self.played)))
        for place, cell in enumerate(self.played):
            for page in cell.pages:
                blocks = cell.column("episode", page) % _BLOCKS
                sums[:, place] += np.bincount(blocks, cell.values(page) - means[place], _BLOCKS)
                counts[:, place] += np.bincount(blocks, minlength=_BLOCKS)
        used, record = counts.any(axis=1), self.played[0].record
        rng = np.random.default_rng(int(digest_of(record.seed, record.instance_key), 16))
        size, own = int(used.sum()), np.count_nonzero(counts, axis=0)
        draws = rng.multinomial(size, np.full(size, 1 / size), _RESAMPLES).astype(float)
        widening = np.sqrt(own / np.maximum(own - 1, 1))  # a resample varies less than a sample
        return widening * (draws @ sums[used]) / np.maximum(draws @ counts[used], 1)


@dataclass(frozen=True)
class Contest:
    """All planners and budgets on the scored instances of one domain, seed and variant."""

    cells: list[CellSummary]

    @cached_property
    def _instances(self) -> list[_Instance]:
        return list(map(_Instance, grouped(self.cells, lambda c: c.record.instance).values()))

    @cached_property
    def rows(self) -> list[tuple[Score, list[CellSummary]]]:
        """Group by group and then overall, with the cells behind each."""
        scores = {it: it.scores() for it in self._instances if it.is_baseline.any()}
        groups = [*grouped(scores, lambda it: it.group).items(), (OVERALL, list(scores))]
        record, rows = self.cells[0].record, []
        for group, instances in groups if scores else []:
            counts = [min(cell.count for cell in it.played) for it in instances]
            for entrant in dict.fromkeys(map(entrant_of, self.cells)):
                cells = [it.cells[entrant] for it in instances if entrant in it.cells]
                figures = math.nan, math.nan, math.nan
                if all(entrant in scores[it] for it in instances):
                    figures = _figures(
                        np.mean([scores[it][entrant] for it in instances], 0), counts
                    )
                place = record.domain, record.seed, record.variant, group, len(instances)
                failed = sum(bool(cell.record.error) for cell in cells)
                rows.append((Score(*place, *entrant, *figures, failed), cells))
        return rows

    @property
    def notes(self) -> list[str]:
        gaps = Counter((" and ".join(it.lacking()), it.is_baseline.any()) for it in self._instances)
        return [
            f"On {count} of {len(self._instances)} instances {reason}, so "
            + ("0 stands for the baselines that did run." if is_scored else "they have no score.")
            for (reason, is_scored), count in gaps.items()
            if reason
        ]


def _figures(scores: Column, counts: list[int]) -> tuple[float, float, float]:
    """A maximum of noisy means is biased, and in a resample twice over. So the resamples give the
    interval's shape, and the score itself its place."""
    score, resampled, tail = float(scores[0]), scores[1:], (1 - CONFIDENCE) / 2
    if not are_enough(counts):
        return score, math.nan, math.nan
    student = stdtrit(sum(counts) - len(counts), tail) / ndtri(tail)
    reach = student * (np.quantile(resampled, [tail, 1 - tail]) - resampled.mean())
    return (
        score,
        float(np.clip(score + reach[0], 0, score)),
        float(np.clip(score + reach[1], score, 1)),
    )


def contests(results: Results) -> list[Contest]:
    scored = (cell for cell in cell_summaries(results) if cell.facts.get("score"))
    groups = grouped(scored, lambda c: (c.record.domain, c.record.seed, c.record.variant))
    return list(map(Contest, groups.values()))


def scores(results: Results) -> pd.DataFrame:
    """A row for each planner and budget, in each group of instances and overall."""
    rows = [score for contest in contests(results) for score, _ in contest.rows]
    frame = pd.DataFrame(rows, columns=Score._fields)
    return frame.astype({"iterations": "Int64", "window_s": float})
