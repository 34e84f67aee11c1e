"""What expressions mean, by hand and against a plain interpreter."""

import itertools
import math
import operator
import random
from collections import defaultdict

import numpy as np
import pytest
from scipy import stats

from domains import InputError
from domains.compiled.rng import Rng
from domains.core.problem import runtime_of
from tests.of_domains.rddl.reference import column, draw, probability
from tests.of_domains.rddl.test_planning import rollouts
from tests.of_domains.rddl.written import BOOLEAN, SWITCH, objects, written

VALUES = {
    # rddlsim's readings, where pyRDDLGym has others
    "div[n, 2]": -3,
    "mod[n, 2]": -1,
    "round[r]": 3,
    "round[-r]": -2,
    "mark + 1": 6,
    # and the rest
    "n / 2": -3.5,
    "flag + ~flag + 2 * ~flag": 1,
    "div[n, n + 6]": 7,
    "1 - n - 3 * -r": 15.5,
    "if (n == -7) then 1 else div[1, n + 7]": 1,
    "floor[-r] + 10 * ceil[r] + 100 * sgn[n] + 1000 * abs[n]": 6927,
    "min[n, r] + max[n, 2] + pow[r, 2] + sgn[r]": 2.25,
    "log[8 * r / r, 2] + fmod[n, r] + hypot[r, 6] + gamma[r + 1.5]": 16,
    "sqrt[r] * exp[r] + ln[r] + atan[r]": 2.5**0.5 * math.exp(2.5) + math.log(2.5) + math.atan(2.5),
    "(n < 0) + (r >= 2.5) + (r > 2.5) + (n ~= r) + ((n > 0) <=> (r < 0))": 4,
    "switch (mark) {default : 1, case @5 : 2, case @9 : 3}": 2,
    "WEIGHT(mark) + WEIGHT(argmax_{?v : grade} [-abs[WEIGHT(?v) - r]])": 6,
    "[avg_{?v : grade} WEIGHT(?v)] + [max_{?v : grade} n * WEIGHT(?v)]": -14 / 3,
    "prod_{?v : grade} [WEIGHT(?v) + (?v == mark)]": 10,
}


@pytest.mark.parametrize("role", ["state-fluent", "non-fluent"])
def test_expressions_have_their_values_when_run_and_when_folded(tmp_path, role):
    inputs = (
        ("n", "int", -7),
        ("r", "real", 2.5),
        ("mark", "grade", "@5"),
        ("flag", "bool", "true"),
    )
    variables = [f"{name} : {{{role}, {kind}, default = {value}}};" for name, kind, value in inputs]
    variables += [f"v{i} : {{state-fluent, real, default = 0.0}};" for i in range(len(VALUES))]
    cpfs = [f"v{index}' = {expression};" for index, expression in enumerate(VALUES)]
    cpfs += [f"{name}' = {name};" for name, _, _ in inputs if role == "state-fluent"]
    problem = written(
        tmp_path,
        " ".join([*variables, "WEIGHT(grade) : {non-fluent, int, default = 1};"]),
        " ".join(cpfs),
        types="grade : {@2, @5, @9};",
        instance="non-fluents { WEIGHT(@5) = 4; WEIGHT(@9) = 2; };",
    )
    state = problem.sample(problem.initial_state(), (), np.random.default_rng(0))[0]
    assert {e: state[f"v{index}"] for index, e in enumerate(VALUES)} == pytest.approx(VALUES)


DISTRIBUTIONS = {
    "Uniform(-1, r)": stats.uniform(-1, 3.5),
    "Normal(1, r)": stats.norm(1, 2.5**0.5),
    "Exponential(r)": stats.expon(scale=2.5),
    "Weibull(r, 3)": stats.weibull_min(2.5, scale=3),
    "Gamma(r, 3)": stats.gamma(2.5, scale=3),
    "Beta(r, 4)": stats.beta(2.5, 4),
    "Student(r)": stats.t(2.5),
    "ChiSquare(r)": stats.chi2(2.5),
    "Gumbel(1, r)": stats.gumbel_r(1, 2.5),
    "Laplace(1, r)": stats.laplace(1, 2.5),
    "Cauchy(1, r)": stats.cauchy(1, 2.5),
    "Pareto(r, 3)": stats.lomax(2.5, scale=3),
    "Gompertz(r, 4)": stats.gompertz(2.5, scale=1 / 4),
    "pow[Kumaraswamy(r, 4), r]": stats.beta(1, 4),
    "Poisson(r)": stats.poisson(2.5),
    "Poisson(r / 50)": stats.poisson(0.05),
    "Poisson(r - 2.5)": stats.randint(0, 1),
    "Binomial(6, 1 / r)": stats.binom(6, 0.4),
    "Binomial(round[40 * r], 1 / r)": stats.binom(100, 0.4),
    "Binomial(round[r], 2.5 / r)": stats.randint(3, 4),
    "Geometric(1 / r)": stats.geom(0.4),
    "NegativeBinomial(3, 1 / r)": stats.nbinom(3, 0.4),
    "sum_{?t : thing} Bernoulli(1 / r)": stats.binom(20, 0.4),
}


def test_distributions_are_scipys_and_independent(tmp_path):
    names = [f"v{index}" for index in range(len(DISTRIBUTIONS))]
    problem = written(
        tmp_path,
        " ".join(f"{name} : {{state-fluent, real, default = 2.5}};" for name in [*names, "r"]),
        " ".join(
            f"{name}' = {distribution};"
            for name, distribution in zip([*names, "r"], [*DISTRIBUTIONS, "r"], strict=True)
        ),
        types="thing : object;",
        instance=objects(20),
    )
    count = 20_000
    drawn = draw(problem, problem.initial_state(), (), Rng(), count)[0]
    columns = [column(problem, drawn, index) for index in range(len(DISTRIBUTIONS))]
    for (name, distribution), values in zip(DISTRIBUTIONS.items(), columns, strict=True):
        points = np.append(
            distribution.ppf(np.linspace(0.01, 0.99, 50)), distribution.ppf(1e-12) - 1
        )
        gap = np.abs((values[:, None] <= points).mean(axis=0) - distribution.cdf(points)).max()
        assert gap < math.sqrt(math.log(2e6) / (2 * count)), name  # once in a million, by DKW
    ranks = stats.spearmanr([values for values in columns if values.std()], axis=1).statistic
    assert np.abs(ranks - np.eye(len(ranks))).max() < 5.5 / count**0.5
    with pytest.raises(InputError, match="v0 is real-valued"):
        problem.transitions(problem.initial_state(), ())


@pytest.mark.parametrize(
    ("cpf", "section", "message"),
    [
        ("n + Bernoulli(n / 2)", "", r"line 4: the probability of Bernoulli .* n', in state {n=3}"),
        ("n - div[1, n - 3]", "", r"line 4: div divides by zero"),
        ("n + 1", "state-invariants { n < 3; };", r"breaks `.*n < 3;.*line 6\), in state {n=3}"),
        ("n + 1", "action-preconditions { n < 3; };", r"{n=3}: the state itself breaks `.*n < 3"),
    ],
)
def test_a_step_without_meaning_is_an_error_only_where_it_is_taken(tmp_path, cpf, section, message):
    problem = written(
        tmp_path, "n : {state-fluent, int, default = 2};", f"n' = {cpf};", domain=section
    )
    assert problem.transitions({"n": 2}, ()) == [({"n": 3}, 1.0)]
    with pytest.raises(InputError, match=message):
        problem.sample({"n": 3}, problem.actions({"n": 3})[0], np.random.default_rng(0))


def test_a_boolean_may_be_given_zero_or_one_and_no_other_number(tmp_path):
    variables = f"x : {BOOLEAN}; n : {{state-fluent, int, default = 0}};"
    problem = written(tmp_path, variables, "x' = n * Bernoulli(0.25); n' = 0;")
    assert {s["x"]: p for s, p in problem.transitions({"n": 1}, ())} == {True: 0.25, False: 0.75}
    with pytest.raises(InputError, match="line 4: the boolean x' is given a number other than 0"):
        problem.transitions({"n": 2}, ())


def test_a_reward_that_is_no_number_is_an_error(tmp_path):
    problem = written(tmp_path, f"x : {BOOLEAN};", "x' = x;", "1 / x")
    assert problem.cost({"x": True}, ()) == -1
    with pytest.raises(InputError, match="line 5: the reward is not a finite number"):
        problem.cost({"x": False}, ())


# A random expression is its text, and a function from an assignment to a distribution.


def combined(template, function, *parts):
    def distribution(values):
        result = defaultdict(float)
        for joint in itertools.product(*(part[1](values).items() for part in parts)):
            outcome = function(*(value for value, _ in joint))
            for value, share in outcome.items() if isinstance(outcome, dict) else [(outcome, 1)]:
                if share:
                    result[value] += share * math.prod(p for _, p in joint)
        return result

    return "(" + template.format(*(part[0] for part in parts)) + ")", distribution


def extended(worlds, name, distribution):
    """Split each assignment, with its probability, by the values of one more fluent."""
    return [
        (world | {name: value}, probability * share)
        for world, probability in worlds
        for value, share in distribution(world).items()
    ]


def coin(share):
    return {True: share, False: 1 - share}


SHAPES = {
    "b": [
        ("{} ^ {}", operator.and_, "bb"),
        ("{} | {}", operator.or_, "bb"),
        ("{} => {}", operator.le, "bb"),
        ("{} <=> {}", operator.eq, "bb"),
        ("~{}", operator.not_, "b"),
        ("{} <= {}", operator.le, "ii"),
        ("{} > {} / 2", lambda a, b: a > b / 2, "ii"),
        ("{} == {}", operator.eq, "ii"),
        ("{} ~= {}", operator.ne, "ee"),
        ("Bernoulli(0.25 * {} + 0.5 * {})", lambda a, b: coin(0.25 * a + 0.5 * b), "bb"),
        ("Bernoulli(1 / (1 + abs[{}]))", lambda a: coin(1 / (1 + abs(a))), "i"),
    ],
    "i": [
        ("{} + {} + {}", lambda a, b, c: a + b + c, "bbi"),
        ("{} - 2 * {}", lambda a, b: a - 2 * b, "ib"),
        ("{} * {}", operator.mul, "ii"),
        ("{} * {}", operator.mul, "bi"),
        ("min[{}, {}]", min, "ii"),
    ],
    "e": [
        (
            "Discrete(hue, @g : 0.5 * {0}, @r : 0.5 * ~{0}, @b : 0.5)",
            lambda a: {"@b": 0.5, "@g" if a else "@r": 0.5},
            "p",
        )
    ],
}
CONSTANTS = {"b": [True, False], "i": [-1, 0, 1, 2], "e": ["@r", "@g", "@b"]}


def expression(rng, kind, names, depth):
    if kind == "p" or depth == 0 or rng.random() < 0.15:
        if kind == "p" or rng.random() < 0.8:
            name = rng.choice(names["b" if kind == "p" else kind])
            return name, lambda values: {values[name]: 1.0}
        value = rng.choice(CONSTANTS[kind])
        return f"({str(value).lower()})", lambda _: {value: 1.0}
    branch = ("if ({}) then {} else {}", lambda c, a, b: a if c else b, "b" + 2 * kind)
    template, function, kinds = rng.choice([*SHAPES[kind], branch, branch])
    parts = [expression(rng, part, names, depth - 1) for part in kinds]
    return combined(template, function, *parts)


@pytest.mark.parametrize("seed", range(20))
def test_random_programs_step_as_an_interpreter_does(tmp_path, seed):
    rng = random.Random(seed)
    names = {"b": ["x", "y", "go", "stay"], "i": ["n", "push"], "e": ["c", "paint"]}
    definitions = {}
    for name, kind in (("h", "b"), ("k", "i"), ("x'", "b"), ("c'", "e"), ("n'", "i"), ("y'", "b")):
        definitions[name] = expression(rng, kind, names, rng.choice([1, 2, 3]))
        names[kind] = [*names[kind], name]
    reward = expression(rng, "i", names, 3)
    problem = written(
        tmp_path,
        f"""x : {BOOLEAN}; y : {BOOLEAN}; n : {{state-fluent, int, default = 0}};
        c : {{state-fluent, hue, default = @r}}; h : {{interm-fluent, bool}};
        k : {{interm-fluent, int}}; go : {SWITCH};
        stay : {{action-fluent, bool, default = true}};
        push : {{action-fluent, int, default = 0}};
        paint : {{action-fluent, hue, default = @g}};""",
        " ".join(f"{name} = {body[0]};" for name, body in definitions.items()),
        reward[0],
        types="hue : {@r, @g, @b};",
        domain="action-preconditions { push >= -1; push < 2; };",
    )

    def interpret(values):
        worlds = [(values, 1.0)]
        for name, (_, distribution) in definitions.items():
            worlds = extended(worlds, name, distribution)
        successors = defaultdict(float)
        for world, share in worlds:
            successors[tuple(world[f"{name}'"] for name in "xync")] += share
        rewarded = extended(worlds, "reward", reward[1])
        return successors, sum(share * world["reward"] for world, share in rewarded)

    defaults = {"go": False, "stay": True, "push": 0, "paint": "@g"}
    settings = {"go": {"go": True}, "~stay": {"stay": False}}
    settings |= {f"push={value}": {"push": value} for value in (-1, 1)}
    settings |= {f"paint={value}": {"paint": value} for value in ("@r", "@b")}
    for _ in range(3):
        state = {
            name: rng.choice(CONSTANTS[kind]) for name, kind in zip("xync", "bbie", strict=True)
        }
        packed = problem.encode(state)
        actions = problem.actions(state)
        effects = {}
        assert len(actions) == 2 * 2 * 3 * 3
        for action in actions:
            chosen = dict(pair for name in action for pair in settings[name].items())
            successors, mean = interpret(state | defaults | chosen)
            effects[action] = successors, mean
            outcomes = problem.transitions(state, action)
            assert {tuple(s.values()): p for s, p in outcomes} == pytest.approx(successors)
            assert -problem.cost(state, action) == pytest.approx(mean)
        seeds = np.arange(32, dtype=np.uint64)
        alone = [rollouts(problem, packed, seeds[lane : lane + 1])[0] for lane in range(32)]
        assert rollouts(problem, np.tile(packed, 32), seeds).tolist() == alone
        label = runtime_of(problem).find_action(packed, action)[0]
        for successor, share in outcomes:
            assert probability(
                problem.model, packed, label, problem.encode(successor)
            ) == pytest.approx(share)
        drawn, rewards = draw(problem, state, action, Rng())
        for successor, share in outcomes:
            hits = int(np.all(drawn == problem.encode(successor), axis=1).sum())
            assert stats.binomtest(hits, len(drawn), min(1, share)).pvalue > 1e-8
        assert abs(rewards.mean() - mean) <= 8 * rewards.std() / len(drawn) ** 0.5 + 0.02
        # What searches leave out does the same as something that they keep.
        kept = [
            effects[problem.action_name(packed, a)]
            for a in runtime_of(problem).packed_actions(packed)
        ]
        for successors, mean in effects.values():
            assert (pytest.approx(successors), pytest.approx(mean)) in kept
