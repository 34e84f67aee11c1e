"""Gymnasium environments that list their transitions as `P`."""

from collections import defaultdict
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from domains.core.dynamics import Packed
from domains.core.errors import require
from domains.core.numbers import flattened, numbers_named
from domains.core.world import World
from domains.gymnasium.copies import TERMINATED
from domains.gymnasium.live import Live
from domains.gymnasium.played import SEES_STATE, PlayedProblem, PlayedRuntime
from domains.gymnasium.snapshots import fingerprint
from domains.gymnasium.source import source_of
from domains.gymnasium.transitions import Listed, Transitions
from domains.gymnasium.trials import require_no_memory
from domains.gymnasium.world import TableWorld
from domains.tables.listed import ListedProblem, ListedRuntime, distribution
from domains.tables.tabulate import Outcome, compress

_TRIAL_RESETS = 100
_TRIAL_STEPS = 20


class GymnasiumMdp(PlayedProblem, ListedProblem):
    """A Gymnasium environment that lists its transitions in a table `P`, as FrozenLake does.

    Episodes play the environment itself, and planners use the table. States and actions are the
    keys of `P`. A transition that ends the episode leads to the state `("terminated", next_state)`.
    Outcomes that differ only in their reward count as their mean.

    Args:
        environment: An id, an import path, a class, a function that makes it, or the environment.
        discount: The discount factor.
        horizon: How many steps a search looks ahead. The default is 50.
        max_steps: The most steps of an episode. By default the environment's time limit, or 5,000.
        finite_horizon: Whether the objective is the total over `max_steps` steps. By default it is,
            unless the environment has no time limit and none is given.
        observes: With "state", planners may see states that the observations do not tell apart.
        **make_options: The keyword arguments for making the environment.

    Raises:
        InputError: The environment has no table `P`, does not follow it, or has a wrapper that
            may change it. `GymnasiumSimulator` takes those.

    Example:
        >>> from domains import GymnasiumMdp
        >>> lake = GymnasiumMdp("FrozenLake-v1", is_slippery=False)
        >>> lake.actions(0)
        [0, 1, 2, 3]
        >>> lake.transitions(14, 2)  # to the right, into the goal
        [(('terminated', 15), 1.0)]
    """

    _transitions: Transitions | None = None  # without them, episodes follow the table

    def __init__(
        self,
        environment: Any,
        *,
        discount: float = 1.0,
        horizon: int | None = None,
        max_steps: int | None = None,
        finite_horizon: bool | None = None,
        observes: str = "observation",
        **make_options: Any,
    ) -> None:
        self.source = source_of(environment, make_options, max_steps)
        self._set_up(horizon, discount, finite_horizon, observes)
        live = Live(self.source)
        live.reset(0)
        transitions = Transitions(live)
        table = transitions.table
        self._states = list(table)
        self._numbers = {state: number for number, state in enumerate(table)}
        rows = [
            [self._merge(state, listed) for listed in row.values()] for state, row in table.items()
        ]
        rows += [[] for _ in table]  # each state has a terminal twin
        names = np.fromiter((action for row in table.values() for action in row), object)
        starts_seen = self._try_out(live, transitions)
        start = self._start(live.environment.unwrapped, starts_seen)
        ListedProblem.__init__(self, compress(rows), names, start)
        if transitions.has_step:
            require_no_memory(self.source, transitions.random_action)
            self._transitions = transitions

    def encode(self, state: Any) -> Packed:
        if state in self._numbers:
            return np.array([self._numbers[state]])
        if state[0] != TERMINATED:
            raise ValueError(state)
        return np.array([len(self._states) + self._numbers[state[1]]])

    def decode(self, packed: Packed) -> Any:
        ended, number = divmod(int(packed[0]), len(self._states))
        return (TERMINATED, self._states[number]) if ended else self._states[number]

    def state_feature_names(self) -> list[str]:
        """Return the names of the numbers in a key of `P`, and then `terminated`."""
        return [*flattened(self._states[0]), TERMINATED]

    @cached_property
    def _runtime(self) -> "TableRuntime":
        return TableRuntime(self)

    def _make_world(self) -> World:
        if self._transitions is None:
            return super()._make_world()
        return TableWorld(self._runtime, self.source, self._transitions)

    def _merge(self, state: Any, listed: list[Listed]) -> list[Outcome]:
        """Make one outcome of those with the same successor, which pays their mean reward."""
        chances = defaultdict[int, float](float)
        rewards = defaultdict[int, float](float)
        for probability, successor, reward, is_terminated in listed:
            number = self._numbers[successor]
            if is_terminated:
                number += len(self._states)
            chances[number] += probability
            rewards[number] += (reward - rewards[number]) * (probability / chances[number])
        total = sum(chances.values())
        here = self._numbers[state]
        return [(number - here, chances[number] / total, -rewards[number]) for number in chances]

    def _try_out(self, live: Live, transitions: Transitions) -> set[Hashable]:
        """Play at random, to see that `P` holds and is observed. Return the initial states seen."""
        rng = np.random.default_rng(0)
        steps = min(_TRIAL_STEPS, self.max_steps - 1) if transitions.has_step else 0
        starts: set[Hashable] = set()
        observed: dict[Hashable, Hashable] = {}
        for seed in range(_TRIAL_RESETS):
            live.reset(seed, is_same_object=True)
            state = transitions.state_of(live)
            starts.add(state)
            for _ in range(steps):
                is_shown = observed.setdefault(fingerprint(live.observation), state) == state
                require(is_shown or self.observes == SEES_STATE, "its observations hide its state")
                action = transitions.random_action(live, rng)
                answer = live.step(action)
                state = transitions.require_listed(state, action, answer, live, may_truncate=False)
                _, _, is_terminated, _, _ = answer
                if is_terminated:
                    break
        return starts

    def _start(self, inner: Any, seen: set[Hashable]) -> NDArray[np.float64]:
        """Return the initial distribution. `seen` holds the states that resets gave."""
        name = type(inner).__name__
        given = getattr(inner, "initial_state_distrib", None)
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


class TableRuntime(PlayedRuntime[GymnasiumMdp], ListedRuntime[GymnasiumMdp]):
    def packed_features(self, packed: Packed, names: list[str]) -> NDArray[Any]:
        states = self.problem._states
        ended, numbers = np.divmod(packed[:, 0], len(states))
        rows = [numbers_named(names[:-1], states[number]) for number in numbers]
        return np.column_stack([rows, ended])
