import json
import signal
from pathlib import Path

import pytest

from runner.command import RunnerError
from runner.execution import actor
from runner.folder.store import open_store
from runner.report import load, summarise
from tests.of_runner.commands import run
from tests.of_runner.driving import SMALL, command, costs, manifest, rows, sweep

SLOW = """
import pathlib, time

def wait():
    time.sleep(15)
    pathlib.Path("waited").touch()

class Stubborn:
    def act(self, problem, state, budget, rng):
        try:
            wait()
        except BaseException:
            wait()

class Sluggish:
    '''Only a search reaches the slow state, since episodes end after a step.'''
    max_steps, horizon, finite_horizon = 1, 50, False

    def initial_state(self):
        return 0

    def actions(self, state):
        return ["on", "onward"]

    def sample(self, state, action, rng):
        if state == 40 and pathlib.Path("out").exists():  # so not in the check before the sweep
            wait()
        return state + 1, 1
"""
CRAMPED = """
import resource
from runner.cli.main import run_as_module

resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))
run_as_module("run")
"""


def test_rows_have_the_promised_columns():
    table = sweep(
        "instances=[gen8-1]",
        "planners=[optimistic,uct_random]",
        "iterations=[20]",
        "windows=[1ms]",
        "episodes=3",
    )
    direct, searched = table[table.planner == "optimistic"], table[table.iterations == 20]
    assert direct[["iterations", "window_s", "reward"]].isna().all(axis=None)
    assert list(direct.episode) == [0, 1, 2]
    assert (direct.cost == direct.optimistic_cost).all()
    assert (searched.iterations_done == 20 * searched.decisions).all()
    assert table.window_s.value_counts().to_dict() == {0.001: 3}
    assert (table.reached_goal & ~table.cut_off & (table.cost >= table.clairvoyant_cost)).all()
    assert ((table.longest_decision_s > 0) & (table.longest_decision_s <= table.plan_s)).all()
    assert table.groupby("episode").clairvoyant_cost.nunique().max() == 1  # one weather for all
    record = manifest()["runs"][0]
    assert record["config"]["episodes"] == 3
    assert {"numba", "python", "ray"} <= set(record["versions"])
    assert record["hosts"][0]["cpu"]


def test_running_again_does_only_what_is_missing():
    first = sweep(*SMALL)
    assert sweep(*SMALL).equals(first)
    more = [
        "instances=[gen8-1..3]",
        "planners=[uct_random,random,optimistic]",
        "iterations=9",
        "episodes=8",
    ]
    grown = sweep(*more)
    assert manifest()["runs"][-1]["work"]["episodes"] == 72 - 20
    assert set(first.plan_s) <= set(grown.plan_s)
    assert costs(grown) == costs(sweep(*more, out="at once"))
    assert sweep(*SMALL, "episodes=2").equals(grown)


def test_instances_and_seeds_have_streams_of_their_own():
    table = sweep(
        "domain=sailing",
        "instances=[60,61]",
        "planners=[optimistic]",
        "domain.max_steps=9",
        "episodes=5",
    )
    assert list(table.cost[:5]) != list(table.cost[5:])
    sweep(*SMALL, out="seeds")
    both = sweep(*SMALL, "seed=1", out="seeds")
    assert list(both[both.seed == 0].cost) != list(both[both.seed == 1].cost)
    assert len(summarise(load("seeds"))) == 8


def test_an_edited_file_inherits_nothing_and_a_resaved_one_everything():
    arguments = ["instances=[a.graph]", "planners=[random]", "episodes=2"]
    for text in ("p 2 1\ne 1 2 1 5", "# again\r\np 2 1\r\ne 1 2 1.0 5\r\n", "p 2 1\ne 1 2 1 7"):
        Path("a.graph").write_text(text)
        table = sweep(*arguments)
    assert table[["instance", "cost"]].values.tolist() == [["a", 5]] * 2 + [["a~2", 7]] * 2


@pytest.mark.parametrize(("choice", "old_rows"), [("keep", 2), ("afresh", 0)])
def test_changed_code_stops_a_sweep_until_one_chooses(choice, old_rows):
    """The edit is to a module that the planner's own imports."""
    Path("helper.py").write_text("")
    Path("planning.py").write_text("import helper\nfrom mine import Slow as Mine")
    arguments = ["instances=[gen8-1]", "planners=[random,planning:Mine]"]
    before = sweep(*arguments, "episodes=2")
    Path("helper.py").write_text("changed = True")
    with pytest.raises(RunnerError, match=r"on_code_change=keep(.|\n)*on_code_change=afresh"):
        sweep(*arguments, "episodes=3")
    assert rows().equals(before)

    after = sweep(*arguments, "episodes=3", f"on_code_change={choice}")
    assert len(after) == 6
    assert after.plan_s.isin(before.plan_s).sum() == 2 + old_rows
    assert len(list(Path("out").glob("set-aside/*.parquet"))) == (choice == "afresh")
    assert sweep(*arguments, "episodes=3").equals(after)


@pytest.mark.parametrize("damage", ["cut short", "one byte", "stray", "manifest"])
def test_damage_is_named_set_aside_and_repaired(damage, capsys):
    before = sweep(*SMALL)
    file = Path("out/sweep.json") if damage == "manifest" else next(Path("out/episodes").iterdir())
    content = bytearray(file.read_bytes())
    if damage == "one byte":
        content[40] ^= 1
    file = file.with_name("notes.txt") if damage == "stray" else file
    file.write_bytes(content if damage == "one byte" else content[:-9])
    if damage != "manifest":
        assert file.name in load("out").warnings[0]
    capsys.readouterr()

    assert costs(sweep(*SMALL)) == costs(before)
    assert file.name in capsys.readouterr().err
    assert len(list(Path("out/set-aside").glob(f"{file.stem}-*{file.suffix}"))) == 1


@pytest.mark.slow
def test_a_second_driver_is_refused():
    with open_store(Path("out")):
        done = command("runner", *SMALL, "workers=0", "out=out")
    assert "another sweep is running in out" in done.stderr
    assert len(sweep(*SMALL)) == 20


def test_a_foreign_folder_is_left_alone():
    Path("out/episodes").mkdir(parents=True)
    Path("out/episodes/pilot.mp4").touch()
    with pytest.raises(RunnerError, match="is not a sweep's folder"):
        sweep(*SMALL)
    assert Path("out/episodes/pilot.mp4").exists()


@pytest.mark.slow
def test_a_disk_that_fills_up_gives_an_error_and_a_readable_folder():
    before, arguments = sweep(*SMALL), [*SMALL, "episodes=3000", "workers=0", "out=out"]
    Path("cramped.py").write_text(CRAMPED)
    done = command("cramped", *arguments)
    assert done.returncode == 2
    assert "cannot write out/episodes/part-000002-" in done.stderr
    assert "Traceback" not in done.stderr
    assert set(before.plan_s) <= set(rows().plan_s)
    assert len(sweep(*SMALL, "episodes=3000")) == 12_000


def test_failing_cells_are_recorded_and_the_others_finish(capsys):
    planners = "planners=[random,mine:Raises,mine:Cheats,{name:mine.Slow,seconds:2}]"
    arguments = ["instances=[gen8-1]", planners, "episodes=3", "episode_timeout=1"]
    assert run([*arguments, "workers=0", "out=out"]) == 1
    output = capsys.readouterr()
    assert output.out.count("failed") == 4  # three cells, and why there is no winner
    assert list(rows().planner) == ["random"] * 3
    errors = [cell["error"] for cell in manifest()["cells"].values()]
    assert errors[1].splitlines()[1].endswith("in act")  # the user's frame comes first
    assert "KeyError: 'my own mistake'" in output.err
    assert "'teleport' is not applicable" in errors[2]
    assert "episode_timeout=1s" in errors[3]


@pytest.mark.parametrize(
    "arguments",
    [
        ["instances=[gen8-1]", "planners=[slow:Stubborn,random]"],
        ["domain=python", "instances=[slow:Sluggish]", "planners=[uct_random,random]"],
    ],
    ids=["in a planner", "in a problem"],
)
def test_a_timeout_stops_a_decision_in_this_process(arguments, monkeypatch):
    Path("slow.py").write_text(SLOW)
    monkeypatch.setattr(actor, "_GRACE_SECONDS", 0)
    arguments = [*arguments, "episodes=3", "episode_timeout=0.5s", "iterations=50"]
    assert run([*arguments, "workers=0", "out=out"]) == 1
    assert not Path("waited").exists()
    errors = [cell["error"] for cell in manifest()["cells"].values()]
    assert errors == ["episode 0 took longer than episode_timeout=0.5s", None]
    assert list(rows().planner) == ["random"] * 3
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)


def test_a_target_error_is_reached_between_episodes_and_max_episodes():
    arguments = ["instances=[gen8-1]", "planners=[random,optimistic]", "episodes=10"]
    sweep(*arguments, "target_error=2.5", "max_episodes=300")
    random, optimistic = summarise(load("out")).itertuples()
    assert random.episodes == 300
    assert 10 < optimistic.episodes < 300
    assert optimistic.se <= 2.5 < random.se


def test_multirun_gives_each_job_a_folder():
    assert (
        run(["-m", *SMALL, "seed=range(2)", "instances=[gen8-1],[gen8-2]", "workers=0", "out=out"])
        == 0
    )
    jobs = {job.name: rows(job) for job in Path("out").iterdir()}
    assert len(jobs) == 4
    assert len({(*set(table.seed), *set(table.instance)) for table in jobs.values()}) == 4


def test_a_newer_format_is_refused():
    sweep(*SMALL)
    Path("out/sweep.json").write_text(json.dumps(manifest() | {"format": 99}))
    with pytest.raises(RunnerError, match="has format 99"):
        sweep(*SMALL)


def test_a_preset_that_has_changed_its_meaning_is_never_pooled():
    Path("old/planners").mkdir(parents=True)
    Path("old/planners/recommended.yaml").write_text("extends: aot_random")
    arguments = ["domain=gymnasium", "instances=[FrozenLake-v1]", "planners=[recommended]"]
    sweep(*arguments, "iterations=5", "episodes=2", "--config-dir=old")
    counts = sweep(*arguments, "iterations=5", "episodes=3").groupby("planner").size()
    assert counts.to_dict() == {"recommended": 2, "recommended~2": 3}
