"""What made a row: each way in which a table could show two things as one, or one as two."""

import json
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import runner
from domains import InputError
from runner.command import RunnerError
from runner.identity import files
from runner.identity.reads import forget_kept
from runner.report import load, render, summarise
from tests.of_runner.commands import run as run_command
from tests.of_runner.commands import tune as tune_command
from tests.of_runner.driving import command, manifest, rows, sweep
from tests.shared import ROOT

CASES = """
import functools, glob, os, subprocess
from pathlib import Path
import numpy as np

class Shelf:
    '''One step, which costs its action plus a fee.'''
    max_steps, fee = 1, 0
    def initial_state(self): return 0
    def actions(self, state): return range(10)
    def sample(self, state, action, rng): return 0, action + self.fee

def number(name="w.txt"):
    return int(Path(name).read_text())

cached = functools.cache(number)

class FeeAtStart(Shelf):
    def __init__(self): self.fee = number()

class FeeEachStep(Shelf):
    fee = property(lambda self: number())

class CachedFee(Shelf):
    def __init__(self, size=0): self.fee = cached()

class Plays:
    choice = 0
    def act(self, problem, state, budget, rng): return self.choice

class InConstructor(Plays):
    def __init__(self, weights="w.txt"): self.choice = number(weights)

class InPrepare(Plays):
    def prepare(self, problem): self.choice = number()

class InAct(Plays):
    choice = property(lambda self: number())

class InThread(Plays):
    def prepare(self, problem):
        from concurrent.futures import ThreadPoolExecutor
        with ThreadPoolExecutor() as pool:
            self.choice = int(pool.submit(np.loadtxt, "w.txt").result())

class Cached(Plays):
    def __init__(self, depth=0): pass
    def prepare(self, problem): self.choice = cached()

class InClass(Plays):
    known = {}
    def __init__(self, depth=0): pass
    def prepare(self, problem):
        self.choice = self.known["w"] = self.known.get("w") or number()

class Optional(Plays):
    def prepare(self, problem): self.choice = number("new.txt") if os.path.exists("new.txt") else 1

class TrainsOnce(Plays):
    def prepare(self, problem):
        self.choice = number("new.txt") if Path("new.txt").exists() else self._train()
    def _train(self):
        Path("new.txt").write_text("1")
        return 1

class Lists(Plays):
    def prepare(self, problem): self.choice = len(os.listdir("data"))

class Globs(Plays):
    def prepare(self, problem): self.choice = len(glob.glob("*.dat") + list(Path().glob("*.bin")))

class Unseen(Plays):
    def prepare(self, problem): self.choice = int(subprocess.check_output(["cat", "w.txt"]))

class Tidy(Plays):
    def act(self, problem, state, budget, rng):
        if not Path("log.txt").exists():
            Path("log.txt").write_text("head")
        with open("log.txt", "a") as log:
            log.write(Path("/proc/uptime").read_text() if os.path.isdir("/proc") else "")
        Path("scratch.txt").write_text(str(rng.integers(10)))
        subprocess.run(f"echo {rng.random()} > answer.txt", shell=True)
        Path("answer.txt").read_text()
        return number("scratch.txt")

class Overwrites(Plays):
    def act(self, problem, state, budget, rng):
        choice = number()
        Path("w.txt").write_text(str(choice + 1))
        return choice

class Deep(Plays):
    def __init__(self, depth=0): self.choice = (depth + BUG) % 10

BUG = 1
"""
ENVIRONMENTS = """
import gymnasium as gym

class Wage(gym.Env):
    action_space = observation_space = gym.spaces.Discrete(2)
    def __init__(self, wage): self.wage = wage
    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return 0, {}
    def step(self, action): return 0, 1 * self.wage, False, False, {}

for name, wage in {"Low-v0": 1, "High-v0": 100}.items():
    gym.registry.pop(name, None)
    gym.register(name, Wage, max_episode_steps=5, kwargs={"wage": wage})
"""
SHELF = ["domain=python", "instances=[cases:Shelf]"]
FORMATS = ("md", "tex", "html")


@pytest.fixture(autouse=True)
def cases(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # edits come within the same second
    Path("cases.py").write_text(CASES)
    Path("envs.py").write_text(ENVIRONMENTS)
    Path("w.txt").write_text("1")


def as_in_a_new_process():
    forget_kept()
    for name in ("cases", "envs", "loaded", "variant"):
        sys.modules.pop(name, None)


def run(*arguments, out="out"):
    as_in_a_new_process()
    return sweep(*arguments, out=out)


def tune(*arguments):
    as_in_a_new_process()
    assert tune_command([*arguments, "workers=0", "out=out"]) == 0


def edit(name, old, new):
    assert old in Path(name).read_text()
    Path(name).write_text(Path(name).read_text().replace(old, new))


def means(*folders):
    summary = summarise(load(*folders or ["out"]))
    return dict(zip(summary.planner + " on " + summary.instance, summary["mean"], strict=True))


def test_two_ids_of_one_environment_are_two_instances():
    run("domain=gymnasium", "instances=[envs:Low-v0,envs:High-v0]", "planners=[random]")
    assert means() == {"random on envs:Low-v0": 5, "random on envs:High-v0": 500}
    poles = ["domain=gymnasium", "instances=[CartPole-v0,CartPole-v1]", "planners=[random]"]
    run(*poles, "episodes=1", out="poles")
    assert list(summarise(load("poles")).max_steps) == [200, 500]
    assert {"gymnasium", "optuna"} <= set(manifest()["runs"][0]["versions"])


def test_an_edited_environment_stops_the_sweep():
    arguments = ["domain=gymnasium", "instances=[envs:Low-v0]", "planners=[random]"]
    run(*arguments, "episodes=2")
    edit("envs.py", "1 * self.wage", "2 * self.wage")
    with pytest.raises(RunnerError, match=r"envs\.py, for random on envs:Low-v0"):
        run(*arguments, "episodes=4")
    assert list(run(*arguments, "episodes=3", "on_code_change=afresh").reward) == [10] * 3


def test_an_environment_that_a_notebook_registers_anew_stops_the_sweep():
    def play(source):
        exec(source, {"__name__": "__main__"})
        runner.sweep(domain="gymnasium", instances="Low-v0", planners="random", workers=0)

    play(ENVIRONMENTS)
    play(ENVIRONMENTS)
    for old, new, name in ('v0": 1,', 'v0": 2,', "of Low-v0"), ("1 *", "2 *", "Wage"):
        with pytest.raises(RunnerError, match=f"{name}, for random"):
            play(ENVIRONMENTS.replace(old, new))


def test_two_problems_of_one_key_are_refused():
    Path("counted.py").write_text(
        "import itertools, cases\nsteps = itertools.count(1)\n"
        "class Longer(cases.Shelf):\n    def __init__(self): self.max_steps = next(steps)"
    )
    with pytest.raises(InputError, match=r"differs from it in max_steps \(2, not 1\)"):
        run("domain=python", "instances=[counted:Longer,counted.Longer]", "planners=[random]")


@pytest.mark.parametrize(
    ("problem", "planner"),
    [
        *(("Shelf", name) for name in ("InConstructor", "InPrepare", "InAct", "InThread")),
        *((name, "Plays") for name in ("FeeAtStart", "FeeEachStep")),
    ],
)
def test_a_file_that_is_read_is_part_of_the_code(problem, planner):
    arguments = ["domain=python", f"instances=[cases:{problem}]", f"planners=[cases:{planner}]"]
    run(*arguments, "episodes=2")
    Path("w.txt").write_text("1")  # the same bytes are no change
    assert list(run(*arguments, "episodes=3").cost) == [1] * 3
    Path("w.txt").write_text("2")
    for episodes in (3, 4):
        with pytest.raises(RunnerError, match=rf"\n  w\.txt, for {planner} on {problem}\n"):
            run(*arguments, f"episodes={episodes}")
    assert list(run(*arguments, "episodes=4", "on_code_change=afresh").cost) == [2] * 4


@pytest.mark.parametrize(
    "line", ["choice = cases.number()", "choice = __import__('vari' + 'ant').choice"]
)
def test_so_is_what_an_import_reads(line):
    Path("variant.py").write_text("choice = 1")
    Path("loaded.py").write_text(f"import cases\nclass Mine(cases.Plays):\n    {line}")
    run(*SHELF, "planners=[loaded:Mine]")
    Path("w.txt").write_text("2")
    Path("variant.py").write_text("choice = 2")
    with pytest.raises(RunnerError, match=r"  (w\.txt|variant\.py), for Mine"):
        run(*SHELF, "planners=[loaded:Mine]")


@pytest.mark.parametrize(
    "arguments",
    [
        [*SHELF, "planners=[cases:Cached]", "planner.depth=[1,2]"],
        [*SHELF, "planners=[cases:InClass]", "planner.depth=[1,2]"],
        [*SHELF, "instances=[cases:CachedFee]", "domain.args.size=[1,2]", "planners=[cases:Plays]"],
    ],
)
def test_data_that_was_read_for_an_earlier_cell_counts_for_the_later_ones(arguments):
    run(*arguments, "episodes=2")
    Path("w.txt").write_text("2")
    assert list(run(*arguments, "episodes=2", "on_code_change=afresh").cost) == [2] * 4


def test_a_file_concerns_only_the_cells_that_read_it():
    Path("v.txt").write_text("3")
    planners = "planners=[cases:Plays,{name:cases.InConstructor,weights:[w.txt,v.txt]}]"
    run(*SHELF, planners)
    Path("w.txt").write_text("2")
    with pytest.raises(RunnerError, match=r"for InConstructor\(weights=w\.txt\) on Shelf\n"):
        run(*SHELF, planners)


@pytest.mark.parametrize(
    ("planner", "added", "named"),
    [
        ("Optional", "new.txt", "new.txt"),
        ("TrainsOnce", "new.txt", "new.txt"),
        ("Lists", "data/b", "the listing of data/*"),
        ("Globs", "a.dat", "the listing of *.dat"),
        ("Globs", "a.bin", "the listing of *.bin"),
    ],
)
def test_missing_files_and_listings_count(planner, added, named):
    Path("data").mkdir()
    for episodes in (2, 2, 3):
        run(*SHELF, f"planners=[cases:{planner}]", f"episodes={episodes}")
        Path(f"unrelated-{episodes}.txt").touch()
    assert summarise(load("out")).mixed_code.isna().all()
    Path(added).write_text("2")
    with pytest.raises(RunnerError) as stop:
        run(*SHELF, f"planners=[cases:{planner}]", "episodes=3")
    assert f"\n  {named}, for {planner}" in str(stop.value)


def test_logs_scratch_files_and_the_systems_files_do_not():
    for episodes in (3, 6, 9):
        run(*SHELF, "planners=[cases:Tidy]", f"episodes={episodes}")
        Path("log.txt").unlink()
    assert rows().code.nunique() == 1
    parts = {part for code in manifest()["codes"].values() for part in code}
    assert not [part for part in parts if part.startswith(("file:", "listing:"))]


def test_a_planner_that_rewrites_what_it_reads_is_marked():
    run(*SHELF, "planners=[cases:Overwrites]", "episodes=3")
    assert list(summarise(load("out")).mixed_code) == ["w.txt"]


@pytest.mark.parametrize(
    "declared",
    [
        ["planners=[{name:cases.Unseen,files:[w.txt]}]"],
        ["planners=[cases:Unseen]", "domain.files=['*.txt']"],
    ],
)
def test_files_names_what_python_does_not_open(declared):
    before = run(*SHELF, "planners=[cases:Unseen]", "episodes=2")
    assert run(*SHELF, *declared, "episodes=2").equals(before)
    Path("w.txt").write_text("2")
    with pytest.raises(RunnerError, match=r"w\.txt, for Unseen on Shelf"):
        run(*SHELF, *declared)
    with pytest.raises(InputError, match=r"files: there is no x\.txt"):
        run(*SHELF, "planners=[{name:cases.Unseen,files:x.txt}]")


def test_a_large_file_is_hashed_once():
    Path("w.txt").write_text("1" + " " * 100_000)
    files._hash.cache_clear()
    run(*SHELF, "planners=[cases:InAct,cases:InPrepare,cases:InConstructor]")
    assert files._hash.cache_info().misses == 1


@pytest.mark.slow
def test_a_worker_that_reads_other_bytes_than_the_driver_says_so():
    Path("elsewhere").mkdir()
    Path("elsewhere/w.txt").write_text("2")
    Path("cases.py").write_text(
        f"{CASES}\nif os.getpid() != int(os.environ.setdefault('DRIVER', str(os.getpid()))):\n"
        "    os.chdir('elsewhere')"
    )
    planners = "planners=[cases:InPrepare,cases:Plays]"
    done = command("runner", *SHELF, planners, "workers=1", "out=out")
    assert done.returncode == 1
    assert "read other bytes than the driver in w.txt" in done.stderr
    assert set(rows().planner) == {"Plays"}


def test_a_name_in_a_notebook_stands_for_what_its_files_say_now():
    Path("loaded.py").write_text("import cases\nclass Mine(cases.Plays):\n choice = cases.number()")
    mine = __import__("loaded")
    keys = {"domain": "python", "instances": "cases:Shelf", "planners": "loaded:Mine", "workers": 0}
    runner.sweep(**keys)
    Path("w.txt").write_text("2")
    with pytest.raises(RunnerError, match=r"w\.txt, for Mine"):
        runner.sweep(**keys)
    assert set(runner.sweep(**keys, on_code_change="afresh").episodes.cost) == {2}
    assert sys.modules["loaded"] is mine


def test_the_stop_names_the_cells_and_the_files():
    arguments = [*SHELF, "planners=[cases:Plays,random]", "instances=[cases:Shelf]"]
    run(*arguments)
    Path("cases.py").write_text(f"{CASES}\n# a comment")
    run(*arguments)
    Path("cases.py").write_text(f"{CASES}\nclass Unrelated: pass")
    with pytest.raises(RunnerError, match=r"cases\.py, for Plays on Shelf, random on Shelf\n"):
        run(*arguments)


def test_kept_rows_mark_their_entry_in_every_format():
    run(*SHELF, "planners=[cases:Deep]", "episodes=5")
    edit("cases.py", "BUG = 1", "BUG = 0")
    run(*SHELF, "planners=[cases:Deep]", "episodes=5", "on_code_change=keep")
    assert "≠" not in repr(load("out"))  # all its rows are still old
    run(*SHELF, "planners=[cases:Deep]", "episodes=10")
    results = load("out")
    assert "0.50 ± 0.17≠" in repr(results)
    assert r"\textsuperscript{$\neq$}" in render(results, "tex")
    for form in FORMATS:
        assert "within Deep on Shelf: cases.py changed" in render(results, form)
    assert list(summarise(results).mixed_code) == ["cases.py"]
    assert "cases.py" in render(results, "csv")


def test_rows_of_another_length_cannot_be_kept():
    run(*SHELF, "planners=[cases:Deep,cases:Plays]")
    edit("cases.py", "fee = 1, 0", "fee = 3, 0")
    with pytest.raises(RunnerError, match=r"another max_steps \(1, not 3\)(.|\n)*cases\.py"):
        run(*SHELF, "planners=[cases:Deep]", "on_code_change=keep")
    run(*SHELF, "planners=[cases:Deep]", "on_code_change=afresh")
    assert summarise(load("out"))[["mean", "max_steps"]].values.tolist() == [[3, 3]]


def test_old_and_new_code_side_by_side_is_said_in_every_format():
    run(*SHELF, "planners=[cases:Deep]", "planner.depth=[3,6]")
    edit("cases.py", "BUG = 1", "BUG = 0")
    run(*SHELF, "planners=[cases:Deep]", "planner.depth=6", "on_code_change=afresh")
    assert means() == {"Deep(depth=3) on Shelf": 4, "Deep(depth=6) on Shelf": 6}
    results = load("out")
    for text in (repr(results), *(render(results, form) for form in FORMATS)):
        assert "cases.py is not the same for Deep(depth=3), Deep(depth=6) on Shelf" in text
    assert list(summarise(results).other_code) == ["cases.py"] * 2
    assert list(runner.report.compare(results).other_code) == ["cases.py"]
    assert "Different code" not in repr(results.select(planners=["Deep(depth=6)"]))


def test_afresh_takes_a_planners_old_rows_at_every_budget():
    run(*SHELF, "planners=[cases:Deep]", "iterations=[1,2]")
    edit("cases.py", "BUG = 1", "BUG = 0")
    run(*SHELF, "planners=[cases:Deep]", "iterations=2", "on_code_change=afresh")
    Path("out/sweep.json").unlink()  # what is rebuilt has lost them too
    run(*SHELF, "planners=[cases:Deep]", "iterations=2")
    assert summarise(load("out"))[["iterations", "mean"]].values.tolist() == [[2, 0]]
    assert len(pd.read_parquet("out/set-aside")) == 60


def test_an_edition_says_what_differs():
    run(*SHELF, "planners=[cases:InPrepare]", out="old")
    Path("w.txt").write_text("2")
    run(*SHELF, "planners=[cases:InPrepare]", out="new")
    assert means("old", "new") == {"InPrepare on Shelf": 1, "InPrepare~2 on Shelf": 2}
    assert "InPrepare~2 differs from InPrepare in w.txt (new, against old)" in repr(
        load("old", "new")
    )

    for depth in (3, 6):
        run(*SHELF, f"planners=[{{name:cases.Deep,label:mine,depth:{depth}}}]")
    run(*SHELF, "planners=[{name:cases.Deep,label:mine,depth:3}]", "setup_limit=9s")
    for cost in (5, 7):
        Path("a.graph").write_text(f"p 2 1\ne 1 2 1 {cost}")
        run("instances=[a.graph]", "planners=[random]")
    assert list(summarise(load("out")).differs.dropna()) == [
        "mine~2 differs from mine in depth (6, not 3).",
        "mine~3 differs from mine in setup_limit (9.0, not null).",
        "a~2 differs from a in its contents.",
    ]


def test_one_planner_under_two_labels_merges_when_renamed():
    for label, instances, episodes in (("a", "gen8-1", 3), ("b", "gen8-1..2", 5)):
        planners = f"planners=[{{name:random,label:{label}}},optimistic]"
        whole = run(f"instances=[{instances}]", planners, f"episodes={episodes}", out=label)
    merged = load("a", "b").select(rename={"b": "a"}, planners=["a", "b"])
    assert list(merged.episodes.cost) == list(whole[whole.planner == "b"].cost)
    assert list(summarise(merged).planner) == ["a", "a"]
    with pytest.raises(RunnerError, match=r"a and optimistic differ in base \("):
        load("a", "b").select(rename={"optimistic": "a"})


def test_two_spellings_of_an_import_path_are_one_cell():
    before = run(*SHELF, "planners=[cases:Deep]")
    assert run("domain=python", "instances=[cases.Shelf]", "planners=[cases.Deep]").equals(before)


TUNING = [
    *("domain=python", "tune.instances=[cases:FeeAtStart]", "instances=[cases:Shelf]"),
    *("planners=[cases:Deep]", "planner.depth=range(10)", "tune.episodes=300", "episodes=5"),
]


@pytest.mark.slow
def test_tuning_afresh_leaves_one_tuned_planner():
    tune(*TUNING)
    assert "depth: 9" in Path("out/tuned/Deep_tuned.yaml").read_text()
    edit("cases.py", "BUG = 1", "BUG = 3")
    with pytest.raises(RunnerError, match=r"cases\.py, for Deep on python"):
        tune(*TUNING)
    tune(*TUNING, "on_code_change=afresh")
    assert means() == {"Deep on Shelf": 3, "Deep_tuned on Shelf": 0}
    assert "depth: 7" in Path("out/tuned/Deep_tuned.yaml").read_text()
    assert pd.read_parquet("out/tuning/episodes").code.nunique() == 1

    edit("cases.py", "BUG = 3", "BUG = 4")
    run(*SHELF, "planners=[cases:Deep]", "on_code_change=afresh")
    assert means() == {"Deep on Shelf": 4}
    assert not list(Path("out/tuned").iterdir())
    assert len(list(Path("out/set-aside").glob("Deep_tuned-*.yaml"))) == 2


def test_a_file_that_only_the_tuning_reads_counts():
    tune(*TUNING)
    Path("w.txt").write_text("2")
    with pytest.raises(RunnerError, match=r"w\.txt, for Deep on python"):
        tune(*TUNING)


LAMPS = (ROOT / "tests/of_planners/outside/lamps.rddl").read_text()


@pytest.mark.parametrize(
    ("domain", "first", "second", "is_copy"),
    [
        ("rddl", LAMPS, LAMPS.replace("hall", "yard").replace("two", "pair"), True),
        ("rddl", LAMPS, LAMPS.replace("{a, b}", "{b, a}"), True),
        ("rddl", LAMPS, LAMPS.replace("{a, b}", "{a, b, c}"), False),
        ("rddl", LAMPS, LAMPS.replace("horizon", "init-state { lit(a); }; horizon"), False),
        ("ctp", "p 3 2\ne 1 2 1 5\ne 2 3 1 6", "p 3 2\ne 3 2 1 6\ne 1 2 1 5", True),
        ("ctp", "p 4 2\ne 1 2 1 5\ne 2 4 1 6", "p 4 2\ne 1 3 1 5\ne 3 4 1 6", True),
        ("ctp", "p 3 2\ne 1 2 1 5\ne 2 3 1 6", "p 3 2\ne 1 2 1 6\ne 2 3 1 5", False),
        ("python", "cases:Shelf", "cases.Shelf", True),
        ("python", "cases:Shelf", "loaded:Other", True),
        ("python", "cases:Shelf", "cases:FeeAtStart", False),
    ],
    ids=range(10),
)
def test_a_copy_of_a_tuning_instance_is_refused_as_a_test(domain, first, second, is_copy):
    Path("loaded.py").write_text("from cases import Shelf as Other")
    names = [first, second]
    if domain != "python":
        names = [f"{name}.{'graph' if domain == 'ctp' else domain}" for name in "ab"]
        for name, text in zip(names, (first, second), strict=True):
            Path(name).write_text(text)
    arguments = [f"domain={domain}", f"tune.instances={names[0]}", f"instances={names[1]}"]
    arguments += ["planners=[uct_random]", "iterations=2", "tune.episodes=40", "episodes=1"]
    if is_copy:
        with pytest.raises(InputError, match=r"both in tune\.instances and in instances"):
            tune(*arguments)
    tune(*arguments, f"tune.allow_overlap={is_copy}")
    assert ("The two sets overlap" in repr(load("out"))) == is_copy


def test_proposals_depend_on_the_seed_alone(monkeypatch):
    def tried(out, *ranges):
        arguments = ["domain=sailing", "tune.instances=3", "instances=4", "planners=[uct_random]"]
        arguments += ["iterations=3", "tune.episodes=100", "episodes=1", "workers=0", f"out={out}"]
        assert tune_command([*arguments, *ranges]) == 0
        (study,) = pd.read_json(Path(out, "tuning/studies.json")).itertuples()
        return [trial["setting"] for trial in study.trials]

    ranges = "planner.horizon=shuffle(range(1,40))", "planner.exploration=shuffle(1,2,3,4,5)"
    first = tried("first", *ranges)
    assert len(first) > 5
    assert tried("second", *ranges[::-1]) == first

    studies = Path("second/tuning/studies.json")  # as if it had been stopped before its end
    studies.write_text(json.dumps([json.loads(studies.read_text())[0] | {"chosen": None}]))
    monkeypatch.setattr("runner.tuning.contest.propose", lambda *_: None)  # another Optuna
    assert tried("second", *ranges) == first


@pytest.mark.slow
def test_each_group_may_have_a_study_of_its_own():
    Path("cases.py").write_text(
        f"{CASES}\n"
        + "".join(
            f"class {name}(Shelf):\n"
            f"    def sample(self, state, action, rng): return 0, abs(action - {best})\n"
            for name, best in {"A": 2, "AA": 2.1, "B": 7, "BB": 7.1}.items()
        )
    )
    Path("a.yaml").write_text(
        "domain: python\nplanners: [{name: 'cases:Deep', depth: range(10)}]\n"
        "tune: {episodes: 300}\ngroups:\n"
        "  - {instances: ['cases:A'], tune: {study: low, instances: ['cases:AA']}}\n"
        "  - {instances: ['cases:B'], tune: {study: high, instances: ['cases:BB']}}"
    )
    tune("sweep_file=a.yaml")
    assert means() == {"Deep on A": 1, "Deep on B": 6, "Deep_tuned on A": 0, "Deep_tuned on B": 0}
    assert "depth: 1" in Path("out/tuned/Deep_tuned_low.yaml").read_text()
    assert "depth: 6" in Path("out/tuned/Deep_tuned_high.yaml").read_text()


def test_objects_may_be_tuned_on_beside_names():
    shelf = __import__("cases").FeeAtStart()
    planners = {"name": "cases:Deep", "depth": "range(10)"}
    tuning = {"instances": {"mine": shelf}, "episodes": 300}
    results = runner.tune(instances="cases:Shelf", planners=planners, tune=tuning, workers=0)
    assert list(summarise(results)["mean"]) == [1, 0]


STAMPED = """
from pathlib import Path
import helper

def number(name):
    return int(Path(name).read_text())

class Stamped:
    '''An episode's cost spells out the versions of all that made it.'''
    max_steps = 1
    def __init__(self): self.data = number("data.txt")
    def initial_state(self): return 0
    def actions(self, state): return range(23)
    def sample(self, state, action, rng): return 0, 1000 * self.data + 100 * helper.VERSION + action

class Early:
    def __init__(self, depth): self.weight = number("early.txt")
    def act(self, problem, state, budget, rng): return 10 * self.weight + VERSION

class Late:
    def __init__(self, depth): pass
    def act(self, problem, state, budget, rng): return 10 * number("late.txt") + VERSION
"""


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_no_series_of_edits_and_runs_mixes_rows_without_saying_so(seed):
    rng = random.Random(seed)
    texts = {"cases.py": STAMPED + "VERSION = ", "helper.py": "VERSION = "}
    texts |= dict.fromkeys(["data.txt", "early.txt", "late.txt"], "")
    for name, text in texts.items():
        Path(name).write_text(f"{text}0")
    for step in range(14):
        for name in rng.sample(sorted(texts), rng.choice([0, 1, 1, 2])):
            Path(name).write_text(f"{texts[name]}{rng.randrange(3)}")
        planners = rng.choice(["cases:Early", "cases:Late", "cases:Early,cases:Late"])
        choice = rng.choice(["stop", "stop", "keep", "afresh"])
        arguments = ["domain=python", "instances=[cases:Stamped]", f"planners=[{planners}]"]
        arguments += [f"planner.depth={rng.choice(['1', '2', '[1,2]'])}", f"episodes={step + 1}"]
        sys.modules.pop("helper", None)
        as_in_a_new_process()
        try:
            run_command(
                [*arguments, f"on_code_change={choice}", "workers=0", f"out={rng.choice('ab')}"]
            )
        except RunnerError:
            assert choice == "stop"
        folders = [name for name in "ab" if os.path.isdir(name)]  # noqa: PTH112
        for results in (*map(load, folders), load(*folders)):
            summary = summarise(results).set_index("cell")
            costs = results.episodes.groupby("cell", observed=True).cost.agg(frozenset)[
                summary.index
            ]
            assert list(summary.mixed_code.notna()) == [len(own) > 1 for own in costs]
            for name in ("Early", "Late"):
                own = summary.planner.str.startswith(name)
                assert costs[own].nunique() < 2 or summary.other_code[own].notna().all()
            assert summary.differs[summary.planner.str.contains("~")].notna().all()


@pytest.mark.slow
def test_what_an_agent_reads_in_its_own_process_counts():
    Path("a.rddl").write_text(LAMPS)
    Path("loaded.py").write_text(
        "class Agent:\n    def __init__(self): open('w.txt').read()\n"
        "    def sample_action(self, state): return {}"
    )
    arguments = ["domain=rddl", "instances=a.rddl", "planners=[loaded:Agent]", "episodes=1"]
    run(*arguments)
    run(*arguments)
    Path("w.txt").write_text("2")
    with pytest.raises(RunnerError, match=r"  w\.txt, for Agent on a"):
        run(*arguments)


@pytest.mark.slow
def test_an_edit_of_the_learner_changes_the_code_only_of_planners_that_can_learn():
    for package in ("conf", "domains", "planners", "runner"):
        shutil.copytree(ROOT / package, Path("copy", package))
    script = (
        "from runner.config.presets import Entry\n"
        "for name in ('random', 'aot_learnt'):\n"
        "    print(Entry(name, 'ctp').spec({}).own_parts())"
    )

    def fingerprints():
        line = [sys.executable, "-c", script]
        return subprocess.check_output(line, cwd="copy", text=True).splitlines()

    random_before, learner_before = fingerprints()
    for file in Path("copy/planners/learning").glob("*.py"):
        file.write_text(file.read_text() + "EDITED = True\n")
    random_after, learner_after = fingerprints()
    assert random_after == random_before
    assert learner_after != learner_before
