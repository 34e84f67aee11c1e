import random
from dataclasses import dataclass

import numpy as np
import pytest

from domains import (
    InputError,
    PythonProblem,
    check,
)
from planners import Uct, solve
from tests.oracles import Listed, costs_of


def fares(**members):
    """Two ways home, for 1 and for 9."""
    kind = type("Fares", (Listed,), members)
    return kind(
        {0: {"bus": (1, {"home": 1}), "cab": (9, {"home": 1})}, 1: {"walk": (3, {"home": 1})}}
    )


@pytest.mark.parametrize("member", [{"points": 5}, [1, 2], np.ones(3), lambda self: 0, 5])
def test_a_member_called_rewards_does_not_turn_costs_into_rewards(member):
    assert solve(fares(rewards=member)) == 1


def test_a_random_start():
    def sample(self, state, action, rng):
        return "home", self.table[state][action][0]

    starts = {"initial_states": lambda self: {0: 0.25, 1: 0.75}}
    assert solve(fares(**starts)) == 0.25 * 1 + 0.75 * 3
    for mdp in (fares(**starts), fares(**starts, transitions=None, sample=sample)):
        assert check(mdp) == 3
        assert costs_of(PythonProblem(mdp), Uct(), 1000, 9).mean() == pytest.approx(2.5, abs=0.09)


class Place:
    pass


@dataclass(frozen=True)
class Holder:
    place: Place


stray = random.Random(0)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"initial_state": lambda self: stray.choice([0, 1])}, r"define initial_state\(rng\)"),
        ({"initial_state": lambda self, rng: stray.random()}, "draw only from rng"),
        ({"initial_state": lambda self, size: 0}, "a parameter named seed or rng"),
        ({"initial_state": lambda self: Place()}, "Place needs __eq__ and __hash__"),
        ({"transitions": lambda *_: {(1, Holder(Place())): 1}}, "Place needs __eq__ and __hash__"),
        ({"transitions": lambda *_: {stray.choice("ab"): 1}}, r"transitions\(\) gave two answers"),
        ({"cost": lambda *_: stray.random()}, r"cost\(\) gave two answers"),
        ({"policy": lambda self, s: stray.choice(self.actions(s))}, r"policy\(\) gave two answers"),
        ({"cost": lambda self, state, action, rng: 1}, "a parameter named next_state"),
        ({"cost": lambda self, state: 1}, r"is given \(state, action\), not \(state\)"),
        ({"cost": lambda self, action, state: 1}, r"not \(action, state\)"),
        ({"heuristic": lambda self, state, depth: 1}, "a parameter named steps_left"),
        ({"cost": None}, r"has neither cost\(\) nor reward\(\)"),
        ({"cost": None, "rewards": lambda *_: 1}, r"did you mean reward\(\)"),
        ({"reward": lambda *_: 1}, r"has both cost\(\) and reward\(\)"),
        ({"transitions": None, "transition": lambda *_: 1}, r"did you mean transitions\(\)"),
        ({"rewards": True}, r"has cost\(\) and rewards = True"),
        ({"is_terminal": {"home"}}, "is_terminal must be a method"),
        ({"discount": lambda self: 0.9}, "discount must be a plain value"),
        ({"max_steps": 2.5}, "max_steps must be a whole number"),
    ],
)
def test_a_class_that_would_be_misread_is_refused(members, message):
    with pytest.raises(InputError, match=message):
        check(PythonProblem(fares(**members)))
