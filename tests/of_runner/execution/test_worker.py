"""What a worker records about a planner, beside its costs."""

import json
from pathlib import Path

import pytest

from runner.cli import main
from tests.of_runner.driving import sweep

LAKE = ["domain=sailing", "instances=[4]"]
PLANNERS = """
import random
import time


class Remembering:
    values = {}

    def act(self, problem, state, budget, rng):
        def q(action):
            outcomes = problem.transitions(state, action)
            onward = sum(p * self.values.get(s, 0.0) for s, p in outcomes)
            return problem.cost(state, action) + problem.discount * onward

        best = min(problem.actions(state), key=q)
        self.values[state] = q(best)
        return best


class Forgetting(Remembering):
    def __init__(self):
        self.values = {}


class Unseeded:
    def act(self, problem, state, budget, rng):
        return random.SystemRandom().choice(problem.actions(state))


class SlowToMake(Forgetting):
    def __init__(self):
        super().__init__()
        time.sleep(0.03)


class Stumbles:
    def __init__(self, how):
        self.how, self.steps = how, 0

    def act(self, problem, state, budget, rng):
        self.steps += 1
        if self.steps == 2:
            print("the state is", state)
            return 1 / 0 if self.how == "raises" else "teleport"
        return problem.actions(state)[0]
"""
COUNTING = """
from pathlib import Path


class Counting:
    max_steps, finite_horizon = 3, True

    def initial_state(self):
        return 0

    def actions(self, state):
        return ["on"]

    def cost(self, state, action):
        return 1

    def transitions(self, state, action):
        with Path("calls").open("a") as calls:
            calls.write(".")
        return {state + 1: 1.0}
"""


@pytest.fixture(autouse=True)
def modules():
    Path("theirs.py").write_text(PLANNERS)
    Path("counting.py").write_text(COUNTING)


def report():
    return " ".join(Path("out/report/table.md").read_text().split())


@pytest.mark.parametrize(
    ("planner", "budget", "warning"),
    [
        ("Remembering", "iterations=1", "do not depend on the seed alone"),
        ("Unseeded", "iterations=1", "do not depend on the seed alone"),
        ("Remembering", "windows=1ms", "keeps something between episodes"),
    ],
)
def test_a_planner_that_depends_on_more_than_its_seed_is_named(planner, budget, warning):
    sweep(*LAKE, f"planners=[theirs:{planner}]", budget, "episodes=10")
    assert warning in report()


@pytest.mark.parametrize("budget", ["iterations=1", "windows=1ms"])
def test_a_planner_that_starts_each_episode_afresh_gets_no_warning(budget):
    sweep(*LAKE, "planners=[theirs:Forgetting]", budget, "episodes=10")
    assert "seed alone" not in report()
    assert "between episodes" not in report()


def test_making_a_planner_is_set_up():
    table = sweep(*LAKE, "planners=[theirs:SlowToMake,random]", "iterations=1", "episodes=2")
    assert (table.query("planner == 'SlowToMake'").setup_s >= 0.03).all()
    assert table.setup_s.notna().all()


@pytest.mark.parametrize("how", ["raises", "cheats"])
def test_an_error_names_its_episode_step_and_state(how, capsys):
    planner = ["planners=[theirs:Stumbles]", f"planner.how={how}", "iterations=1"]
    assert main([*LAKE, *planner, "episodes=1", "workers=0", "out=out"]) == 1
    state = capsys.readouterr().out.partition("the state is ")[2].splitlines()[0]
    saved = json.dumps(json.loads(Path("out/sweep.json").read_text()))
    assert f"at step 2, in state {state}" in saved
    assert "in episode 0" in saved


def test_no_planner_gets_the_tables_that_another_has_filled():
    def calls(*planners):
        Path("calls").write_text("")
        problem = ["domain=python", "instances=[counting:Counting]", "episodes=2", "iterations=9"]
        sweep(*problem, f"planners=[{','.join(planners)}]", out="-".join(planners))
        return len(Path("calls").read_text())

    one = calls("aot_random")
    assert calls("aot_random", "aot_zero") >= one + 3  # the second asks for each state again
