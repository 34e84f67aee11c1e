import mdptoolbox.example
import mdptoolbox.mdp
import numpy as np
import pytest
from scipy import sparse

from domains import (
    ArrayMdp,
    InputError,
    PythonProblem,
)
from planners import Agent, Optimal, Uct, solve
from tests.oracles import Listed


def toolbox_values(transitions, rewards, discount):
    solver = mdptoolbox.mdp.PolicyIteration(transitions, rewards, discount)
    solver.run()
    return np.array(solver.V)


@pytest.mark.parametrize("shape", ["state", "action", "transition", "sparse"])
def test_arrays_have_the_values_that_pymdptoolbox_finds(shape):
    rng = np.random.default_rng(1)
    transitions = rng.dirichlet(np.ones(7), (3, 7)) * (rng.random((3, 7, 7)) < 0.6) + np.eye(7) / 9
    transitions /= transitions.sum(axis=2, keepdims=True)
    rewards = rng.normal(size={"state": 7, "action": (7, 3)}.get(shape, (3, 7, 7)))
    expected = toolbox_values(transitions, rewards, 0.9)
    if shape == "sparse":
        transitions, rewards = ([sparse.csr_matrix(m) for m in it] for it in (transitions, rewards))
    assert solve(ArrayMdp(transitions, rewards, discount=0.9, start=2)) == pytest.approx(
        expected[2]
    )
    spread = ArrayMdp(transitions, rewards, discount=0.9, start=np.full(7, 1 / 7))
    assert solve(spread) == pytest.approx(expected.mean())


def test_backward_induction_matches_pymdptoolbox():
    transitions, rewards = mdptoolbox.example.forest(S=5)
    solver = mdptoolbox.mdp.FiniteHorizon(transitions, rewards, 0.95, 7)
    solver.run()
    problem = ArrayMdp(transitions, rewards, discount=0.95)
    assert solve(problem, horizon=7) == pytest.approx(solver.V[0, 0], abs=1e-12)


def test_q_values_come_back_as_rewards():
    problem = ArrayMdp([np.eye(1), np.eye(1)], [[1.0, 3.0]], horizon=1)
    decision = Agent(problem, Uct()).decide(0, iterations=10)
    assert (decision.action, decision.q) == (1, {0: 1.0, 1: 3.0})


@pytest.mark.parametrize(
    ("transitions", "rewards", "message"),
    [
        ([[[0.5, 0.4], [0, 1]]], [0, 0], "state 0, action 0: the probabilities do not sum to 1"),
        ([np.eye(2), [[1, 0], [-1, 2]]], [0, 0], "state 1, action 1: a probability is negative"),
        ([np.eye(2)], [0, np.nan], "state 1, action 0: the reward"),
        ([np.eye(2)], [0, 0, 0], "rewards must have shape"),
        ([np.ones((2, 3)) / 3], [0, 0], "square"),
    ],
)
def test_bad_arrays_are_refused(transitions, rewards, message):
    with pytest.raises(InputError, match=message):
        ArrayMdp(transitions, rewards)


CHAIN = np.eye(5)[[1, 2, 3, 4, 4]]


@pytest.mark.parametrize(
    "terminal",
    [
        np.arange(5) == 4,
        [False] * 4 + [True],
        np.eye(5)[4],
        [0, 0, 0, 0, 1],
        [4],
        {4},
        4,
        np.where(np.eye(5)[4]),
    ],
    ids=repr,
)
def test_terminal_states_as_a_mask_or_a_list(terminal):
    assert solve(ArrayMdp([CHAIN], np.ones(5), start=2, terminal=terminal)) == 2


@pytest.mark.parametrize(
    ("states", "terminal", "message"),
    [
        (5, [False, True], "mask of 2 entries"),
        (5, [0, 0, 0, 1], "looks like a mask"),
        (2, [0, 1], "mask or a list"),
    ],
)
def test_a_doubtful_mask_is_refused(states, terminal, message):
    with pytest.raises(InputError, match=message):
        ArrayMdp([np.eye(states)], np.ones(states), terminal=terminal)


def test_a_probability_that_rounding_made_negative_is_zero():
    row = [0.9, 0.1, 1 - 0.9 - 0.1]
    assert solve(ArrayMdp([[row] * 3], np.ones(3), discount=0.9, start=row)) == pytest.approx(10)
    table = {state: {"on": (1, dict(enumerate(row)))} for state in range(3)}
    assert solve(PythonProblem(Listed(table), discount=0.9)) == pytest.approx(10)


def objects(items):
    return np.fromiter(items, object)


@pytest.mark.parametrize("container", [list, tuple, objects])
@pytest.mark.parametrize("shape", [(3, 3), (3, 1), (1, 3)])
@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix])
def test_rewards_as_a_matrix_an_action_mean_what_they_do_in_pymdptoolbox(container, shape, kind):
    rng = np.random.default_rng(0)
    chances, rewards = rng.dirichlet(np.ones(3), (2, 3)), rng.normal(size=(2, *shape))
    solver = mdptoolbox.mdp.PolicyIteration(chances, np.broadcast_to(rewards, (2, 3, 3)), 0.9)
    solver.run()
    problem = ArrayMdp(container(map(kind, chances)), container(map(kind, rewards)), discount=0.9)
    assert solve(problem) == pytest.approx(solver.V[0])


@pytest.mark.parametrize(
    ("rewards", "message"),
    [
        ([np.zeros(2), np.ones(2)], "a vector an action"),
        (np.ma.masked_equal([[0, 1], [1, 1]], 0), "masked"),
        ([[1], [1, 2]], "array of numbers"),
        (3.0, "must have shape"),
        ([[-np.inf, -np.inf], [0, 0]], "the start forbids every action"),
        ([[0, 0], [-np.inf, -np.inf]], "state 0, action 1: it can lead to a state that forbids"),
        ([[0, np.inf], [0, 0]], "state 0, action 1: the reward is not a finite"),
    ],
)
def test_rewards_that_cannot_be_read_are_refused(rewards, message):
    with pytest.raises(InputError, match=message):
        ArrayMdp([np.eye(2), np.eye(2)[::-1]], rewards)


@pytest.mark.parametrize("row", [[1, 0], [0, 0], [np.nan, np.nan], [3, -7]])
@pytest.mark.parametrize("by_transition", [False, True])
def test_a_reward_of_minus_infinity_forbids_an_action(row, by_transition):
    rewards = np.array([[-np.inf, 1, 2], [5, 0, 0]])
    rewards = np.repeat(rewards.T[..., None], 2, axis=2) if by_transition else rewards
    problem = ArrayMdp([[row, [0, 1]], [[0, 1], [0, 1]], np.eye(2)], rewards, discount=0.5)
    assert (problem.actions(0), problem.actions(1)) == ([1, 2], [0, 1, 2])
    assert problem.transitions(0, 1) == [(1, 1.0)]
    assert Agent(problem, Optimal()).decide(0).q == pytest.approx({1: 6, 2: 5})
