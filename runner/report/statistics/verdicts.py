"""Whether one planner is better than another. Everything that names a winner asks here."""

import math
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from runner.report.statistics.estimates import (
    CONFIDENCE,
    LEAST_EPISODES,
    LEAST_FOR_RARE_OUTCOMES,
    Estimate,
    total_of,
)
from runner.report.statistics.summary import CellSummary, timing_of

Columns = dict[str, list[CellSummary]]  # each planner's cells on one line of a table


class Finding(StrEnum):
    """How one planner did against another. Programs read the values; reports print `text`."""

    WIN = "win"
    LOSS = "loss"
    WIN_BY_FINISHING = "win: finishes more often"
    LOSS_BY_FINISHING = "loss: finishes less often"
    EQUAL = "equal in every episode"
    NOT_SIGNIFICANT = "not shown"
    TOO_FEW = "not shown: too few episodes"
    TRUNCATED = "not shown: episodes were cut off"
    OVER_BUDGET = "not shown: over budget"

    @property
    def text(self) -> str:
        """The finding as reports print it."""
        return {
            Finding.NOT_SIGNIFICANT: "not significant",
            Finding.TOO_FEW: "undecided: too few episodes",
            Finding.TRUNCATED: "undecided: episodes were truncated",
            Finding.OVER_BUDGET: "undecided: over budget",
        }.get(self, self.value)

    @property
    def verdict(self) -> str:
        """The finding in one word: "win", "loss", or "tie" for all else."""
        word = self.partition(":")[0]
        return word if word in ("win", "loss") else "tie"


class NoWinner(StrEnum):
    """Why a line of a table has no bold figure."""

    FAILED = "a cell failed, which leaves no two planners to compare"
    NOT_RUN = "fewer than two planners have episodes yet"
    TOO_FEW = f"a comparison takes {LEAST_EPISODES} episodes or more"
    FEW_RUNS = f"a comparison takes {LEAST_EPISODES} runs or more"
    STARVED = "too many episodes were starved of a core; the same command plays them again"
    RARE_OUTCOMES = (
        "a planner had the same result in every episode of a random problem, so it may have missed "
        f"a rare outcome; it wins only with {LEAST_FOR_RARE_OUTCOMES} episodes or more, "
        "or as many runs"
    )
    TRUNCATED = "the rest of the truncated episodes could change the result"
    OVER_BUDGET = "a planner that is over budget cannot win"
    NOT_SIGNIFICANT = "no difference from the best mean is significant"


class Match:
    """Two planners on the same instances. Differences are first minus second, summed over them."""

    def __init__(self, first: list[CellSummary], second: list[CellSummary]) -> None:
        self.first = first
        self.second = second
        others = {cell.record.instance: cell for cell in second}
        self._pairs = [(cell, others[cell.record.instance]) for cell in first]
        self._sign = first[0].sign

    @cached_property
    def difference(self) -> Estimate:
        """The difference of the means that the tables show."""
        return total_of([first.minus(second) for first, second in self._pairs])

    @cached_property
    def projected_difference(self) -> Estimate:
        """The difference if truncated episodes had gone on."""
        return total_of([first.minus(second, projected=True) for first, second in self._pairs])

    @property
    def has_enough_episodes(self) -> bool:
        counts = [min(first.observations, second.observations) for first, second in self._pairs]
        return not math.isnan(self.difference.se) and are_enough(counts)

    def finding(self, alpha: float) -> Finding:
        """Judge the first planner against the second, by a two-sided test at level `alpha`."""
        finding = self._finding_on_quality(alpha)
        if finding.verdict == "tie":
            return finding
        winner = self.first if finding.verdict == "win" else self.second
        return Finding.OVER_BUDGET if timing_of(winner).is_over_budget else finding

    def _finding_on_quality(self, alpha: float) -> Finding:
        if not self.has_enough_episodes:
            return Finding.TOO_FEW
        so_far = self._favoured(self.difference, alpha)
        projected = self._favoured(self.projected_difference, alpha)
        side = 1 if self._sign * self.projected_difference.mean < 0 else -1
        pairs = self._pairs  # with the likely winner first
        if side < 0:
            pairs = [(second, first) for first, second in pairs]
        has_bounds = any(cell.is_bound for pair in pairs for cell in pair)
        if so_far and not has_bounds and all(winner.may_miss_rare_outcomes for winner, _ in pairs):
            return Finding.TOO_FEW
        if self.projected_difference.mean and _bounds_allow_a_win(pairs):
            if so_far == side:
                return Finding.WIN if side > 0 else Finding.LOSS
            if projected == side and has_bounds:
                return Finding.WIN_BY_FINISHING if side > 0 else Finding.LOSS_BY_FINISHING
        if so_far or has_bounds:
            return Finding.TRUNCATED
        is_equal = self.difference.mean == 0 and self.difference.se == 0
        return Finding.EQUAL if is_equal else Finding.NOT_SIGNIFICANT

    def _favoured(self, difference: Estimate, alpha: float) -> int:
        """Return 1 if the interval favours the first planner, -1 if the second, and else 0."""
        low, high = difference.interval(alpha)
        if high < 0:
            return self._sign
        if low > 0:
            return -self._sign
        return 0


def are_enough(counts: list[int]) -> bool:
    """Tell whether these numbers of episodes, one for each instance, allow a test."""
    return min(counts) > 1 and sum(count - 1 for count in counts) >= LEAST_EPISODES - 1


def _bounds_allow_a_win(pairs: list[tuple[CellSummary, CellSummary]]) -> bool:
    """A bound can win only over another bound, and only over one that finishes less often."""
    bounds = [(winner, loser) for winner, loser in pairs if winner.is_bound]
    lead = sum(winner.finished - loser.finished for winner, loser in bounds)
    return not bounds or (lead > 0 and all(loser.is_bound for _, loser in bounds))


class Verdict(NamedTuple):
    """Who wins one line of a table.

    Attributes:
        ranking: The planners that have a mean, the best first.
        reference: The planner that the others are tested against, whether or not it wins.
        best: The planners in bold: the reference, and those not significantly worse.
        reason: Why `best` is empty, if it is.
        alpha: The level of the last tests, after correction.
    """

    ranking: list[str]
    reference: str | None = None
    best: frozenset[str] = frozenset()
    reason: NoWinner | None = None
    alpha: float = 1 - CONFIDENCE


def judge(line: Columns) -> Verdict:
    """Find the best planner of a line and those not significantly worse, unless that misleads."""
    means = {name: _projected_cost(cells) for name, cells in line.items()}
    ranking = [name for name in means if not math.isnan(means[name])]
    ranking.sort(key=lambda name: means[name])
    if len(ranking) < 2:
        has_failed = any(cell.record.error for cells in line.values() for cell in cells)
        return Verdict(ranking, reason=NoWinner.FAILED if has_failed else NoWinner.NOT_RUN)

    in_budget = [name for name in ranking if not timing_of(line[name]).is_over_budget]
    counts = {name: [cell.observations for cell in line[name]] for name in ranking}
    testable = [name for name in ranking if are_enough(counts[name])]
    with_errors = [name for name in ranking if min(counts[name]) > 1]
    exact = [name for name in ranking if not any(cell.is_bound for cell in line[name])]
    candidates = _preferring(testable or with_errors, in_budget)
    candidates = _preferring(candidates, exact)
    if len(testable) < 2:
        return Verdict(ranking, next(iter(candidates), None), reason=_why_too_few(line))

    reference = candidates[0]
    matches = {name: Match(line[name], line[reference]) for name in ranking if name != reference}
    findings, alpha = _step_down(matches)
    verdict = Verdict(ranking, reference, alpha=alpha)
    if reference not in in_budget:
        reason = NoWinner.TOO_FEW if in_budget else NoWinner.OVER_BUDGET
        return verdict._replace(reason=reason)

    unbeaten = [name for name in findings if findings[name].verdict != "loss"]
    for name in unbeaten:
        looks_better = _cost(line[name]) < _cost(line[reference]) or means[name] < means[reference]
        if looks_better and name in in_budget and name not in candidates:
            reason = NoWinner.TRUNCATED if name in testable else _why_too_few(line)
            return verdict._replace(reason=reason)
    if len(unbeaten) == len(findings) and set(findings.values()) != {Finding.EQUAL}:
        return verdict._replace(reason=_why_none_lost(matches, findings))
    return verdict._replace(best=frozenset({reference, *unbeaten}.intersection(candidates)))


def _preferring(names: list[str], preferred: list[str]) -> list[str]:
    """Keep the preferred names, or all if none is preferred."""
    kept = [name for name in names if name in preferred]
    return kept or names


def alpha_for_all_pairs(planners: int) -> float:
    """Give the level for each test against a planner that was chosen by its results.

    Any pair could have been the one tested, so Bonferroni's correction counts them all.
    """
    return (1 - CONFIDENCE) / math.comb(planners, 2)


def _step_down(matches: dict[str, Match]) -> tuple[dict[str, Finding], float]:
    """Test each planner against the reference, and return the findings and the last level.

    Planners that are decided no longer count in the correction, and the rest are tested again, as
    in Holm's method. So adding a planner that is far behind costs the close contests no power.
    """
    findings: dict[str, Finding] = {}
    contenders = list(matches)
    while True:
        alpha = alpha_for_all_pairs(len(contenders) + 1)
        findings |= {name: matches[name].finding(alpha) for name in contenders}
        undecided = [
            name
            for name in contenders
            if findings[name].verdict == "tie"
            and findings[name] not in (Finding.EQUAL, Finding.OVER_BUDGET)
        ]
        if not undecided or undecided == contenders:
            return findings, alpha
        contenders = undecided


def _why_none_lost(matches: dict[str, Match], findings: dict[str, Finding]) -> NoWinner:
    tested = {findings[name] for name, match in matches.items() if match.has_enough_episodes}
    reasons = {
        Finding.OVER_BUDGET: NoWinner.OVER_BUDGET,
        Finding.TRUNCATED: NoWinner.TRUNCATED,
        Finding.TOO_FEW: NoWinner.RARE_OUTCOMES,
        Finding.NOT_SIGNIFICANT: NoWinner.NOT_SIGNIFICANT,
    }
    for finding, reason in reasons.items():
        if finding in tested:
            return reason
    return NoWinner.TOO_FEW


def _why_too_few(line: Columns) -> NoWinner:
    cells = [cell for column in line.values() for cell in column]
    if any(cell.is_starved for cell in cells):
        return NoWinner.STARVED
    has_few_runs = any(cell.observations < LEAST_EPISODES <= cell.count for cell in cells)
    return NoWinner.FEW_RUNS if has_few_runs else NoWinner.TOO_FEW


def _projected_cost(cells: list[CellSummary]) -> float:
    return sum(cell.sign * cell.projected.mean for cell in cells)


def _cost(cells: list[CellSummary]) -> float:
    return sum(cell.sign * cell.plain.mean for cell in cells)
