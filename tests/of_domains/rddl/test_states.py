"""States and actions in Python: what they can do while packed, and the fast single steps."""

import copy
import json
import pickle

import numpy as np
import pytest

from domains import InputError, Rddl
from domains.core.problem import Problem
from domains.rddl.states import State
from tests.of_domains.rddl.written import BOOLEAN, SWITCH, objects, written

VALUES = {
    **{f"on(o{index})": index % 3 == 0 for index in range(70)},
    "hue": "@blue",
    "count": -5,
    "lit": True,
    "level": 2.5,
}


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    return written(
        tmp_path_factory.mktemp("mixed"),
        f"""on(thing) : {BOOLEAN}; hue : {{state-fluent, colour, default = @red}};
        count : {{state-fluent, int, default = 0}}; lit : {BOOLEAN};
        level : {{state-fluent, real, default = 0.0}}; go : {SWITCH}; stop : {SWITCH};""",
        "on'(?t) = on(?t); hue' = hue; count' = count + go; lit' = lit; level' = level;",
        "go - 2 * stop",
        types="thing : object; colour : {@red, @green, @blue};",
        domain="action-preconditions { go => lit; ~(go ^ stop); }; termination { count >= 1; };",
        instance=objects(70),
    )


@pytest.fixture
def state(mixed):
    return mixed.sample(VALUES, (), np.random.default_rng(0))[0]


def test_a_packed_state_is_a_mapping_of_plain_values(state):
    assert state == VALUES == state
    assert state != VALUES | {"count": 0}
    assert list(state.items()) == list(VALUES.items())
    assert list(map(type, state.values())) == list(map(type, VALUES.values()))
    assert json.loads(json.dumps({**state})) == VALUES
    assert (len(state), "hue" in state, state.get("none")) == (74, True, None)
    assert repr(state).endswith("on(o69), hue=@blue, count=-5, lit, level=2.5}")


def test_equal_states_find_each_other_in_a_dict_wherever_they_come_from(mixed, state):
    twin = copy.deepcopy(mixed)
    others = [
        mixed.decode(mixed.encode(state)),
        twin.decode(twin.encode(state)),
        State(VALUES),
        copy.copy(state),
        copy.deepcopy(state),
        pickle.loads(pickle.dumps(state)),
    ]
    for other in others:
        assert {state: 1}[other] == {other: 1}[state] == 1
        assert mixed.cost(other, "go") == -1
    assert state != mixed.initial_state()


def test_a_state_keeps_its_value_when_its_packed_form_is_overwritten(mixed):
    packed = mixed.encode(VALUES)
    state = mixed.decode(packed)
    packed[:] = 0
    mixed.encode(state)[:] = 0
    assert state == VALUES


def test_features_have_a_column_for_each_number_and_each_enumerated_value(mixed):
    rows = mixed.state_features([VALUES, {}])
    first, second = (dict(zip(mixed.state_feature_names(), row, strict=True)) for row in rows)
    numbers = {name: value for name, value in VALUES.items() if name != "hue"}
    assert first == numbers | {"hue=@red": 0, "hue=@green": 0, "hue=@blue": 1}
    assert {name for name, value in second.items() if value} == {"hue=@red"}


@pytest.mark.parametrize(
    ("state", "action", "message"),
    [
        ({}, ("go",), "breaks `.*go => lit"),
        ({"lit": True}, ["stop", "go"], r"\['stop', 'go'\] breaks `"),
        ({"count": 1}, (), "terminal state"),
        ({}, ("went",), "there is no action 'went'"),
        ({}, ("stop", "stop"), "sets a fluent twice"),
        ({"hue": "@pink"}, (), "not a value of hue"),
        ([], (), "a state maps fluents to values"),
    ],
)
def test_a_fast_step_refuses_what_is_not_allowed(mixed, state, action, message):
    with pytest.raises(InputError, match=message):
        mixed.sample(state, action, np.random.default_rng(0))
    with pytest.raises(InputError, match=message):
        mixed.cost(state, action)


@pytest.mark.parametrize("name", ["Elevators_MDP_ippc2011/2", "PushYourLuck_ippc2018/1"])
def test_a_fast_step_is_the_step_that_planners_take(name):
    problem = Rddl(name)
    rng = np.random.default_rng(0)
    state = problem.initial_state()
    for seed in range(100):
        actions = problem.actions(state)
        action = actions.pop(rng.integers(len(actions)))  # the list is the caller's own
        assert action in problem.actions(state)
        expected = Problem.sample(problem, state, action, np.random.default_rng(seed))
        state, cost = problem.sample(state, action, np.random.default_rng(seed))
        assert (state, cost) == expected
