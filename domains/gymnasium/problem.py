"""Gymnasium environments that list their transitions as `P`."""

from collections import defaultdict
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from domains.core.dynamics import Packed
from domains.core.errors import InputError, require
from domains.core.numbers import flattened, numbers_named
from domains.core.runtime import Runtime
from domains.core.world import World
from domains.gymnasium.copies import TERMINATED
from domains.gymnasium.live import Live, source_of
from domains.gymnasium.played import SEES_STATE, PlayedProblem, PlayedRuntime
from domains.gymnasium.snapshots import fingerprint
from domains.gymnasium.transitions import Listed, Transitions
from domains.gymnasium.trials import require_no_memory
from domains.gymnasium.world import LiveWorld
from domains.tables.listed import ListedProblem, ListedRuntime, distribution
from domains.tables.tabulate import Outcome, compress

_TRIAL_RESETS, _TRIAL_STEPS = 100, 20


class GymnasiumMdp(PlayedProblem, ListedProblem):
    """A Gymnasium environment that lists its transitions in a table `P`, as FrozenLake does.

    Episodes play the environment itself, and planners use the table. States and actions are the
    keys of `P`. A transition that ends the episode leads to the state `("terminated", next_state)`.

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
        (live := Live(self.source)).reset(0)
        transitions = Transitions(live)
        table = transitions.table
        self._states = list(table)
        self._numbers = {state: number for number, state in enumerate(table)}
        rows = [[self._merge(state, one) for one in row.values()] for state, row in table.items()]
        names = np.fromiter((action for row in table.values() for action in row), object)
        start = self._start(live.environment.unwrapped, self._try_out(live, transitions))
        ListedProblem.__init__(self, compress([*rows, *[[]] * len(rows)]), names, start)
        if transitions.has_step:
            require_no_memory(self.source, transitions.random_action)
            self._transitions = transitions

    def encode(self, state: Any) -> Packed:
        if state in self._numbers:
            return np.array([self._numbers[state]])
        return np.array([{TERMINATED: len(self._states)}[state[0]] + self._numbers[state[1]]])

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
        return _TableWorld(self, self._transitions) if self._transitions else super()._make_world()

    def _merge(self, state: Any, listed: list[Listed]) -> list[Outcome]:
        """Make one outcome of those with the same successor, which pays their mean reward."""
        chances = defaultdict[int, float](float)
        rewards = defaultdict[int, float](float)
        for probability, successor, reward, is_terminated in listed:
            number = self._numbers[successor] + len(self._states) * is_terminated
            chances[number] += probability
            rewards[number] += (reward - rewards[number]) * (probability / chances[number])
        total, here = sum(chances.values()), self._numbers[state]
        return [(number - here, chances[number] / total, -rewards[number]) for number in chances]

    def _try_out(self, live: Live, transitions: Transitions) -> set[Hashable]:
        """Play at random, to see that `P` holds and is observed. Return the initial states seen."""
        rng, starts = np.random.default_rng(0), set[Hashable]()
        observed: dict[Hashable, Hashable] = {}
        for seed in range(_TRIAL_RESETS):
            live.reset(seed, is_same_object=True)
            starts.add(state := transitions.state_of(live))
            for _ in range(min(_TRIAL_STEPS, self.max_steps - 1) if transitions.has_step else 0):
                is_shown = observed.setdefault(fingerprint(live.observation), state) == state
                require(is_shown or self.observes == SEES_STATE, "its observations hide its state")
                answer = live.step(action := transitions.random_action(live, rng))
                state = transitions.require_listed(state, action, answer, live, may_truncate=False)
                if answer[2]:
                    break
        return starts

    def _start(self, inner: Any, seen: set[Hashable]) -> NDArray[np.float64]:
        """Return the initial distribution. `seen` holds the states that resets gave."""
        name, given = type(inner).__name__, getattr(inner, "initial_state_distrib", None)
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
        return np.column_stack([[numbers_named(names[:-1], states[n]) for n in numbers], ended])


class _TableWorld(LiveWorld):
    """Holds every step against the table."""

    def __init__(self, problem: GymnasiumMdp, transitions: Transitions) -> None:
        super().__init__(problem._runtime, problem.source)
        self._transitions = transitions
        self._state: Hashable = None

    def observe(self, viewer: Runtime[Any]) -> Any:
        return (TERMINATED, self._state) if self.has_reached_goal else self._state

    def take(self, action: Any, viewer: Runtime[Any]) -> float:
        transitions, state = self._transitions, self._state
        if not isinstance(action, Hashable) or action not in transitions.table[state]:
            raise InputError(f"action {action!r} is not applicable in state {state!r}")
        if self.met_chance == 0:
            self.met_chance = float(len({one[1:] for one in transitions.table[state][action]}) > 1)
        answer = self._play(transitions.native(action))
        is_last = self.steps == self._max_steps
        self._state = transitions.require_listed(state, action, answer, self._live, is_last)
        return -answer[1]

    def _begin(self, seed: int, looks_for_chance: bool) -> int:
        status = super()._begin(seed, looks_for_chance)
        self._state = self._transitions.state_of(self._live)
        self.met_chance = 0.0 if looks_for_chance else np.nan
        return status
