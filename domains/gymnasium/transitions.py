"""Reads an environment's table `P` through its wrappers, and holds real steps against it."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from domains.core.errors import InputError, require
from domains.core.numbers import ROUNDING, SUM_TOLERANCE
from domains.gymnasium.live import Answer, Live
from domains.gymnasium.making import WATCHERS, import_gymnasium, is_gymnasiums, layers_of

Listed = tuple[float, Hashable, float, bool]  # probability, successor, reward, terminated


class Transitions:
    """The table of an environment that has been reset.

    Attributes:
        table: The outcomes by state and action, with the rewards that its wrappers make of them.
        has_step: Whether the environment can be played at all.
    """

    def __init__(self, live: Live) -> None:
        gymnasium = import_gymnasium()
        *wrappers, inner = layers_of(live.environment)
        self._name = type(inner).__name__
        require(hasattr(inner, "P"), f"{self._name} has no table of transitions, P")
        is_fickle = getattr(inner, "fickle_passenger", False)
        require(not is_fickle, "Taxi's fickle passenger is not part of its table of transitions, P")
        has_masks = "action_mask" in live.info or live.environment.has_wrapper_attr("action_masks")
        require(not has_masks or is_gymnasiums(inner), "its table P does not follow action masks")
        for wrapper in wrappers:
            if not _is_plain(wrapper):
                raise InputError(f"the wrapper {type(wrapper).__name__} may change its table P")
        self.has_step = type(inner).step is not gymnasium.Env.step
        self._is_state_observed = not any(
            isinstance(wrapper, gymnasium.ObservationWrapper) for wrapper in wrappers
        )
        space: Any = getattr(live.environment, "action_space", None)
        self._type = space.dtype.type if isinstance(space, gymnasium.spaces.Discrete) else None
        is_narrowed = space is not getattr(inner, "action_space", None)
        rewarders = [
            wrapper
            for wrapper in reversed(wrappers)
            if isinstance(wrapper, gymnasium.RewardWrapper)
        ]
        rows = {state: _keyed(row) for state, row in _keyed(inner.P).items()}
        self.table: dict[Hashable, dict[Hashable, list[Listed]]] = {state: {} for state in rows}
        for state, row in rows.items():
            for action in row:
                if is_narrowed and action not in space:
                    continue
                try:
                    self.table[state][action] = self._read(row[action], inner, rewarders)
                except InputError as error:
                    raise InputError(f"state {state!r}, action {action!r}: {error}") from None

    def native(self, action: Any) -> Any:
        return self._type(action) if self._type else action

    def random_action(self, live: Live, rng: np.random.Generator) -> Any:
        actions = list(self.table[self.state_of(live)])
        return self.native(actions[rng.integers(len(actions))])

    def state_of(self, live: Live) -> Hashable:
        inner = live.environment.unwrapped
        state: Any = live.observation if self._is_state_observed else getattr(inner, "s", None)
        if isinstance(state, np.ndarray | np.generic) and state.size == 1:
            state = state.item()
        if not isinstance(state, Hashable) or state not in self.table:
            raise InputError(f"{self._name} is in the state {state!r:.100}, which its P lacks")
        return state

    def require_listed(
        self, state: Hashable, action: Any, answer: Answer, live: Live, may_truncate: bool
    ) -> Hashable:
        """Raise an `InputError` unless the table has a step's outcome. Return the successor."""
        _, reward, is_terminated, is_truncated, _ = answer
        successor = self.state_of(live)
        for _, listed, paid, ends in self.table[state][action]:
            is_listed = listed == successor and ends == is_terminated
            is_paid = abs(paid - reward) <= 1e-6 * (1 + abs(reward))
            if is_listed and is_paid and (may_truncate or not is_truncated):
                return successor
        raise InputError(
            f"{self._name}.step() does not follow its table P: from state {state!r}, action "
            f"{action} gave {successor!r}, reward {reward}, terminated={is_terminated}, "
            f"truncated={is_truncated}"
        )

    def _read(self, outcomes: Any, inner: Any, rewarders: list[Any]) -> list[Listed]:
        read: list[Listed] = []
        try:
            for probability, successor, reward, is_terminated in outcomes:
                if -ROUNDING < probability <= 0:
                    continue
                require(probability > 0, f"{probability!r} is not a probability")
                require(successor in self.table, f"P has no next state {successor!r}")
                for wrapper in rewarders:
                    inner.s = successor  # where a wrapper would look for it
                    reward = wrapper.reward(reward)
                require(math.isfinite(reward), "the reward is not a finite number")
                read.append((float(probability), successor, float(reward), bool(is_terminated)))
        except InputError:
            raise
        except (TypeError, ValueError):
            form = "(probability, next state, reward, terminated)"
            raise InputError(f"expected a list of {form}, not {outcomes!r:.200}") from None
        total = sum(outcome[0] for outcome in read)
        require(abs(total - 1) <= SUM_TOLERANCE, "the probabilities do not sum to 1")
        return read


def _is_plain(wrapper: Any) -> bool:
    """Say whether a wrapper changes at most observations, rewards and the time limit."""
    gymnasium = import_gymnasium()
    kinds = gymnasium.Wrapper, gymnasium.ObservationWrapper, gymnasium.RewardWrapper
    has_plain_step = any(type(wrapper).step is kind.step for kind in kinds)
    return has_plain_step or is_gymnasiums(wrapper, *WATCHERS, "TimeLimit")


def _keyed(entries: Any) -> dict[Any, Any]:
    if not isinstance(entries, Mapping):
        require(np.iterable(entries), "P must be indexed [state][action]")
        return dict(enumerate(entries))
    is_numbered = all(isinstance(key, int | np.integer) for key in entries)
    return {int(key): entries[key] for key in sorted(entries)} if is_numbered else dict(entries)
