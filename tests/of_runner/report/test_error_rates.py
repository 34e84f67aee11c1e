"""Reports are wrong no more often than they claim, in seeded experiments with a known truth."""

import numpy as np
import pytest
from scipy.stats import binom

from runner.report.statistics.aggregates import aggregates, comparable_lines
from tests.of_runner.report import simulations
from tests.of_runner.report.in_memory import in_memory


def most_misses(trials):
    """The share that a true rate of 5% exceeds in one simulation in a hundred."""
    return binom.ppf(0.99, trials, 0.05) / trials


@pytest.mark.parametrize("planners", [6, 10])
def test_equal_planners_are_rarely_found_worse_than_the_luckiest(planners):
    assert simulations.share_of_false_losses([0] * planners, 1, 30, 500) <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize("noise", list(simulations.NOISES))
@pytest.mark.parametrize(
    ("means", "instances", "episodes"),
    [([0] * 10, 1, 30), ([0] * 4, 5, 5), ([0, 0, 5, 5, 5], 1, 30), ([0] * 3, 1, 10)],
)
def test_a_truly_best_planner_is_rarely_left_out_of_the_bold(means, instances, episodes, noise):
    share = simulations.share_of_false_losses(means, instances, episodes, 500, noise=noise)
    assert share <= most_misses(500)


def test_planners_that_are_far_behind_cost_a_close_contest_no_power():
    alone = simulations.share_of_sole_wins([0, 0.6], 1, 30, 200)
    assert alone > 0.8
    assert simulations.share_of_sole_wins([0, 0.6, *[9] * 6], 1, 30, 200) > alone - 0.08


def test_too_few_episodes_give_no_interval_for_the_probability_of_improvement():
    (cells,) = simulations.experiments({"a": 0, "b": 1}, 4, 2, 1)
    _, second = aggregates(*next(comparable_lines(in_memory(cells).grids[0])))
    assert list(np.isnan(second.improvement)) == [False, True, True]


@pytest.mark.parametrize(
    ("means", "instances", "episodes"),
    [
        ([0, 0], 5, 5),
        pytest.param([0, 0.5, 1], 4, 5, marks=pytest.mark.slow),
        pytest.param([0, 1], 2, 40, marks=pytest.mark.slow),
    ],
)
def test_the_interval_of_the_probability_of_improvement(means, instances, episodes):
    assert (
        0 < simulations.misses_of_improvement(means, instances, episodes, 400) <= most_misses(400)
    )


@pytest.mark.slow
def test_the_intervals_of_the_interquartile_mean_and_the_profile():
    assert max(simulations.misses_of_aggregates([0, 0.5], 4, 5, 150)) <= most_misses(150)


@pytest.mark.slow
@pytest.mark.parametrize("rewards", [[0, 1, 2], [0, 1, 2, 2], [0, 0, 2]])
def test_the_intervals_of_scores_cover_the_truth(rewards):
    misses, widths = simulations.misses_of_scores(rewards, 5, 10, 200)
    assert max(misses) <= most_misses(200)
    assert max(widths) < 0.4
