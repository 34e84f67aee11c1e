"""Well-known environments. Each real step also holds the planner's copy against the world."""

from functools import partial

import gymnasium
import numpy as np
import pytest

from domains import GymnasiumSimulator
from domains.core.problem import runtime_of
from planners import Recommended, Uct
from tests.of_domains.gymnasium.test_simulator import require_replayable, returns, with_slow

pytestmark = pytest.mark.filterwarnings("ignore")
HIDING = ["MiniGrid-DoorKey-5x5-v0", "highway-fast-v0"]
SHOWING = ["CartPole-v1", "Pendulum-v1", "LunarLander-v3", "Hopper-v5", "HalfCheetah-v5"]
SHOWING += ["MinAtar/Breakout-v1", "Ant-v5", "Humanoid-v5", "Pusher-v5"]


@pytest.fixture(autouse=True)
def _keep_mujocos_log_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", with_slow(SHOWING + HIDING, "highway-fast-v0"))
def test_recorded_actions_earn_the_recorded_return_in_a_fresh_environment(name):
    steps = 4 if "highway" in name else 40
    problem = GymnasiumSimulator(name, max_steps=steps, horizon=3)
    assert bool(runtime_of(problem).reason_not_to_search()) == (name in HIDING)
    if name in HIDING:
        problem = GymnasiumSimulator(name, max_steps=steps, horizon=3, observes="state")
    require_replayable(problem, Recommended(), partial(gymnasium.make, name), samples=steps)


@pytest.mark.parametrize("name", ["Hopper-v5", "LunarLander-v3"])
def test_an_object_keeps_what_was_set_later(name):
    def make():
        environment = gymnasium.make(name, max_episode_steps=10)
        if name == "Hopper-v5":
            environment.unwrapped.model.opt.gravity[2] = -3
        else:
            environment.unwrapped.enable_wind = True
        return environment

    require_replayable(GymnasiumSimulator(make(), observes="state"), Uct(horizon=3), make)


def test_a_lander_does_not_know_the_worlds_noise():
    problem, rng = GymnasiumSimulator("LunarLander-v3"), np.random.default_rng(0)
    state = problem.sample(problem.initial_state(), 2, rng)[0]
    assert len(set(problem.rollouts(state, rng, 5, 1, action=2))) == 5


@pytest.mark.slow
def test_atari_is_copied_exactly():
    make = partial(gymnasium.make, "ALE/Breakout-v5", repeat_action_probability=0.0)
    problem = GymnasiumSimulator("ALE/Breakout-v5", max_steps=80, repeat_action_probability=0.0)
    require_replayable(problem, Uct(horizon=3), make)


@pytest.mark.slow
def test_a_copy_of_atari_repeats_actions_as_often_as_the_original():
    problem = GymnasiumSimulator("ALE/Breakout-v5", max_steps=9, frameskip=1, obs_type="ram")
    state, rng = problem.initial_state(), np.random.default_rng(0)
    ours = [problem.sample(state, 1, rng)[0].observation().tobytes() for _ in range(400)]
    assert len(set(ours)) == 2
    assert min(map(ours.count, set(ours))) == pytest.approx(100, abs=35)
    assert len(returns(problem, Uct(horizon=3))) == 2
