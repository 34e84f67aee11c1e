"""Estimates and their errors."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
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
        below, above = reach + max(0, -tail), reach + max(0, tail)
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


@dataclass(frozen=True)
class Moments:
    """The moments of a sample. Adding those of its pieces gives those of the whole."""

    count: int = 0
    mean: float = math.nan
    squares: float = 0.0  # sums over the deviations from the mean
    cubes: float = 0.0

    @staticmethod
    def of(values: Column) -> "Moments":
        if not len(values):
            return Moments()
        mean = float(values.mean())
        deviations = values - mean
        squares = deviations * deviations
        return Moments(len(values), mean, float(squares.sum()), float((squares * deviations).sum()))

    def __add__(self, other: "Moments") -> "Moments":
        if not self.count or not other.count:
            return self if self.count else other
        count = self.count + other.count
        mean = self.mean + (other.mean - self.mean) * other.count / count
        return Moments(count, mean, *(self.about(mean) + other.about(mean)).tolist())

    def about(self, centre: float) -> Column:
        """Sum the squares and the cubes of the deviations from another centre."""
        shift = self.mean - centre if self.count else 0.0
        squares = self.squares + self.count * shift**2
        return np.array([squares, self.cubes + shift * (2 * self.squares + squares)])

    def estimate(self) -> Estimate:
        """Estimate the mean."""
        if self.count < 2:
            return Estimate(self.mean, math.nan, math.nan)
        se = math.sqrt(self.squares / (self.count - 1) / self.count)
        return Estimate(self.mean, se, self.count - 1, self.cubes / self.count**3)


def mean_of(values: Column) -> Estimate:
    """Estimate the mean of a sample."""
    return Moments.of(values).estimate()


def total_of(parts: Sequence[Estimate]) -> Estimate:
    """Add independent estimates, with Welch and Satterthwaite's degrees of freedom."""
    variance = sum(part.se**2 for part in parts)
    spread = sum(part.se**4 / part.freedom for part in parts)
    freedom = variance**2 / spread if spread else math.inf
    mean, third_moment = sum(p.mean for p in parts), sum(p.third_moment for p in parts)
    return Estimate(mean, math.sqrt(variance), freedom, third_moment)


def paired_difference(
    first: Column, first_episodes: Column, second: Column, second_episodes: Column
) -> Estimate:
    """Estimate first minus second, over the episodes that both have."""
    in_first, in_second = _common(first_episodes, second_episodes)
    return mean_of(_minus(first[in_first], second[in_second]))


def _common(first_episodes: Column, second_episodes: Column) -> tuple[Column, Column]:
    if np.array_equal(first_episodes, second_episodes):
        return (everything := np.ones(len(first_episodes), bool)), everything
    return np.isin(first_episodes, second_episodes), np.isin(second_episodes, first_episodes)


def _minus(first: Column, second: Column) -> Column:
    difference = first - second
    difference[abs(difference) <= ROUNDING * abs(first)] = 0
    return difference


def difference_of(
    first: Moments, second: Moments, pieces: Iterable[tuple[Column, Column, Column, Column]]
) -> Estimate:
    """Estimate first minus second, where the two may have different episodes.

    The estimate uses all episodes. It uses only the common ones if that is more precise, and they
    resemble the rest. Otherwise they may lack the rare episodes that decide the comparison.

    Args:
        first: The moments of all the first planner's values.
        second: The same for the second planner.
        pieces: For each range of episodes, the first's values and episode numbers, and then the
            second's.
    """
    if min(first.count, second.count) < 2:
        return UNKNOWN
    weights = [1 / math.sqrt(it.count * (it.count - 1)) for it in (first, second)]
    pairs = first_common = second_common = influences = Moments()
    for ours, our_episodes, theirs, their_episodes in pieces:
        in_ours, in_theirs = _common(our_episodes, their_episodes)
        pairs += Moments.of(_minus(ours[in_ours], theirs[in_theirs]))
        first_common += Moments.of(ours[in_ours])
        second_common += Moments.of(theirs[in_theirs])
        # Each episode moves one mean, or both, independently of the other episodes.
        up, down = (ours - first.mean) * weights[0], (theirs - second.mean) * weights[1]
        own = up[in_ours] - down[in_theirs], up[~in_ours], -down[~in_theirs]
        influences += Moments.of(np.concatenate(own))
    paired = pairs.estimate()
    if pairs.count == first.count == second.count:
        return paired

    gap, se = first.mean - second.mean, math.sqrt(influences.squares)
    if max(abs(gap), se) <= ROUNDING * abs(first.mean):
        gap = se = 0.0
    is_typical = pairs.count >= LEAST_EPISODES and all(
        2 * common.squares / common.count >= whole.squares / whole.count
        for common, whole in ((first_common, first), (second_common, second))
    )
    if is_typical and paired.se < se and paired.mean * gap > 0:
        return paired
    return Estimate(
        gap, se, total_of([first.estimate(), second.estimate()]).freedom, influences.cubes
    )


def by_run(pieces: Iterable[tuple[Column, Column]], runs: int) -> tuple[Column, Column]:
    """Turn values and their episodes' numbers into one observation for each run, and its number.

    An observation is its run's mean. Where runs differ in length, its distance from the mean of all
    episodes is weighted by its length, so that the observations have that same mean.
    """
    sums, counts = np.zeros((2, runs))
    for values, episodes in pieces:
        sums += np.bincount(episodes % runs, values, runs)
        counts += np.bincount(episodes % runs, minlength=runs)
    numbers = np.flatnonzero(counts)
    sums, counts = sums[numbers], counts[numbers]
    if not len(numbers):
        return sums, numbers
    mean = sums.sum() / counts.sum()
    return mean + (sums - mean * counts) / counts.mean(), numbers


def controlled_mean(
    values: Column, controls: Column, known: Sequence[float], covariance: ArrayLike
) -> Estimate:
    """Estimate a mean with control variates, from a sample that fits in memory."""
    return controlled_mean_of(lambda: [(values, controls)], known, covariance)


def controlled_mean_of(
    pieces: Callable[[], Iterable[tuple[Column, Column]]],
    known: Sequence[float],
    covariance: ArrayLike,
) -> Estimate:
    """Estimate a mean by regressing the values on control variates whose means are known.

    The error is the heteroscedasticity-consistent HC3 one, since hard scenarios spread costs more.
    It includes the error of the known means.

    Args:
        pieces: Gives the values and their control variates, piece by piece. It is called thrice.
        known: The means of the control variates.
        covariance: The covariance of those means.
    """
    extents = [(len(v), v.sum(), c.sum(axis=0), c.min(axis=0), c.max(axis=0)) for v, c in pieces()]
    if (count := sum(extent[0] for extent in extents)) < LEAST_FOR_CONTROLS:
        return UNKNOWN
    _, totals, sums, lows, highs = map(np.array, zip(*extents, strict=True))
    mean, centre = totals.sum() / count, sums.sum(axis=0) / count
    if np.isnan(centre).any():  # rows from before the domain had these columns
        return UNKNOWN
    varies, gap = lows.min(axis=0) < highs.max(axis=0), np.asarray(known) - centre

    def centred() -> Iterator[tuple[Column, Column]]:
        return ((values - mean, (controls - centre) * varies) for values, controls in pieces())

    products = np.sum([c.T @ np.column_stack([c, v]) for v, c in centred()], axis=0)
    inverse = np.linalg.pinv(products[:, :-1], rcond=1e-10, hermitian=True)
    slopes = inverse @ products[:, -1]
    variance = slopes @ np.asarray(covariance) @ slopes
    for values, controls in centred():
        influence = controls @ inverse
        leverage = 1 / count + np.einsum("ij,ij->i", influence, controls)
        weights, residuals = 1 / count + influence @ gap, values - controls @ slopes
        variance += np.sum((weights * residuals / np.maximum(1 - leverage, 1e-3)) ** 2)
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
    spread, is_measured = np.multiply(share, 1 - share), np.greater(se, 1e-6)
    variance = np.where(is_measured, np.square(se), 1)
    pull = quantile**2 / np.where(is_measured & (spread > 0), spread / variance, trials)
    centre, reach = share + pull / 2, np.sqrt(pull * spread + pull**2 / 4)
    return (centre - reach) / (1 + pull), (centre + reach) / (1 + pull)
