import numpy as np
import pytest
from scipy import stats

from domains import Ctp
from planners import Direct
from runner.report.statistics.estimates import (
    Sample,
    controlled_mean,
    difference_of,
    mean_of,
    total_of,
)
from tests.oracles import control_variates, costs_of, seeds_of


def test_without_skew_estimates_are_students_and_welchs():
    half = np.random.default_rng(0).normal(0, [[1], [3]], (2, 6))
    first, second = np.hstack([half, -half]) + np.array([[5], [4]])
    assert mean_of(first).se == pytest.approx(stats.sem(first))

    gap = difference_of(Sample(first, np.arange(12)), Sample(second, np.arange(12)))
    expected = stats.ttest_rel(first, second)
    assert gap.p_value() == pytest.approx(expected.pvalue)
    assert gap.interval(0.05) == pytest.approx(tuple(expected.confidence_interval()))

    total = total_of([mean_of(first), mean_of(-second)])
    assert total.p_value() == pytest.approx(stats.ttest_ind(first, second, equal_var=False).pvalue)


def test_an_episode_that_one_planner_lacks_does_not_shift_the_pairs():
    luck = np.random.default_rng(0).normal(0, 100, 13)
    gap = difference_of(Sample(luck + 50, np.arange(13)), Sample(luck[1:], np.arange(1, 13)))
    assert (gap.mean, gap.se) == pytest.approx((50, 0), abs=1e-9)


@pytest.mark.parametrize("shift", [-1.5, -0.4])
def test_with_skew_the_interval_and_the_p_value_still_agree(shift):
    estimate = mean_of(np.random.default_rng(0).exponential(size=40) + shift)
    assert min(map(abs, estimate.interval(estimate.p_value()))) == pytest.approx(0, abs=1e-6)


def test_skew_does_not_hide_a_plain_difference():
    losses = np.array([9.0, 41, 55, 62, 68, 70, 73, 77, 80, 84])
    assert mean_of(losses).interval(0.005)[0] > 0
    assert mean_of(-losses).interval(0.005)[1] < 0


@pytest.mark.slow
def test_intervals_cover_the_truth_95_times_in_100():
    """Real episodes stand for the population, and each experiment draws 100 of them. The controls'
    means come from a sample too."""
    problem, size = Ctp.generated(10, 1), 20_000
    greedy = costs_of(problem, Direct(base="greedy"), size)
    controls = control_variates(problem, seeds_of(problem, size))
    rng, numbers, hits, errors = np.random.default_rng(0), np.arange(100), [], []
    for _ in range(2000):
        drawn, known = rng.integers(size, size=100), controls[rng.integers(size, size=1000)]
        estimates = (
            mean_of(greedy[drawn]),
            controlled_mean(greedy[drawn], controls[drawn], known.mean(0), np.cov(known.T) / 1000),
            difference_of(Sample(greedy[drawn], numbers), Sample(controls[drawn, 0], numbers)),
        )
        truths = (greedy.mean(), greedy.mean(), greedy.mean() - controls[:, 0].mean())
        intervals = [estimate.interval(0.05) for estimate in estimates]
        hits.append([low <= t <= high for (low, high), t in zip(intervals, truths, strict=True)])
        errors.append([estimate.mean - greedy.mean() for estimate in estimates[:2]])
    assert np.mean(hits, axis=0) == pytest.approx([0.95] * 3, abs=0.025)
    plain, controlled = np.std(errors, axis=0)
    assert controlled < 0.8 * plain
