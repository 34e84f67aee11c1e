"""Legal actions: listed, numbered, drawn and explained."""

import itertools
import math
import random
from collections import Counter

import pytest
from scipy import stats

from domains import InputError
from domains.compiled.rng import Rng
from domains.core.problem import runtime_of
from domains.rddl.problem import Rddl
from tests.of_domains.rddl.reference import random_action
from tests.of_domains.rddl.written import BOOLEAN, SWITCH, objects, written


def things(folder, count, constraints, *, limit="pos-inf", **options):
    return written(
        folder,
        f"x(thing) : {BOOLEAN}; a(thing) : {SWITCH}; b(thing) : {SWITCH};",
        "x'(?t) = a(?t) | (x(?t) ^ ~b(?t));",
        types="thing : object;",
        domain=f"action-preconditions {{ {constraints} }};",
        instance=f"{objects(count)} max-nondef-actions = {limit};",
        options=options,
    )


def draws(problem, state, count):
    packed = problem.encode(state)
    rng = Rng()
    labels = [random_action(problem.model, packed, rng) for _ in range(count)]
    return [problem.action_name(packed, label) for label in labels]


def constraint(rng):
    """Its text, and the same in Python."""
    settings = [f"{name}(o{index})" for name in "ab" for index in range(4)]
    some = rng.sample(settings, rng.randint(2, 8))
    fact = f"x(o{rng.randrange(4)})"
    weights = [
        rng.choice(rng.choice([[1], [1, 2, 3], [0.5, 1.25], [-1, 1], [300, 700]])) for _ in some
    ]
    weights = rng.choice([weights, [1] * len(some)])
    sign = rng.choice(["<=", "<=", "<", "==", ">="])
    bound = rng.choice([1, 1, 2, 3, 1000])
    total = " + ".join(f"{w} * {s}" for w, s in zip(weights, some, strict=True))
    slack = rng.choice(["0", fact])
    return rng.choice(
        [
            2 * (f"{total} {sign} {bound} + {slack}",),
            2 * (f"{total} {sign} {bound} + {slack}",),
            (f"~({total} > {bound})", f"not {total} > {bound}"),
            (f"{some[0]} => {fact}", f"{some[0]} <= {fact}"),
            (f"{some[0]} => {some[1]}", f"{some[0]} <= {some[1]}"),
            (f"{fact} => ({some[0]} ^ ~{some[1]})", f"{fact} <= ({some[0]} and not {some[1]})"),
            (f"~({some[0]} ^ {some[1]})", f"not ({some[0]} and {some[1]})"),
            (" | ".join(some), " or ".join(some)),
        ]
    )


@pytest.mark.parametrize("seed", range(30))
def test_random_constraints_allow_what_trying_every_subset_does(tmp_path, seed):
    rng = random.Random(seed)
    rules = [constraint(rng) for _ in range(rng.randint(1, 4))]
    limit = rng.choice([1, 2, 3, 8, 8])
    settings = [f"{name}(o{index})" for name in "ab" for index in range(4)]
    is_legal = compile(" and ".join(f"({python})" for _, python in rules), "rules", "eval")

    def legal_in(state):
        names = {f"o{index}": f"o{index}" for index in range(4)} | {"x": lambda o: state[f"x({o})"]}
        return {
            chosen
            for size in range(limit + 1)
            for chosen in itertools.combinations(settings, size)
            if eval(is_legal, names | {n: lambda o, n=n, c=chosen: f"{n}({o})" in c for n in "ab"})
        }

    states = [{f"x(o{index})": rng.random() < 0.5 for index in range(4)} for _ in range(4)]
    try:
        problem = things(tmp_path, 4, " ".join(f"{rddl};" for rddl, _ in rules), limit=limit)
    except InputError:
        assert not any(map(legal_in, states))
        return
    for state in states:
        legal = legal_in(state)
        packed = problem.encode(state)
        if not legal:
            with pytest.raises(InputError, match=r"no legal action .* breaks `"):
                problem.actions(state)
            continue
        assert sorted(problem.actions(state)) == sorted(legal)
        for action in legal:
            assert (
                problem.action_name(packed, runtime_of(problem).find_action(packed, action)[0])
                == action
            )
        for action in {tuple(rng.sample(settings, rng.randint(0, 3))) for _ in range(20)}:
            if tuple(sorted(action)) not in legal:
                with pytest.raises(InputError, match="breaks `"):
                    problem.cost(state, action)
        listed = [
            problem.action_name(packed, label)
            for label in runtime_of(problem).packed_actions(packed)
        ]
        effects = [{problem.transitions(state, a)[0][0] for a in some} for some in (listed, legal)]
        assert effects[0] == effects[1]
        counts = Counter(draws(problem, state, 20 * len(legal)))
        assert set(counts) <= legal
        assert len(legal) == 1 or stats.chisquare([counts[a] for a in legal]).pvalue > 1e-7


def test_among_billions_the_draw_is_uniform_and_the_sample_is_the_states_own(tmp_path):
    budget = "[sum_{?t : thing} a(?t) + 2 * b(?t)] <= 6; forall_{?t : thing} [b(?t) => x(?t)];"
    problem = things(tmp_path, 200, budget, sampled_actions=50)
    state = {f"x(o{index})": True for index in range(150)}
    counts = {
        (a, b): math.comb(200, a) * math.comb(150, b) for b in range(4) for a in range(7 - 2 * b)
    }
    drawn = draws(problem, state, 4000)
    sizes = Counter(tuple(sum(s[0] == name for s in action) for name in "ab") for action in drawn)
    assert set(sizes) <= set(counts)
    for size, count in counts.items():
        assert stats.binomtest(sizes[size], len(drawn), count / sum(counts.values())).pvalue > 1e-6
    uses = Counter(setting for action in drawn for setting in action)
    assert stats.chisquare([uses[f"a(o{index})"] for index in range(200)]).pvalue > 1e-6

    packed = problem.encode(state)
    listed = list(runtime_of(problem).packed_actions(packed))
    problem.actions({})
    assert listed == list(runtime_of(problem).packed_actions(packed))
    names = {problem.action_name(packed, label) for label in listed}
    assert len(names) == 50
    assert () in names
    assert problem.transitions({}, ("a(o7)", "a(o3)"))[0][0]["x(o7)"]


@pytest.mark.parametrize(
    ("count", "constraints", "is_legal"),
    [
        (700, "", lambda action: 600 < len(action) < 800),
        (60, "forall_{?t : thing} [a(?t) + b(?t) == 1];", lambda action: len(action) == 60),
        (
            30,
            "forall_{?s : thing, ?t : thing} [~(a(?s) ^ b(?t))];",
            lambda a: len({s[0] for s in a}) <= 1,
        ),
    ],
)
def test_actions_are_found_without_trying_all_subsets(tmp_path, count, constraints, is_legal):
    drawn = draws(things(tmp_path, count, constraints), {}, 20)
    assert all(map(is_legal, drawn))
    assert len(set(drawn)) > 10


def test_a_state_with_no_legal_action_names_the_constraints(tmp_path):
    problem = things(tmp_path, 1, "\nx(o0) => a(o0);\na(o0) => ~x(o0);\n")
    assert len(problem.actions({})) == 4
    message = (
        r"state {x\(o0\)}: noop breaks `x\(o0\) => a\(o0\);` .*line 7.* `a\(o0\) => ~x.*line 8"
    )
    with pytest.raises(InputError, match=message):
        problem.actions({"x(o0)": True})


def test_state_action_constraints_bind():
    problem = Rddl("Elevators_MDP_ippc2011/2")  # two elevators, which each do one of four things
    state = problem.initial_state()
    assert len(problem.actions(state)) == 5 * 5
    with pytest.raises(InputError, match=r"breaks `forall_.*domain.rddl, line"):
        problem.cost(state, ("close-door(e0)", "move-current-dir(e0)"))


def test_searches_skip_what_does_nothing_and_random_does_not():
    problem = Rddl("TriangleTireworld_MDP_ippc2014/10")
    state = problem.initial_state()
    assert len(problem.actions(state)) == 4424
    packed = problem.encode(state)
    assert sorted(
        problem.action_name(packed, a) for a in runtime_of(problem).packed_actions(packed)
    ) == [
        (),
        ("move-car(la1a1,la1a2)",),
        ("move-car(la1a1,la2a1)",),
    ]
    assert len(set(draws(problem, state, 200))) > 180
