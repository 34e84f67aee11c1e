"""Folders of format 3 whose ids were made of pickles, and of options' first names."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from domains import Racetrack, Sailing
from runner.folder.migration.pickles import hold_the_same
from runner.report import RunnerError, load, summarise
from tests.of_runner.commands import replay, report, tune
from tests.of_runner.driving import PATIENCE, manifest, rows, sweep
from tests.shared import ROOT

FIXTURES = ROOT / "tests/fixtures"
KEY = ["instance", "planner", "episode"]


def upgrade(path):
    """Change a user's own file as CHANGELOG.md asks. The folder's records keep the old name."""
    path.write_text(path.read_text().replace("common_luck", "common_random_numbers"))


def run_as_notebook(file):
    names = {"__name__": "__main__"}
    exec(compile(Path(file).read_text(), "<notebook>", "exec"), names)
    return names


@pytest.fixture
def study():
    shutil.copytree(FIXTURES / "objects-3", "out")
    for name in ("lamps.rddl", "short.track", "study.py"):
        shutil.copy(Path("out", name), name)
    upgrade(Path("study.py"))
    return run_as_notebook("study.py")


def test_objects_are_reported(study, capsys):
    assert report(["out"]) == 0
    printed = capsys.readouterr().out
    assert all(name in printed for name in study["problems"]())


@pytest.mark.slow
def test_objects_continue_with_the_same_random_numbers(study):
    before = rows()
    with pytest.raises(RunnerError, match="mdp-runner"):
        study["run"]("out", episodes=6)
    with pytest.raises(RunnerError, match="rows of ice in out may be wrong"):
        study["run"]("out", episodes=6, on_code_change="keep")
    others = {name: problem for name, problem in study["problems"]().items() if name != "ice"}
    for _ in range(2):
        after = study["run"]("out", instances=others, episodes=6, on_code_change="keep").episodes
    expected = pd.read_csv("out/six-episodes.csv").query("instance != 'ice' or episode < 3")
    assert set(after.cell) == set(before.cell)
    found = after[[*KEY, "cost"]].astype({"instance": str, "planner": str})
    pd.testing.assert_frame_equal(found, expected.reset_index(drop=True))
    assert replay(["out", "instance=lamps", "planner=Weighted", "episode=5", "--trust"]) == 0


def test_an_object_with_other_arguments_is_not_taken_for_the_old_one(study):
    others = {"lake": Sailing(4, discount=0.9, horizon=7), "track": Racetrack("short.track")}
    others["wrapped"] = study["PythonProblem"](study["Shop"](6), max_steps=7)
    results = study["run"]("out", instances=others, planners="random")
    assert {"lake~2", "track~2", "wrapped~2"} <= set(results.episodes.instance)


def test_recognising_an_object_runs_nothing_of_the_folders():
    class Trap:
        def __reduce__(self):
            return os.mkdir, ("sprung",)

    assert not hold_the_same(pickle.dumps(Trap()), pickle.dumps(Trap()), Trap())
    assert not Path("sprung").exists()


@pytest.mark.parametrize("instance", ["lamps", "lake", "roads", "track", "forest", "ice"])
def test_their_pickles_replay(study, instance, capsys):
    assert replay(["out", f"instance={instance}", "planner=random", "--trust"]) == 0
    assert capsys.readouterr().out.endswith(", as saved\n")


@pytest.mark.slow
def test_moving_our_classes_changes_no_id_and_breaks_no_pickle(study):
    for package in ("conf", "domains", "planners", "runner"):
        shutil.copytree(ROOT / package, Path("moved", package))
    for old in ("rddl/grounded/program", "rddl/language/syntax", "rddl/problem", "racetrack/track"):
        Path(f"moved/domains/{old}.py").rename(f"moved/domains/{old}_moved.py")
        module = f"domains.{old.replace('/', '.')}"
        for file in Path("moved").rglob("*.py"):
            file.write_text(file.read_text().replace(f"{module} import", f"{module}_moved import"))

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(Path("moved").resolve())}
        line = [sys.executable, *arguments]
        return subprocess.check_output(line, env=environment, text=True, timeout=PATIENCE)

    for instance in ("lamps", "track"):
        replayed = python(
            "-m", "runner.replay", "out", f"instance={instance}", "planner=random", "--trust"
        )
        assert replayed.endswith(", as saved\n")
    call = "run('{}', instances=[Rddl('lamps.rddl'), Racetrack('short.track')], planners='random')"
    python(
        "-c", f"import domains.rddl.problem_moved\n{Path('study.py').read_text()}{call.format('a')}"
    )
    eval(call.format("b"), study)
    assert rows("a")[["cell", "cost"]].equals(rows("b")[["cell", "cost"]])


def test_a_tuning_opens_and_continues():
    shutil.copytree(FIXTURES / "tuned-3", "out")
    upgrade(Path("out/sweep.yaml"))
    before, tried = rows(), pd.read_parquet("out/tuning/episodes")
    assert "tuned against untuned" in repr(load("out"))
    arguments = ["sweep_file=out/sweep.yaml", "episodes=6", "workers=0", "out=out"]
    assert tune([*arguments, "on_code_change=keep"]) == tune(arguments) == 0
    assert set(rows().cell) == set(before.cell)
    assert list(summarise(load("out")).episodes) == [6] * 3
    assert pd.read_parquet("out/tuning/episodes").equals(tried)
    assert "tuned against untuned" in repr(load("out"))
    options = [name for cell in manifest()["cells"].values() for name in cell["options"]]
    assert set(options) == {"common_random_numbers"}


@pytest.fixture
def subclasses():
    """`Stairs` is pickled by its name. `Regatta` is by value, with what its parents put into it."""
    shutil.copytree(FIXTURES / "subclass-3", "out")
    shutil.copy("out/stairs.py", ".")
    return run_as_notebook("out/study.py")


def test_a_users_subclasses_of_problem_are_reported_replayed_and_continued(subclasses, capsys):
    before = rows()
    assert report(["out"]) == 0
    assert f"{before.cost[before.instance == 'stairs'].mean():.1f}" in capsys.readouterr().out

    for instance, action in {"stairs": "-> 'leap'", "regatta": "-> 'heading "}.items():
        assert replay(["out", f"instance={instance}", "--trust"]) == 0
        printed = capsys.readouterr().out
        assert action in printed
        assert printed.endswith(", as saved\n")

    after = subclasses["run"]("out", episodes=6, on_code_change="keep").episodes
    assert set(after.cell) == set(before.cell)
    found = after[[*KEY, "cost"]].astype({"instance": str, "planner": str})
    pd.testing.assert_frame_equal(found, pd.read_csv("out/six-episodes.csv"))


def test_a_subclass_with_other_attributes_is_not_taken_for_the_old_one(subclasses):
    regatta = subclasses["Regatta"](4, max_steps=5)
    regatta.handicap = 2
    others = {"stairs": subclasses["Stairs"](8), "regatta": regatta}
    results = subclasses["run"]("out", instances=others)
    assert {"stairs~2", "regatta~2"} <= set(results.episodes.instance)


def test_cells_with_options_that_had_no_effect_are_reported_replayed_and_continued(capsys):
    shutil.copytree(FIXTURES / "idle-options-3", "out")
    before = rows()
    assert sorted(summarise(load("out")).planner) == sorted(set(before.planner))
    for label in ("cem(weight=2)", "rolling_plan(heuristic=zero,weight=0.5)"):
        assert replay(["out", f"planner={label}"]) == 0
        assert capsys.readouterr().out.endswith(", as saved\n")

    Path("s.yaml").write_text("planners: [{name: cem, label: cem(weight=2)}]")
    keys = ["domain=sailing", "instances=[4]", "iterations=20", "episodes=4"]
    after = sweep("sweep_file=s.yaml", *keys, "on_code_change=keep")
    assert set(after.cell) == set(before.cell)
    assert len(after) == len(before) + 1
