"""Users' problems through the commands."""

import json
import shutil
from pathlib import Path

import pytest

from domains import InputError
from runner.command import RunnerError
from runner.report import load, summarise
from tests.of_runner.commands import replay
from tests.of_runner.driving import command, manifest, rows, sweep
from tests.shared import ROOT

LEASE = ["domain=python", "instances=[tests.problems:Lease]"]


@pytest.mark.slow
def test_a_real_end_in_a_sweep():
    planners = "planners=[optimal,aot_zero,uct_random,recommended,tests.problems:Countdown]"
    table = sweep(*LEASE, planners, "iterations=1000", "episodes=3")
    assert (set(table.reward), set(table.cut_off)) == ({4}, {False})
    assert sweep(
        *LEASE, "planners=[random]", "domain.finite_horizon=false", out="cut"
    ).cut_off.all()


def test_what_a_planner_must_say_stands_under_the_table(capsys):
    sweep(
        "domain=gymnasium",
        "instances=[Taxi-v4]",
        "domain.max_steps=300",
        "domain.discount=0.9",
        "domain.args.is_rainy=true",
        "planners=[{name:optimal,memory_mb:0.4}]",
        "episodes=2",
    )
    assert "plays the infinite-horizon policy" in capsys.readouterr().out


def test_an_option_that_gymnasium_refuses_is_one_line():
    with pytest.raises(InputError, match=r"^[^\n]*map_name[^\n]*$"):
        sweep("domain=gymnasium", "instances=FrozenLake-v1", "domain.args.map_name=5x5")


def as_format_1():
    content = manifest() | {"format": 1}
    for instance in content["instances"].values():
        instance["facts"] = {}
    Path("out/sweep.json").write_text(json.dumps(content))


def test_rows_from_before_real_ends_are_never_kept_beside_new_ones():
    before = sweep(*LEASE, "planners=[random,aot_zero]", "episodes=2")
    as_format_1()
    for choice in ("stop", "keep"):
        with pytest.raises(RunnerError, match="Lease in out come from a version that got such"):
            sweep(*LEASE, "planners=[optimal]", f"on_code_change={choice}")
    assert rows().equals(before)
    sweep(*LEASE, "planners=[optimal]", "episodes=2", "on_code_change=afresh")
    assert list(summarise(load("out")).episodes) == [2]
    assert len(list(Path("out/set-aside").iterdir())) == 1


def test_rows_that_were_right_may_be_kept():
    arguments = ["domain=python", "instances=[tests.problems:bog]", "planners=[random]"]
    before = sweep(*arguments, "episodes=2")
    as_format_1()
    assert set(before.plan_s) < set(sweep(*arguments, "episodes=3", "on_code_change=keep").plan_s)


@pytest.mark.slow
def test_compiled_code_follows_a_constant_wherever_it_comes_from():
    text = (ROOT / "examples/corridor.py").read_text()
    text = text.replace("costs[0] = 1.0", "costs[0] = STEP")
    text = text.replace("costs[1] = 1.0", "costs[1] = run_cost()")
    text += "\nfrom prices import STEP, run_cost\n"
    Path("corridor.py").write_text(text)
    prices = "import os\nfrom domains.compiled import compiled\nRUN = float(os.environ['RUN'])\n"
    prices += "@compiled\ndef run_cost():\n    return RUN\nSTEP = "
    solve = ["runner.solve", "domain=python", "instances=corridor:Corridor", "domain.args.length=2"]
    for step, run, value in (("1.0", "900", 2), ("100.0", "900", 200), ("100.0", "8", 10)):
        Path("prices.py").write_text(prices + step)
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("RUN", run)
            assert float(command(*solve).stdout.split()[-1]) == value


@pytest.mark.parametrize(
    ("cell", "instance", "message"),
    [
        (
            {"domain": "python"},
            {"source": "os:mkdir", "options": {"args.path": "made"}},
            r"run 'os:mkdir\(path=made\)'.*--trust",
        ),
        (
            {"domain": "other"},
            {"source": "os:mkdir", "options": {"args.path": "made"}},
            "unknown domain 'other'",
        ),
        ({"domain": "gymnasium"}, {"source": "maker:Taxi-v4"}, "maker:Taxi-v4.*--trust"),
        ({"algorithm": "os.mkdir", "options": {"path": "made"}}, {}, r"os.mkdir\(path=made\)"),
        ({"algorithm": "solve"}, {}, "unknown algorithm 'solve'"),
    ],
)
def test_a_replay_runs_no_code_that_a_folder_names(cell, instance, message):
    Path("maker.py").write_text("open('made', 'w')")
    sweep("domain=sailing", "instances=[3]", "planners=[random]", "episodes=1")
    content = manifest()
    next(iter(content["cells"].values())).update(cell)
    next(iter(content["instances"].values())).update(instance)
    Path("out/sweep.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        replay(["out"])
    assert len(summarise(load("out"))) == 1
    assert not Path("made").exists()


def test_a_trusted_folder_replays_with_its_own_classes(capsys):
    shutil.copytree(ROOT / "examples", "study")
    sweep("sweep_file=study/inventory.yaml", "planners=[own_policy]", "episodes=1")
    assert replay(["out", "variant=shortage_cost=3", "--trust"]) == 0
    assert capsys.readouterr().out.endswith("as saved\n")
