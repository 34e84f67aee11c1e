"""How many episodes random search needs to match racing, on a problem whose costs are known.

The problem is a shop that reorders `quantity` units when its stock is at `threshold` or below.
"""

import argparse
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray
from scipy.stats import poisson

from benchmarks.common import print_row
from runner.config.ranges import parse_range
from runner.tuning.proposals import propose
from runner.tuning.race import Outcome, Race, Setting

WEEKS = 26
DEMANDS = np.array([4, 6, 8])  # each instance's mean demand in a week
ORDERING = 12.0
HOLDING = 0.5
SHORTAGE = 8.0
MOST = {"threshold": 40, "quantity": 60}
PRESENT = {"threshold": 20, "quantity": 30}
SERIES = (3, 6, 12, 24, 48, 96)  # how many episodes random search may give each setting


def weekly(
    setting: Setting, stock: NDArray[np.int64], demand: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Return a week's cost, and the stock after it."""
    orders = stock <= setting["threshold"]
    left = stock + orders * setting["quantity"] - demand
    after = left.clip(min=0)
    return ORDERING * orders + HOLDING * after + SHORTAGE * (after - left), after


@cache
def exact_costs(threshold: int, quantity: int) -> NDArray[np.float64]:
    """Return each instance's expected cost, by backward induction."""
    demand = np.arange(40)
    stock = np.arange(threshold + quantity + 1)[:, None]
    costs, after = weekly({"threshold": threshold, "quantity": quantity}, stock, demand)
    values = np.zeros((len(DEMANDS), len(stock)))
    probabilities = poisson.pmf(demand, DEMANDS[:, None])
    for _ in range(WEEKS):
        values = np.einsum("isd,id->is", costs + values[:, after], probabilities)
    return values[:, 0]


@cache
def _best() -> tuple[NDArray[np.float64], float]:
    every = [
        exact_costs(threshold, quantity)
        for threshold in range(MOST["threshold"] + 1)
        for quantity in range(MOST["quantity"] + 1)
    ]
    scales = np.min(every, axis=0)
    return scales, float((every / scales).mean(axis=1).min())


def regret(setting: Setting) -> float:
    """How far a setting's exact cost is above the best one's, as a share."""
    scales, least = _best()
    return float((exact_costs(**setting) / scales).mean() / least - 1)


def play(setting: Setting, demands: NDArray[np.int64]) -> NDArray[np.float64]:
    stock = np.zeros(len(demands), np.int64)
    total = np.zeros(len(demands))
    for demand in demands.T:
        cost, stock = weekly(setting, stock, demand)
        total += cost
    return total


def draw_demands(rng: np.random.Generator, pairs: int) -> NDArray[np.int64]:
    return rng.poisson(np.resize(DEMANDS, pairs)[:, None], (pairs, WEEKS))


def racing(episodes: int, seed: int) -> Setting:
    ranges = {name: parse_range(name, f"int(interval(0,{most}))") for name, most in MOST.items()}
    race = Race(len(DEMANDS), episodes, partial(propose, ranges, seed))
    demands = draw_demands(np.random.default_rng(seed), episodes)
    while race.requests:
        candidate, pairs = race.requests[0]
        costs = play(PRESENT | candidate.setting, demands[pairs])
        race.report(Outcome(costs, np.zeros(len(pairs), bool)))
    assert race.leader
    return PRESENT | race.leader.setting


def random_search(episodes: int, series: int, seed: int) -> Setting:
    """Give each random setting the same `series` of episodes, and choose the best mean."""
    rng = np.random.default_rng(seed)
    demands = draw_demands(rng, series)
    settings = [PRESENT]
    for _ in range(episodes // series - 1):
        settings.append({name: int(rng.integers(most + 1)) for name, most in MOST.items()})
    scales = np.resize(_best()[0], series)
    return min(settings, key=lambda setting: (play(setting, demands) / scales).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=1000, help="of racing")
    parser.add_argument("--seeds", type=int, default=40)
    options = parser.parse_args()

    def summary(settings: list[Setting]) -> tuple[float, float]:
        regrets = 100 * np.array(list(map(regret, settings)))
        return float(regrets.mean()), float(regrets.std(ddof=1) / len(regrets) ** 0.5)

    seeds = range(options.seeds)
    print_row(["", "episodes", "best series", "cost above the best, %", "standard error"])
    raced = [racing(options.episodes, seed) for seed in seeds]
    print_row(["racing", options.episodes, "", *summary(raced)])
    for episodes in (options.episodes * times for times in (1, 3, 6)):
        found = {}
        for series in SERIES:
            found[series] = summary([random_search(episodes, series, seed) for seed in seeds])
        series = min(found, key=found.__getitem__)  # chosen with hindsight, in its favour
        print_row(["random search", episodes, series, *found[series]])


if __name__ == "__main__":
    main()
