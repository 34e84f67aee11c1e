"""Environments without a table, held against Gymnasium's own play."""

import random

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces, wrappers

from domains import GymnasiumSimulator, InputError
from planners import Agent, Cem, Direct
from tests.oracles import play_episode

CLASSIC = ["CartPole-v1", "Pendulum-v1", "Acrobot-v1", "MountainCar-v0", "MountainCarContinuous-v0"]


@pytest.mark.parametrize("name", CLASSIC)
def test_steps_are_those_of_the_environment(name):
    problem, environment = GymnasiumSimulator(name), gymnasium.make(name)
    assert problem.max_steps == environment.spec.max_episode_steps
    environment.reset(seed=0)
    rng = np.random.default_rng(0)
    state = {**problem.initial_state(), "state": environment.unwrapped.state}
    for _ in range(60):
        action = problem.base_action(state, rng)
        problem.rollouts(state, rng, depth=30)  # must leave no trace
        state, cost = problem.sample(state, action, rng)
        given = action if type(action) is int else np.float32(action)
        _, reward, ended, *_ = environment.step(given)
        assert (-cost, problem.is_terminal(state)) == (reward, ended)
        assert np.array_equal(state["state"], environment.unwrapped.state)
        if ended:
            break


def test_blackjack_hides_the_dealers_card():
    """A planner that saw it would know when sticking on 16 loses for sure, or wins for sure."""
    problem, rng = GymnasiumSimulator("Blackjack-v1"), np.random.default_rng(0)
    assert {len(problem.initial_state(seed)["dealer"]) for seed in range(20)} == {1}
    environment, theirs = gymnasium.make("Blackjack-v1").unwrapped, []
    environment.reset(seed=0)
    while len(theirs) < 2000:
        if environment.reset()[0][1] == 10:
            environment.player = [10, 6]
            theirs.append(environment.step(0)[1])
    ours = -problem.rollouts({"player": [10, 6], "dealer": [10]}, rng, 2000, action=0)
    assert ours.mean() == pytest.approx(np.mean(theirs), abs=4 * (2 / 2000) ** 0.5)


class Coin(gymnasium.Env):
    """Guess a coin. The twelfth guess of 1 in a row sets an attribute that no trial has seen."""

    action_space, observation_space = spaces.Discrete(2), spaces.Discrete(2)

    def reset(self, seed=None, options=None):
        super().reset(seed=seed)
        self.run = 0
        return 0, {}

    def toss(self):
        return self.np_random.integers(2)

    def step(self, action):
        self.run = self.run + 1 if action else 0
        if self.run == 12:
            self.bonus = 100
        return 0, float(action == self.toss()) + getattr(self, "bonus", 0), False, False, {}


class OwnGenerator(Coin):
    def __init__(self):
        self.rng = np.random.default_rng(1)

    def toss(self):
        return self.rng.integers(2)


@pytest.mark.parametrize("kind", [Coin, OwnGenerator])
def test_a_planner_cannot_foresee_the_worlds_draws(kind):
    with pytest.warns(UserWarning, match="planners see all the attributes of"):
        problem = GymnasiumSimulator(kind(), max_steps=10, horizon=1)
    agent = Agent(problem, Cem(scenarios=1))
    guessed = [-play_episode(agent, seed, iterations=20).cost for seed in range(40)]
    assert np.mean(guessed) == pytest.approx(5, abs=4 * (2.5 / 40) ** 0.5)


@pytest.mark.filterwarnings("ignore:planners see")
def test_an_attribute_that_appears_late_is_state_too():
    problem, rng = GymnasiumSimulator(Coin()), np.random.default_rng(0)
    state = problem.sample({"run": 11}, 1, rng)[0]
    assert problem.sample(state, 0, rng)[1] <= -100
    assert problem.sample({"run": 3}, 0, rng)[1] >= -1
    assert "bonus" not in problem.initial_state()


class GlobalRandom(Coin):
    def toss(self):
        return random.randrange(2)


class Engine(Coin):
    """Keeps its state in another object, as Box2D's and MuJoCo's environments do."""

    def __init__(self):
        self.world = random.Random(0)

    def toss(self):
        return self.world.randrange(2)


class Texts(Coin):
    action_space = spaces.Text(3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (GlobalRandom, "GlobalRandom cannot be restored"),
        (Engine, "Engine cannot be restored"),
        (Texts, "Texts has the action space Text"),
        (lambda: wrappers.ClipAction(gymnasium.make("Pendulum-v1")), "wrapper ClipAction"),
    ],
)
def test_what_cannot_be_restored_is_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        GymnasiumSimulator(make())


def test_a_reward_wrapper_is_applied():
    doubled = wrappers.TransformReward(gymnasium.make("CartPole-v1"), lambda reward: 2 * reward)
    episode = play_episode(Agent(GymnasiumSimulator(doubled), Direct()), 0)
    assert -episode.cost == 2 * episode.steps
