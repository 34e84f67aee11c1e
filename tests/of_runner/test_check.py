"""`mdp-runner check` on planners."""

from pathlib import Path

import pytest

from planners import solve
from runner.check.problems import Orchard, River, Ties, Workshop
from tests.of_runner.commands import check

PLANNERS = """
import random
import time


class Sound:
    def act(self, problem, state, budget, rng):
        actions = problem.actions(state)
        return actions[rng.integers(len(actions))]


class Illegal:
    def act(self, problem, state, budget, rng):
        return "teleport"


class Late(Sound):
    def act(self, problem, state, budget, rng):
        time.sleep(0.02 if budget.window else 0)
        return super().act(problem, state, budget, rng)


class Greedy(Sound):
    def act(self, problem, state, budget, rng):
        action = super().act(problem, state, budget, rng)
        problem.rollouts(state, rng, 5000, 1, action)
        return action


class Unseeded:
    def act(self, problem, state, budget, rng):
        return random.SystemRandom().choice(problem.actions(state))


class Hashing:
    def act(self, problem, state, budget, rng):
        return min(problem.actions(state), key=hash)
"""


@pytest.fixture(autouse=True)
def module():
    Path("theirs.py").write_text(PLANNERS)


def test_the_problems_have_the_optima_that_were_worked_by_hand():
    values = [solve(River()), solve(Orchard()), solve(Workshop(), horizon=3), solve(Ties())]
    assert values == pytest.approx([3, 6, 9, 30])


@pytest.mark.slow
def test_a_sound_but_weak_planner_gets_a_remark_and_passes(capsys):
    assert check(["theirs:Sound"]) == 0
    printed = capsys.readouterr().out
    assert "falls short of the optimum" in printed
    assert "no mistake found" in printed


@pytest.mark.parametrize(
    ("planner", "budget", "mistake"),
    [
        ("Illegal", "windows=1ms", "'teleport' is not applicable"),
        ("Late", "windows=1ms", "overruns its window"),
        pytest.param(
            "Greedy", "samples=100", "draws more samples than its budget", marks=pytest.mark.slow
        ),
        pytest.param(
            "Unseeded", "iterations=1", "do not depend on the seed alone", marks=pytest.mark.slow
        ),
        pytest.param(
            "Hashing", "iterations=1", "other results in a second process", marks=pytest.mark.slow
        ),
    ],
)
def test_a_mistake_is_reported(planner, budget, mistake, capsys):
    assert check([f"theirs:{planner}", budget, "episodes=6"]) == 1
    assert mistake in capsys.readouterr().out
