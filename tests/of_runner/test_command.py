import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import runner
from domains.compiled.jit import cache_root
from tests.of_runner.driving import PATIENCE, command, rows
from tests.of_runner.test_hydra import write
from tests.shared import ROOT

# Each name here is one of ours too.
OWN = {
    "domains/__init__.py": "from domains import Problem\nfrom .ctp import Walk",
    "domains/sizes.py": "LENGTH = 3",
    "domains/ctp.py": """
import domains.sizes
from domains.core.errors import require

class Walk:
    def initial_state(self): return 0
    def is_terminal(self, state): return state >= domains.sizes.LENGTH
    def actions(self, state): return [1, 2]
    def cost(self, state, action): return 1
    def transitions(self, state, action): return {state + action: 1}
""",
    "planners/aot.py": """
from planners import Aot
from pace import PACE

class Slow:
    def act(self, problem, state, budget, rng):
        assert Aot().p == 0.5
        print("a word from the planner")
        return PACE
""",
    "pace.py": "from domains import sizes\nPACE = sizes.LENGTH // 3",
    "conf/planners/slow.yaml": "algorithm: planners.aot:Slow",
    "conf/sweep/walk.yaml": "domain: python\ninstances: ['domains.ctp:Walk']\n"
    "planners: [slow, optimal]\nepisodes: 5\nout: out",
}


def mdp_runner(*arguments, **options):
    """As the installed script starts it."""
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]
    module, function = scripts["mdp-runner"].split(":")
    line = [sys.executable, "-P", "-c", f"import {module}; {module}.{function}()", *arguments]
    return subprocess.run(line, capture_output=True, text=True, timeout=PATIENCE, **options)


@pytest.mark.slow
def test_a_folder_with_its_own_conf_domains_and_planners(tmp_path):
    write(OWN)
    fresh = {"HOME": str(tmp_path), "MDP_RUNNER_CACHE": str(cache_root())}  # Ray has no token yet
    done = mdp_runner("run", "+sweep=walk", "workers=2", env=os.environ | fresh)
    assert done.returncode == 0, done.stderr
    assert rows().groupby("planner").cost.mean().to_dict() == {"optimal": 2, "slow": 3}
    assert "a word from the planner\n" in done.stderr
    others = set(done.stderr.splitlines()) - {"a word from the planner"}
    ours = ("out:", "ran ", "report:", "compiling", "warning: 2 workers share")
    assert not [it for it in others if not it.startswith(ours) and "episodes," not in it]
    assert done.stdout.startswith("\npython: mean cost")

    assert mdp_runner("solve", "domain=python", "instances=domains:Walk").stdout.endswith(
        " 2.000000\n"
    )
    assert "no mistake" in mdp_runner("check", "domains.ctp.Walk").stdout
    assert "--trust" in mdp_runner("replay", "out", "planner=slow").stderr
    assert "as saved" in mdp_runner("replay", "out", "planner=slow", "--trust").stdout
    assert "**2.00" in mdp_runner("report", "out", "--format", "md").stdout

    write({"domains/sizes.py": "LENGTH = 40"})
    assert "code has changed" in mdp_runner("run", "+sweep=walk").stderr
    assert "use the command mdp-runner" in command("runner", "+sweep=walk").stderr


def test_help_speaks_of_the_command_that_was_used():
    assert all(name in mdp_runner().stdout for name in ("run", "replay", "solve", "check"))
    assert mdp_runner("node", "--help").stdout.startswith("usage: mdp-runner node")
    assert mdp_runner("runn").returncode == 2


@pytest.mark.slow
def test_a_process_that_compiles_says_so(tmp_path):
    Path("s.yaml").write_text("domain: sailing\ninstances: [3]\nplanners: [random]\nepisodes: 1")
    cold = os.environ | {"MDP_RUNNER_CACHE": str(tmp_path / "cache")}
    for seed, times in ((1, 1), (2, 0)):
        done = command("runner", "sweep_file=s.yaml", "workers=0", f"seed={seed}", env=cold)
        assert done.stderr.count("compiling") == times


def test_the_version():
    assert mdp_runner("--version").stdout == f"mdp-runner {runner.__version__}\n"
    assert command("runner", "--version").stdout == f"mdp-runner {runner.__version__}\n"
