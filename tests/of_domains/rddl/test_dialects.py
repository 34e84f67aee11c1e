"""What rddlsim or pyRDDLGym reads. The totals come from them, or were worked by hand."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from domains import InputError, Rddl
from domains.core.problem import runtime_of
from domains.rddl.language import files
from domains.rddl.language.declarations import Declarations
from domains.rddl.language.repository import repository_numbers
from domains.rddl.problem import _default_invariants
from tests.of_domains.rddl.written import BOOLEAN, SWITCH, text, written

FILES = Path(__file__).with_name("cases")
KEYWORDS = """domain instance policy non-fluents requirements types objects object pvariables cpfs
cdfs reward termination horizon discount default level case otherwise row col sum forall max abs
Normal Discrete init-state state-fluent max-nondef-actions terminate-when det inverse"""


def noop_total(problem):
    state = problem.initial_state()
    rng = np.random.default_rng(0)
    total = 0.0
    for _ in range(problem.max_steps):
        if problem.is_terminal(state):
            break
        state, cost = problem.sample(state, (), rng)
        total -= cost
    return total


def edited(folder, name, *pairs):
    contents = (FILES / name).read_text("utf-8")
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in contents
        contents = contents.replace(old, new)
    (folder / name).write_text(contents, "utf-8")
    return folder / name


@pytest.mark.parametrize(
    ("name", "total"),
    [
        ("several-instances.rddl/first", 8),
        ("several-instances.rddl/second", 28),
        ("dollar-object.rddl", 10),
        ("subtypes.rddl", 92),
        ("enum-range.rddl", 12),
        ("domain-objects.rddl", 8),
        ("otherwise.rddl", 3),
        ("reserved-words.rddl", 24),
        ("letter-case.rddl", 4),
        ("bool-for-number.rddl", 4),
        ("whole-real-to-int.rddl", 7),
        ("joined-bom.rddl", 8),
        ("non-fluents-file/night.rddl", 28),
        ("rddl2-suffix/site.rddl", 4),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_file_gives_its_total(name, total):
    assert noop_total(Rddl(FILES / name)) == total


@pytest.mark.parametrize(
    ("name", "pairs", "total"),
    [
        ("dollar-object.rddl", ("{home, away}", "{$home, $away}"), 10),
        ("dollar-object.rddl", ("max-nondef", "init-state { toll($away) = 3; }; max-nondef"), 14),
        ("subtypes.rddl", ("animal;", "beast; beast : animal;"), 92),
        ("subtypes.rddl", ("animal : {goat};", ""), 88),
        ("enum-range.rddl", ("@1..@5", "@-2 .. @1, @3, @7..@9", "= @3", "= @-2"), -8),
        ("domain-objects.rddl", ("max-nondef", "objects { bee : {worker}; }; max-nondef"), 12),
        ("otherwise.rddl", ("@sun : 0.0, @rain : otherwise", "@sun : otherwise, @rain : 1"), 3),
        ("letter-case.rddl", ("Open'", "oPEN'", "max-non", "init-state { ~open; }; max-non"), 0),
        ("bool-for-number.rddl", ("int, default = false", "real, default = true"), 8),
        ("bool-for-number.rddl", ("default = false };\n    day", "default = @2 };\n    day"), 12),
        ("bool-for-number.rddl", ("STOCKED(tea);", "STOCKED(tea) = 3.0;"), 12),
        ("joined-bom.rddl", ("\ufeffinstance", "\x1a\ufeff\xa0\x0cinstance"), 8),
    ],
)
def test_other_files_of_the_same_kind(tmp_path, name, pairs, total):
    assert noop_total(Rddl(edited(tmp_path, name, *pairs))) == total


# Each total is the same in both simulators, with p true, q false and i = 3.
@pytest.mark.parametrize(
    ("reward", "value"),
    [
        ("~p == q", 1),
        ("~q * 3", 3),
        ("~p + 1", 1),
        ("i -1", 2),
        ("2 - -i", 5),
        ("p | q ^ q", 1),
        ("i == 3 == p", 1),
        ("sum_{?x : two} 3 + 1", 8),
        ("2 * sum_{?x : two} [3] + 1", 16),
        ("~exists_{?x : two} [p] ^ q", 1),
        ("1 + if (p) then 1 else 2 * 3", 2),
    ],
)
def test_operators_bind_as_in_the_simulators(tmp_path, reward, value):
    variables = f"p : {BOOLEAN}; q : {BOOLEAN}; i : {{state-fluent, int, default = 3}};"
    options = {"types": "two : {@a, @b};", "instance": "init-state { p; };", "horizon": 1}
    problem = written(tmp_path, variables, "p' = p; q' = q; i' = i;", reward, **options)
    assert noop_total(problem) == value


def test_a_prime_on_an_intermediate_fluent_changes_nothing(tmp_path):
    variables = f"on : {BOOLEAN}; twice : {{interm-fluent, int}};"
    assert noop_total(written(tmp_path, variables, "twice = 2 * on; on' = true;", "twice'")) == 4


@pytest.mark.parametrize("word", KEYWORDS.split())
def test_a_keyword_can_name_a_type_an_object_or_a_fluent(word):
    program = text(
        f"{word}({word}) : {BOOLEAN};",
        f"{word}'(?x) = ~{word}(?x);",
        f"sum_{{?x : {word}}} {word}(?x)",
        types=f"{word} : object;",
        instance=f"objects {{ {word} : {{{word}, b}}; }}; init-state {{ {word}({word}); }};",
    )
    declared = Declarations([files.Text("toy.rddl", program)])
    assert declared.symbols == [word, "b"]
    assert declared.values == {word: {(0,): True}}
    assert declared.domain.sections["reward"].parts[0].word == word


def test_terminate_when_ends_an_episode_that_has_a_horizon():
    assert noop_total(Rddl(FILES / "terminate-when.rddl", horizon=20)) == 3
    assert noop_total(Rddl(FILES / "terminate-when.rddl", horizon=2)) == 2
    with pytest.raises(InputError, match=r"line 14: a finite horizon is needed: set domain\.hor"):
        Rddl(FILES / "terminate-when.rddl")


def test_a_named_domain_file_is_used_whatever_its_name():
    folder = FILES / "domain-name-mismatch"
    with pytest.warns(UserWarning, match="names the domain kettle, but is run with kettle_model"):
        assert noop_total(Rddl(folder / "instance.rddl", folder / "domain.rddl")) == 4
    with pytest.raises(InputError, match=r"name its file with domain\.file"):
        Rddl(folder / "instance.rddl")


def test_non_fluents_that_no_instance_uses_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 6: .* add the line 'non-fluents = plot;'"):
        Rddl(FILES / "unlinked-non-fluents/instance.rddl")
    shutil.copy(FILES / "unlinked-non-fluents/domain.rddl", tmp_path)
    unlinked = (FILES / "unlinked-non-fluents/instance.rddl").read_text()
    (tmp_path / "linked.rddl").write_text(unlinked.replace("max-", "non-fluents = plot; max-"))
    assert noop_total(Rddl(tmp_path / "linked.rddl")) == 24


@pytest.mark.parametrize(
    "pairs",
    [
        (),
        ("unit : {u1};", "unit : {u1}; van : {};"),
        ("fuelled(van)", "fuelled(unit)", "[fuelled(?v)]", "[rest]"),
    ],
)
def test_a_type_that_is_used_needs_objects(tmp_path, pairs):
    with pytest.raises(InputError, match=r"line \d+: the type van has no objects"):
        Rddl(edited(tmp_path, "type-without-objects.rddl", *pairs))


def test_an_episode_can_be_longer_than_any_look_ahead():
    problem = Rddl(FILES / "long-horizon.rddl")
    assert noop_total(problem) == 20000 > problem.horizon


def test_a_file_of_several_instances_needs_a_choice():
    with pytest.raises(InputError, match=r"has several instances \(first, second\); choose one"):
        Rddl(FILES / "several-instances.rddl")


def test_wildlife_preserve_has_twenty_instances_of_one_domain():
    assert repository_numbers("WildlifePreserve_ippc2018") == list(range(1, 21))
    first, second = (Rddl(f"WildlifePreserve_ippc2018/{number}") for number in (1, 2))
    assert first.domain_name == second.domain_name
    assert runtime_of(first).identity() != runtime_of(second).identity()
    assert first.actions(first.initial_state())


@pytest.mark.parametrize(
    ("name", "default"),
    [
        ("SysAdmin_MDP_ippc2011/1", "fail"),
        ("Wildfire_MDP_ippc2014/1", "fail"),
        ("WildlifePreserve_ippc2018/1", "fail"),
        ("RecSim_ippc2023/1", "end"),
        ("BinPacking_or/0", "end"),
        (FILES / "invariant-ends-episode.rddl", "fail"),
    ],
)
def test_invariants_follow_the_simulator_that_a_problem_was_written_for(name, default):
    assert _default_invariants(files.read_instance(name)[-1]) == default


@pytest.mark.parametrize(
    ("parts", "what"),
    [
        ({"pvariables": "seen : {observ-fluent, bool};"}, "partial observation is"),
        ({"types": "point : <@x : real, @y : real>;"}, "tuples are"),
        ({"types": "point : [two]<? : real>;"}, "tuples are"),
        ({"reward": "(< @a : 1, @b : 2 >)"}, "tuples are"),
        ({"reward": "on.@a"}, "tuples are"),
        ({"reward": "det_{?r : two, ?c : two} [?r == ?c]"}, "matrix operations are"),
        ({"reward": "inverse[row=?r, col=?c][on]"}, "matrix operations are"),
        ({"reward": "cholesky[row=?r, col=?c][on]"}, "matrix operations are"),
        ({"reward": "Dirichlet(two, 2)"}, "random vectors are"),
        ({"reward": "Multinomial(two, 3, @a : 0.5, @b : 0.5)"}, "random vectors are"),
        ({"reward": "MultivariateNormal[?i](mean(_), spread(_, _))"}, "random vectors are"),
        ({"reward": "$score[?i](on)"}, "calls to Python functions are"),
    ],
)
def test_what_cannot_run_is_refused_by_name(tmp_path, parts, what):
    variables = f"on : {BOOLEAN}; go : {SWITCH}; {parts.get('pvariables', '')}"
    types = f"two : {{@a, @b}}; {parts.get('types', '')}"
    with pytest.raises(InputError, match=rf"toy\.rddl, line \d: {re.escape(what)} not supported"):
        written(tmp_path, variables, "on' = go;", parts.get("reward", "0"), types=types)
