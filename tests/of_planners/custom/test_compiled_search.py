"""Searches that users write in Numba, held against exact values."""

import importlib
import math
import re
import sys
from pathlib import Path
from statistics import fmean

import numpy as np
import pytest

from domains import Ctp, InputError, PythonProblem, Rddl, Sailing
from planners import Budget, compiled_search, solve
from tests.problems import Lease


@compiled_search
def optimal_cost(problem, state, depth):
    if problem.is_terminal(state) or depth == 0:
        return problem.terminal_cost(state)
    best = np.inf
    for action in problem.actions(state):
        successors, probabilities = problem.transitions(state, action)
        q = problem.cost(state, action)
        for index in range(len(probabilities)):
            onward = optimal_cost(problem, successors[index], depth - 1)
            q += problem.discount * probabilities[index] * onward
        best = min(best, q)
    return best


@compiled_search
def measure(problem, state, budget, rng, depth, found):
    """Each iteration samples the first action and a random one, by steps and by rollouts."""
    first = problem.actions(state)[0]
    for turn in budget:
        successor, cost = problem.sample(state, first, rng)
        rest = problem.rollouts(successor, rng, 1, depth - 1)[0]
        found[turn, 0] = cost + problem.discount * rest
        found[turn, 1] = problem.rollouts(state, rng, 1, depth, first)[0]
    if budget.done == 1:
        found[0, 0] = optimal_cost(problem, state, depth)
    return first


def run(problem, search, budget, *options, seed=0):
    return search(problem, problem.initial_state(), budget, np.random.default_rng(seed), *options)


def exact_cost(problem, state, depth, combine, action=None):
    """The optimal cost by `min`, or the random policy's by `fmean`, from the methods in Python."""
    if problem.is_terminal(state) or depth == 0:
        return problem.terminal_cost(state)

    def q(action):
        outcomes = problem.transitions(state, action)
        onward = sum(p * exact_cost(problem, s, depth - 1, combine) for s, p in outcomes)
        return problem.cost(state, action) + problem.discount * onward

    return combine(map(q, problem.actions(state) if action is None else [action]))


@pytest.mark.parametrize(
    ("make", "depth"),
    [
        (lambda: Sailing(3), 3),
        pytest.param(lambda: Ctp.generated(6, 1, dead_end_cost=70), 3, marks=pytest.mark.slow),
        pytest.param(lambda: PythonProblem(Lease()), 4, marks=pytest.mark.slow),
        pytest.param(lambda: Rddl("Navigation_MDP_ippc2011/1"), 4, marks=pytest.mark.slow),
    ],
    ids=["sailing", "ctp", "python", "rddl"],
)
def test_values_are_the_exact_ones(make, depth):
    problem, found = make(), np.zeros((20_000, 2))
    run(problem, measure, Budget(1), depth, found)
    assert found[0, 0] == pytest.approx(exact_cost(problem, problem.initial_state(), depth, min))

    action = run(problem, measure, Budget(len(found)), depth, found)
    exact = exact_cost(problem, problem.initial_state(), depth, fmean, action)
    errors = found.std(axis=0) / math.sqrt(len(found))
    assert (abs(found.mean(axis=0) - exact) <= 4 * errors + 1e-9).all()


def test_a_full_lookahead_finds_the_solvers_optimum():
    problem, found = Sailing(3), np.zeros((1, 2))
    run(problem, measure, Budget(1), 5, found)
    assert found[0, 0] == pytest.approx(solve(problem, horizon=5))


def test_samples_are_counted_and_end_the_loop():
    problem, found = Sailing(30), np.zeros((100, 2))  # the goal is far: an iteration takes 10 steps
    budget, before = Budget(samples=95, problem=problem), problem.samples_done
    run(problem, measure, budget, 5, found)
    assert (budget.done, problem.samples_done - before, budget.samples_left) == (10, 100, 0)


def test_the_seed_alone_decides():
    problem, results = Sailing(30), [np.zeros((50, 2)) for _ in range(3)]
    for seed, found in zip((1, 2, 1), results, strict=True):
        run(problem, measure, Budget(50), 5, found, seed=seed)
    assert (results[0] == results[2]).all()
    assert (results[0] != results[1]).any()


def test_a_closed_window_allows_no_iteration():
    budget = Budget(window=0.0)
    run(Sailing(30), measure, budget, 5, np.zeros((0, 2)))
    assert budget.done == 0


def test_a_loop_needs_a_budget():
    with pytest.raises(InputError, match="needs a budget"):
        run(Sailing(30), measure, Budget(), 5, np.zeros((0, 2)))


def test_an_index_out_of_bounds_names_its_line():
    with pytest.raises(IndexError) as caught:
        run(Sailing(30), measure, Budget(3), 5, np.zeros((2, 2)))
    (note,) = caught.value.__notes__
    line = int(re.search(r"test_compiled_search.py, line (\d+): found\[turn, 0\] = cost", note)[1])
    assert "found[turn, 0] = cost" in Path(__file__).read_text().splitlines()[line - 1]


def test_arguments_that_numba_cannot_take_are_named():
    with pytest.raises(InputError, match="cannot take a dict as found"):
        run(Sailing(3), measure, Budget(1), 5, {})
    with pytest.raises(InputError, match="problem, state, budget, rng first"):
        measure(None, Sailing(3), (0, 0, 0), Budget(1), np.random.default_rng(), 5)


SOURCE = """\
import numpy as np
from planners import compiled_search

@compiled_search
def search(problem, state, budget, rng):
    return helper(problem, state, rng)

@compiled_search
def helper(problem, state, rng):
    action = problem.actions(state)[0]
    {}
    return action
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a user's module, and import it afresh."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(text, name="searching"):
        (tmp_path / f"{name}.py").write_text(text)
        importlib.invalidate_caches()
        monkeypatch.delitem(sys.modules, name, raising=False)
        return importlib.import_module(name)

    return write


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("problem.smaple(state, action, rng)", "'smaple' of type CompiledProblem"),
        ("problem.sample(state, action)", "missing a required argument: 'rng'"),
        ("problem.sample(action, state, rng)", "a state must be"),
        ("problem.sample(state, 0.5, rng)", "must be an integer, not float64"),
        ("problem.sample(state, action, 3)", "rng must be"),
        ("problem.is_terminal(np.zeros(1))", "a state must be"),
        ("action += misspelt", "misspelt"),
        ("action = state[0.5]", "getitem"),
        ("import os", "import"),
        slow("problem.sample(state, 99, rng)", "not one of problem.actions"),
        slow("problem.is_terminal(np.zeros(9, np.int64))", "wrong length"),
        slow("action //= state[0] - state[0]", "zero"),
    ],
)
def test_a_mistake_is_explained_briefly_with_its_line(write, line, cause):
    with pytest.raises((InputError, ZeroDivisionError)) as caught:
        run(Sailing(3), write(SOURCE.format(line)).search, Budget(1))
    text = "\n".join([str(caught.value), *getattr(caught.value, "__notes__", [])])
    assert f"searching.py, line 11: {line}" in text
    assert cause in text
    assert len(text) < 400


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "cause"), [("action = 99", "returned 99"), ("action = 0.5", "must return an action")]
)
def test_a_result_that_is_no_action_is_refused(write, line, cause):
    with pytest.raises(InputError, match=cause):
        run(Sailing(3), write(SOURCE.format(line)).search, Budget(1))


@pytest.mark.slow
def test_an_edit_to_a_helper_in_another_file_is_compiled_anew(write):
    problem, chosen = Sailing(3), []
    for place in (0, 1):
        write(f"import numba\n@numba.njit\ndef place():\n    return {place}\n", "placing")
        text = "from placing import place\n" + SOURCE.replace("[0]", "[place()]").format("pass")
        chosen.append(run(problem, write(text).search, Budget(1)))
    assert chosen == problem.actions(problem.initial_state())[:2]


@compiled_search
def informed(problem, state, budget, rng, policy, heuristic, found):
    found[0] = problem.rollouts(state, rng, 4000, policy=policy).mean()
    found[1] = problem.heuristic(state, 3, heuristic)
    found[2] = problem.heuristic(state)
    first = problem.actions(state)[0]
    successors, _ = problem.transitions(state, first)
    features = np.concatenate((problem.state_features(state), problem.state_features(successors)))
    found[3] = (features * np.arange(features.shape[1])).sum()
    draws = np.array([rng.normal(3, 2) for _ in range(20_000)])
    found[4:] = draws.mean(), draws.std(), (draws > 7).mean()
    budget.record(depth=3, mean=found[0])
    budget.record(depth=4.0)
    return problem.base_action(state, rng, "optimistic")


@pytest.mark.parametrize("problem", [Ctp.generated(10, 1), Sailing(4)], ids=["ctp", "sailing"])
def test_a_compiled_search_gets_what_a_python_planner_does(problem):
    state = problem.initial_state()
    rng = np.random.default_rng(1)
    successors = [one for one, _ in problem.transitions(state, problem.actions(state)[0])]
    features = problem.state_features([state, *successors])
    for policy, heuristic in [("optimistic", "minmin"), ("random", "zero"), ("greedy", "minmin")]:
        found = np.zeros(7)
        budget = Budget()
        action = run(problem, informed, budget, policy, heuristic, found)
        assert action == problem.base_action(state, rng, "optimistic")
        costs = problem.rollouts(state, rng, 4000, policy=policy)
        assert found[0] == pytest.approx(costs.mean(), abs=4 * costs.std() / 2000**0.5 + 1e-9)
        assert found[1] == problem.heuristic(state, 3, heuristic)
        assert found[2] == problem.heuristic(state) > 0
        assert found[3] == (features * np.arange(features.shape[1])).sum()
        assert found[4:6] == pytest.approx([3, 2], abs=0.06)
        assert found[6] == pytest.approx(0.02275, abs=0.004)  # beyond two deviations
        assert budget.recording.means() == {"depth": 3.5, "mean": found[0]}
    with pytest.raises(InputError, match="policy must be one of"):
        run(problem, informed, Budget(), "optimist", "zero", found)
    with pytest.raises(InputError, match="the policy 'noop' needs an action that does nothing"):
        run(problem, informed, Budget(), "noop", "zero", found)
