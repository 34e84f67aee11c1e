"""What a worker records about a planner, beside its costs."""

import json
import sys
from pathlib import Path

import pytest

from runner.command import RunnerError
from tests.of_runner.commands import run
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


class Prepared(Remembering):
    def prepare(self, problem):
        self.values = {}


class Steady:
    def prepare(self, problem):
        self.table = list(range(100))

    def act(self, problem, state, budget, rng):
        return problem.actions(state)[0]

    def close(self):
        with open("closed", "a") as file:
            file.write(".")


class Sampler:
    def __init__(self, calls=None, column="tries"):
        self.calls, self.column = calls, column

    def act(self, problem, state, budget, rng):
        action = problem.actions(state)[0]
        for _ in range(self.calls) if self.calls else budget:
            problem.sample(state, action, rng)
        budget.record(**{self.column: budget.done})
        return action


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
        return {min(state + 1, 5): 1.0}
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
    assert run([*LAKE, *planner, "episodes=1", "workers=0", "out=out"]) == 1
    state = capsys.readouterr().out.partition("the state is ")[2].splitlines()[0]
    saved = json.dumps(json.loads(Path("out/sweep.json").read_text()))
    assert f"at step 2, in state {state}" in saved
    assert "in episode 0" in saved


@pytest.mark.slow
def test_no_planner_gets_the_tables_that_another_has_filled():
    def calls(*planners):
        Path("calls").write_text("")
        problem = ["domain=python", "instances=[counting:Counting]", "episodes=2", "iterations=9"]
        sweep(*problem, f"planners=[{','.join(planners)}]", out="-".join(planners))
        return len(Path("calls").read_text())

    one = calls("aot_random")
    assert calls("aot_random", "aot_zero") >= one + 3  # the second asks for each state again


@pytest.mark.parametrize(("planner", "learns"), [("Prepared", True), ("Steady", False)])
def test_under_a_window_a_kept_planner_has_runs_only_if_it_changes(planner, learns):
    sweep(*LAKE, f"planners=[theirs:{planner}]", "windows=1s", "episodes=3")  # and none is starved
    assert ("are over 3 runs" in report()) == learns


def test_a_kept_planner_is_closed_once_for_each_instance():
    lakes = ["domain=sailing", "instances=[3,4]"]
    sweep(*lakes, "planners=[theirs:Steady]", "iterations=[1,2]", "episodes=3")
    assert Path("closed").read_text() == ".."


def test_a_users_samples_are_counted_and_its_numbers_become_columns():
    table = sweep(*LAKE, "planners=[theirs:Sampler,random]", "samples=[7]", "episodes=5")
    own, others = table[table.planner == "Sampler"], table[table.planner == "random"]
    assert (own.samples == 7).all()
    assert (own.samples_done == 7 * own.decisions).all()
    assert (own.tries == 7).all()
    assert others.samples.isna().all()
    assert others.tries.isna().all()


def test_a_planner_that_ignores_its_samples_is_marked():
    sweep(*LAKE, "planners=[theirs:Sampler]", "planner.calls=50", "samples=[7]", "episodes=5")
    assert "took 50 samples" in report()


@pytest.mark.parametrize("column", ["cost", "steps", "planner"])
def test_a_recorded_number_cannot_replace_a_column(column):
    planner = ["planners=[theirs:Sampler]", f"planner.column={column}", "samples=[2]"]
    assert run([*LAKE, *planner, "episodes=1", "workers=0", "out=out"]) == 1
    assert f"already have a column {column}" in Path("out/sweep.json").read_text()


def test_under_samples_the_seed_alone_decides_and_each_budget_is_a_cell():
    arguments = [*LAKE, "planners=[uct_random,aot_random]", "samples=[200,400]", "iterations=200"]
    whole = sweep(*arguments, "episodes=6")
    sweep(*arguments, "episodes=2", out="parts")
    parts = sweep(*arguments, "episodes=6", out="parts")
    assert whole.cell.nunique() == 6
    columns = ["cell", "episode", "cost", "samples_done"]
    assert sorted(whole[columns].values.tolist()) == sorted(parts[columns].values.tolist())


def test_a_comment_is_no_change_of_code():
    def run_after_edit(old, new, episodes):
        Path("theirs.py").write_text(PLANNERS.replace(old, new))
        sys.modules.pop("theirs", None)
        return sweep(*LAKE, "planners=[theirs:Forgetting]", "iterations=1", f"episodes={episodes}")

    run_after_edit("", "", 1)
    assert len(run_after_edit("import time", "# a remark\nimport time  # another\n", 2)) == 2
    with pytest.raises(RunnerError, match="code has changed"):
        run_after_edit("0.03", "0.04", 3)
