"""The settings in a race, with their results, and how two of them compare.

A pair is an instance with an episode number, and so with fixed random numbers. Pair `j` is episode
`j // instances` of instance `j % instances`. Every candidate plays the pairs in that order.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Setting = dict[str, Any]
Pairs = NDArray[np.intp]
Floats = NDArray[np.float64]

FAILED = math.inf  # the worst fault
NO_PAIRS: Pairs = np.zeros(0, np.intp)
_TRUNCATION_PENALTY = 10.0  # in units of an instance's scale
_DISASTER = 6.0  # interquartile ranges above the median
_EPISODES_A_DISASTER = 8  # at least; more frequent ones are not rare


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
        fault: 0, or the grade of its overrun, or `FAILED`. Less always wins.
    """

    setting: Setting
    costs: Floats = field(default_factory=lambda: np.zeros(0))
    is_truncated: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))
    fault: float = 0

    @property
    def played(self) -> Pairs:
        return np.flatnonzero(~np.isnan(self.costs))

    @property
    def episodes(self) -> int:
        return len(self.played)

    @property
    def has_failed(self) -> bool:
        return self.fault == FAILED

    def missing(self, pairs: Pairs) -> Pairs:
        """Return those of some pairs that it has not played."""
        return np.setdiff1d(pairs, self.played)

    def add(self, pairs: Pairs, outcome: Outcome) -> None:
        more = max(0, pairs.max() + 1 - len(self.costs))
        self.costs = np.pad(self.costs, (0, more), constant_values=np.nan)
        self.is_truncated = np.pad(self.is_truncated, (0, more))
        self.costs[pairs] = outcome.costs
        self.is_truncated[pairs] = outcome.is_truncated
        self.fault = outcome.overrun


class Yardstick:
    """Compares candidates by scaled costs, so that a costly instance counts like a cheap one.

    An instance's scale is the median, over the candidates, of their mean absolute cost on it.
    """

    def __init__(self, instances: int) -> None:
        self._instances = instances
        self._magnitudes: dict[Candidate, Floats] = {}  # by instance, the mean absolute cost
        self._scales = np.ones(instances)
        self._worst = np.full(instances, -np.inf)
        self._disasters: dict[Candidate, Pairs] = {}  # at the present scales

    def rescale(self, candidate: Candidate) -> None:
        """Take in a candidate's new results."""
        pairs = candidate.played
        instances = pairs % self._instances
        costs = candidate.costs[pairs]
        counts = np.bincount(instances, minlength=self._instances)
        sums = np.bincount(instances, weights=abs(costs), minlength=self._instances)
        self._magnitudes[candidate] = np.where(sums > 0, sums / np.maximum(counts, 1), np.nan)
        known = np.array(list(self._magnitudes.values()))
        is_known = ~np.isnan(known).all(axis=0)
        self._scales[is_known] = np.nanmedian(known[:, is_known], axis=0)
        np.maximum.at(self._worst, instances, costs)
        self._disasters.clear()

    def gap(self, candidate: Candidate, other: Candidate) -> tuple[float, float]:
        """Estimate by how much one's mean scaled cost exceeds the other's, with a standard error.

        It counts the pairs that both have played. The other's disasters are played out of turn, so
        they count only for their share of all its pairs.
        """
        ours = self._values(candidate)
        theirs = self._values(other)
        common = min(len(ours), len(theirs))
        gaps = ours[:common] - theirs[:common]
        is_shared = ~np.isnan(gaps)
        is_disaster = np.isin(np.arange(common), self.disasters(other))
        rare = gaps[is_shared & is_disaster]
        usual = gaps[is_shared & ~is_disaster]
        if len(usual) < 2:
            return math.nan, math.nan
        share = 1 - len(rare) / other.episodes
        mean = share * usual.mean() + rare.sum() / other.episodes
        error = share * usual.std(ddof=1) / math.sqrt(len(usual))
        return float(mean), float(error)

    def disasters(self, candidate: Candidate) -> Pairs:
        """Return the few pairs that cost a candidate far more than its others."""
        if not candidate.episodes:
            return NO_PAIRS
        if candidate not in self._disasters:
            values = self._values(candidate)
            low, middle, high = np.quantile(values[~np.isnan(values)], (0.25, 0.5, 0.75))
            found = np.flatnonzero(values > middle + _DISASTER * (high - low))
            worst_first = found[np.argsort(-values[found], kind="stable")]
            self._disasters[candidate] = worst_first[: candidate.episodes // _EPISODES_A_DISASTER]
        return self._disasters[candidate]

    def _values(self, candidate: Candidate) -> Floats:
        """Return the scaled costs. A truncated episode costs far more than the worst so far."""
        instances = np.arange(len(candidate.costs)) % self._instances
        costs = np.where(candidate.is_truncated, self._worst[instances], candidate.costs)
        penalties = np.where(candidate.is_truncated, _TRUNCATION_PENALTY, 0.0)
        return costs / self._scales[instances] + penalties
