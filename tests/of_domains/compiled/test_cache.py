"""The cache of compiled code: what makes it stale, and what happens when it cannot be written."""

import os
import subprocess
import sys

import pytest

from tests.shared import ROOT

HELPERS = """
import numba

from domains import Model
from domains.compiled import method


@numba.vectorize
def price(step):
    return 3.0


class Toll(Model):
    WORDS = 1

    @method
    def toll(self):
        return 20.0
"""
ROAD = """
from helpers import Toll, price

from domains import Model, Problem
from domains.compiled import method
from domains import GOAL, PLAYING
from planners import solve


class RoadModel(Model):
    WORDS = 1
    booth: Toll

    @method
    def start(self, state):
        state[0] = 0
        return False

    @method
    def status(self, state):
        return GOAL if state[0] else PLAYING

    @method
    def actions(self, state, actions, costs):
        actions[0], costs[0] = 0, price(1.0) + self.booth.toll()
        return 1

    @method
    def outcomes(self, state, action, successors, probabilities):
        successors[0], probabilities[0] = 1, 1.0
        return 1


class Road(Problem):
    def build(self):
        return RoadModel(max_actions=1, max_outcomes=1, booth=Toll(max_actions=1, max_outcomes=1))


print(Road().cost((0,), 0))
"""
# A file size limit makes writes fail as on a full disk, even for root.
FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
"""
LAKE = """
from domains import Sailing
lake = Sailing(3)
print(lake.is_terminal((2, 2, 0)), len(lake.actions((0, 0, 0))))
"""


def run(folder, *arguments, **variables):
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=environment | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
def test_an_edit_to_a_ufunc_or_to_a_held_model_in_another_file_is_compiled_anew(tmp_path):
    (tmp_path / "road.py").write_text(ROAD)
    helpers = HELPERS
    for old, new, cost in (("", "", 23), ("3.0", "4.0", 24), ("20.0", "50.0", 54)):
        (tmp_path / "helpers.py").write_text(helpers := helpers.replace(old, new))
        assert float(run(tmp_path, "road.py").stdout) == cost


@pytest.mark.parametrize("fault", ["full", "unwritable"])
def test_a_cache_that_cannot_be_written_is_named_once_and_leaves_nothing(tmp_path, fault):
    cache, temporary = tmp_path / "cache", tmp_path / "temporary"
    temporary.mkdir()
    if fault == "unwritable":
        cache.write_text("a file in place of the folder")
    script = (FULL_DISK if fault == "full" else "") + LAKE
    done = run(tmp_path, "-c", script, MDP_RUNNER_CACHE=str(cache), TMPDIR=str(temporary))
    assert done.stdout.split() == ["True", "3"]
    assert done.stderr.count("cannot write to the cache") == 1
    assert not list(temporary.iterdir())
