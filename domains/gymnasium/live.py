"""The user's own environment, played as its author would: one seeded `reset`, and then steps."""

import math
from collections.abc import Iterable
from copy import copy, deepcopy
from typing import Any

import numpy as np

from domains.compiled.rng import seed_for
from domains.core.errors import InputError, require, whole
from domains.gymnasium import engines
from domains.gymnasium.generators import (
    Generator,
    borrowing,
    generators_in,
    has_moved,
    restart,
    shared_generators,
)
from domains.gymnasium.making import (
    Environment,
    core_of,
    is_gymnasiums,
    layers_of,
    maker_of,
    require_answer,
    require_environment,
    time_limits_of,
)
from domains.gymnasium.snapshots import Blueprint

Answer = tuple[Any, float, bool, bool, Any]  # observation, reward, terminated, truncated, info


class Source:
    """Makes a user's environment anew, as often as it is needed.

    Args:
        given: An id, an import path, a class, a function, or an environment.
        options: The keyword arguments for making it.
        max_steps: Replaces its time limit.

    Attributes:
        time_limit: The steps after which it truncates an episode, if that is known.
        is_known: Whether it is one of Gymnasium's own or Atari, with no wrapper that matters.
            Those depend on no earlier episode, and use no global generator.
    """

    def __init__(self, given: Any, options: dict[str, Any], max_steps: int | None) -> None:
        self._max_steps = None if max_steps is None else whole("max_steps", max_steps, 1)
        if isinstance(given, str) or callable(given):
            self.maker, environment = maker_of(given, options)
        else:
            require(not options, f"{', '.join(options)}: a made environment takes no options")
            self.maker, environment = blueprint_of(given), given
        inner = environment.unwrapped
        limits = [wrapper._max_episode_steps for wrapper in time_limits_of(environment)]
        self.time_limit: int | None = self._max_steps or min(limits, default=None)
        self.name = type(inner).__name__
        is_bare = core_of(environment) is inner
        self.is_known = is_bare and (is_gymnasiums(inner) or engines.is_atari(inner))
        self.holds_box2d = engines.holds(inner, "Box2D")
        self.is_reusable = self.is_known and is_gymnasiums(inner) and not self.holds_box2d
        self.has_certain_steps = is_bare and engines.has_certain_steps(inner)
        self.has_table = hasattr(inner, "P")
        if not isinstance(given, str) or not self.is_known:  # a function may return a global
            is_one_object = self.maker().unwrapped is inner
            self.maker = blueprint_of(environment) if is_one_object else self.maker
        self._classes = [type(layer) for layer in layers_of(environment)]

    def shared_generators(self) -> list[Generator]:
        return [] if self.is_known else shared_generators(self._classes)

    def make(self) -> Environment:
        shared = self.shared_generators()
        with borrowing(shared, []):
            restart(shared, 0)  # a constructor that draws makes the same problem each time
            environment = self.maker()
        for wrapper in time_limits_of(environment) if self._max_steps else ():
            wrapper._max_episode_steps = self._max_steps
        inner = environment.unwrapped
        engines.attach_joystick(inner)
        if not self.is_known and not is_gymnasiums(inner) and hasattr(inner, "action_space"):
            # It may draw an opponent's moves from the space, or use generators before seeding them.
            vars(inner)["action_space"] = deepcopy(inner.action_space)
            inner.action_space.seed(0)
            inner.np_random = inner._np_random or np.random.default_rng(0)
        return environment


def source_of(given: Any, options: dict[str, Any], max_steps: int | None) -> Source:
    return given if isinstance(given, Source) else Source(given, options, max_steps)


def blueprint_of(environment: Environment) -> Blueprint:
    require_environment(environment)
    try:
        return Blueprint(environment)
    except Exception as error:  # a user's object may raise anything
        name = type(environment.unwrapped).__name__
        raise InputError(
            f"{name} cannot be copied ({error}); give a function that makes it"
        ) from None


class Live:
    """One episode after another, each in an environment that no earlier one has touched.

    It has its own states of the global generators, which it puts in place only for its calls.

    Attributes:
        actions: Those taken since `reset`, as the environment was given them.
        has_drawn_shared: Whether any step has drawn from a generator that copies share.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self.environment: Environment = None
        self.shared = source.shared_generators()
        self.shared_states: list[object] = []
        self.has_drawn_shared = False

    def reset(self, seed: int, *, is_same_object: bool = False) -> None:
        """Begin an episode. With `is_same_object` the environment is not made anew."""
        if self.environment is None or not (self.source.is_reusable or is_same_object):
            self.close()
            self.environment = self.source.make()
        own = [] if self.source.is_known else generators_in(self.environment)
        with borrowing(self.shared, self.shared_states):
            restart([*self.shared, *own], seed_for("generators", seed))
            answer = self.environment.reset(seed=seed)
        require_answer(answer, 2, self.environment)
        self.observation, self.info = answer
        self.seed = seed
        self.actions: list[Any] = []

    def step(self, action: Any) -> Answer:
        with borrowing(self.shared, self.shared_states):
            answer = self._step(action)
            self.has_drawn_shared = self.has_drawn_shared or any(map(has_moved, self.shared))
        return answer

    def replay(self, seed: int, actions: Iterable[Any]) -> None:
        self.reset(seed)
        with borrowing(self.shared, self.shared_states):
            for action in actions:
                self._step(action)

    def close(self) -> None:
        if self.environment is not None:
            self.environment.close()

    def _step(self, action: Any) -> Answer:
        self.actions.append(action)
        answer = step(self.environment, deepcopy(action) if type(action) is dict else copy(action))
        self.observation, self.info = answer[0], answer[4]
        return answer


def step(environment: Environment, action: Any) -> Answer:
    """Step an environment, and check its answer."""
    answer = environment.step(action)
    try:
        observation, given, is_terminated, is_truncated, info = answer
    except (TypeError, ValueError):
        require_answer(answer, 5, environment)
        raise
    try:
        reward = float(given.item() if type(given) is np.ndarray else given)
    except (TypeError, ValueError):
        reward = math.nan
    if not math.isfinite(reward):
        name = type(environment.unwrapped).__name__
        raise InputError(f"{name}.step() gave the reward {given!r:.100}, and not a finite number")
    return observation, reward, bool(is_terminated), bool(is_truncated), info
