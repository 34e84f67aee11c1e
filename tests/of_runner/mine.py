"""A user's module, with planners that misbehave on request."""

import os
import time
from pathlib import Path

import domains

if marks := os.environ.get("STALL_AND_MARK"):  # on a node that is to be lost while it prepares
    Path(marks, f"preparing-{os.getpid()}").touch()
    time.sleep(9999)


class Slow:
    def __init__(self, seconds=0.005):
        self.seconds = seconds

    def act(self, problem, state, budget, rng):
        time.sleep(self.seconds)
        actions = problem.actions(state)
        return actions[rng.integers(len(actions))]


class Shipped(Slow):
    def __init__(self, home=None):
        super().__init__()
        self.home = home

    def act(self, problem, state, budget, rng):
        if self.home and (__file__.startswith(self.home) or "_ray_pkg_" not in domains.__file__):
            raise RuntimeError("this code was not shipped")
        return super().act(problem, state, budget, rng)


class Paced(Slow):
    """Slow while the file that BRAKE names exists, so that a test decides when a sweep may end."""

    def act(self, problem, state, budget, rng):
        self.seconds = 0.5 if Path(os.environ.get("BRAKE", "no brake")).exists() else 0
        return super().act(problem, state, budget, rng)


class Raises:
    def act(self, problem, state, budget, rng):
        return {}["my own mistake"]


class Crashes:
    def act(self, problem, state, budget, rng):
        os._exit(1)


class Cheats:
    def act(self, problem, state, budget, rng):
        return "teleport"


class Leaky:
    def initial_state(self):
        return 0

    def actions(self, state):
        return ["on"]

    def cost(self, state, action):
        return 1

    def transitions(self, state, action):
        return {state + 1: 1.0 if state < 3 else 0.5}
