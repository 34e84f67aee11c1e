"""Racing, on problems whose true costs are known. No worker takes part."""

from functools import partial

import numpy as np
import pytest

from runner.config.ranges import parse_range
from runner.tuning.candidates import Outcome
from runner.tuning.proposals import propose
from runner.tuning.race import Race


def run(play, text, *, instances=1, budget=900, seed=0):
    """Race the option `x`. `play` gets it, None for the present setting, and some pairs."""
    race = Race(instances, budget, partial(propose, {"x": parse_range("x", text)}, seed))
    while race.requests:
        candidate, pairs = race.requests[0]
        assert len(candidate.missing(pairs)) == len(pairs)
        outcome = play(candidate.setting.get("x"), pairs)
        is_plain = isinstance(outcome, np.ndarray)
        race.report(Outcome(outcome, np.zeros(len(pairs), bool)) if is_plain else outcome)
    assert race.spent <= budget
    return race


def winner(*arguments, **options):
    return run(*arguments, **options).leader.setting.get("x")


@pytest.mark.parametrize("budget", [40, 41, 100, 333, 1000])
@pytest.mark.parametrize("instances", [1, 7, 60])
def test_the_budget_is_spent_but_never_exceeded(budget, instances):
    rng = np.random.default_rng(0)
    race = run(
        lambda x, pairs: 9 + rng.random(len(pairs)),
        "interval(0,1)",
        instances=instances,
        budget=budget,
    )
    assert race.spent == sum(it.episodes for it in race.candidates) > budget - 4


def test_a_clearly_worse_setting_stops_early():
    noise = np.random.default_rng(0).normal(0, 30, 900)  # common to all settings
    race = run(lambda x, pairs: 100 + (x or 0) + noise[pairs], "choice(-1,1,2,3,40,50)")
    played = {it.setting.get("x"): it.episodes for it in race.candidates}
    assert race.leader.setting == {"x": -1}
    assert len(played) == 7
    assert max(played[40], played[50]) < 10 < 100 < played[-1]


def test_a_rare_disaster_counts():
    """Each unit of risk saves 1 in a usual episode, and costs 5 on average."""
    risks = []
    for seed in range(10):
        luck = np.random.default_rng(seed).random(3000)

        def play(x, pairs, luck=luck):
            risk = 1 if x is None else x
            return 2.0 - risk + 100 * (luck[pairs] < 0.05 * risk)

        risks.append(winner(play, "choice(0,0.4,0.5,0.6,0.7,0.8,0.9)", budget=3000, seed=seed))
    assert risks.count(0) >= 8  # a series of 100 may hold no disaster of a less risky setting


def test_a_costly_instance_counts_no_more_than_a_cheap_one():
    """Setting 1 gains 2% on the first instance and loses 20% on the second."""
    costs = {None: (1000.0, 1.0), 1: (980.0, 1.2), 2: (1020.0, 0.8)}
    assert winner(lambda x, pairs: np.take(costs[x], pairs % 2), "choice(1,2)", instances=2) == 2


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "fault", ["fails", "fails late", "is truncated at times", "is over budget"]
)
def test_a_faulty_setting_does_not_win_by_its_low_cost(fault, sign):
    def play(x, pairs):
        costs = np.full(len(pairs), sign * 10.0 - {None: 0, "sound": 1, "faulty": 5}[x])
        if x != "faulty":
            return costs
        if fault == "fails" or (fault == "fails late" and pairs.max() > 60):
            return None
        is_truncated = (pairs % 10 == 9) & (fault == "is truncated at times")
        return Outcome(costs, is_truncated, overrun=int(fault == "is over budget"))

    assert winner(play, "choice(sound,faulty)") == "sound"


def test_the_present_setting_stays_unless_another_is_better():
    assert winner(lambda x, pairs: 1.0 + pairs % 3, "interval(0,1)", budget=200) is None


def test_another_setting_wins_if_the_present_one_fails():
    assert winner(lambda x, pairs: x and x + 0.0 * pairs, "choice(3,2,4)") == 2


def test_a_planner_that_always_fails_is_soon_given_up():
    race = run(lambda x, pairs: None, "interval(0,1)", budget=100_000)
    assert race.leader is None
    assert len(race.candidates) < 20
