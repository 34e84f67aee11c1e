"""Whether one planner is better than another. Everything that names a winner asks here."""

import math
from enum import StrEnum
from functools import cached_property
from statistics import fmean

from runner.report.statistics import LEAST_EPISODES, Estimate, total_of
from runner.report.summary import CellSummary

CONFIDENCE = 0.95


class Finding(StrEnum):
    WIN = "win"
    LOSS = "loss"
    WIN_BY_FINISHING = "win: finishes more often"
    LOSS_BY_FINISHING = "loss: finishes less often"
    EQUAL = "equal in every episode"
    NOISE = "not shown"
    TOO_FEW = "not shown: too few episodes"
    CUT_OFF = "not shown: episodes were cut off"

    @property
    def verdict(self) -> str:
        """`tie` is the released word for all that is neither a win nor a loss."""
        word = self.partition(":")[0]
        return word if word in ("win", "loss") else "tie"

    @property
    def opposite(self) -> "Finding":
        wins = Finding.WIN, Finding.WIN_BY_FINISHING
        losses = Finding.LOSS, Finding.LOSS_BY_FINISHING
        return dict(zip(wins + losses, losses + wins, strict=True)).get(self, self)


class Match:
    """Two planners on the same instances. Differences are first minus second, summed."""

    def __init__(self, first: list[CellSummary], second: list[CellSummary]) -> None:
        others = {cell.record.instance: cell for cell in second}
        self._pairs = [(cell, others[cell.record.instance]) for cell in first]
        self._sign = first[0].sign

    @cached_property
    def gap(self) -> Estimate:
        """Of the figures that the tables show."""
        return total_of([first.minus(second) for first, second in self._pairs])

    @cached_property
    def projected_gap(self) -> Estimate:
        return total_of([first.minus(second, projected=True) for first, second in self._pairs])

    def finding(self, alpha: float) -> Finding:
        if math.isnan(self.gap.se) or not are_enough(
            [min(a.count, b.count) for a, b in self._pairs]
        ):
            return Finding.TOO_FEW
        so_far, projected = (
            self._favoured(self.gap, alpha),
            self._favoured(self.projected_gap, alpha),
        )
        side = 1 if self._sign * self.projected_gap.mean < 0 else -1
        pairs = [pair[::side] for pair in self._pairs]  # the likely winner first
        has_bounds = any(cell.is_bound for pair in pairs for cell in pair)
        if so_far and not has_bounds and all(winner.may_be_lucky for winner, _ in pairs):
            return Finding.TOO_FEW
        if self.projected_gap.mean and _may_win(pairs):
            if so_far == side:
                return Finding.WIN if side > 0 else Finding.LOSS
            if projected == side and has_bounds:
                return Finding.WIN_BY_FINISHING if side > 0 else Finding.LOSS_BY_FINISHING
        if so_far or has_bounds:
            return Finding.CUT_OFF
        return Finding.EQUAL if self.gap.mean == self.gap.se == 0 else Finding.NOISE

    def _favoured(self, gap: Estimate, alpha: float) -> int:
        """1 for the first, -1 for the second, 0 for neither."""
        low, high = gap.interval(alpha)
        return self._sign * ((high < 0) - (low > 0))


def are_enough(counts: list[int]) -> bool:
    return min(counts) > 1 and sum(count - 1 for count in counts) >= LEAST_EPISODES - 1


def _may_win(pairs: list[tuple[CellSummary, ...]]) -> bool:
    """A bound wins only over another bound, and only one that finishes less often."""
    bounds = [(winner, loser) for winner, loser in pairs if winner.is_bound]
    lead = sum(winner.finished - loser.finished for winner, loser in bounds)
    return not bounds or (lead > 0 and all(loser.is_bound for _, loser in bounds))


def front_runner(line: dict[str, list[CellSummary]]) -> str | None:
    """What the others are measured against, whether or not it is shown to win."""
    means = _means(line)
    judged = _judged(line) or [name for name in means if all(c.count > 1 for c in line[name])]
    best = min(_whole(line, judged), key=lambda name: means[name], default=None)
    return best if len(means) > 1 else None


def _means(line: dict[str, list[CellSummary]]) -> dict[str, float]:
    means = {name: sum(c.sign * c.projected.mean for c in own) for name, own in line.items()}
    return {name: mean for name, mean in means.items() if not math.isnan(mean)}


def _judged(line: dict[str, list[CellSummary]]) -> list[str]:
    return [name for name in _means(line) if are_enough([cell.count for cell in line[name]])]


def _whole(line: dict[str, list[CellSummary]], names: list[str]) -> list[str]:
    """Those whose means are no mere bounds, unless all are."""
    return [name for name in names if not any(cell.is_bound for cell in line[name])] or names


def leaders(line: dict[str, list[CellSummary]]) -> set[str]:
    """The best planner, and those not shown to be worse; or none, where that would mislead."""
    means, judged, best = _means(line), _judged(line), front_runner(line)
    if len(judged) < 2 or best is None:
        return set()
    alpha = (1 - CONFIDENCE) / (len(means) - 1)
    findings = {n: Match(line[n], line[best]).finding(alpha) for n in means if n != best}
    unbeaten = {name for name, finding in findings.items() if finding.verdict != "loss"}
    doubtful = unbeaten - set(_whole(line, judged))
    if any(_looks_better(line[name], line[best]) or means[name] < means[best] for name in doubtful):
        return set()
    if unbeaten == set(findings) and set(findings.values()) != {Finding.EQUAL}:
        return set()
    return {best} | unbeaten - doubtful


def _looks_better(first: list[CellSummary], second: list[CellSummary]) -> bool:
    ours, theirs = (fmean(cell.sign * cell.plain.mean for cell in own) for own in (first, second))
    return ours < theirs
