import numpy as np
import pytest
from scipy import stats

from domains import Ctp
from planners import Direct
from planners.yardsticks import yardsticks
from runner.report.statistics import controlled_mean, mean_of, paired_difference, total_of
from tests.oracles import costs_of, seeds_of


def test_estimates_agree_with_scipy():
    first, second = np.random.default_rng(0).normal(5, [[1], [3]], (2, 12))
    assert mean_of(first).se == pytest.approx(stats.sem(first))

    gap = paired_difference(first, np.arange(12), second[2:], np.arange(2, 12))
    expected = stats.ttest_rel(first[2:], second[2:])
    assert gap.p_value() == pytest.approx(expected.pvalue)
    assert gap.mean + gap.margin(0.05) == pytest.approx(expected.confidence_interval().high)

    total = total_of([mean_of(first), mean_of(-second[:7])])
    assert total.p_value() == pytest.approx(
        stats.ttest_ind(first, second[:7], equal_var=False).pvalue
    )


def test_intervals_cover_the_truth_95_times_in_100():
    """Real episodes stand for the population, and each experiment draws 100 of them. The controls'
    means come from a sample too."""
    problem, size = Ctp.generated(10, 1), 20_000
    greedy = costs_of(problem, Direct(base="greedy"), size)
    controls = yardsticks(problem, seeds_of(problem, size))
    rng, numbers, hits, errors = np.random.default_rng(0), np.arange(100), [], []
    for _ in range(2000):
        drawn, known = rng.integers(size, size=100), controls[rng.integers(size, size=1000)]
        estimates = (
            mean_of(greedy[drawn]),
            controlled_mean(greedy[drawn], controls[drawn], known.mean(0), np.cov(known.T) / 1000),
            paired_difference(greedy[drawn], numbers, controls[drawn, 0], numbers),
        )
        truths = (greedy.mean(), greedy.mean(), greedy.mean() - controls[:, 0].mean())
        hits.append(
            [abs(e.mean - t) <= e.margin(0.05) for e, t in zip(estimates, truths, strict=True)]
        )
        errors.append([estimate.mean - greedy.mean() for estimate in estimates[:2]])
    assert np.mean(hits, axis=0) == pytest.approx([0.95] * 3, abs=0.025)
    plain, controlled = np.std(errors, axis=0)
    assert controlled < 0.8 * plain
