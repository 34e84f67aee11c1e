"""PUCT and Gumbel search against DeepMind's mctx, with the same guide and the same noise."""

import json
import subprocess
import sys
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from planners import Agent, Gumbel, Puct

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not find_spec("mctx"), reason="mctx is not installed"),
]
ROWS = 1009


class Maze:
    """A tree of paths, as mctx has, whose costs and guide come from random tables."""

    horizon = 300

    def __init__(self, seed, width):
        rng = np.random.default_rng(seed)
        self.discount = [1.0, 0.9][seed % 2]
        self.costs = rng.normal(size=(ROWS, width))
        self.values = rng.normal(size=ROWS) * 2
        self.priors = rng.dirichlet(np.ones(width), ROWS)

    def initial_state(self):
        return ()

    def is_terminal(self, path):
        return len(path) > self.horizon

    def actions(self, path):
        return list(range(self.costs.shape[1]))

    def sample(self, path, action, rng):
        return (*path, action), self.costs[self._row(path), action]

    def _row(self, path):
        row = 0
        for action in path:
            row = (row * self.costs.shape[1] + action + 1) % ROWS
        return row


class Tables:
    def evaluate(self, problem, states):
        rows = list(map(problem.mdp._row, states))
        return problem.values[rows], problem.priors[rows]


def test_the_visits_the_values_and_the_improved_policy_are_those_of_mctx():
    cases = []
    ours = []
    sizes = [(2, 200), (5, 50), (20, 13), (20, 200)]
    for kind, (width, trials), seed in product((Puct, Gumbel), sizes, range(6)):
        maze = Maze(seed, width)
        share = 0.0 if seed < 2 else {Puct: 0.25, Gumbel: 1.0}[kind]
        agent = Agent(maze, kind(guide=Tables, noise=share, leaf_batch=1), seed=seed)
        decision = agent.decide((), iterations=trials)
        actions, visits, shares = map(np.array, zip(*agent._policy.root_visits(), strict=True))
        order = np.argsort(actions)
        noise = agent._policy.view.noise[order] if share or kind is Gumbel else np.ones(width)
        tables = [table.tolist() for table in (maze.costs, maze.values, maze.priors, noise)]
        cases.append([kind.__name__, trials, maze.discount, *tables, share])
        ours.append((kind, visits[order].tolist(), shares[order], decision))

    peer = [sys.executable, Path(__file__).with_name("mctx_peer.py")]
    output = subprocess.check_output(peer, input=json.dumps(cases), text=True)
    for (kind, visits, shares, decision), theirs in zip(ours, json.loads(output), strict=True):
        assert visits == theirs[0]
        assert shares == pytest.approx(theirs[1], abs=1e-6)
        assert decision.q == pytest.approx({action: theirs[2][action] for action in decision.q})
        assert kind is Puct or decision.action == theirs[3]  # its PUCT draws the action
