"""Agents for pyRDDLGym, which hold what they are given against that library's own environment."""

import numpy as np
from pyRDDLGym import RDDLEnv
from pyRDDLGym.core.policy import BaseAgent


class Scripted(BaseAgent):
    """Turn the dial, and then press a lamp that is out."""

    def __init__(self, env, lamp="a"):
        print("a remark on standard output")
        self.env, self.lamp = env, lamp

    def reset(self):
        self.expected = self.env.reset()[0]

    def sample_action(self, state):
        assert list(state) == list(self.expected)
        for name, value in self.expected.items():
            assert type(state[name]) is type(value), (name, state[name], value)
            assert np.shape(state[name]) == np.shape(value)
            assert np.asarray(state[name]).dtype.kind == np.asarray(value).dtype.kind
        assert np.all(state["dial"] == self.expected["dial"])
        action = self.choose(state)
        self.expected = self.env.step(action)[0]
        return action

    def choose(self, state):
        if state["dial"] == "low":
            return {"turn": 1}
        return {f"press___{self.lamp}": not state[f"lit___{self.lamp}"]}


class Tensors(Scripted):
    use_tensor_obs = True

    def choose(self, state):
        if state["dial"] == "low":
            return {"turn": 1}
        return {"press": np.array([False, not state["lit"][1]])}


class Watcher(BaseAgent):
    """Hold the environment against a twin that is really stepped, and then disturb it."""

    def __init__(self, env):
        self.env = env
        self.twin = RDDLEnv(env.model, None, vectorized=env.vectorized)
        assert env.timestep == 0

    def reset(self):
        self.twin.reset()

    def sample_action(self, state):
        for name in ("state", "timestep", "done", "trial"):
            np.testing.assert_equal(getattr(self.env, name), getattr(self.twin, name))
        for name in ("states", "subs"):
            ours = getattr(self.env.sampler, name)
            theirs = getattr(self.twin.sampler, name)
            assert ours.keys() == theirs.keys()
            for fluent in theirs:
                np.testing.assert_array_equal(ours[fluent], theirs[fluent], strict=True)
        action = {"turn": 1} if self.env.timestep == 1 else {"press___b": True}
        self.twin.step(action)
        while not self.env.done:
            self.env.step({"press___a": True})
        return action


class TensorWatcher(Watcher):
    use_tensor_obs = True
