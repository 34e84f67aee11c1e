"""Racing: spend few episodes on settings that look worse than the leader, and many on the rest.

A pair is an instance with an episode number, and so with fixed random numbers. Pair `j` is episode
`j // instances` of instance `j % instances`. Every candidate plays the pairs in that order.

1. The present setting plays a full series of pairs, and is the first leader.
2. A challenger plays a few pairs, and then twice as many, again and again. It stops
   as soon as its mean is behind the leader's on the same pairs. If it is ahead after the full
   series, it takes the lead.
3. The best few play new pairs with what is left of the budget, as the leader may have been lucky.

A fixed number of requests are under way at once, and their outcomes count in the order in which
they were made. So the result does not depend on how many workers there are, or how fast they are.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Setting = dict[str, Any]
Pairs = NDArray[np.intp]
Floats = NDArray[np.float64]

UNDER_WAY = 6
TRUNCATION_PENALTY = 10.0  # in units of an instance's scale
_SERIES_A_BUDGET = 30
_DOUBLINGS = 4
_FEWEST_PAIRS = 4
_STOP_AT = 0.5  # standard errors behind; a stricter test leaves too few episodes for new settings
_LAST_PROPOSAL, _LAST_PROMOTION = 0.65, 0.75  # shares of the budget
_FINALS = ((4, 0.6), (2, 1.0))  # how many play, and their share of what is left
_DISASTER = 6.0  # interquartile ranges above the median
_FAILED = math.inf


class Outcome(NamedTuple):
    """What a candidate made of some pairs.

    Attributes:
        costs: The cost of each.
        is_truncated: Whether each was truncated, so that its cost is only a part of the true one.
        overrun: 0 if all its episodes so far kept their budget, and else a grade from 1 up.
    """

    costs: Floats
    is_truncated: NDArray[np.bool_]
    overrun: int = 0


@dataclass(eq=False)
class Candidate:
    """A setting, with its results.

    Attributes:
        setting: The options that differ from the present setting's.
        costs: By pair. NaN stands for a pair that it has not played.
        fault: 0, or the grade of its overrun, or infinity if it failed. Less always wins.
    """

    setting: Setting
    costs: Floats = field(default_factory=lambda: np.zeros(0))
    is_truncated: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))
    fault: float = 0

    @property
    def episodes(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.costs)))

    def missing(self, pairs: Pairs) -> Pairs:
        """Return those of some pairs that it has not played."""
        return np.setdiff1d(pairs, np.flatnonzero(~np.isnan(self.costs)))

    def add(self, pairs: Pairs, outcome: Outcome) -> None:
        more = (0, max(0, pairs.max() + 1 - len(self.costs)))
        self.costs = np.pad(self.costs, more, constant_values=np.nan)
        self.is_truncated = np.pad(self.is_truncated, more)
        self.costs[pairs], self.is_truncated[pairs], self.fault = outcome


class Request(NamedTuple):
    candidate: Candidate
    pairs: Pairs


class Race:
    """Decides which setting plays which pairs, and which wins.

    Args:
        instances: How many instances there are.
        budget: The most episodes to ask for.
        propose: Given the settings that have results, the best first, and all settings so far, it
            returns a new setting, or None if there is no other.

    Attributes:
        requests: What is to be played. `report` takes the outcome of the first. If there are none,
            the race is over, and `leader` has won. It is None if every setting failed.
        spent: The episodes that were asked for.
        leaders: Each leader in turn, with the episodes that had been played when it took the lead.
    """

    def __init__(
        self,
        instances: int,
        budget: int,
        propose: Callable[[list[Setting], list[Setting]], Setting | None],
    ) -> None:
        self._instances, self._budget, self._propose = instances, budget, propose
        self._lengths = series_lengths(instances, budget)
        self._magnitudes: dict[Candidate, Floats] = {}  # by instance, the mean absolute cost
        self._scales, self._worst = np.ones(instances), np.full(instances, -np.inf)
        self._finals, self._finalists = deque(_FINALS), list[Candidate]()
        self._can_propose, self._known_disasters = True, dict[Candidate, Pairs]()
        self.candidates, self.requests = [Candidate({})], deque[Request]()
        self.leaders, self.spent, self._played = list[tuple[int, Candidate]](), 0, 0
        self._request(self.candidates[0], np.arange(self._lengths[-1]))
        self._fill()

    @property
    def leader(self) -> Candidate | None:
        return self.leaders[-1][1] if self.leaders else None

    def report(self, outcome: Outcome | None) -> None:
        """Take the outcome of the first request, or None if it failed. Make any next requests."""
        candidate, pairs = self.requests.popleft()
        self._played += len(pairs)
        if outcome is None:
            candidate.fault = _FAILED
        else:
            candidate.add(pairs, outcome)
            self._rescale(candidate)
            if not self._finalists:
                self._judge(candidate)
        self._fill()

    def gap(self, candidate: Candidate, other: Candidate) -> tuple[float, float]:
        """Estimate by how much one's mean scaled cost exceeds the other's, with a standard error.

        It counts the pairs that both have played. The other's disasters are played out of turn, so
        they count only for their share of all its pairs.
        """
        ours, theirs = self._values(candidate), self._values(other)
        common = min(len(ours), len(theirs))
        gaps, is_disaster = ours[:common] - theirs[:common], np.zeros(len(theirs), bool)
        is_disaster[self._disasters(other)] = True
        rare, usual = (gaps[~np.isnan(gaps) & (is_disaster[:common] == it)] for it in (True, False))
        if len(usual) < 2:
            return math.nan, math.nan
        share = 1 - len(rare) / other.episodes
        error = share * usual.std(ddof=1) / math.sqrt(len(usual))
        return float(share * usual.mean() + rare.sum() / other.episodes), float(error)

    def _judge(self, candidate: Candidate) -> None:
        """Let a candidate lead, go on or stop."""
        leader, (behind, error) = self.leader, (-math.inf, 0.0)
        if leader and candidate.fault == leader.fault:
            if len(candidate.missing(self._disasters(leader))):  # it began under another leader
                self._challenge(candidate, 0)
                return
            behind, error = self.gap(candidate, leader)
        elif leader and candidate.fault > leader.fault:
            behind = math.inf
        length = next((it for it in self._lengths if len(candidate.missing(np.arange(it)))), None)
        if length is None and behind < 0:
            self.leaders.append((self._played, candidate))
        elif length and behind <= _STOP_AT * error:
            self._challenge(candidate, length)

    def _challenge(self, candidate: Candidate, length: int) -> bool:
        """Ask for so many pairs, and the leader's disasters, which a short series would miss."""
        disasters = self._disasters(self.leader) if self.leader else np.zeros(0, np.intp)
        pairs = candidate.missing(np.union1d(np.arange(length), disasters))
        if fits := self.spent + len(pairs) <= _LAST_PROMOTION * self._budget:
            self._request(candidate, pairs)
        return fits

    def _request(self, candidate: Candidate, pairs: Pairs) -> None:
        if len(pairs):
            self.requests.append(Request(candidate, pairs))
            self.spent += len(pairs)

    def _fill(self) -> None:
        if sum(it.fault == _FAILED for it in self.candidates) > UNDER_WAY and not self._magnitudes:
            self._can_propose = False  # the planner itself is broken
        while self._can_propose and len(self.requests) < UNDER_WAY:
            setting = None
            if self.spent < _LAST_PROPOSAL * self._budget:
                ranking = [it.setting for it in self._ranked(self.candidates) if it.setting]
                setting = self._propose(ranking, [it.setting for it in self.candidates[1:]])
            candidate = Candidate(setting or {})
            self._can_propose = bool(setting) and self._challenge(candidate, self._lengths[0])
            self.candidates += [candidate] * self._can_propose
        while not self.requests and self._next_final():
            pass

    def _next_final(self) -> bool:
        """Rank those that are left, and start the next round. Return False if there is none."""
        ranked = self._ranked(self._finalists or self.candidates)
        ranked = [it for it in ranked if it.fault == ranked[0].fault != _FAILED]
        if self._finalists and not ranked:  # all of them failed after all
            ranked = [it for it in self._ranked(self.candidates) if it.fault != _FAILED]
        if not ranked:
            self.leaders.clear()
        elif self._finalists and ranked[0] is not self.leader:
            self.leaders.append((self._played, ranked[0]))
        if not (ranked and self._finals):
            return False
        count, share = self._finals.popleft()
        self._finalists, left = ranked[:count], share * (self._budget - self.spent)

        def episodes_for(length: int) -> int:
            return sum(len(it.missing(np.arange(length))) for it in self._finalists)

        length = bisect_right(range(self._budget + 1), left, key=episodes_for) - 1
        for finalist in self._finalists if len(self._finalists) > 1 else ():
            self._request(finalist, finalist.missing(np.arange(length)))
        return True

    def _ranked(self, candidates: list[Candidate]) -> list[Candidate]:
        """Sort those that have results, the best first. Of equals, the earlier comes first."""
        played = [it for it in candidates if it.episodes or it.fault]
        reference = self.leader
        if reference not in played or reference.fault == _FAILED:
            reference = max(played, key=lambda it: it.episodes, default=None)

        def place(candidate: Candidate) -> tuple[float, float, int]:
            gap = self.gap(candidate, reference)[0] if reference else math.nan
            return candidate.fault, math.inf if math.isnan(gap) else gap, order[candidate]

        order = {candidate: index for index, candidate in enumerate(self.candidates)}
        return sorted(played, key=place)

    def _rescale(self, candidate: Candidate) -> None:
        """An instance's scale is the median, over the candidates, of their mean absolute cost."""
        pairs = np.flatnonzero(~np.isnan(candidate.costs))
        instances, costs = pairs % self._instances, candidate.costs[pairs]
        counts = np.bincount(instances, minlength=self._instances)
        sums = np.bincount(instances, abs(costs), self._instances)
        self._magnitudes[candidate] = np.where(sums > 0, sums / np.maximum(counts, 1), np.nan)
        known = np.array(list(self._magnitudes.values()))
        is_known = ~np.isnan(known).all(axis=0)
        self._scales[is_known] = np.nanmedian(known[:, is_known], axis=0)
        np.maximum.at(self._worst, instances, costs)
        self._known_disasters.clear()

    def _values(self, candidate: Candidate) -> Floats:
        """Return the scaled costs. A truncated episode costs far more than the worst so far."""
        instances = np.arange(len(candidate.costs)) % self._instances
        costs = np.where(candidate.is_truncated, self._worst[instances], candidate.costs)
        return costs / self._scales[instances] + TRUNCATION_PENALTY * candidate.is_truncated

    def _disasters(self, candidate: Candidate) -> Pairs:
        """Return the few pairs that cost a candidate far more than its others."""
        if candidate.episodes and candidate not in self._known_disasters:
            values = self._values(candidate)
            low, middle, high = np.quantile(values[~np.isnan(values)], (0.25, 0.5, 0.75))
            found = np.flatnonzero(values > middle + _DISASTER * (high - low))
            worst_first = found[np.argsort(-values[found], kind="stable")]
            self._known_disasters[candidate] = worst_first[: candidate.episodes // 8]
        return self._known_disasters.get(candidate, np.zeros(0, np.intp))


def series_lengths(instances: int, budget: int) -> list[int]:
    """Return the numbers of pairs after which a challenger is judged. The last is a full series."""
    full = max(2 * _FEWEST_PAIRS, budget // _SERIES_A_BUDGET)
    lengths = (max(_FEWEST_PAIRS, full >> doubling) for doubling in range(_DOUBLINGS + 1))
    return sorted({it - it % instances if it > instances else it for it in lengths})
