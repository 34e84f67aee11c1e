"""Each member of a user's class is either used or reported."""

import pickle
import re
import warnings
from collections import Counter
from copy import deepcopy
from typing import NamedTuple

import numpy as np
import pytest

from domains import ArrayMdp, GymnasiumMdp, InputError, PythonProblem, Sailing, check
from domains.core.problem import runtime_of
from planners import Agent, Aot, Direct, Optimal, Uct, solve
from tests.oracles import costs_of, standard_error


class Machine:
    """One run in ten breaks it, which costs 100. Idling costs 12."""

    max_steps = 1

    def initial_state(self):
        return "ok"

    def actions(self, state):
        return ["run", "idle"]

    def transitions(self, state, action):
        return {"ok": 0.9, "broken": 0.1} if action == "run" else {"ok": 1}

    def cost(self, state, action):
        return 10 if action == "run" else 12


def machine(**members):
    return type("Machine", (Machine,), members)()


def sample(self, state, action, rng):
    if action == "idle":
        return "ok", 12
    return ("broken", 100) if rng.random() < 0.1 else ("ok", 0)


def true_cost(action, reached):
    return 12 if action == "idle" else 100 * (reached == "broken")


@pytest.mark.parametrize(
    "members",
    [
        {"sample": sample},
        {"cost": lambda self, state, action, next_state: true_cost(action, next_state)},
        {"cost": lambda self, s, a, s2=None: true_cost(a, s2)},
        {"cost": None, "reward": lambda self, s, a, successor, /: -true_cost(a, successor)},
    ],
)
@pytest.mark.filterwarnings("error")
def test_one_class_has_exact_expectations_and_true_returns(members):
    problem = PythonProblem(machine(**members))
    check(problem)
    assert problem.cost("ok", "run") == pytest.approx(10)
    assert abs(solve(problem, horizon=1)) == pytest.approx(10)
    for planner, iterations in ((Optimal(), None), (Aot(), 5)):
        costs = costs_of(problem, planner, 500, iterations)
        assert set(costs.round(9)) == {0, 100}
        assert abs(costs.mean() - 10) < 3 * standard_error(costs)
    rng = np.random.default_rng(0)
    steps = {problem.sample("ok", "run", rng) for _ in range(200)}
    assert {(state, round(cost, 9)) for state, cost in steps} == {("ok", 0), ("broken", 100)}


def test_the_check_compares_sample_with_transitions_and_cost():
    with pytest.raises(InputError, match=r"sample\(\) led to 'lost' .* the probability 0$"):
        check(machine(sample=lambda *_: ("lost", 10)))
    with pytest.raises(InputError, match=r"action 'run': sample\(\) led to .* probability 0\.[19]"):
        check(machine(sample=sample, transitions=lambda *_: {"ok": 0.1, "broken": 0.9}))
    with pytest.warns(UserWarning, match=r"averaged 12 in \d+ draws, but cost\(\) makes it 10"):
        check(machine(sample=sample, cost=lambda *_: 10))


@pytest.mark.parametrize(
    "initial_state",
    [
        lambda self, seed=0: float(np.random.default_rng(seed).random()),
        lambda self, seed: np.random.RandomState(seed).random(),
        lambda self, *, rng=None: rng.random(),
    ],
)
@pytest.mark.parametrize("is_listed", [False, True])
def test_a_start_is_drawn_anew_for_each_episode(initial_state, is_listed):
    listed = {"transitions": lambda self, x, a: {x: 1}, "cost": lambda self, x, a: x}
    sampled = {"transitions": None, "cost": None, "sample": lambda self, x, a, rng: (x, x)}
    mdp = machine(initial_state=initial_state, **(listed if is_listed else sampled))
    problem = PythonProblem(mdp)
    check(problem, states=5)
    costs = costs_of(problem, Direct(), 500)
    assert len(set(costs)) == 500
    assert abs(costs.mean() - 0.5) < 3 * 0.013
    assert costs_of(problem, Uct(), 20, 5) == pytest.approx(costs[:20])
    if is_listed:
        with pytest.raises(InputError, match=r"define initial_states\(\)"):
            solve(problem)


def test_a_start_that_ignores_its_seed_can_be_solved():
    assert solve(machine(initial_state=lambda self, seed=0: "ok"), horizon=1) == 10


def test_a_simulator_has_no_expected_cost_to_give():
    problem = PythonProblem(machine(transitions=None, cost=None, sample=sample))
    with pytest.raises(InputError, match=r"cost\(\) needs a transitions\(\) method"):
        problem.cost("ok", "run")


@pytest.mark.parametrize(
    ("members", "note"),
    [
        ({"terminal_states": {"broken"}}, r"terminal_states is not used; did you mean is_terminal"),
        ({"heuristics": lambda *_: 0}, r"did you mean heuristic\(\)"),
        ({"heuristic": {"ok": 1}}, "heuristic is not used, because it is not a method"),
        ({"terminal_cost": lambda *_: 5}, r"terminal_cost\(\) is not used"),
        ({"initial_states": lambda self: {"ok": 1}}, r"initial_state\(\) is not used"),
        ({"sample": lambda self, count: 0}, r"sample\(\) is not used: it must take"),
        ({"transitions": None, "sample": sample}, r"cost\(\) is not used: without transitions"),
        ({"actions": lambda self, state, steps_left=9: ["run"]}, "never given steps_left"),
        ({"heuristic": lambda self, state, depth=1: 0}, "default of 1; did you mean steps_left"),
        ({"cost": lambda self, state, action, scale=1: 1}, "never given scale"),
    ],
)
def test_what_would_be_ignored_is_reported(members, note):
    with pytest.warns(UserWarning, match="Machine") as caught:
        problem = PythonProblem(machine(**members))
    assert [str(it.message) for it in caught] == problem._notes()
    assert re.search(note, " ".join(problem._notes()))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"is_goal": lambda *_: True}, r"is_goal\(\) is not used; did you mean is_terminal\(\)"),
        ({"isTerminal": lambda *_: True}, r"did you mean is_terminal\(\)"),
        ({"gamma": 0.9}, r"gamma is not used; did you mean discount\?"),
        ({"gamma": 0.9, "iterate": lambda self: self.gamma}, "did you mean discount"),
    ],
)
def test_a_misnamed_member_that_would_change_the_problem_is_refused(members, message):
    with pytest.raises(InputError, match=message):
        PythonProblem(machine(**members))


def test_helpers_and_data_are_not_reported_and_planners_can_reach_them():
    members = {"price": lambda self: self.base, "base": property(lambda self: self.lookup())}
    members |= {"lookup": lambda self: 3, "_spare": lambda self: 0, "size": 7, "gamma": 0.5}
    mdp = machine(cost=lambda self, state, action: self.price(), **members)
    with warnings.catch_warnings(action="error"):
        problem = PythonProblem(mdp, discount=0.5)
        PythonProblem(Sailing(3))
    assert (problem.mdp, problem.size, problem.price()) == (mdp, 7, 3)
    with pytest.raises(AttributeError, match="'Machine' object has no attribute 'width'"):
        _ = problem.width


def test_only_a_limit_that_nobody_set_is_the_default():
    class Annuity(Machine):
        max_steps = None

    arrays = [[[1.0]]], [1]
    unset = [PythonProblem(Annuity()), ArrayMdp(*arrays), GymnasiumMdp("CliffWalking-v1")]
    unset += [runtime_of(unset[0]).unshared(), pickle.loads(pickle.dumps(unset[1]))]
    assert all(runtime_of(problem).has_default_max_steps() for problem in unset)
    chosen = [PythonProblem(Annuity(), max_steps=100), PythonProblem(machine(max_steps=100))]
    chosen += [ArrayMdp(*arrays, max_steps=100), GymnasiumMdp("FrozenLake-v1"), Sailing(3)]
    assert not any(runtime_of(problem).has_default_max_steps() for problem in chosen)


class Stocks(NamedTuple):
    levels: list[int]


class Fill:
    """Fill two jars with 2 beans each. Half the throws miss, so it takes 8. It works in place."""

    horizon = 40

    def __init__(self, empty, jars=lambda state: state):
        self._empty, self._jars = empty, jars

    def initial_state(self):
        return deepcopy(self._empty)

    def is_terminal(self, state):
        return not self.actions(state)

    def actions(self, state):
        assert type(state) is type(self._empty)
        return [jar for jar in (0, 1) if self._jars(state)[jar] < 2]

    def transitions(self, state, jar):
        yield state, 0.5
        self._jars(state)[jar] += 1
        yield state, 0.5

    def cost(self, state, jar):
        return 1


@pytest.mark.parametrize(
    "mdp",
    [
        Fill([0, 0]),
        Fill(np.zeros(2, int)),
        Fill({0: 0, 1: 0}),
        Fill(Counter()),
        Fill({"jars": np.zeros(2), "seen": {1}}, lambda state: state["jars"]),
        Fill(Stocks([0, 0]), lambda state: state.levels),
    ],
)
def test_arrays_lists_and_dicts_are_states(mdp):
    problem = PythonProblem(mdp)
    assert check(problem) == 9
    assert solve(problem) == pytest.approx(8)
    assert Agent(problem, Optimal()).decide(mdp.initial_state()).q == pytest.approx({0: 8, 1: 8})
    start = problem.initial_state()
    assert repr(start) in (repr(mdp.initial_state()), "{}")
    assert {start: "found"}[pickle.loads(pickle.dumps(start))] == "found"
    assert [state for state, _ in problem.transitions(start, 0)].index(start) == 0
    with pytest.raises((TypeError, ValueError), match="read-only"):
        mdp._jars(start)[0] = 1
    mdp._jars(deepcopy(start))[0] = 1
    assert deepcopy(problem).initial_state() == start
