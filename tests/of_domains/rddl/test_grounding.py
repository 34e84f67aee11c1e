"""Grounding: sparse aggregates, the ranges of integer actions, and state invariants."""

import itertools
import random

import numpy as np
import pytest

from domains import InputError, Rddl
from domains.rddl.grounded import aggregates, progress
from planners import Aot, Direct, Recommended, Uct, solve
from tests.of_domains.rddl.written import BOOLEAN, CASES, objects, slow, total_reward, written

COUNTER = "{state-fluent, int, default = 0}"
AMOUNT = "{action-fluent, int, default = 0}"


def random_policy_value(problem, state, steps):
    """Return the exact total reward of the uniform policy."""
    if not steps or problem.is_terminal(state):
        return 0.0
    values = []
    for action in problem.actions(state):
        later = sum(
            probability * random_policy_value(problem, successor, steps - 1)
            for successor, probability in problem.transitions(state, action)
        )
        values.append(later - problem.cost(state, action))
    return np.mean(values)


def test_a_broken_invariant_ends_the_episode_if_asked_to():
    problem = Rddl(CASES / "invariant-ends-episode.rddl", invariants="end")
    assert random_policy_value(problem, problem.initial_state(), 4) == 3.25
    assert solve(problem) == total_reward(problem, Aot()) == 4
    with pytest.raises(InputError, match=r"domain.invariants=end .* line 12"):
        solve(Rddl(CASES / "invariant-ends-episode.rddl"))


@pytest.mark.parametrize("planner", [Uct(), slow(Recommended())])
def test_searches_run_where_the_look_ahead_breaks_an_invariant(planner):
    assert np.isfinite(total_reward(Rddl("BinPacking_or/0"), planner))


def test_the_state_may_bound_an_integer_action():
    problem = Rddl(CASES / "int-action-bounds.rddl")
    assert solve(problem) == 3
    # Each step sells half of what is left, on average.
    assert random_policy_value(problem, problem.initial_state(), 4) == pytest.approx(3 - 3 / 16)


@pytest.mark.parametrize(
    ("update", "conditions", "allows"),
    [
        ("n + 2 - a", "a >= 0; a <= n;", lambda n, a: 0 <= a <= n),
        ("n + a", "a >= -n; n + a <= 5;", lambda n, a: -n <= a <= 5 - n),
        ("n + 1", "abs[a] <= n;", lambda n, a: abs(a) <= n),
        ("n + 3", "a * a <= n;", lambda n, a: a * a <= n),
        ("n + 4 - a", "a >= 0; 2.5 * a <= min[n, 9];", lambda n, a: 0 <= 2.5 * a <= min(n, 9)),
        ("n + a + 1", "(a >= 0) ^ (a < n + 1);", lambda n, a: 0 <= a <= n),
        (
            "n + 1",
            "a >= 0; if (n > 1) then a <= 2 * n else a <= 1;",
            lambda n, a: 0 <= a <= (2 * n if n > 1 else 1),
        ),
    ],
)
def test_every_reachable_state_has_all_its_integer_actions(tmp_path, update, conditions, allows):
    problem = written(
        tmp_path,
        f"n : {COUNTER}; a : {AMOUNT};",
        f"n' = {update};",
        domain=f"action-preconditions {{ {conditions} }};",
        horizon=4,
    )
    states = {problem.initial_state()}
    for _ in range(4):
        for state in states:
            expected = [(f"a={a}",) if a else () for a in range(-99, 99) if allows(state["n"], a)]
            assert sorted(problem.actions(state)) == sorted(expected)
        states = {problem.transitions(s, a)[0][0] for s in states for a in problem.actions(s)}


def test_an_integer_action_that_outgrows_its_range_fails_by_line(tmp_path):
    problem = written(
        tmp_path,
        f"n : {COUNTER}; a : {AMOUNT};",
        "n' = n + 600;",
        domain="action-preconditions { a >= 0; a <= n; };",
    )
    with pytest.raises(
        InputError, match="line 3: the integer action a is supported from 0 to 1000"
    ):
        total_reward(problem, Direct())


def rumour(folder, houses):
    return written(
        folder,
        f"KNOWS(thing, thing) : {{non-fluent, bool, default = false}}; heard(thing) : {BOOLEAN};",
        "heard'(?a) = heard(?a) | ((sum_{?b : thing} [KNOWS(?a, ?b) ^ heard(?b)]) > 0);",
        "sum_{?a : thing} heard(?a)",
        types="thing : object;",
        instance=objects(houses) + "non-fluents { KNOWS(o1, o0); }; init-state { heard(o0); };",
        horizon=4,
    )


def test_grounding_visits_only_the_bindings_that_non_fluents_allow(tmp_path, monkeypatch):
    monkeypatch.setattr(aggregates, "MAX_TERMS", 5000)  # the full product has 90,000
    assert total_reward(rumour(tmp_path, 300), Direct(base="noop")) == 7


def test_a_long_grounding_shows_its_progress(tmp_path, monkeypatch, capsys):
    rumour(tmp_path, 3)
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.0)
    rumour(tmp_path, 3)
    assert "grounding one: 2 of 3 state variables" in capsys.readouterr().err


TERMS = [
    "LINK(?a, ?b)",
    "LINK(?b, ?c)",
    "LINK(?c, ?c)",
    "LINK(?b, o1)",
    "OPEN(?b)",
    "(SIZE(?a, ?c) > 1)",
    "(SIZE(?b, ?c) == 0)",
    "(?a == ?b)",
    "(?b ~= ?c)",
    "x(?b)",
    "x(?c)",
    "[exists_{?b : thing} LINK(?b, ?c)]",
]
CONNECTIVES = ["({} ^ {})", "({} | {})", "({} => {})", "(~{})", "(if ({}) then {} else {})"]
AGGREGATES = [
    "sum_{0} {1}",
    "sum_{0} [{1} * SIZE(?b, ?c) + {2} / 2]",
    "avg_{0} [if ({1}) then {2} else 0]",
    "prod_{0} [1 - 0.5 * {1}]",
    "exists_{0} {1}",
    "forall_{0} {1}",
]


@pytest.mark.parametrize("seed", [0, *map(slow, range(1, 5))])
def test_sparse_grounding_gives_what_visiting_every_binding_does(tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    names = [f"o{index}" for index in range(4)]

    def condition(depth):
        parts = (condition(depth - 1) for _ in range(3))
        return rng.choice(CONNECTIVES).format(*parts) if depth else rng.choice(TERMS)

    bodies = [
        rng.choice(AGGREGATES).format("{?b : thing, ?c : thing}", condition(i % 3), condition(1))
        for i in range(40)
    ]
    pairs = [f"{a}, {b}" for a, b in itertools.product(names, names)]
    facts = [f"LINK({pair});" for pair in rng.sample(pairs, 5)] + ["OPEN(o2) = false;"]
    facts += [f"SIZE({pair}) = {rng.randrange(4)};" for pair in rng.sample(pairs, 6)]
    successors = []
    for few_terms in (1, 10**9):
        monkeypatch.setattr(aggregates, "_FEW_TERMS", few_terms)
        problem = written(
            tmp_path,
            f"""LINK(thing, thing) : {{non-fluent, bool, default = false}}; x(thing) : {BOOLEAN};
            OPEN(thing) : {{non-fluent, bool, default = true}};
            SIZE(thing, thing) : {{non-fluent, int, default = 0}};"""
            + "".join(f"v{i}(thing) : {{state-fluent, real, default = 0.0}};" for i in range(40)),
            "x'(?a) = x(?a);" + "".join(f"v{i}'(?a) = {body};" for i, body in enumerate(bodies)),
            types="thing : object;",
            instance=f"{objects(4)} non-fluents {{ {' '.join(facts)} }};",
        )
        states = [{f"x({name})": True for name in some} for some in ([], names[1:3], names)]
        successors.append([dict(problem.sample(s, (), np.random.default_rng())[0]) for s in states])
    assert successors[0] == successors[1]
