"""Zeros, infinities and NaN that arise at run time, by hand and against a plain interpreter."""

import math
import operator
import random
from collections import defaultdict
from contextlib import nullcontext

import numpy as np
import pytest

from domains import InputError, Rddl
from planners import Aot, Direct, Uct, solve
from tests.of_domains.rddl.test_language import combined, extended
from tests.of_domains.rddl.test_planning import rollouts
from tests.of_domains.rddl.written import BOOLEAN, CASES, total_reward, written


@pytest.mark.parametrize(("name", "reward"), [("zero-times-nan", 4), ("zero-guards-draw", 0)])
def test_a_product_with_a_zero_factor_is_zero(name, reward):
    assert total_reward(Rddl(CASES / f"{name}.rddl"), Direct(base="noop")) == reward


def test_a_draw_that_a_zero_guards_keeps_its_exact_mean():
    assert solve(Rddl(CASES / "zero-guards-draw.rddl")) == pytest.approx(3)  # n * (1 / n), thrice


@pytest.mark.parametrize("planner", [Direct(base="noop"), Uct(), Aot()])
def test_a_nan_that_max_would_drop_fails_by_line(planner):
    with pytest.raises(InputError, match=r"nan-hidden.rddl, line 13: max is given NaN"):
        total_reward(Rddl(CASES / "nan-hidden.rddl"), planner)


@pytest.mark.parametrize(
    ("update", "section", "message"),
    [
        ("r / r", "", "line 4: the next state is given NaN"),
        ("if (r / r > 0) then 1 else 0", "", "line 4: a comparison is given NaN"),
        ("floor[ln[r] - ln[r]]", "", "line 4: floor is given NaN"),
        ("floor[1 / r]", "", "line 4: floor is given a number beyond"),
        ("pow[1, r / r]", "", "line 4: pow is given NaN"),
        ("Normal(r / r, 0)", "", "line 4: Normal is given NaN"),
        ("r", "termination { r / r > 2; };", "line 6: a comparison is given NaN"),
        ("r", "state-invariants { r / r < 2; };", "line 6: a comparison is given NaN"),
        ("r", "action-preconditions { r / r < 2; };", "line 6: a comparison is given NaN"),
        ("r", "action-preconditions { (r + go) / r > 0; };", "line 6: a comparison is given NaN"),
    ],
)
def test_no_nan_passes_unseen(tmp_path, update, section, message):
    variables = (
        "r : {state-fluent, real, default = 0.0}; go : {action-fluent, bool, default = false};"
    )
    problem = written(tmp_path, variables, f"r' = {update};", domain=section)
    problem.sample({"r": 1.0}, (), np.random.default_rng(0))
    with pytest.raises(InputError, match=message):
        total_reward(problem, Direct(base="noop"))


# The interpreter. An expression's value is a number, which may be NaN, or ERROR.

ERROR = "error"


def strict(function, *, refuses_nan=False):
    """Wrap an operation that has an error wherever an operand has one."""

    def apply(*values):
        if ERROR in values or (refuses_nan and any(map(math.isnan, values))):
            return ERROR
        with np.errstate(all="ignore"):
            result = float(function(*map(np.float64, values)))
        return math.nan if math.isnan(result) else result + 0.0

    return apply


def decided_by(decisive, function):
    """Wrap an operation whose result one operand can decide, whatever the other is."""
    return lambda *values: decisive if decisive in values else strict(function)(*values)


def bernoulli(probability):
    is_valid = probability != ERROR and 0 <= probability <= 1
    return {1.0: probability, 0.0: 1 - probability} if is_valid else ERROR


def branch(test, then, otherwise):
    return ERROR if test == ERROR else then if test else otherwise


OPERATORS = {
    "b": [
        ("{} ^ {}", decided_by(0.0, min), "bb"),
        ("{} | {}", decided_by(1.0, max), "bb"),
        ("~{}", strict(operator.not_), "b"),
        ("{} < {}", strict(operator.lt, refuses_nan=True), "rr"),
        ("{} >= {}", strict(operator.ge, refuses_nan=True), "rr"),
        ("{} == {}", strict(operator.eq, refuses_nan=True), "rr"),
        ("if ({}) then {} else {}", branch, "bbb"),
    ],
    "r": [
        ("{} + {}", strict(operator.add), "rr"),
        ("{} - {}", strict(operator.sub), "rr"),
        ("{} * {}", decided_by(0.0, operator.mul), "rr"),
        ("{} * {}", decided_by(0.0, operator.mul), "br"),
        ("{} / {}", strict(operator.truediv), "rr"),
        ("{} / {}", strict(operator.truediv), "bb"),
        ("if ({}) then {} else {}", branch, "brr"),
    ],
}
FUNCTIONS = [
    ("max[{}, {}]", strict(max, refuses_nan=True), "rr"),
    ("min[{}, {}]", strict(min, refuses_nan=True), "rr"),
    ("sgn[{}]", strict(np.sign, refuses_nan=True), "r"),
    ("abs[{}]", strict(abs), "r"),
    ("sqrt[{}]", strict(np.sqrt), "r"),
    ("pow[{}, 2]", strict(np.square, refuses_nan=True), "r"),
    ("ln[sgn[{}]]", strict(lambda value: np.log(np.sign(value)), refuses_nan=True), "r"),
]
DRAWS = [("Bernoulli({} / 2)", lambda value: bernoulli(strict(lambda v: v / 2)(value)), "r")] * 2


def expression(rng, kind, names, operations, depth):
    if depth == 0 or rng.random() < 0.1:
        if kind == "r" and rng.random() < 0.25:
            value = rng.choice([0.0, 0.0, 1.0, -1.0, 0.5])
            return f"({value})", lambda _: {value: 1.0}
        name = rng.choice(names[kind])
        return name, lambda values: {values[name]: 1.0}
    template, function, kinds = rng.choice(operations[kind])
    parts = (expression(rng, part, names, operations, depth - 1) for part in kinds)
    return combined(template, function, *parts)


class RandomProgram:
    """The state is `x`, `y`, `z` and perhaps a real `u`. `h` is an intermediate real."""

    def __init__(self, folder, seed, *, reals=False, functions=(), draws=()):
        rng = random.Random(seed)
        self.variables = "xyzu" if reals else "xyz"
        names = {"b": list("xyz"), "r": ["x", "y", "z", *("uuu" if reals else "")]}
        operations = {"b": [*OPERATORS["b"], *draws], "r": [*OPERATORS["r"], *functions]}
        certain = {"b": OPERATORS["b"], "r": operations["r"]}
        self.definitions = {"h": expression(rng, "r", names, certain, 2)}
        names["r"].append("h")
        for name in self.variables:
            kind = "r" if name == "u" else "b"
            depth = rng.choice([0, 1, 2, 3])
            self.definitions[f"{name}'"] = expression(rng, kind, names, operations, depth)
        self.reward = expression(rng, "r", names, operations, rng.choice([1, 2, 3]))
        declared = [f"{name} : {BOOLEAN};" for name in "xyz"] + ["h : {interm-fluent, real};"]
        self.problem = written(
            folder,
            " ".join(declared) + (" u : {state-fluent, real, default = 0.0};" if reals else ""),
            " ".join(f"{name} = {text};" for name, (text, _) in self.definitions.items()),
            self.reward[0],
            horizon=2,
        )

    def states(self):
        for number in range(8):
            state = {name: bool(number >> bit & 1) for bit, name in enumerate("xyz")}
            if "u" in self.variables:
                yield from (state | {"u": u} for u in (0.0, 2.0, -1.0, math.inf, -math.inf))
            else:
                yield state

    def step(self, state):
        """Return the successors' probabilities and the mean reward, or None after an error."""
        worlds = [({name: float(value) for name, value in state.items()}, 1.0)]
        for name, (_, distribution) in self.definitions.items():
            worlds = extended(worlds, name, distribution)
        successors = defaultdict(float)
        mean = 0.0
        for world, probability in worlds:
            successor = tuple(world[f"{name}'"] for name in self.variables)
            rewards = self.reward[1](world)
            if ERROR in (*successor, *rewards) or any(map(math.isnan, successor)):
                return None
            successors[successor] += probability
            mean += probability * sum(reward * share for reward, share in rewards.items())
        return (successors, mean) if math.isfinite(mean) else None


def fails_if(condition):
    return pytest.raises(InputError, match=r"toy.rddl, line [45]: ") if condition else nullcontext()


@pytest.mark.parametrize("seed", range(25))
def test_random_programs_on_real_states(tmp_path, seed):
    program = RandomProgram(tmp_path, seed, reals=True, functions=FUNCTIONS)
    for state in program.states():
        expected = program.step(state)
        with fails_if(expected is None):
            successor, cost = program.problem.sample(state, (), np.random.default_rng(0))
        if expected:
            assert tuple(successor.values()) == pytest.approx(next(iter(expected[0])))
            assert -cost == pytest.approx(expected[1])


@pytest.mark.parametrize("seed", range(25))
def test_random_programs_with_draws(tmp_path, seed):
    program = RandomProgram(tmp_path, seed, functions=FUNCTIONS, draws=DRAWS)
    for state in program.states():
        expected = program.step(state)
        with fails_if(expected is None):
            outcomes = program.problem.transitions(state, ())
            cost = program.problem.cost(state, ())
        if expected:
            assert {tuple(s.values()): p for s, p in outcomes} == pytest.approx(expected[0])
            assert -cost == pytest.approx(expected[1])


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("reals", [False, True])
def test_random_programs_on_the_vector_path(tmp_path, seed, reals):
    program = RandomProgram(tmp_path, seed, reals=reals, functions=FUNCTIONS if reals else ())
    problem = program.problem
    seeds = np.arange(32, dtype=np.uint64)
    assert problem.model.has_lanes
    for state in program.states():
        first = program.step(state)
        second = first and program.step(dict(zip(program.variables, *first[0], strict=True)))
        with fails_if(second is None):
            costs = rollouts(problem, np.tile(problem.encode(state), len(seeds)), seeds)
        if second:
            assert -costs == pytest.approx(first[1] + second[1])
