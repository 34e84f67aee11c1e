import json
import shutil
from dataclasses import dataclass
from enum import Enum

import pytest

from domains import Sailing, as_problem
from planners import Direct
from planners.core.budget import DecisionBudget
from planners.core.episode import play_episode
from planners.outside.process import PlannerFailure
from planners.outside.program import Program
from tests.of_planners.outside.conftest import program_command
from tests.shared import ROOT

SAMPLES = DecisionBudget(samples=5)


class Move(Enum):
    RIGHT = 1


@dataclass(frozen=True)
class Place:
    x: int
    seen: frozenset


class Walk:
    """Three steps that cost 1, 2 and 3, in states and actions that JSON does not have."""

    def initial_state(self):
        return Place(0, frozenset())

    def actions(self, state):
        return [(Move.RIGHT, 1.0)]

    def is_terminal(self, state):
        return state.x == 3

    def cost(self, state, action):
        return state.x + 1

    def transitions(self, state, action):
        return [(Place(state.x + 1, state.seen | {state.x}), 1.0)]


@pytest.fixture(scope="module")
def walk():
    return as_problem(Walk())


def program(behaviour, *notes):
    return Program(command=program_command(behaviour, *notes))


def test_the_messages_of_an_episode(walk, start, tmp_path):
    policy = start(program("samples", notes := tmp_path / "notes"), walk, None)
    episode = play_episode(policy, 0, DecisionBudget(samples=2))
    assert (episode.cost, episode.samples_done, episode.iterations_done) == (6, 6, 6)
    got = [json.loads(line) for line in notes.read_text().splitlines()]
    decision = ["decide", "actions", "sample", "sample"]
    assert [it["type"] for it in got] == ["start", "episode", *decision * 3]
    assert got[-4] == {
        "type": "decide",
        "id": 0,
        "state": {"x": 2, "seen": [0, 1]},
        "window": None,
        "iterations": None,
        "samples": 2,
        "steps_left": None,
        "last_cost": 2,
    }
    assert got[-3]["actions"] == [["RIGHT", 1.0]]
    sample = {"type": "sample", "id": 1, "state": {"x": 3, "seen": [0, 1, 2]}, "cost": 3}
    assert got[-2:] == [sample | {"terminal": True, "samples_left": left} for left in (1, 0)]


def test_sampling_leaves_the_worlds_random_numbers_alone(lamps, start):
    assert lamps.actions(lamps.initial_state())[0] == ()
    ours, theirs = Direct(base="noop").policy(lamps), start(program("samples"), lamps)
    costs = [[play_episode(it, seed, SAMPLES).cost for seed in range(6)] for it in (ours, theirs)]
    assert costs[0] == costs[1]


def test_an_episodes_seed_does_not_depend_on_earlier_episodes(lamps, start):
    forward, backward = (start(program("random"), lamps) for _ in range(2))
    costs = [play_episode(forward, seed, SAMPLES).cost for seed in range(8)]
    assert costs[::-1] == [play_episode(backward, seed, SAMPLES).cost for seed in range(7, -1, -1)]


@pytest.mark.parametrize(
    ("behaviour", "message"),
    [
        ("prints", "not JSON .*'thinking'"),
        ("illegal", "illegal action: .*'fly'"),
        ("empty", "has no action"),
        ("list", "in place of the type act"),
        ("lost", "no state of this decision has that id"),
        ("asks", "asked .*'fly'"),
        ("greedy", "budget of 5 samples is spent"),
    ],
)
def test_failures(walk, start, behaviour, message):
    with pytest.raises(PlannerFailure, match=f"(?s){message}.*last words"):
        play_episode(start(program(behaviour), walk), 0, SAMPLES)


@pytest.mark.skipif(not shutil.which("node"), reason="Node.js is not installed")
def test_the_example_beats_the_random_policy(start):
    lake, budget = Sailing(3), DecisionBudget(samples=3000)
    example = Program(command=["node", str(ROOT / "examples/rollouts.js"), "10"])
    policies = start(example, lake), Direct(base="random").policy(lake)
    ours, random = (sum(play_episode(it, n, budget).cost for n in range(10)) for it in policies)
    assert ours < random / 2
    episode = play_episode(policies[0], 0, DecisionBudget(samples=120))
    assert 0 < episode.samples_done <= 120 * episode.steps
