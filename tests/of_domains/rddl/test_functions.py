"""Every function on awkward arguments: folded, in the scalar code and in the vector code."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from domains import InputError
from domains.rddl.grounded.functions import ARITIES
from domains.rddl.language.repository import repository_file
from tests.of_domains.rddl.reference import Reference
from tests.of_domains.rddl.test_planning import rollouts
from tests.of_domains.rddl.written import form_of, written

BELOW_HALF = math.nextafter(0.5, 0)
REALS = [0.0, 0.1, BELOW_HALF, 0.5, 1.0, 1.5, 1.7, 2.5, 3.0, 171.5, 800.0, 2.0**52 + 1, 1e30]
REALS += [-value for value in REALS[1:]]
INTEGERS = [0, 1, -1, 2, -2, 7, -7, 2**31, -(2**40)]
REAL_PAIRS = list(itertools.product([0.0, 0.1, -0.1, 1.0, 1.7, -1.7, -2.0, 3.0, 1e30], repeat=2))


def or_else(function, value, at_pole):
    try:
        return function(value)
    except OverflowError:
        return math.inf
    except ValueError:
        return at_pole


def quotient(left, right):
    return int(Fraction(left, right)) if right else math.nan


# Where docs/rddl.md says that we follow rddlsim, or that we accept more than pyRDDLGym.
DEPARTURES = {
    "div": quotient,
    "mod": lambda left, right: left - right * quotient(left, right),
    "round": lambda value: math.floor(Fraction(value) + Fraction(1, 2)),
    "gamma": lambda value: or_else(math.gamma, value, math.nan if value else math.inf),
    "lngamma": lambda value: or_else(math.lgamma, value, math.inf),
}


@pytest.fixture(scope="module")
def theirs():
    instance = repository_file("SysAdmin_MDP_ippc2011/1")
    simulator = Reference(str(instance.with_name("domain.rddl")), str(instance))
    return simulator.UNARY | simulator.BINARY


def expected_value(theirs, name, args):
    if name in ("round", "floor", "ceil") and abs(args[0]) >= 2**63:
        return math.nan  # an error here, and a wrong integer there
    with np.errstate(all="ignore"):
        if name not in DEPARTURES:
            return float(theirs[name](*map(float, args)))
        value = float(DEPARTURES[name](*args))
        if min(args) > 0 and (name != "round" or args[0] % 1 != 0.5):
            assert value == pytest.approx(theirs[name](*map(np.float64, args)), rel=1e-9, abs=1e-9)
    return value


def observed(function, *args):
    """Return a function's result, or NaN if it meets an error."""
    try:
        return function(*args)
    except InputError:
        return math.nan


def folded(folder, name, cases):
    """Return the constants that grounding makes of calls on literals."""
    variables = [
        f"v{index} : {{state-fluent, real, default = 0.0}};" for index in range(len(cases))
    ]
    updates = []
    for index, args in enumerate(cases):
        literals = ", ".join(f"{arg:.20f}" if type(arg) is float else str(arg) for arg in args)
        updates.append(f"v{index}' = {name}[{literals}];")
    program = form_of(written(folder, " ".join(variables), " ".join(updates))).program
    assert program.graph.is_constant(*program.successors)
    return [program.graph[node].detail for node in program.successors]


def test_we_have_pyrddlgyms_functions(theirs):
    assert ARITIES.keys() == theirs.keys()


@pytest.mark.parametrize(
    ("name", "kind"),
    [(name, "int") for name in ARITIES]
    + [(name, "real") for name in ARITIES if name not in ("div", "mod")],
)
def test_a_function_has_its_value_on_every_path(tmp_path, theirs, name, kind):
    names = ["x", "y"][: ARITIES[name]]
    cases = list(itertools.product(INTEGERS if kind == "int" else REALS, repeat=len(names)))
    if (kind, len(names)) == ("real", 2):
        cases = REAL_PAIRS
    expected = np.array([expected_value(theirs, name, args) for args in cases])
    variables = " ".join(f"{fluent} : {{state-fluent, {kind}, default = 0}};" for fluent in "xy")
    call = f"{name}[{', '.join(names)}]"
    problem = written(tmp_path, variables, "x' = x; y' = y;", call, horizon=1)
    assert problem.model.has_lanes
    seeds = np.arange(32, dtype=np.uint64)

    def alone(state):
        return -problem.sample(state, (), np.random.default_rng(0))[1]

    def in_lanes(state):
        return -rollouts(problem, np.tile(problem.encode(state), len(seeds)), seeds)[-1]

    def check(values, wanted):
        is_exact = name in ("round", "floor", "ceil", "div", "mod", "fmod")
        np.testing.assert_allclose(values, wanted, rtol=0 if is_exact else 1e-13)

    states = [dict(zip(names, args, strict=True)) for args in cases]
    rewards = np.where(np.isfinite(expected), expected, np.nan)  # an infinite one is an error
    check([observed(alone, state) for state in states], rewards)
    check([observed(in_lanes, state) for state in states], rewards)
    is_defined = ~np.isnan(expected)
    check(folded(tmp_path, name, list(itertools.compress(cases, is_defined))), expected[is_defined])


def test_a_pole_has_one_sign_since_zero_has_none(tmp_path):
    problem = written(tmp_path, "x : {state-fluent, real, default = 0.0};", "x' = gamma[-x];")
    assert problem.sample({"x": 0.0}, (), np.random.default_rng(0))[0]["x"] == math.inf
