"""Code that is installed beside ours, and what an edit to ours does and does not touch."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.of_runner.driving import command, rows
from tests.shared import ROOT

PACKAGE = {
    "pyproject.toml": """
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"
[project]
name = "stairs"
version = "1"
[project.entry-points.mdp_runner]
stairs = "stairs.conf"
""",
    "stairs/conf/domain/stairs.yaml": "name: stairs\nclass: stairs:StairsDomain\nleap: 2",
    "stairs/conf/planners/bold.yaml": "algorithm: stairs:Bold\nchoice: -1",
    "stairs/__init__.py": """
import numpy as np
from domains import Domain, PythonProblem

class Stairs:
    def __init__(self, height, leap): self.height, self.leap = height, leap
    def initial_state(self): return 0
    def is_terminal(self, state): return state >= self.height
    def actions(self, state): return [1, self.leap]
    def transitions(self, state, action): return {state + action: 1}
    def cost(self, state, action): return 1

class StairsDomain(Domain):
    columns = ("height",)
    def make(self, source, options):
        return PythonProblem(Stairs(int(source), options.get("leap", 2)))
    def measure_episodes(self, problem, seeds, policies):
        return [np.full(len(seeds), 1.0 * problem.mdp.height)]
    def known_facts(self, problem, options):
        return {"shown": [{"head": "storeys", "unit": "", "text": str(problem.mdp.height // 6)}]}
    def draw(self, problem, axes, seed, states):
        axes.plot(states)
        return {"height": {"color": "C0"}}

class Bold:
    def __init__(self, choice=0): self.choice = choice
    def act(self, problem, state, budget, rng): return problem.actions(state)[self.choice]
""",
}


@pytest.mark.slow
def test_a_domain_and_a_planner_are_found_by_entry_point():
    for name, text in PACKAGE.items():
        Path("source", name).parent.mkdir(parents=True, exist_ok=True)
        Path("source", name).write_text(text)
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", Path.cwd()]
    subprocess.run(build, cwd="source", check=True)
    shutil.unpack_archive(next(Path().glob("*.whl")), "site", "zip")
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(Path("site").resolve()), str(ROOT)])
    }

    arguments = ["domain=stairs", "domain.leap=3", "instances=[6,12]", "planners=[bold,optimal]"]
    done = command("runner", *arguments, "episodes=1", "workers=1", "out=out", env=environment)
    assert "storeys" in done.stdout, done.stderr
    assert rows()[["height", "cost"]].values.tolist() == [[12, 4], [12, 4], [6, 2], [6, 2]]
    assert "storeys" in command("runner.report", "out").stdout  # without the package

    replay = ["runner.replay", "out", "instance=6", "planner=optimal"]
    assert "run 'stairs:StairsDomain'" in command(*replay, env=environment).stderr
    assert "cost 2, as saved" in command(*replay, "--trust", env=environment).stdout
    assert len(list(Path("out/replays").glob("*.png"))) == 1


STAMPS = """
from domains.ctp.model import CtpModel
from domains.sailing.model import SailingModel
from planners import aot
from planners.mcts.search import mcts
from runner.identity.cells import digest_of
from tests.of_runner.test_config import build
print(CtpModel._numba_type_, SailingModel._numba_type_)
print(*(kernel._cache.cache_path for kernel in (aot.aot, mcts)))
for where in (["instances=gen8-1"], ["domain=sailing", "instances=3"]):
    cells = build(*where, "planners=[aot_random,uct_random]").cells
    print(*(digest_of(cell.code().parts) for cell in cells))
"""
NAMES = [
    "ctp",
    "sailing",
    "aot",
    "uct",
    "aot on ctp",
    "uct on ctp",
    "aot on sailing",
    "uct on sailing",
]


@pytest.mark.slow
def test_an_edit_recompiles_and_outdates_only_what_depends_on_it():
    for package in ("conf", "domains", "planners", "runner", "tests"):
        shutil.copytree(ROOT / package, Path("copy", package))

    def stamps():
        done = subprocess.run(
            [sys.executable, "-c", STAMPS], cwd="copy", stdout=subprocess.PIPE, check=True
        )
        return dict(zip(NAMES, done.stdout.split(), strict=True))

    before = stamps()
    for file, expected in (
        ("domains/ctp/weather.py", {"ctp", "aot on ctp", "uct on ctp"}),
        ("planners/uct.py", {"uct on ctp", "uct on sailing"}),
        ("planners/mcts/tree.py", {"uct", "uct on ctp", "uct on sailing"}),
        ("domains/compiled/rng.py", set(NAMES)),
    ):
        with Path("copy", file).open("a") as source:
            source.write("# edited\n")
        after = stamps()
        assert {name for name in NAMES if after[name] != before[name]} == expected
        before = after
