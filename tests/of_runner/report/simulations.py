"""How often reports are wrong, in experiments whose truth is known. All are seeded."""

import numpy as np
from scipy import integrate, stats

from runner.report.statistics.aggregates import BINS, aggregates, comparable_lines, improvements
from runner.report.statistics.scoring import normalised, scoreboards
from tests.of_runner.report.in_memory import bold, in_memory

NOISES = {  # each has mean 0 and variance 1
    "normal": lambda rng, size: rng.normal(size=size),
    "skewed": lambda rng, size: rng.exponential(size=size) - 1,
    "coin": lambda rng, size: rng.choice([-1.0, 1.0], size),
}


def experiments(means, instances, episodes, trials, *, shared=0.5, noise="normal"):
    """Yield costs of variance 1 by (instance, planner), of which `shared` is common to all."""
    rng, draw = np.random.default_rng(0), NOISES[noise]
    for _ in range(trials):
        world = shared**0.5 * draw(rng, (instances, episodes))
        yield {
            (f"i{number}", name): mean + world[number] + (1 - shared) ** 0.5 * draw(rng, episodes)
            for number in range(instances)
            for name, mean in means.items()
        }


def share_of_false_losses(means, *size, **options):
    """How often the last line has bold figures, and a truly best planner is not among them."""
    names = {f"p{number}": mean for number, mean in enumerate(means)}
    best = {name for name, mean in names.items() if mean == min(means)}
    winners = [_last_bold(cells) for cells in experiments(names, *size, **options)]
    return np.mean([bool(found) and not best <= found for found in winners])


def share_of_sole_wins(means, *size, **options):
    """How often the first planner alone is bold on the last line."""
    names = {f"p{number}": mean for number, mean in enumerate(means)}
    return np.mean(
        [bold(in_memory(it))[-1] == {"p0"} for it in experiments(names, *size, **options)]
    )


def _last_bold(cells):
    return in_memory(cells).grids[0].lines[-1].verdict.best


def misses_of_improvement(means, *size, **options):
    """The share of experiments in which any planner's interval misses, for normal costs."""
    names, misses = {f"p{number}": mean for number, mean in enumerate(means)}, []
    for cells in experiments(names, *size, **options):
        (first, _), *others = improvements(*_lines(cells)).items()
        truths = [stats.norm.cdf((names[first] - names[name]) / 2**0.5) for name, _ in others]
        misses.append(any(map(_misses, (figures for _, figures in others), truths)))
    return np.mean(misses)


def _lines(cells):
    return next(comparable_lines(in_memory(cells).grids[0]))


def misses_of_aggregates(means, instances, episodes, trials, **options):
    """The shares of experiments in which the interquartile mean and the profile of `p1` miss.

    The truth is for normal costs, on the scale that the experiment's best and worst episodes set.
    """
    names, misses = {f"p{number}": mean for number, mean in enumerate(means)}, []
    for cells in experiments(names, instances, episodes, trials, **options):
        costs = np.reshape(list(cells.values()), (instances, -1))
        levels = np.linspace(0, 1, 401)[:, None]
        limits = costs.max(axis=1) - levels * np.ptp(costs, axis=1)
        profile = stats.norm.cdf(limits - names["p1"]).mean(axis=1)
        middle = integrate.trapezoid(2 * (profile.clip(0.25, 0.75) - 0.25), levels[:, 0])
        (own,) = (it for it in aggregates(*_lines(cells)) if it.planner == "p1")
        misses.append(
            [
                _misses(own.interquartile_mean, middle),
                _misses(own.profile[:, BINS // 2], profile[200]),
            ]
        )
    return np.mean(misses, axis=0)


def misses_of_scores(rewards, instances, episodes, trials, **options):
    """For each planner, the share of experiments in which its overall interval misses.

    The first of `rewards` is the baseline's. Also returns the intervals' mean widths.
    """
    names = {f"p{number}": -reward for number, reward in enumerate(rewards)}
    truths = normalised(np.array(rewards, float), np.arange(len(rewards)) == 0)
    facts, found = {"score": {"group": "all", "baselines": ["p0"]}}, []
    for cells in experiments(names, instances, episodes, trials, **options):
        (board,) = scoreboards(in_memory(cells, facts=facts))
        found.append(
            [
                (_misses((it.score, it.low, it.high), truth), it.high - it.low)
                for it, truth in zip(board.rows[-1], truths, strict=True)
            ]
        )
    return np.mean(found, axis=0)[1:].T


def _misses(figures, truth):
    _, low, high = figures
    assert not np.isnan(low)
    return not low - 1e-9 <= truth <= high + 1e-9
