"""Estimates and their errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from runner.folder.parts import Column

CONFIDENCE = 0.95
LEAST_EPISODES = 5  # with fewer, winning every episode happens by chance over one time in twenty
LEAST_FOR_CONTROLS = 20
LEAST_FOR_RARE_OUTCOMES = 200  # enough to see an outcome of probability 1.5%, 19 times in 20
ROUNDING = 1e-12  # relative; the same costs summed in another order differ by less


class Estimate(NamedTuple):
    """An estimated mean, with what its confidence interval needs.

    Student's t alone covers too little where a few episodes cost far more than the rest. So the
    interval reaches farther on the side of that tail, by the Cornish-Fisher term for skew.
    """

    mean: float
    se: float
    freedom: float  # degrees of freedom
    third_moment: float = 0.0  # of the estimate, not of an episode

    def interval(self, alpha: float) -> tuple[float, float]:
        """Give the interval that misses the true mean with probability `alpha`."""
        if self.se == 0:
            return self.mean, self.mean
        reach = float(stdtrit(self.freedom, 1 - alpha / 2))
        tail = self._skew() * (2 * reach**2 + 1) / 6
        below = reach + max(0, -tail)
        above = reach + max(0, tail)
        return self.mean - below * self.se, self.mean + above * self.se

    def p_value(self) -> float:
        """Find the least `alpha` whose interval leaves out zero."""
        if self.se == 0:
            return float(self.mean == 0)
        towards_zero = max(0, -self._skew() * np.sign(self.mean))
        gap = max(abs(self.mean) / self.se - towards_zero / 6, 0)
        reach = 2 * gap / (1 + math.sqrt(1 + 4 * towards_zero * gap / 3))  # `interval`, inverted
        return float(2 * stdtr(self.freedom, -reach))

    def _skew(self) -> float:
        return self.third_moment / self.se**3


UNKNOWN = Estimate(math.nan, math.nan, math.nan)


class Sample(NamedTuple):
    """Independent observations, each with the number of its episode or run, in rising order."""

    values: Column
    numbers: Column


def mean_of(values: Column) -> Estimate:
    """Estimate the mean of a sample."""
    count = len(values)
    if count == 0:
        return UNKNOWN
    mean = float(values.mean())
    if count == 1:
        return Estimate(mean, math.nan, math.nan)
    squares, cubes = _sums_of_powers(values - mean)
    return Estimate(mean, math.sqrt(squares / (count - 1) / count), count - 1, cubes / count**3)


def _sums_of_powers(deviations: Column) -> tuple[float, float]:
    """Add up the squares, and the cubes."""
    powers = deviations * deviations
    squares = float(powers.sum())
    powers *= deviations  # in place, since a cell may have millions
    return squares, float(powers.sum())


def total_of(parts: Sequence[Estimate]) -> Estimate:
    """Add independent estimates, with Welch and Satterthwaite's degrees of freedom."""
    mean = sum(part.mean for part in parts)
    variance = sum(part.se**2 for part in parts)
    spread = sum(part.se**4 / part.freedom for part in parts)
    freedom = variance**2 / spread if spread else math.inf
    third_moment = sum(part.third_moment for part in parts)
    return Estimate(mean, math.sqrt(variance), freedom, third_moment)


def difference_of(first: Sample, second: Sample) -> Estimate:
    """Estimate first minus second, pairing the episodes that both have.

    The estimate uses all episodes. It uses only the common ones if that is more precise, and they
    resemble the rest. Otherwise they may lack the rare episodes that decide the comparison.
    """
    if min(len(first.values), len(second.values)) < 2:
        return UNKNOWN
    if np.array_equal(first.numbers, second.numbers):
        return _paired_difference(first.values, second.values)
    in_first = np.isin(first.numbers, second.numbers)
    in_second = np.isin(second.numbers, first.numbers)
    paired = _paired_difference(first.values[in_first], second.values[in_second])
    whole = _difference_of_means(first.values, in_first, second.values, in_second)
    is_typical = _is_typical(first.values, in_first) and _is_typical(second.values, in_second)
    if is_typical and paired.se < whole.se and paired.mean * whole.mean > 0:
        return paired
    return whole


def _paired_difference(first: Column, second: Column) -> Estimate:
    differences = first - second
    differences[abs(differences) <= ROUNDING * abs(first)] = 0
    return mean_of(differences)


def _difference_of_means(
    first: Column, in_first: Column, second: Column, in_second: Column
) -> Estimate:
    """Subtract the means of all episodes. `in_first` and `in_second` mark the common ones."""
    first_mean = mean_of(first)
    second_mean = mean_of(second)
    # Each episode moves one mean, or both, independently of the other episodes.
    up = _influences(first)
    down = _influences(second)
    up[in_first] -= down[in_second]
    squares, cubes = _sums_of_powers(np.concatenate([up, -down[~in_second]]))
    freedom = total_of([first_mean, second_mean]).freedom
    gap = first_mean.mean - second_mean.mean
    se = math.sqrt(squares)
    if max(abs(gap), se) <= ROUNDING * abs(first_mean.mean):
        return Estimate(0.0, 0.0, freedom, cubes)
    return Estimate(gap, se, freedom, cubes)


def _influences(values: Column) -> Column:
    """Give each observation's part in the error of the mean. Their squares add up to se²."""
    count = len(values)
    return (values - values.mean()) / math.sqrt(count * (count - 1))


def _is_typical(values: Column, is_common: Column) -> bool:
    """Tell whether the common episodes are enough, and have half the variance of all."""
    common = values[is_common]
    return len(common) >= LEAST_EPISODES and bool(2 * common.var() >= values.var())


def by_run(episodes: Sample, runs: int) -> Sample:
    """Turn episodes into one observation for each run.

    An observation is its run's mean. Where runs differ in length, its distance from the mean of all
    episodes is weighted by its length, so that the observations have that same mean.
    """
    if not len(episodes.values):
        return episodes
    run_of_episode = episodes.numbers % runs
    lengths = np.bincount(run_of_episode)
    numbers = np.flatnonzero(lengths)
    lengths = lengths[numbers]
    sums = np.bincount(run_of_episode, episodes.values)[numbers]
    mean = sums.sum() / lengths.sum()
    return Sample(mean + (sums - mean * lengths) / lengths.mean(), numbers)


def controlled_mean(
    values: Column, controls: Column, known: Sequence[float], covariance: ArrayLike
) -> Estimate:
    """Estimate a mean by regressing the values on control variates whose means are known.

    The error is the heteroscedasticity-consistent HC3 one, since hard scenarios spread costs more.
    It includes the error of the known means.

    Args:
        values: A value for each episode.
        controls: A row of control variates for each episode.
        known: The means of the control variates.
        covariance: The covariance of those means.
    """
    count = len(values)
    if count < LEAST_FOR_CONTROLS:
        return UNKNOWN
    centre = controls.mean(axis=0)
    if np.isnan(centre).any():  # rows from before the domain had these columns
        return UNKNOWN
    gap = np.asarray(known) - centre
    is_constant = np.ptp(controls, axis=0) == 0
    controls = controls - centre
    controls[:, is_constant] = 0  # or the regression would fit their rounding errors
    mean = values.mean()
    values = values - mean

    inverse = np.linalg.pinv(controls.T @ controls, rcond=1e-10, hermitian=True)
    slopes = inverse @ (controls.T @ values)
    # Each episode's part in the error is its residual, times its weight in the estimate, over one
    # minus its leverage. That is worked out in place, since a cell may have millions.
    errors = values
    errors -= controls @ slopes
    errors *= 1 / count + controls @ (inverse @ gap)
    one_minus_leverage = 1 - 1 / count - np.einsum("ij,jk,ik->i", controls, inverse, controls)
    errors /= np.maximum(one_minus_leverage, 1e-3)
    variance = errors @ errors + slopes @ np.asarray(covariance) @ slopes
    return Estimate(float(mean + gap @ slopes), math.sqrt(max(variance, 0)), count - 1 - len(known))


def wilson_interval(
    share: Column | float, se: Column | float, quantile: float, trials: float
) -> tuple[Column, Column]:
    """Give Wilson's interval for a share, from as many trials as would give its standard error.

    Unlike the share ± a multiple of its error, this keeps some width at 0 and at 1.

    Args:
        share: One or more estimates between 0 and 1.
        se: Their standard errors.
        quantile: How many errors the interval spans on each side, in a large sample.
        trials: The number of trials to assume where the error is 0.
    """
    spread = np.multiply(share, 1 - share)
    is_measured = np.greater(se, 1e-6)
    variance = np.where(is_measured, np.square(se), 1)
    pull = quantile**2 / np.where(is_measured & (spread > 0), spread / variance, trials)
    centre = share + pull / 2
    reach = np.sqrt(pull * spread + pull**2 / 4)
    return (centre - reach) / (1 + pull), (centre + reach) / (1 + pull)
