import gymnasium
import mdptoolbox.example
import mdptoolbox.mdp
import numpy as np
import pytest
from scipy import sparse

from domains import ArrayMdp, GymnasiumMdp, InputError, Racetrack, Sailing
from domains.racetrack.track import Track
from planners import Agent, Direct, Optimal, Uct, solve
from planners.episode import play_episode
from tests.oracles import costs_of, standard_error


def test_a_sailing_move_by_hand():
    lake = Sailing(5)
    assert lake.actions((0, 0, 5)) == [0, 2]  # heading 1 is straight into the wind
    assert lake.cost((2, 2, 1), 6) == 4
    assert dict(lake.transitions((2, 2, 1), 6)) == {(1, 2, 0): 0.4, (1, 2, 1): 0.3, (1, 2, 2): 0.3}
    assert lake.is_terminal((4, 4, 3))
    with pytest.raises(InputError, match="not a state"):
        lake.actions((5, 0, 0))


def test_racetrack_moves_by_hand():
    track = Racetrack(Track(("s......", "..x....", "......g")), success=0.75)
    assert track.transitions(track.initial_state(), (0, 0)) == [((0, 0, 0, 0), 1.0)]
    assert dict(track.transitions((0, 1, 0, 1), (0, 1))) == {(0, 3, 0, 2): 0.75, (0, 2, 0, 1): 0.25}
    assert track.transitions((0, 1, 0, 1), (1, 0))[0] == ((0, 1, 0, 0), 0.75)  # into the wall
    assert track.transitions((0, 1, 0, 1), (1, 1))[0] == ((1, 3, 1, 2), 0.75)  # clipping past it
    assert track.transitions((0, 5, 0, 2), (0, 0)) == [((0, 6, 0, 0), 1.0)]  # off the map


def test_sailing_episodes_share_their_wind():
    lake, winds = Sailing(60), {"random": [], "optimistic": []}
    for base, seen in winds.items():
        play_episode(
            Agent(lake, Direct(base=base)),
            5,
            None,
            None,
            lambda s, *_, seen=seen: seen.append(lake.decode(s).wind),
        )
    assert winds["random"][:59] == winds["optimistic"][:59]
    assert len(set(winds["random"])) > 2


@pytest.mark.parametrize("problem", [Sailing(6), Racetrack("elbow")])
def test_the_optimal_policy_earns_the_optimal_value(problem):
    costs = costs_of(problem, Optimal(), 4000)
    assert abs(costs.mean() - solve(problem)) < 3 * standard_error(costs)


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


@pytest.mark.parametrize("name", ["FrozenLake", "Taxi", "CliffWalking"])
def test_gymnasium_environments_have_the_values_that_pymdptoolbox_finds(name):
    name = max(known for known in gymnasium.registry if known.startswith(f"{name}-v"))
    inner = gymnasium.make(name).unwrapped
    states, actions = len(inner.P), len(inner.P[0])
    transitions, rewards = (
        np.zeros((actions, states + 1, states + 1)),
        np.zeros((states + 1, actions)),
    )
    transitions[:, states, states] = 1
    for state, action in np.ndindex(states, actions):
        for chance, successor, reward, ended in inner.P[state][action]:
            transitions[action, state, states if ended else successor] += chance
            rewards[state, action] += chance * reward
    solver = mdptoolbox.mdp.FiniteHorizon(transitions, rewards, 0.95, 500)
    solver.run()
    expected = solver.V[:states, 0] @ inner.initial_state_distrib
    assert solve(GymnasiumMdp(name, discount=0.95)) == pytest.approx(expected, abs=1e-7)


def test_an_episode_earns_its_own_rewards_not_the_expected_ones():
    assert set(-costs_of(GymnasiumMdp("FrozenLake-v1"), Direct(), 500)) == {0.0, 1.0}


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
