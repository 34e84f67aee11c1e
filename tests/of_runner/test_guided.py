"""Sweeps of searches with a user's guide or parts, and the decisions that a sweep saves."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import runner
from domains import InputError, Sailing
from planners import Puct
from runner.command import RunnerError
from tests.of_runner.commands import replay, tune
from tests.of_runner.driving import manifest, rows, sweep
from tests.shared import ROOT

NET = """
import numpy as np

class Net:
    def __init__(self, weights="w.npy", factor=1.0):
        self.slope = factor * np.load(weights)

    def evaluate(self, problem, states):
        return self.slope * np.array([6 - boat.x - boat.y for boat in states]), None

class First:
    def act(self, problem, state, budget, rng):
        return problem.actions(state)[0]

class Trained(Net):
    def prepare(self, problem, setup, rng):
        self.slope = self.slope * setup.run
"""
LAKE = ["domain=sailing", "instances=[4]", "iterations=[20]", "episodes=4"]


@pytest.fixture(autouse=True)
def net():
    Path("net.py").write_text(NET)
    np.save("w.npy", 2.0)


def planners(*entries):
    Path("mine.yaml").write_text(yaml.safe_dump({"planners": list(entries)}))
    return ["sweep_file=mine.yaml", *LAKE]


def decisions():
    return pd.read_parquet("out/decisions").sort_values(["planner", "episode", "step"])


def test_guides_are_named_swept_and_labelled():
    table = sweep(
        *planners(
            {"name": "puct", "guide": "net:Net", "factor": [0, 1]},
            {"name": "gumbel", "guide": {"name": "net.Net", "weights": "w.npy"}},
            {"name": "aot_guided", "guide": "net:Net"},
            "aot_guided",
        )
    )
    assert set(table.planner) == {
        "puct(factor=0,guide=Net)",
        "puct(factor=1,guide=Net)",
        "gumbel(guide=Net(weights=w.npy))",
        "aot_guided(guide=Net)",
        "aot_guided",
    }
    means = table.groupby("planner").cost.mean()
    assert means["puct(factor=1,guide=Net)"] != means["puct(factor=0,guide=Net)"]


@pytest.mark.parametrize("changed", ["w.npy", "net.py"])
def test_a_change_of_a_guides_weights_or_code_stops_the_sweep(changed):
    arguments = planners({"name": "puct", "guide": "net:Net"})
    sweep(*arguments)
    sweep(*arguments, "episodes=5")
    if changed == "w.npy":
        np.save(changed, 3.0)
    else:
        Path(changed).write_text(NET.replace("6 -", "7 -"))
    with pytest.raises(RunnerError, match=changed):
        sweep(*arguments, "episodes=6")


def test_a_guide_that_trains_has_runs_and_knows_which_it_is():
    trained = {"name": "puct", "label": "trained", "guide": "net:Trained", "runs": 2}
    plain = {"name": "puct", "guide": "net:Net", "factor": [0, 1]}
    table = sweep(*planners(trained, plain)).pivot(
        index="episode", columns="planner", values="cost"
    )
    for run in (0, 1):
        assert table["trained"][run::2].equals(table[f"puct(factor={run},guide=Net)"][run::2])


def test_a_replay_runs_a_guide_only_if_it_is_trusted(capsys):
    sweep(*planners({"name": "puct", "guide": "net:Net"}))
    with pytest.raises(InputError, match="add --trust"):
        replay(["out"])
    assert replay(["out", "--trust", "--search", "1"]) == 0
    assert "as saved" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"name": "puct", "guide": "nett:Net"}, "no module 'nett'"),
        ({"name": "puct", "guide": "Net"}, "not an import path"),
        ({"name": "puct", "guide": {"weights": "w.npy"}}, "needs the key `name`"),
        ({"name": "puct", "guide": {"name": {"name": "net:Net"}}}, "not an import path"),
        ({"name": "puct", "guide": "net:Net", "facter": 2}, "unknown option 'facter'"),
        ({"name": "puct", "guide": "net:Net", "weights": "no.npy"}, "no.npy"),
        ({"name": "uct_random", "backup": "maxx"}, "backup must be 'mean'"),
        ({"name": "rolling_plan", "guide": "net:Net"}, "unknown option 'guide'"),
    ],
)
def test_a_wrong_guide_is_refused_before_the_sweep(entry, message):
    with pytest.raises(InputError, match=message):
        sweep(*planners(entry))
    assert not Path("out").exists()


def test_a_guide_may_be_an_object_in_python():
    class Slope:
        def __init__(self, slope):
            self.slope = slope

        def evaluate(self, problem, states):
            return [self.slope * (6 - boat.x - boat.y) for boat in states], None

    given = {"object": Puct(guide=Slope(2.0)), "file": {"name": "puct", "guide": "net:Net"}}
    runner.sweep(instances=[Sailing(4)], planners=given, iterations=20, workers=0, out="out")
    costs = rows().pivot(index="episode", columns="planner", values="cost")
    assert costs["object"].equals(costs["file"])


@pytest.mark.slow
def test_the_example_of_parts_runs_and_a_parts_argument_is_tuned():
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    table = sweep("sweep_file=parts.yaml", "episodes=2", out="parts")
    assert {"thompson", "power_mean(power=16)"} < set(table.planner)
    power = {"name": "uct_random", "label": "power_mean", "backup": "power_mean:power_mean"}
    ranges = ["planner.power=interval(1,8)", "tune.instances=[5]", "tune.episodes=60"]
    assert tune([*planners(power), *ranges, "workers=0", "out=out"]) == 0
    assert 1 <= yaml.safe_load(Path("out/tuned/power_mean_tuned.yaml").read_text())["power"] <= 8


def test_saved_decisions_add_up_to_their_episodes():
    arguments = planners("puct", "gumbel", "aot_random", "random", "net:First")
    table = sweep(*arguments, "save_decisions=true")
    assert table.cost.equals(sweep(*arguments, out="plain").cost)
    lake = Sailing(4)
    for (cell, episode), steps in decisions().groupby(["cell", "episode"]):
        (row,) = table[(table.cell == cell) & (table.episode == episode)].itertuples()
        assert steps.step.tolist() == list(range(row.steps))
        assert steps.cost_to_come.iloc[0] == pytest.approx(row.cost)
        for step in steps.itertuples():
            x, y, *wind = step.features
            state = (int(x), int(y), wind.index(1))
            actions = lake.actions(state)
            assert list(step.actions) == list(map(repr, actions))
            assert step.cost == lake.cost(state, actions[step.action])
            assert step.policy.sum() == pytest.approx(1)
            if row.planner in ("puct", "gumbel"):
                assert step.visits.sum() == 20
                assert step.visits[step.action] == step.visits.max()
            else:
                assert (step.visits, step.policy[step.action]) == (None, 1)


def test_decisions_follow_their_episodes_when_a_sweep_goes_on_or_starts_afresh():
    def is_in_step():
        saved = decisions().groupby("episode").size()
        return saved.tolist() == rows().steps.tolist()

    arguments = [*planners({"name": "puct", "guide": "net:Net"}), "save_decisions=true"]
    sweep(*arguments)
    (first,) = Path("out/decisions").iterdir()
    shutil.copy(first, first.with_stem("part-repeat"))
    first.with_stem("part-damaged").write_text("half a file")
    sweep(*arguments, "episodes=6")
    assert is_in_step()
    np.save("w.npy", 0.0)
    sweep(*arguments, "episodes=3", "on_code_change=afresh")
    assert is_in_step()
    assert len(manifest()["cells"]) == 1


@pytest.mark.slow
def test_the_alphazero_example_learns():
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    from alphazero import contest, learn

    problem = {"domain": "rddl", "instances": "SysAdmin_MDP_ippc2011/1", "workers": 0}
    guide = learn(problem, Path("loop"), generations=2, episodes=40)
    contest(problem, guide, Path("out"), samples=500, episodes=50)
    rewards = rows().groupby("planner").reward.mean()
    assert rewards["gumbel"] > rewards["uct_random"] + 20
