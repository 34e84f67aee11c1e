"""Files as people write them, and what is said about their mistakes."""

import os
import re
import subprocess
import sys

import pytest

from domains import InputError
from domains.core.problem import runtime_of
from domains.rddl.language import repository
from domains.rddl.problem import Rddl
from tests.of_domains.rddl.written import BOOLEAN, SWITCH, form_of, objects, written
from tests.shared import ROOT

DOMAIN = """// Lamps, by René
domain lamps {
  types { lamp : object; shade : {@dim, @bright}; };
  pvariables {
    CHANCE : {non-fluent, real, default = 0.5};
    on(lamp) : {state-fluent, bool, default = false};
    glow : {state-fluent, shade, default = @dim};
    press(lamp) : {action-fluent, bool, default = false};
  };

  cpfs {
    on'(?l) = if (press(?l))
              then Bernoulli(CHANCE) else on(?l);
    glow' = glow;
  };
  reward = sum_{?l : lamp} on(?l);
}
"""
INSTANCE = """non-fluents two {
  domain = lamps;
  objects { lamp : {a, b}; };
  non-fluents { CHANCE = 0.25; };
}
// The instance
instance first {
  domain = lamps;
  non-fluents = two;
  init-state { on(a); glow = @bright; };
  max-nondef-actions = 1;
  horizon = 4;
  discount = 0.9;
}
"""


def lamps(folder, domain=DOMAIN, instance=INSTANCE):
    (folder / "rules.rddl").write_text(domain, "utf-8")
    (folder / "first.rddl").write_text(instance, "utf-8")
    return Rddl(folder / "first.rddl")


def test_an_instance_reads_as_written(tmp_path):
    problem = lamps(tmp_path)
    state = problem.initial_state()
    assert state == {"on(a)": True, "on(b)": False, "glow": "@bright"}
    assert (problem.horizon, problem.max_steps, problem.discount) == (4, 4, 0.9)
    assert sorted(problem.actions(state)) == [(), ("press(a)",), ("press(b)",)]
    assert dict(problem.transitions(state, "press(b)")) == {
        state: 0.75,
        problem.decode(problem.encode({**state, "on(b)": True})): 0.25,
    }


def test_the_domain_is_in_the_file_beside_it_or_named(tmp_path):
    digest = runtime_of(lamps(tmp_path)).identity_digest()
    (tmp_path / "far").mkdir()
    (tmp_path / "far/both.rddl").write_text(DOMAIN + INSTANCE, "utf-8")
    assert runtime_of(Rddl(tmp_path / "far/both.rddl")).identity_digest() == digest
    (tmp_path / "far/both.rddl").write_text(INSTANCE)
    assert (
        runtime_of(Rddl(tmp_path / "far/both.rddl", tmp_path / "rules.rddl")).identity_digest()
        == digest
    )
    with pytest.raises(InputError, match=r"both.rddl, line 2: no .rddl file beside it .* lamps"):
        Rddl(tmp_path / "far/both.rddl")
    (tmp_path / "copy.rddl").write_text(DOMAIN, "utf-8")
    with pytest.raises(InputError, match=r"copy.rddl and .*rules.rddl each declare"):
        Rddl(tmp_path / "first.rddl")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "latin-1", "utf-16"])
def test_marks_line_ends_and_encodings_change_nothing(tmp_path, encoding):
    clean = lamps(tmp_path)
    for name, contents in (("rules", DOMAIN), ("first", INSTANCE)):
        (tmp_path / f"{name}.rddl").write_bytes(contents.replace("\n", "\r\n").encode(encoding))
    other = Rddl(tmp_path / "first.rddl")
    assert runtime_of(other).identity_digest() == runtime_of(clean).identity_digest()
    assert form_of(other).program.graph.nodes == form_of(clean).program.graph.nodes


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("else on(?l);", "else on(?l)", "rules.rddl, line 14: syntax error"),
        ("(CHANCE) else", "(CHANCE) # else", "rules.rddl, line 13: unexpected character '#'"),
        ("(CHANCE)", "(CHANCE-1)", "line 13: CHANCE-1 is not declared; to subtract, write"),
        ("(CHANCE)", "(CHANSE)", "rules.rddl, line 13: CHANSE is not declared"),
        ("else on(?l)", "else on(?k)", "rules.rddl, line 13: ?k is not bound"),
        ("else on(?l)", "else on(?l, ?l)", "rules.rddl, line 13: on takes 1 argument"),
        ("else on(?l)", "else on(@dim)", "line 13: an argument of on must be of type lamp"),
        ("else on(?l)", "else 0.5", "rules.rddl, line 12: the boolean on' is given a number"),
        ("else on(?l)", "else on'(?l)", "rules.rddl, line 12: on'(a) depends on itself"),
        ("(press(?l))", "(glow == ?l)", "line 12: these values are of different types"),
        ("glow' = glow;", "", "rules.rddl, line 7: cpfs does not define glow'"),
        ("glow' = glow;", "glow = glow;", "rules.rddl, line 14: glow cannot be defined"),
        ("glow' = glow;", "glow' = a;", "line 14: glow' must be of type shade, which a is not"),
        ("= glow;", "= switch (glow) {case @dim : @dim};", "line 14: this switch needs a case"),
        ("default = @dim", "default = @dark", "line 7: glow must be of type shade"),
        ("on(?l);\n}", "on(?l);\n reward = 1;}", "line 17: this repeats the section of line 16"),
        ("on(?l);\n}", "on(?l);", "rules.rddl, line 16: the file ends in the middle"),
        ("sum_", "total_", "rules.rddl, line 16: there is no aggregate total"),
        ("on(lamp) :", "seen : {observ-fluent, bool}; on(lamp) :", "line 6: partial observation"),
        ("glow = @bright", "glow = @blinding", "first.rddl, line 10: glow must be of type shade"),
        ("on(a);", "on(a) = 3;", "first.rddl, line 10: on must be of type bool, which 3 is not"),
        ("on(a);", "on(c);", "first.rddl, line 10: an argument of on must be of type lamp"),
        ("on(a);", "on(a); ~on(a);", "first.rddl, line 10: on(a) already has another value"),
        ("on(a);", "CHANCE = 0.1;", "first.rddl, line 10: CHANCE is declared as non-fluent"),
        ("CHANCE = 0.25", "CHANCE = a", "first.rddl, line 4: CHANCE must be of type real"),
        ("{a, b}", "{a, a}", "first.rddl, line 3: lamp lists a member twice"),
        ("= two;", "= three;", "first.rddl, line 9: there is no non-fluents three"),
        ("horizon = 4", "horizon = pos-inf", "first.rddl, line 12: a finite horizon is needed"),
        ("discount = 0.9", "discount = 1.5", "first.rddl, line 13: the discount must be"),
        ("CHANCE = 0.25", "CHANCE = 1.25", "line 13: the probability of Bernoulli is outside"),
    ],
)
def test_a_mistake_gets_its_file_and_line(tmp_path, old, new, message):
    assert (DOMAIN + INSTANCE).count(old) == 1

    def play():
        problem = lamps(tmp_path, DOMAIN.replace(old, new), INSTANCE.replace(old, new))
        problem.transitions(problem.initial_state(), "press(b)")

    with pytest.raises(InputError, match=re.escape(message)):
        play()


def test_a_grounding_too_large_is_refused_before_it_is_made(tmp_path):
    many = {"types": "thing : object;", "instance": objects(1000)}
    with pytest.raises(InputError, match=r"line 3: too large to ground: x has 1,000,000,000"):
        written(tmp_path, f"x(thing, thing, thing) : {BOOLEAN};", "x'(?a, ?b, ?c) = true;", **many)
    endless = "x'(?a) = exists_{?b : thing, ?c : thing} [x(?a) ^ x(?b) ^ x(?c)];"
    with pytest.raises(InputError, match=r"line 4: too large to ground: this exists has"):
        written(tmp_path, f"x(thing) : {BOOLEAN};", endless, **many)


def test_an_integer_action_needs_bounds(tmp_path):
    variables = f"x : {BOOLEAN}; go : {SWITCH}; n : {{action-fluent, int, default = 0}};"
    with pytest.raises(InputError, match="line 3: the integer action n needs"):
        written(tmp_path, variables, "x' = go;", "n", domain="action-preconditions { n >= 0; };")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("SysAdmin_POMDP_ippc2011/1", "partial observation"),
        ("RecSim_ippc2023/5", "too large to ground"),
        ("SysAdmin_MDP_ipc2011/1", "did you mean SysAdmin_MDP_ippc2011"),
        ("SysAdmin_MDP_ippc2011/11", "has no instance 11"),
    ],
)
def test_repository_instances_that_cannot_run(name, message):
    with pytest.raises(InputError, match=message):
        Rddl(name)


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setattr(repository, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=re.escape("pip install 'mdp-runner[rddl]'")):
        repository.repository_folders.__wrapped__()


def test_a_users_file_needs_no_extra(tmp_path):
    lamps(tmp_path)
    program = """
import sys
sys.modules.update(pyRDDLGym=None, rddlrepository=None)
from domains import Rddl
problem = Rddl("first.rddl")
print(sorted(p for _, p in problem.transitions(problem.initial_state(), "press(b)")))
"""
    done = subprocess.run(
        [sys.executable, "-c", program],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        capture_output=True,
    )
    assert done.stdout.decode().strip() == "[0.25, 0.75]", done.stderr


def test_reading_is_silent_and_loads_no_simulator():
    program = """
import sys
from domains.rddl.problem import Rddl
Rddl("Navigation_MDP_ippc2011/1")
assert not {"pygame", "gymnasium", "matplotlib.pyplot", "pyRDDLGym"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
