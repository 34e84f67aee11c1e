"""Where a problem's environments come from: each episode and each copy gets a new one."""

from copy import deepcopy
from typing import Any

import numpy as np

from domains.core.errors import InputError, require, whole
from domains.gymnasium import engines
from domains.gymnasium.generators import GLOBAL, Generator, borrowing, restart, shared_generators
from domains.gymnasium.making import (
    Environment,
    is_gymnasiums,
    layers_of,
    maker_of,
    require_environment,
    time_limits_of,
)
from domains.gymnasium.snapshots import Blueprint


class Source(engines.Traits):
    """Makes a user's environment anew, as often as it is needed.

    Args:
        given: An id, an import path, a class, a function, or an environment.
        options: The keyword arguments for making it.
        max_steps: Replaces its time limit.

    Attributes:
        time_limit: The steps after which it truncates an episode, if that is known.
    """

    def __init__(self, given: Any, options: dict[str, Any], max_steps: int | None) -> None:
        self._max_steps = None if max_steps is None else whole("max_steps", max_steps, 1)
        if isinstance(given, str) or callable(given):
            with borrowing(GLOBAL, []):  # its draws must not move the caller's streams
                self.maker, environment = maker_of(given, options)
        else:
            require(not options, f"{', '.join(options)}: a made environment takes no options")
            self.maker = blueprint_of(given)
            environment = given
        inner = environment.unwrapped
        limits = [wrapper._max_episode_steps for wrapper in time_limits_of(environment)]
        self.time_limit: int | None = self._max_steps or min(limits, default=None)
        self.name = type(inner).__name__
        super().__init__(environment)
        if not isinstance(given, str) or not self.is_known:
            with borrowing(GLOBAL, []):
                second = self.maker()
            if second.unwrapped is inner:  # a function may return a global
                self.maker = blueprint_of(environment)
        self._classes = [type(layer) for layer in layers_of(environment)]

    def shared_generators(self) -> list[Generator]:
        return [] if self.is_known else shared_generators(self._classes)

    def make(self) -> Environment:
        shared = self.shared_generators()
        with borrowing(shared, []):
            restart(shared, 0)  # a constructor that draws makes the same problem each time
            environment = self.maker()
        if self._max_steps:
            for wrapper in time_limits_of(environment):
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
