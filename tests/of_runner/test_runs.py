"""Planners that train or learn: several runs, and errors that cover what a training adds."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from runner.report import RunnerError, compare, load, render, scores, summarise
from tests.of_runner.commands import replay
from tests.of_runner.driving import command, manifest, rows, sweep
from tests.of_runner.report.in_memory import in_memory
from tests.shared import ROOT

TRAINING = """
import itertools, os, time

class Dial:
    max_steps = 1
    def initial_state(self): return 0
    def actions(self, state): return range(1000)
    def sample(self, state, action, rng): return 0, action + rng.random() / 2

def note(name):
    with open("set-ups", "a") as file:
        print(name, file=file)

class Trains:
    def prepare(self, problem, rng):
        note("Trains")
        self.choice = int(rng.integers(1000))
    def act(self, problem, state, budget, rng): return self.choice

class Tabulates:
    def prepare(self, problem): note("Tabulates")
    def reset(self): self.seen = []
    def act(self, problem, state, budget, rng):
        self.seen.append(rng.random())
        return 0

class Learns:
    def __init__(self, pause=0): self.pause = pause
    def prepare(self, problem): self.played = 0
    def act(self, problem, state, budget, rng):
        time.sleep(self.pause)
        self.played += 1
        return self.played

class Shares:
    played = [0]
    def act(self, problem, state, budget, rng):
        type(self).count = getattr(self, "count", 0) + 1
        return self.count
"""
DIAL = ["domain=python", "instances=[training:Dial]"]
LAMPS = ["domain=rddl", f"instances={ROOT / 'tests/of_planners/outside/lamps.rddl'}"]


@pytest.fixture(autouse=True)
def training(monkeypatch):
    # The search for mistakes in a problem, which has tests of its own, takes seconds on the dial.
    monkeypatch.setattr("domains.python.domain.check", lambda *_, **__: 0)
    Path("training.py").write_text(TRAINING)


def summary(out="out"):
    return summarise(load(out)).set_index("planner")


@pytest.mark.parametrize("budget", ["iterations=1", "windows=1s"])
def test_a_planner_that_trains_has_ten_runs_and_others_pay_nothing(budget):
    table = sweep(*DIAL, "planners=[training:Trains,training:Tabulates]", budget)
    assert sorted(Path("set-ups").read_text().split()) == ["Tabulates"] + ["Trains"] * 10
    trained = table[table.planner == "Trains"]
    assert list(trained.run) == [episode % 10 for episode in range(30)]
    choices = trained.cost.astype(int).groupby(trained.run)
    assert (set(choices.nunique()), choices.first().nunique()) == ({1}, 10)
    assert summary().se["Trains"] == pytest.approx(trained.groupby("run").cost.mean().sem())
    assert summary().se["Tabulates"] == pytest.approx(table[table.run.isna()].cost.sem())
    assert "The errors of Trains on Dial are over 10 runs" in repr(load("out"))


def test_runs_continue_and_replay_with_their_seeds(capsys):
    keys = [*DIAL, "planners=[training:Trains]"]
    sweep(*keys, "episodes=4", "runs=3")
    assert sweep(*keys, "episodes=9").cost.equals(
        sweep(*keys, "episodes=9", "runs=3", out="b").cost
    )
    assert replay(["out", "episode=5", "--trust"]) == 0
    assert capsys.readouterr().out.endswith("as saved\n")
    with pytest.raises(RunnerError, match="was played with runs=3"):
        sweep(*keys, "runs=5")
    assert sweep(*keys, "runs=5", "on_code_change=afresh").run.nunique() == 5
    assert set(sweep(*keys, "seed=1", out="c").cost.astype(int)) != set(rows().cost.astype(int))


def test_one_run_is_marked():
    sweep(*DIAL, "planners=[{name:training.Trains,runs:1},training:Shares]", "windows=1s")
    assert summary().learns.all()
    assert "may keep what it learns, so errors are low: all entries" in repr(load("out"))


@pytest.mark.parametrize("budget", ["iterations=1", "windows=1s"])
def test_a_planner_that_is_found_to_learn_is_played_again_in_runs(budget):
    table = sweep(*DIAL, "planners=[training:Learns]", budget)
    assert list(table.cost.astype(int)) == [1 + episode // 10 for episode in range(30)]
    assert summary()[["runs", "learns"]].values.tolist() == [[10, False]]


@pytest.mark.slow
def test_a_run_stays_on_one_worker_however_long_it_takes():
    planners = "planners=[{name:training.Learns,pause:0.4}]"
    keys = ["runs=2", "episodes=14", "iterations=1", "workers=2", "out=out"]
    assert command("runner", *DIAL, planners, *keys).returncode == 0
    assert list(rows().cost.astype(int)) == [1 + episode // 2 for episode in range(14)]


def test_our_planners_have_runs_only_where_they_train():
    learnt = "{name:aot_learnt,training:300,practice:0}"
    racing = "{name:recommended,label:racing,solver_mb:0,training:300}"
    table = sweep(*LAMPS, f"planners=[{learnt},{racing},recommended]", "iterations=1", "runs=5")
    assert list(summary().runs.fillna(0)) == [5, 5, 0]
    assert list(table.groupby("planner").size()) == [30] * 3


@pytest.mark.slow
def test_each_run_of_an_outside_planner_is_a_process_with_its_own_seed():
    Path("seeded.py").write_text(
        "import json, sys\nfor line in sys.stdin:\n"
        "    act = {'type': 'act', 'action': int(sys.argv[1]) % 1000}\n"
        "    print(json.dumps(act if 'decide' in line else {'type': 'ready'}), flush=True)"
    )
    planners = f"planners=[{{name:program,command:['{sys.executable}',seeded.py,'{{seed}}']}}]"
    sweep(*DIAL, planners, "runs=3", "episodes=3", "iterations=1")
    choices = sweep(*DIAL, planners, "episodes=6", "iterations=1").cost.astype(int).tolist()
    assert choices[:3] == choices[3:]
    assert len(set(choices)) == 3


@pytest.mark.slow
def test_a_target_error_is_that_of_the_runs():
    keys = ["planners=[training:Trains]", "target_error=30", "max_episodes=600"]
    assert len(sweep(*DIAL, *keys)) == 600  # by its episodes' spread, 200 would do


def test_a_learner_in_an_old_folder_stays_one_run():
    sweep(*DIAL, "planners=[training:Learns]", "runs=1", "episodes=3", "iterations=1")
    content = manifest() | {"format": 3}
    for cell in content["cells"].values():
        cell |= {"runs": None, "learns": True}
    Path("out/sweep.json").write_text(json.dumps(content))
    assert sweep(*DIAL, "planners=[training:Learns]", "iterations=1").run.isna().all()
    assert summary()[["runs", "learns"]].values.tolist() == [[1, True]]


def with_runs(cells, **facts):
    results = in_memory(cells, **facts)
    records = results.contents.manifest.cells
    records |= {key: replace(one, runs=10) for key, one in records.items() if "net" in key}
    return results


@pytest.mark.parametrize("episodes", [30, 45])
def test_intervals_cover_where_trainings_differ_more_than_episodes(episodes):
    rng, covered = np.random.default_rng(0), []
    for _ in range(1000):
        luck, run = rng.normal(size=episodes), np.arange(episodes) % 10
        trained = [luck + 3 * rng.normal(size=10)[run] + rng.normal(size=episodes) for _ in "ab"]
        cells = {("x", "net a"): trained[0], ("x", "net b"): trained[1], ("x", "plain"): luck}
        first, second, plain = with_runs(cells).cells
        estimates = first.plain, first.minus(second), first.minus(plain)
        covered.append([low <= 0 <= high for low, high in (e.interval(0.05) for e in estimates)])
    assert (np.mean(covered, axis=0) >= 0.93).all()
    assert (np.mean(covered, axis=0) <= 0.98).all()


def test_a_lucky_training_wins_neither_a_comparison_nor_a_gap_in_the_score():
    rng, run = np.random.default_rng(0), np.arange(200) % 10
    lucky = np.array([-30.0, *[0] * 9])[run] + rng.normal(size=200) - 20
    cells = {("x", "net"): lucky, ("x", "plain"): rng.normal(size=200) - 20}
    cells["x", "noop"] = np.zeros(200)
    facts = {"score": {"group": "g", "baselines": ["noop"]}}
    for results, is_shown in (
        (in_memory(cells, facts=facts), True),
        (with_runs(cells, facts=facts), False),
    ):
        assert (compare(results.select(planners=["net", "plain"])).verdict[0] == "win") == is_shown
        assert (
            scores(results).set_index(["group", "planner"]).gap_high["g", "plain"] < 0
        ) == is_shown


def test_runs_that_all_agree_are_treated_like_episodes_that_all_agree():
    results = with_runs({("x", "net"): np.ones(300), ("x", "plain"): np.full(300, 2.0)})
    assert "Where all 10 runs were equal" in render(results, "html")
