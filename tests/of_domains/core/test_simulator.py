"""What a planner in Python can ask of a problem, against exact policy evaluation."""

import pickle
from collections import Counter
from functools import cache

import numpy as np
import pytest

from domains import ArrayMdp, Ctp, GymnasiumMdp, InputError, PythonProblem, Racetrack, Sailing
from domains.core.problem import runtime_of
from tests.of_domains.ctp.test_problem import AWKWARD
from tests.oracles import Listed, RandomMdp, standard_error
from tests.problems import AdvisedLease


def forest():
    transitions = [[[0.1, 0.9, 0], [0.1, 0, 0.9], [0.1, 0, 0.9]], [[1, 0, 0]] * 3]
    rewards = np.arange(18.0).reshape(2, 3, 3)
    rewards[0, 1] = -np.inf  # so the one action of state 1 is named 1
    return ArrayMdp(transitions, rewards, discount=0.9)


PROBLEMS = {
    "ctp": lambda: Ctp(AWKWARD, dead_end_cost=30),
    "sailing": lambda: Sailing(3),
    "racetrack": lambda: Racetrack("elbow"),
    "arrays": forest,
    "class": lambda: PythonProblem(RandomMdp(3), discount=0.9),
}


@pytest.fixture(params=PROBLEMS)
def problem(request):
    return PROBLEMS[request.param]()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def evaluate(problem, choices, per_step=None):
    """Return a policy's exact Q-function. With `per_step`, each step costs that, undiscounted."""

    @cache
    def value(state, depth):
        if problem.is_terminal(state):
            return 0 if per_step else problem.terminal_cost(state)
        return np.mean([q(state, it, depth) for it in choices(state, depth)]) if depth else 0

    def q(state, action, depth):
        if action is None:
            return value(state, depth)
        later = sum(p * value(it, depth - 1) for it, p in problem.transitions(state, action))
        if per_step:
            return per_step + later
        return problem.cost(state, action) + problem.discount * later

    return q


def assert_mean(values, expected):
    assert abs(np.mean(values) - expected) <= 4 * standard_error(values) + 1e-5


def visited(problem, rng, count):
    states = [problem.initial_state()]
    while len(states) < count:
        if actions := problem.actions(state := states[rng.integers(len(states))]):
            states.append(problem.sample(state, actions[rng.integers(len(actions))], rng)[0])
    return states


@pytest.mark.parametrize("depth", [1, 2, 6])
def test_random_rollouts_estimate_the_random_policys_values(problem, rng, depth):
    q = evaluate(problem, lambda state, _: problem.actions(state))
    for state in visited(problem, rng, 5):
        for action in [None, *problem.actions(state)[:2]]:
            costs = problem.rollouts(state, rng, 5000, depth, action)
            assert costs.shape == (5000,)
            assert_mean(costs, q(state, action, depth))


@pytest.mark.parametrize("name", ["ctp", "sailing", "class"])
def test_greedy_rollouts_follow_the_heuristic(name, rng):
    problem = PROBLEMS[name]()

    def greedy(state, depth):
        def look_ahead(action):
            outcomes = problem.transitions(state, action)
            later = sum(p * problem.heuristic(it, depth - 1) for it, p in outcomes)
            return problem.cost(state, action) + problem.discount * later

        values = {action: look_ahead(action) for action in problem.actions(state)}
        return [action for action in values if values[action] <= min(values.values()) + 1e-9]

    start = problem.initial_state()
    assert problem.base_action(start, rng, "greedy", 5) in greedy(start, 5)
    costs = problem.rollouts(start, rng, 5000, 5, policy="greedy")
    assert_mean(costs, evaluate(problem, greedy)(start, None, 5))


def test_optimistic_rollouts_follow_the_optimistic_base_action(rng):
    problem = PROBLEMS["ctp"]()
    q = evaluate(problem, lambda state, _: [problem.base_action(state, rng, "optimistic")])
    start = problem.initial_state()
    assert_mean(problem.rollouts(start, rng, 5000, policy="optimistic"), q(start, None, 5))


def test_a_classs_own_policy_and_heuristic_are_in_costs(rng):
    problem = PythonProblem(AdvisedLease())
    assert problem.rollouts(0, rng, 2, depth=4, policy="own").tolist() == [-4, -4]
    assert problem.rollouts(0, rng, depth=4, action="hold", policy="own").tolist() == [-1]
    assert [problem.base_action(0, rng, "own", depth) for depth in (3, 2)] == ["buy", "hold"]
    assert problem.heuristic(1, depth=4) == -12
    assert problem.heuristic(1, name="zero") == 0


def test_the_minmin_heuristic_chooses_the_outcomes():
    problem = Sailing(3)

    @cache
    def best(state, depth):
        steps = [(a, it) for a in problem.actions(state) for it, _ in problem.transitions(state, a)]
        costs = (problem.cost(state, a) + 0.95 * best(it, depth - 1) for a, it in steps)
        return min(costs, default=0) if depth else 0

    for depth in (0, 1, 3, 60):
        assert problem.heuristic((0, 0, 5), depth) == pytest.approx(best((0, 0, 5), depth))


def test_rollouts_count_the_steps_that_they_simulate(problem, rng):
    steps = evaluate(problem, lambda state, _: problem.actions(state), per_step=1)
    for state in visited(problem, rng, 3):
        for action in [None, *problem.actions(state)[:1]]:
            expected, counts = steps(state, action, 6), []
            for _ in range(40):
                before = problem.samples_done
                problem.rollouts(state, rng, 50, 6, action)
                counts.append((problem.samples_done - before) / 50)
            assert_mean(counts, expected)


def test_a_step_and_a_listed_outcome_are_each_one_sample(rng):
    problem = Sailing(3)
    problem.actions((0, 0, 0)), problem.cost((0, 0, 0), 1), problem.heuristic((0, 0, 0))
    assert problem.samples_done == 0
    problem.sample((0, 0, 0), 1, rng)
    problem.transitions((0, 0, 0), 1)
    problem.sample_batch([(0, 0, 0), (2, 2, 0), (0, 0, 0)], [1, None, 1], rng)
    assert problem.samples_done == 1 + 3 + 2
    assert (
        runtime_of(problem).unshared().samples_done
        == pickle.loads(pickle.dumps(problem)).samples_done
        == 0
    )


def test_a_batch_steps_each_state_by_its_own_action(problem, rng):
    states, copies = visited(problem, rng, 12), 1000
    actions = [(problem.actions(state) or problem.actions(states[0]))[-1] for state in states]
    batch = problem.batch(states)[np.repeat(np.arange(12), copies)]
    successors, costs, is_terminal = problem.sample_batch(batch, np.repeat(actions, copies, 0), rng)
    for index, (state, action) in enumerate(zip(states, actions, strict=True)):
        rows, has_ended = slice(index * copies, (index + 1) * copies), problem.is_terminal(state)
        expected = {state: 1} if has_ended else dict(problem.transitions(state, action))
        counts = Counter(successors[rows])
        assert set(counts) <= set(expected)
        for successor, p in expected.items():
            assert abs(counts[successor] / copies - p) <= 4 * (p * (1 - p) / copies) ** 0.5 + 1e-9
        assert_mean(costs[rows], 0 if has_ended else problem.cost(state, action))
    assert is_terminal[::97].tolist() == list(map(problem.is_terminal, successors[::97]))
    assert list(batch[:1] + successors[-1:]) == [states[0], successors[-1]]


def test_a_batch_refuses_an_action_that_is_not_applicable(problem, rng):
    start = problem.initial_state()
    legal = problem.actions(start)[0]
    wrong_ones = [(1, 1), (0, 9)] if isinstance(legal, tuple) else [-1, 99, 0.5]
    for wrong in [*wrong_ones, *([4] if isinstance(problem, Sailing) else [])]:
        for form in (list, np.array):
            with pytest.raises(InputError, match="is not applicable in state"):
                problem.sample_batch([start] * 20, form([legal] * 19 + [wrong]), rng)


def test_batches_and_rollouts_outlive_a_classs_tables(rng):
    chain = Listed({state: {"on": (state, {state + 1: 1})} for state in range(500)})
    problem = PythonProblem(chain, memory_mb=0.03)
    first = batch = problem.batch([0, 100])
    for _ in range(200):
        batch, costs, _ = problem.sample_batch(batch, ["on", "on"], rng)
    assert runtime_of(problem).tables_version() > 2
    assert (list(batch), costs.tolist()) == ([200, 300], [199, 299])
    assert list(problem.sample_batch(first + batch, ["on"] * 4, rng)[0]) == [1, 101, 201, 301]
    assert set(problem.rollouts(7, rng, 600, depth=45, action="on")) == {sum(range(7, 52))}


def test_features_tell_states_apart(problem, rng):
    states = list(set(visited(problem, rng, 40)))
    features = problem.state_features(states)
    assert features.shape == (len(states), len(problem.state_feature_names()))
    assert len(np.unique(features, axis=0)) == len(states) > 1
    assert problem.state_features([]).shape == (0, features.shape[1])


def test_features_by_hand():
    def named(problem, state):
        row = problem.state_features([state])[0]
        return {name: it for name, it in zip(problem.state_feature_names(), row, strict=True) if it}

    assert named(Sailing(3), (1, 2, 5)) == {"x": 1, "y": 2, "wind=5": 1}
    assert named(GymnasiumMdp("FrozenLake-v1"), ("terminated", 5)) == {"state": 5, "terminated": 1}
    ones = {"at(1)", "visited(1)", "open(1)", "blocked(2)", "open(3)"}
    assert named(Ctp(AWKWARD), (1, {1}, {2})) == dict.fromkeys(ones, 1)
    words = Listed({"a": {"go": (1, {"bcd": 1})}})
    with pytest.raises(InputError, match=r"'a' is not a number.*state_features\(\)"):
        named(PythonProblem(words), "a")
    words.state_features = lambda state: {"length": len(state)}
    assert named(PythonProblem(words), "bcd") == {"state['length']": 3}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policy": "best"}, "policy must be one of random, noop"),
        ({"policy": "own"}, r"the policy 'own' needs a policy\(\) method"),
        ({"count": -1}, "count must be a whole number"),
        ({"depth": 2.5}, "depth must be a whole number"),
        ({"depth": 0, "action": 1}, "depth must be at least 1"),
        ({"action": 4}, "action 4 is not applicable"),
    ],
)
def test_rollouts_refuse_what_they_cannot_do(options, message, rng):
    with pytest.raises(InputError, match=message):
        Sailing(3).rollouts((0, 0, 0), rng, **options)


def test_a_subclasss_own_action_names_are_kept(rng):
    class Compass(Sailing):
        def action_name(self, packed, action):
            return 45 * super().action_name(packed, action)

    assert Compass(3).actions((0, 0, 0)) == [0, 45, 90]
    assert Compass(3).sample_batch([(0, 0, 0)] * 20, np.full(20, 90), rng)[0][0][:2] == (1, 0)


def test_a_heuristic_table_stops_when_told_and_is_not_shared():
    problem, checks = Sailing(3), iter(range(100))
    twin = runtime_of(problem).unshared()
    assert runtime_of(twin).prepare_heuristic(50, lambda: next(checks) >= 2) == 2
    assert (twin.model.minmin_depths, problem.model.minmin_depths) == (2, 0)
    assert twin.heuristic((0, 0, 5), 50) == problem.heuristic((0, 0, 5), 50)
    assert runtime_of(problem).unshared().model.minmin_depths == 0
