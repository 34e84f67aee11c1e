import gymnasium
import mdptoolbox.example
import mdptoolbox.mdp
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.envs.toy_text import FrozenLakeEnv

from domains import (
    GymnasiumMdp,
    InputError,
)
from planners import Agent, Direct, Optimal, solve
from tests.oracles import costs_of, play_episode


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


def lake(**options):
    return gymnasium.make("FrozenLake-v1", is_slippery=False, **options)


def test_gymnasiums_wrappers_count():
    assert solve(GymnasiumMdp(wrappers.TransformReward(lake(), lambda r: 10 * r))) == 10
    twice = wrappers.TransformReward(wrappers.ClipReward(lake(), 0, 0.5), lambda r: r - 1)
    assert solve(GymnasiumMdp(twice), horizon=1) == -1
    assert solve(GymnasiumMdp(wrappers.FlattenObservation(lake()))) == 1
    assert GymnasiumMdp(wrappers.TimeLimit(lake(), 5)).max_steps == 5
    assert costs_of(GymnasiumMdp(lake(max_episode_steps=5)), Optimal(), 1)[0] == 0  # it takes 6
    steps = [GymnasiumMdp(it).max_steps for it in ("FrozenLake8x8-v1", "CliffWalking-v1")]
    assert steps == [200, 5000]
    assert GymnasiumMdp("FrozenLake8x8-v1", max_steps=7).max_steps == 7


class Taxed(FrozenLakeEnv):
    def step(self, action):
        state, reward, *rest = super().step(action)
        return state, reward - 1, *rest


class Dropped(FrozenLakeEnv):
    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.s = int(self.np_random.integers(3))
        return self.s, {}


class Table(gymnasium.Env):
    def __init__(self, table, starts=None):
        self.P, self.starts = table, starts or [next(iter(table))]

    def reset(self, *, seed=None, options=None):
        return self.starts[seed % len(self.starts)], {}


END = {0: [(1.0, 0, 1, True)]}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wrappers.NormalizeReward(lake()), "wrapper NormalizeReward"),
        (lambda: wrappers.StickyAction(lake(), 0.5), "wrapper StickyAction"),
        (lambda: wrappers.TransformAction(lake(), lambda a: 3 - a, None), "TransformAction"),
        (Taxed, r"Taxed.step\(\) does not follow its table"),
        (Dropped, r"Dropped.reset\(\) does not follow"),
        (lambda: Table({0: END, 1: END}, [0, 1]), "random start.*initial_state_distrib"),
        (lambda: Table({0: {0: [(1.0, 7, 0, False)]}}), "state 0, action 0: P has no next state 7"),
        (lambda: Table({0: {0: [(1.0, 0, 0)]}}), "state 0, action 0: expected a list of"),
        (lambda: wrappers.TransformObservation(lake(), lambda s: s // 4, None), "hide its state"),
        (lambda: "Blackjack-v1", "no table of transitions"),
    ],
)
def test_an_environment_that_is_not_its_table_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        GymnasiumMdp(make())


def test_episodes_are_those_of_the_environment():
    problem, environment = GymnasiumMdp("Taxi-v4"), gymnasium.make("Taxi-v4")
    policy, seen = Direct().policy(problem), []
    cost = play_episode(policy, 7, watch=lambda *pair: seen.append(policy.describe(*pair))).cost
    environment.reset(seed=7)
    assert sum(environment.step(decision.action)[1] for decision in seen) == -cost


class Rigged(FrozenLakeEnv):
    """Departs from its table only where no trial goes."""

    def step(self, action):
        state, reward, *rest = super().step(action)
        return state, reward + (state == 63), *rest


def test_a_table_is_held_against_every_real_step():
    problem = GymnasiumMdp(Rigged(map_name="8x8", is_slippery=False), max_steps=20)
    with pytest.raises(InputError, match=r"does not follow its table P.*reward 2"):
        costs_of(problem, Optimal(), 1)


def test_a_table_keeps_its_own_keys():
    table = {
        "b": {7: [(1.0, "a", 1, False)], 3: [(1.0, "b", 0, True)]},
        "a": {9: [(1, "a", 2, True)]},
    }
    problem = GymnasiumMdp(Table(table))
    assert Agent(problem, Optimal()).decide("b").q == {3: 0, 7: 3}
    assert problem.transitions("a", 9) == [(("terminated", "a"), 1)]


def test_an_option_that_gymnasium_refuses_is_named():
    with pytest.raises(InputError, match=r"^[^\n]*map_name='5x5'[^\n]*$"):
        GymnasiumMdp("FrozenLake-v1", map_name="5x5")
