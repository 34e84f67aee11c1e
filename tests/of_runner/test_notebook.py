import signal
import sys
import threading
from pathlib import Path

import nbformat
import numpy as np
import psutil
import pytest
from nbclient import NotebookClient

import runner
from domains import InputError, Sailing
from planners import Aot, Direct
from runner.report import RunnerError, load, summarise
from tests.of_runner.commands import replay
from tests.of_runner.driving import (
    PATIENCE,
    SMALL,
    alive,
    command,
    costs,
    rows,
    running,
    sweep,
    wait_for_rows,
    wait_until,
)
from tests.shared import ROOT

NOTEBOOK = """
import enum, functools, time
from dataclasses import dataclass

PRICE = 2

class Pace(enum.Enum):
    SLOW, FAST = 1, 2

@functools.cache
def fare(steps):
    return PRICE + fare(steps - 1) if steps else 0

@dataclass
class Walk:
    length: int = 4
    names = {"a set", "whose order", "differs", "between processes"}
    def initial_state(self): return 0
    def is_terminal(self, state): return state >= self.length
    def actions(self, state): return list(Pace)
    def cost(self, state, action): return fare(action.value) - 1
    def transitions(self, state, action): return {state + action.value: 1}

class Steady:
    def __init__(self, pace=1, pause=0):
        self.pace, self.pause, self.used = pace, pause, 0
    def act(self, problem, state, budget, rng):
        assert self.used * self.pace == state
        self.used += 1
        time.sleep(self.pause)
        return Pace(self.pace)
"""


def defined(source=NOTEBOOK):
    exec(source, names := {"__name__": "__main__"})
    return names["Walk"], names["Steady"]


def means(results):
    summary = summarise(results)
    return dict(zip(summary.instance + " " + summary.planner, summary["mean"], strict=True))


def test_keys_mean_what_they_do_on_the_command_line():
    expected = sweep(*SMALL, "planners=[aot_random]", "planner.p=[0.25,0.5]", "iterations=[5,6]")
    results = runner.sweep(
        "episodes=5",
        instances=("gen8-1", "gen8-2"),
        planners="aot_random",
        planner={"p": np.array([0.25, 0.5])},
        iterations=range(5, 7),
        workers=0,
        out=Path("called"),
    )
    assert costs(rows("called")) == costs(expected)
    assert results.episodes.equals(load("called").episodes)


def test_objects_and_classes_are_told_apart_and_continued(capsys):
    def run(source=NOTEBOOK, **keys):
        walk, steady = defined(source)
        planners = [steady(), steady(2), {"name": steady, "pace": 2, "label": "named"}]
        instances = [walk(), walk(6)]
        return runner.sweep(instances=instances, planners=planners, workers=0, out="out", **keys)

    assert means(run(episodes=2)) == {
        "Walk Steady": 4,
        "Walk Steady(pace=2)": 6,
        "Walk named": 6,
        "Walk(length=6) Steady": 6,
        "Walk(length=6) Steady(pace=2)": 9,
        "Walk(length=6) named": 9,
    }
    assert len(run(episodes=3).episodes) == 18
    assert "12 episodes saved and 6 to run" in capsys.readouterr().err
    with pytest.raises(RunnerError, match="code has changed"):
        run(NOTEBOOK.replace("PRICE = 2", "PRICE = 3"))
    with pytest.raises(InputError, match="--trust"):
        replay(["out", "instance=Walk", "planner=Steady"])


def test_the_librarys_objects_are_taken_too():
    planners = {"wide": Aot(p=0.9), "aimless": Direct()}
    keys = {"iterations": 20, "episodes": 5, "workers": 0}
    results = runner.sweep(instances={"pond": Sailing(4)}, planners=planners, **keys)
    assert means(results)["pond wide"] < means(results)["pond aimless"]
    assert "pond Aot(p=0.1)" in means(
        runner.sweep(instances={"pond": Sailing(4)}, planners=Aot(p=0.1), **keys)
    )


def test_closures_and_classes_of_one_name_are_not_confused():
    walk, steady = defined()

    def walks(length):
        return lambda: walk(length)

    dearer = defined(NOTEBOOK.replace("PRICE = 2", "PRICE = 3"))[0]
    instances = [walks(1), walks(2), walk(), dearer()]
    results = runner.sweep(instances=instances, planners="optimal", episodes=1, workers=0)
    assert list(means(results).values()) == [1, 2, 4, 8]

    unfit = steady()
    unfit.lock = threading.Lock()
    with pytest.raises(InputError, match="Steady cannot be copied"):
        runner.sweep(instances=walk(), planners=unfit)


SCRIPT = """
import signal, sys, matplotlib, runner
from runner.execution.cluster import connected

def state():
    return *map(signal.getsignal, (signal.SIGINT, signal.SIGTERM)), matplotlib.get_backend()

matplotlib.use("svg")
keys = dict(instances=Walk(), planners=Steady(pause=0.02), workers=1, out="out")
with connected(None, 1, []) as ray:
    kept, before = ray.put("mine"), state()
    try:
        runner.sweep(**keys, episodes=10_000)
    except KeyboardInterrupt:
        saved = len(runner.report.load("out").episodes)
    assert len(runner.sweep(**keys, episodes=saved + 9).episodes) >= saved + 9
    assert (ray.get(kept), state()) == ("mine", before)
"""


@pytest.mark.slow
def test_it_is_interrupted_and_called_again_beside_the_callers_own_ray(capsys):
    Path("script.py").write_text(NOTEBOOK + SCRIPT)
    with running(sys.executable, "script.py") as process:
        wait_for_rows(3, process)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 0, process.output()
        assert "Stopped; all finished episodes are saved" in process.output()
    assert rows().episode.is_unique

    walk, steady = defined()  # in another process, the same objects are the same cell
    runner.sweep(instances=walk(), planners=steady(pause=0.02), workers=0, out="out", episodes=1)
    assert rows().cell.nunique() == rows().code.nunique() == 1
    replayed = command("runner.replay", "out", "--trust")
    assert replayed.stdout.endswith("cost 4, as saved\n"), replayed.stderr


@pytest.mark.slow
def test_the_example_notebook():
    notebook = nbformat.read(ROOT / "examples/tour.ipynb", 4)
    NotebookClient(notebook, timeout=PATIENCE).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    assert any("<b>" in it.get("text/html", "") for it in shown)
    assert sum("image/png" in it for it in shown) == 3
    assert any(" episodes, " in output.get("text", "") for output in outputs)


KEPT = """
import os, pathlib, runner

def marked(version):
    class Marked:
        def act(self, problem, state, budget, rng):
            seen = version or __import__("edited").VERSION
            pathlib.Path("mark").write_text(f"{os.getpid()} {seen}")
            return problem.actions(state)[0]
    return Marked

for number, version in enumerate([1, 2, None, None]):
    pathlib.Path("edited.py").write_text(f"VERSION = {10 ** number}")
    planner, out = marked(version), str(number)
    runner.sweep(instances="gen8-1", planners=planner, episodes=2, workers=1, out=out)
    print(pathlib.Path("mark").read_text())
"""


@pytest.mark.slow
def test_workers_serve_the_next_call_until_they_hold_a_users_module_and_end_with_the_caller():
    Path("calls.py").write_text(KEPT)
    pids, versions = np.loadtxt(command("calls").stdout.splitlines(), int).T.tolist()
    assert versions == [1, 2, 100, 1000]
    assert pids[0] == pids[1] == pids[2] != pids[3]
    wait_until(lambda: not alive(psutil.Process(it) for it in pids if psutil.pid_exists(it)), 10)
