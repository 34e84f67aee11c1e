"""Estimates and their errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from runner.folder.parts import Column

LEAST_EPISODES = 5  # with fewer, even a clean sweep is luck more than one time in twenty
LEAST_FOR_CONTROLS = 20
_ROUNDING = 1e-12  # one route, summed in another order


class Estimate(NamedTuple):
    """Student's t alone covers too little where a few episodes cost far more than the rest. So
    an interval reaches farther on the side of that tail, by the Cornish-Fisher term for skew."""

    mean: float
    se: float
    freedom: float  # degrees of
    third_moment: float = 0.0  # of the estimate

    def interval(self, alpha: float) -> tuple[float, float]:
        """It misses the truth with chance `alpha`."""
        if self.se == 0:
            return self.mean, self.mean
        reach = float(stdtrit(self.freedom, 1 - alpha / 2))
        tail = self._skew() * (2 * reach**2 + 1) / 6
        below, above = reach + max(0, -tail), reach + max(0, tail)
        return self.mean - below * self.se, self.mean + above * self.se

    def p_value(self) -> float:
        """The least `alpha` whose interval leaves out zero."""
        if self.se == 0:
            return float(self.mean == 0)
        towards_zero = max(0, -self._skew() * np.sign(self.mean))
        gap = max(abs(self.mean) / self.se - towards_zero / 6, 0)
        reach = 2 * gap / (1 + math.sqrt(1 + 4 * towards_zero * gap / 3))  # `interval`, inverted
        return float(2 * stdtr(self.freedom, -reach))

    def _skew(self) -> float:
        return self.third_moment / self.se**3


UNKNOWN = Estimate(math.nan, math.nan, math.nan)


def mean_of(values: Column) -> Estimate:
    count = len(values)
    if count < 2:
        return Estimate(float(values[0]), math.nan, math.nan) if count else UNKNOWN
    mean = float(values.mean())
    deviations = values - mean
    squares = deviations * deviations
    se = math.sqrt(squares.sum() / (count - 1) / count)
    return Estimate(mean, se, count - 1, float((squares * deviations).sum()) / count**3)


def total_of(parts: Sequence[Estimate]) -> Estimate:
    """The sum of independent estimates, with Welch and Satterthwaite's degrees of freedom."""
    variance = sum(part.se**2 for part in parts)
    spread = sum(part.se**4 / part.freedom for part in parts)
    freedom = variance**2 / spread if spread else math.inf
    mean, third_moment = sum(p.mean for p in parts), sum(p.third_moment for p in parts)
    return Estimate(mean, math.sqrt(variance), freedom, third_moment)


def paired_difference(
    first: Column,
    first_episodes: Column,
    second: Column,
    second_episodes: Column,
) -> Estimate:
    """First minus second, over the episodes that both have."""
    if not np.array_equal(first_episodes, second_episodes):
        first = first[np.isin(first_episodes, second_episodes, assume_unique=True)]
        second = second[np.isin(second_episodes, first_episodes, assume_unique=True)]
    difference = first - second
    difference[abs(difference) <= _ROUNDING * abs(first)] = 0
    return mean_of(difference)


def difference_of(
    first: Column, first_episodes: Column, second: Column, second_episodes: Column
) -> Estimate:
    """First minus second, over all their episodes. The common ones alone serve only where that is
    more precise and the rest are like them: they may lack the rare episodes that decide."""
    if np.array_equal(first_episodes, second_episodes):
        return paired_difference(first, first_episodes, second, second_episodes)
    if min(len(first), len(second)) < 2:
        return UNKNOWN
    in_first = np.isin(first_episodes, second_episodes, assume_unique=True)
    in_second = np.isin(second_episodes, first_episodes, assume_unique=True)
    whole = _overlapping_difference(first, in_first, second, in_second)
    ours, theirs, common = first[in_first], second[in_second], first_episodes[in_first]
    if (
        len(common) < LEAST_EPISODES
        or 2 * ours.var() < first.var()
        or 2 * theirs.var() < second.var()
    ):
        return whole
    paired = paired_difference(ours, common, theirs, common)
    return paired if paired.se < whole.se and paired.mean * whole.mean > 0 else whole


def _overlapping_difference(
    first: Column, in_first: Column, second: Column, in_second: Column
) -> Estimate:
    """Each episode pulls at one mean, or at both, independently of the other episodes."""
    ours, theirs = ((v - v.mean()) / math.sqrt(len(v) * (len(v) - 1)) for v in (first, second))
    pulls = (ours[in_first] - theirs[in_second], ours[~in_first], -theirs[~in_second])
    gap, se = float(first.mean() - second.mean()), math.sqrt(sum(p @ p for p in pulls))
    if max(abs(gap), se) <= _ROUNDING * abs(first.mean()):
        gap = se = 0.0
    freedom = total_of([mean_of(first), mean_of(second)]).freedom
    return Estimate(gap, se, freedom, float(sum((p * p) @ p for p in pulls)))


def controlled_mean(
    values: Column, controls: Column, known: Sequence[float], covariance: ArrayLike
) -> Estimate:
    """The regression of the values on their controls, read off at the controls' known means.

    Its error is the heteroscedasticity-consistent HC3 one, since hard weather spreads costs more,
    plus what comes from the known means' own `covariance`.
    """
    if len(values) < LEAST_FOR_CONTROLS:
        return UNKNOWN
    centre = controls.mean(axis=0)
    centred, gap = controls - centre, np.asarray(known) - centre
    centred[:, np.ptp(controls, axis=0) == 0] = 0
    inverse = np.linalg.pinv(centred.T @ centred, rcond=1e-10, hermitian=True)
    influence = centred @ inverse
    slopes = influence.T @ (values - values.mean())
    residuals = values - values.mean() - centred @ slopes
    leverage = 1 / len(values) + np.einsum("ij,ij->i", influence, centred)
    weights = 1 / len(values) + influence @ gap
    variance = np.sum((weights * residuals / np.maximum(1 - leverage, 1e-3)) ** 2)
    variance += slopes @ np.asarray(covariance) @ slopes
    freedom = len(values) - 1 - controls.shape[1]
    return Estimate(float(values.mean() + gap @ slopes), math.sqrt(max(variance, 0)), freedom)
