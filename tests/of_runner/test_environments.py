"""Gymnasium's environments in sweeps, notebooks, replays and old folders."""

import shutil
from pathlib import Path

import gymnasium
import pytest

import runner
from domains import InputError
from runner.report import RunnerError, load, render
from tests.of_domains.gymnasium import envs
from tests.of_runner.commands import replay
from tests.of_runner.driving import rows, sweep
from tests.shared import ROOT

COINS = ["domain=gymnasium", "instances=[coins:HiddenCoins]", "episodes=5", "samples=[1000]"]


def test_seeing_the_state_must_be_asked_for_and_every_table_says_so():
    shutil.copy(envs.__file__, "coins.py")
    with pytest.raises(InputError, match=r"hides HiddenCoins\.coins"):
        sweep(*COINS, "planners=[random,uct_random]")
    assert set(sweep(*COINS, "planners=[uct_random]", "domain.observes=state").reward) == {5}
    for form in ("md", "tex", "html"):
        assert "planners see the whole state" in render(load("out"), form)


@pytest.mark.parametrize("workers", [0, pytest.param(2, marks=pytest.mark.slow)])
def test_environments_as_objects_classes_and_functions(workers):
    given = {"later": envs.SetLater(), "shaped": envs.Shaped(), "class": envs.Alias}
    given["function"] = envs.Scalarised
    keys = {"domain": {"max_steps": 5}, "planners": ["random", "uct_random"], "samples": [20]}
    for episodes in (2, 3):
        results = runner.sweep(
            instances=given, episodes=episodes, workers=workers, out="out", **keys
        )
    means = results.episodes.groupby("instance", observed=True).reward.mean()
    assert dict(means) == {"later": 35, "shaped": 15, "class": 15, "function": 10}
    assert len(results.episodes) == 24
    assert replay(["out", "instance=shaped", "planner=uct_random", "--trust"]) == 0


def test_a_replay_gives_the_seed_and_the_environments_pictures(capsys):
    sweep("domain=gymnasium", "instances=[CartPole-v1]", "planners=[random]", "episodes=1")
    capsys.readouterr()
    assert replay(["out", "picture=pole.png"]) == 0
    _, start, *steps, verdict = capsys.readouterr().out.splitlines()
    environment = gymnasium.make("CartPole-v1")
    eval(f"environment.{start.strip()}")
    ends = [environment.step(int(line[-1]))[2] for line in steps]
    assert (ends.index(True) + 1, verdict) == (len(steps), f"reward {len(steps)}, as saved")
    assert Path("pole.png").stat().st_size > 10_000


def test_old_rows_report_with_a_warning_and_continue_only_afresh():
    shutil.copytree(ROOT / "tests/fixtures/gymnasium-3", "out")
    warning = "On CartPole-v1, FrozenLake-v1, rows from before version 3 may be wrong"
    assert warning in render(load("out"), "md")
    with pytest.raises(RunnerError, match=r"(?s)may be wrong.*on_code_change=afresh"):
        sweep("sweep_file=out/sweep.yaml", "episodes=4", "on_code_change=keep")
    assert len(rows()) == 6
    sweep("sweep_file=out/sweep.yaml", "episodes=2", "on_code_change=afresh")
    assert len(sweep("sweep_file=out/sweep.yaml", "episodes=4")) == 8
    assert "may be wrong" not in render(load("out"), "md")
