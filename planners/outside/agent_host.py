"""A script that runs a pyRDDLGym agent as a program of JSON lines.

pyRDDLGym reads the instance only to give the agent its model and its spaces. That environment is
never stepped: each state comes from the runner, in the form that the environment would give it,
and an agent that holds the environment finds it in that state.
The script imports nothing of ours, and imports pyRDDLGym only when it is run.
"""

import base64
import inspect
import json
import os
import pickle
import random
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

Message = dict[str, Any]
# Arguments of an agent's constructor that are filled in by their names.
SUPPLIED = ("env", "model", "action_space", "observation_space", "num_actions", "seed", "window")
_TRAINING_SHARE = 0.8  # of a time limit; the rest is a margin for the epoch in hand
_opened: list[tuple[str, int]] = []  # paths with their flags, since the last reply


class Host:
    """One agent on one instance."""

    def __init__(self, start: Message, scratch: Path) -> None:
        self._start = start
        self._began = time.monotonic()
        sys.path[:] = start["paths"]
        import pyRDDLGym

        files = [scratch / "domain.txt", scratch / "instance.txt"]
        for file in files:
            file.write_text(start["source"][file.stem])
        self._make: Callable[[int], Any] = self._make_jaxplan
        uses_tensors = True
        if "agent" in start:
            sys.addaudithook(_note_opened)
            self._class, self._options = pickle.loads(base64.b64decode(start["agent"]))
            self._make = self._make_users
            uses_tensors = getattr(self._class, "use_tensor_obs", False)
        self._env = pyRDDLGym.RDDLEnv(*map(str, files), vectorized=bool(uses_tensors))
        _opened[:] = [(path, flags) for path, flags in _opened if Path(path) not in files]
        self._first_state, _ = self._env.reset(seed=start["seed"])
        self._shares_env = False
        self._agent = None if start.get("remake") else self._make(start["seed"])

    def begin_episode(self, seed: int) -> None:
        random.seed(seed)
        np.random.seed(seed)
        if self._start.get("remake"):
            self._env.action_space.seed(seed)
            self._env.reset(seed=seed)
            self._env.trial = 0  # a new agent learns nothing of earlier episodes
            self._agent = self._make(seed)
        assert self._agent is not None
        if hasattr(self._agent, "reset"):
            self._agent.reset()
        self._env.reset(seed=seed)
        self._steps = 0
        self._last_action = self._env.sampler.noop_actions

    def decide(self, values: Message) -> Message:
        assert self._agent is not None
        ground = their_values(values)
        state = self._observation(ground)
        if self._shares_env and self._steps:
            self._move_env(ground, state)
        action = self._agent.sample_action(state)
        self._last_action = self._env.sampler.prepare_actions_for_sim(action)
        self._steps += 1
        return self._action_values(self._last_action)

    def _move_env(self, ground: Message, state: Message) -> None:
        """Leave the environment as its `step` would have, had it drawn this state."""
        env = self._env
        model = env.model
        simulator = env.sampler
        simulator.subs = simulator.init_values | self._last_action
        simulator.state = dict(state)
        for name, primed in model.next_state.items():
            values = [ground[fluent] for fluent in model.variable_groundings[name]]
            if model.state_ranges[name] in model.type_to_objects:
                values = [model.object_to_index[value] for value in values]
            first = simulator.init_values[name]
            tensor = _like(values, first).reshape(np.shape(first))[()]
            simulator.subs[name] = tensor
            simulator.subs[primed] = tensor
            if env.vectorized:  # only in an observation does a scalar have an axis
                simulator.state[name] = state[name].reshape(np.shape(first))[()]
        env.state = simulator.states
        env.timestep = self._steps
        env.done = False

    def _make_users(self, seed: int) -> Any:
        env = self._env
        offered = {
            "env": env,
            "model": env.model,
            "action_space": env.action_space,
            "observation_space": env.observation_space,
            "num_actions": env.max_allowed_actions,
            "seed": seed,
            "window": self._start["window"],
        }
        wanted = inspect.signature(self._class).parameters
        supplied = {name: offered[name] for name in SUPPLIED if name in wanted}
        self._shares_env = "env" in supplied
        return self._class(**supplied | self._options)

    def _make_jaxplan(self, seed: int) -> Any:
        import jax
        from pyRDDLGym_jax.core import planner as jaxplan

        settings = self._start["jaxplan"]
        limit = self._start["setup_limit"]
        planning, _, training = jaxplan.load_config(settings["config"])
        planning.pop("dashboard", None)  # it would listen on the network
        if rate := settings["learning_rate"]:
            planning.setdefault("optimizer_kwargs", {})["learning_rate"] = rate
        planner = jaxplan.JaxBackpropPlanner(rddl=self._env.model, **planning)
        training |= {"key": jax.random.PRNGKey(seed), "print_progress": False}
        if settings["method"] == "replan":
            window = self._start["window"]
            if window:
                training["train_seconds"] = _TRAINING_SHARE * window
            agent = jaxplan.JaxOnlineController(planner, **training)
        else:
            # JAX compiles during the first epochs, and that must not use up the training time.
            planner.optimize(**training | {"epochs": 2})
            seconds = settings["train_s"]
            if limit:
                left = _TRAINING_SHARE * limit - (time.monotonic() - self._began)
                seconds = min(seconds, max(left, 1e-3))
            agent = jaxplan.JaxOfflineController(planner, **training | {"train_seconds": seconds})
        agent.sample_action(self._first_state)  # so that no decision is timed with compiling
        later_state = {name: np.atleast_1d(tensor) for name, tensor in self._first_state.items()}
        agent.sample_action(later_state)
        return agent

    def _observation(self, ground: Message) -> Message:
        if not self._env.vectorized:
            return {
                name: _like(ground[name], first)[()] for name, first in self._first_state.items()
            }
        state = {}
        for name, first in self._first_state.items():
            values = [ground[fluent] for fluent in self._env.model.variable_groundings[name]]
            tensor = _like(values, first).reshape(np.shape(first))
            state[name] = np.atleast_1d(tensor) if self._steps else tensor  # as `step` does
        return state

    def _action_values(self, tensors: Message) -> Message:
        model = self._env.model
        simulator = self._env.sampler
        values = {}
        for name, tensor in tensors.items():
            flat = np.ravel(tensor)
            objects = model.type_to_objects.get(model.action_ranges[name])
            for index in np.flatnonzero(flat != np.ravel(simulator.noop_actions[name])):
                _, arguments = model.parse_grounded(model.variable_groundings[name][index])
                value = flat[index].item()
                values[f"{name}({','.join(arguments)})"] = objects[value] if objects else value
        return values


def their_name(ground_name: str) -> str:
    """Turn `running(c1)` into `running___c1`, as pyRDDLGym names a ground fluent."""
    name, *arguments = re.findall(r"[^(),@]+", ground_name)
    return f"{name}___{'__'.join(arguments)}" if arguments else name


def their_values(values: Message) -> Message:
    """Write ground fluents and their values as pyRDDLGym does."""
    return {
        their_name(name): value.lstrip("@") if isinstance(value, str) else value
        for name, value in values.items()
    }


def _like(values: Any, example: Any) -> np.ndarray[Any, Any]:
    kind = np.asarray(example).dtype
    return np.array(values, dtype=None if kind.kind == "U" else kind)


def _note_opened(event: str, arguments: tuple[Any, ...]) -> None:
    """Collect the files that the agent opens. The runner counts those that it reads as its code."""
    if event == "open" and not isinstance(arguments[0], int):
        path = os.path.abspath(os.fsdecode(arguments[0]))  # noqa: PTH100
        if not path.endswith((".py", ".pyc")) and "-packages" not in path:
            _opened.append((path, arguments[2]))


def main(scratch: Path) -> None:
    replies = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # whatever the agent prints must not pass for a message
    sys.stdout = sys.stderr
    for line in sys.stdin:
        message = json.loads(line)
        reply: Message = {"type": "ready"}
        if message["type"] == "start":
            host = Host(message, scratch)
        elif message["type"] == "episode":
            host.begin_episode(message["seed"])
        else:
            reply = {"type": "act", "action": host.decide(message["state"])}
        reply["opened"] = _opened.copy()
        _opened.clear()
        print(json.dumps(reply), file=replies)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
