"""Gymnasium environments that list their transitions as `P`."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from domains.compiled.renamed import keeps_old_keywords
from domains.core.errors import InputError, require
from domains.core.numbers import flattened, numbers_named
from domains.core.problem import ROUNDING, SUM_TOLERANCE
from domains.core.simulator import Packed
from domains.gymnasium.making import made, unwrap
from domains.tables.listed import ListedProblem, distribution
from domains.tables.tabulate import Outcome, compress

_TERMINATED = "terminated"
_NO_TABLE = "has no table of transitions, P: use GymnasiumSimulator"
_TRIAL_RESETS, _TRIAL_STEPS = 100, 20


@keeps_old_keywords
class GymnasiumMdp(ListedProblem):
    """A Gymnasium environment that lists its transitions in a table `P`, as FrozenLake does.

    States and actions are the keys of `P`. A transition that ends the episode leads to the state
    `("terminated", next_state)`.

    Args:
        environment: The environment, or its id.
        discount: The discount factor.
        horizon: How many steps a search looks ahead. The default is 50.
        max_steps: The most steps of an episode. By default the environment's time limit, or 100.
        finite_horizon: Whether the objective is the total over `max_steps` steps. By default it is.
        **make_options: Passed to `gymnasium.make` with the id.

    Raises:
        InputError: The environment has no table `P`, does not follow it, or has a wrapper that
            may change it.
    """

    def __init__(
        self,
        environment: Any,
        *,
        discount: float = 1.0,
        horizon: int | None = None,
        max_steps: int | None = None,
        finite_horizon: bool | None = None,
        **make_options: Any,
    ) -> None:
        inner, time_limit, reward_wrappers = unwrap(made(environment, make_options))
        require(hasattr(inner, "P"), f"{type(inner).__name__} {_NO_TABLE}")
        require(
            not getattr(inner, "fickle_passenger", False),
            "Taxi's fickle passenger is not part of its table of transitions, P",
        )
        table = {state: _keyed(row) for state, row in _keyed(inner.P).items()}
        self._states = list(table)
        self._numbers = {state: number for number, state in enumerate(table)}
        rows = [
            [self._merge(state, action, listed, reward_wrappers) for action, listed in row.items()]
            for state, row in table.items()
        ]
        names = np.fromiter((action for row in table.values() for action in row), object)
        start = self._start(inner, _verify_by_playing(inner, table))
        super().__init__(compress([*rows, *[[]] * len(rows)]), names, start)
        self.set_limits(
            horizon, time_limit if max_steps is None else max_steps, discount, finite_horizon
        )

    def encode(self, state: Any) -> Packed:
        if state in self._numbers:
            return np.array([self._numbers[state]])
        return np.array([{_TERMINATED: len(self._states)}[state[0]] + self._numbers[state[1]]])

    def decode(self, packed: Packed) -> Any:
        ended, number = divmod(int(packed[0]), len(self._states))
        return (_TERMINATED, self._states[number]) if ended else self._states[number]

    def state_feature_names(self) -> list[str]:
        """Return the names of the numbers in a key of `P`, and then `terminated`."""
        return [*flattened(self._states[0]), _TERMINATED]

    def packed_features(self, packed: Packed) -> NDArray[Any]:
        ended, numbers = np.divmod(packed[:, 0], len(self._states))
        names = self.state_feature_names()[:-1]
        return np.column_stack([[numbers_named(names, self._states[it]) for it in numbers], ended])

    def _never_ends(self) -> bool:
        return True  # the time limit is a finite horizon, even where states are terminal

    def _merge(
        self, state: Any, action: Any, listed: Any, reward_wrappers: list[Any]
    ) -> list[Outcome]:
        place = f"state {state!r}, action {action!r}"
        probabilities, rewards_by_outcome = (
            defaultdict[int, float](float),
            defaultdict[int, float](float),
        )
        try:
            for probability, successor, reward, terminated in listed:
                if not -ROUNDING < probability <= 0:
                    require(probability > 0, f"{probability!r} is not a probability")
                    require(successor in self._numbers, f"P has no next state {successor!r}")
                    number = self._numbers[successor] + len(self._states) * bool(terminated)
                    for wrapper in reward_wrappers:
                        reward = wrapper.reward(reward)
                    probabilities[number] += float(probability)
                    rewards_by_outcome[number] += (float(reward) - rewards_by_outcome[number]) * (
                        probability / probabilities[number]
                    )
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        except (TypeError, ValueError):
            form = "(probability, next state, reward, terminated)"
            raise InputError(f"{place}: expected a list of {form}, not {listed!r:.200}") from None
        total, here = sum(probabilities.values()), self._numbers[state]
        require(abs(total - 1) <= SUM_TOLERANCE, f"{place}: the probabilities do not sum to 1")
        require(
            np.isfinite(list(rewards_by_outcome.values())).all(),
            f"{place}: the reward is not a finite number",
        )
        return [
            (number - here, probabilities[number] / total, -rewards_by_outcome[number])
            for number in probabilities
        ]

    def _start(self, inner: Any, seen: set[Hashable]) -> NDArray[np.float64]:
        """Return the initial distribution. `seen` holds the states that resets gave."""
        name, given = type(inner).__name__, getattr(inner, "initial_state_distrib", None)
        require(seen <= set(self._numbers), f"{name}.reset() returns what is no state of its P")
        numbers = [self._numbers[state] for state in seen]
        require(
            given is not None or len(seen) == 1,
            f"{name} has a random start: give each state's probability as initial_state_distrib",
        )
        start = distribution(numbers[0] if given is None else given, len(self._states))
        require(
            start[numbers].all() and (len(seen) != 1 or start[numbers[0]] > 0.8),
            f"{name}.reset() does not follow its initial_state_distrib",
        )
        return start


def _keyed(entries: Any) -> dict[Any, Any]:
    if not isinstance(entries, Mapping):
        require(np.iterable(entries), "P must be indexed [state][action]")
        return dict(enumerate(entries))
    is_numbered = all(isinstance(key, int | np.integer) for key in entries)
    return {int(key): entries[key] for key in sorted(entries)} if is_numbered else dict(entries)


def _verify_by_playing(inner: Any, table: dict[Any, dict[Any, Any]]) -> set[Hashable]:
    """Play a copy at random, to see that it follows `P`. Return the initial states seen."""
    with suppress(TypeError):  # it holds a window or a file
        inner = deepcopy(inner, {id(inner.P): inner.P})
        inner.render_mode = None
    rng, starts = np.random.default_rng(0), set[Hashable]()
    for seed in range(_TRIAL_RESETS):
        state, _ = inner.reset(seed=seed) or (None, None)
        if state is None:
            break
        starts.add(state := state.item() if isinstance(state, np.ndarray) else state)
        for _ in range(_TRIAL_STEPS):
            if not (actions := list(table.get(state, ()))):
                break
            action = actions[rng.integers(len(actions))]
            try:
                successor, reward, ended, truncated, _ = inner.step(action)
            except NotImplementedError:
                break
            require(
                any(
                    (listed[1], bool(listed[3])) == (successor, ended)
                    and abs(listed[2] - reward) <= 1e-6 * (1 + abs(reward))
                    for listed in table[state][action]
                )
                and not truncated,
                f"{type(inner).__name__}.step() does not follow its table P: from state {state!r}, "
                f"action {action!r} gave {successor!r}, reward {reward}, terminated={ended}, "
                f"truncated={truncated}",
            )
            state = None if ended else successor
    return starts
