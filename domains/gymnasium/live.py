"""The user's own environment, played as its author would: one seeded `reset`, and then steps."""

import math
from collections.abc import Iterable
from copy import copy, deepcopy
from typing import Any

import numpy as np

from domains.compiled.rng import seed_for
from domains.core.errors import InputError
from domains.gymnasium.generators import borrowing, generators_in, has_moved, restart
from domains.gymnasium.making import Environment, require_answer
from domains.gymnasium.source import Source

Answer = tuple[Any, float, bool, bool, Any]  # observation, reward, terminated, truncated, info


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
        unshared = [] if self.source.is_known else generators_in(self.environment)
        with borrowing(self.shared, self.shared_states):
            restart([*self.shared, *unshared], seed_for("generators", seed))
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
        given = deepcopy(action) if type(action) is dict else copy(action)  # it may be written to
        answer = step(self.environment, given)
        self.observation, _, _, _, self.info = answer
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
