"""The world of an episode. It alone holds the true state, draws outcomes and counts the cost."""

import math
from typing import Any

import numpy as np

from domains.compiled.jit import kernel
from domains.compiled.rng import Rng
from domains.compiled.structs import Ints, Struct
from domains.core.dynamics import GOAL, PLAYING, Packed, copy_state
from domains.core.errors import InputError
from domains.core.features import Feature
from domains.core.model import Model
from domains.core.runtime import Runtime
from domains.core.simulator import count_outcomes, status_of


class World:
    """Tells a planner what it may see, and takes its action. A subclass says what then happens.

    Attributes:
        is_playing: Whether the episode goes on.
        steps_left: The steps to a finite horizon, or None without one.
        cost: The episode's discounted cost so far.
        step_cost: That of the last step alone, with the cost of any end that it reached.
        met_chance: 1 if some step had several outcomes, 0 if none had, and NaN if unknown.
    """

    def __init__(self, runtime: Runtime[Any]) -> None:
        self._max_steps = int(runtime.problem.max_steps)
        self._discount = runtime.problem.discount
        self._has_finite_horizon = runtime.has_finite_horizon()
        self.met_chance = math.nan

    def reset(self, seed: int, *, looks_for_chance: bool = False) -> None:
        """Begin the episode that a seed stands for."""
        self.cost = 0.0
        self.steps = 0
        self.steps_left = self._max_steps if self._has_finite_horizon else None
        self._weight = 1.0
        self._status: int = self._begin(seed, looks_for_chance)
        self.is_playing = self._status == PLAYING

    def observe(self, viewer: Runtime[Any]) -> Any:
        """Return a copy of what may be seen, as a state of the planner's own problem, `viewer`."""
        raise NotImplementedError

    def take(self, action: Any, viewer: Runtime[Any]) -> float:
        """Take an action of the planner's own problem, and return the cost of the step.

        Raises:
            InputError: The action is not applicable.
        """
        raise NotImplementedError

    def observe_packed(self, viewer: Runtime[Any]) -> Packed:
        """Do as `observe` does, for a compiled planner."""
        self._shown = viewer.pack_state(self.observe(viewer))
        return self._shown

    def take_label(self, label: int, viewer: Runtime[Any]) -> float:
        """Do as `take` does, for the integer that a compiled planner chose in the state shown."""
        return self.take(viewer.problem.action_name(self._shown, label), viewer)

    def describe_start(self) -> str | None:
        """Say how a user can begin this episode without us, if that is possible."""
        return None

    def picture(self) -> Any:
        """Return an image of the present state, if the problem draws its own."""
        return None

    @property
    def has_reached_goal(self) -> bool:
        return self._status == GOAL

    @property
    def is_cut_off(self) -> bool:
        """Whether the episode was stopped, although its problem goes on."""
        return self._status == PLAYING and not self._has_finite_horizon

    def _begin(self, seed: int, looks_for_chance: bool) -> int:
        """Draw the initial state, and return its status."""
        raise NotImplementedError

    def _count_step(self, cost: float, status: int, terminal_cost: float) -> None:
        self.cost += self._weight * cost
        self.step_cost = cost + self._discount * terminal_cost
        self._weight *= self._discount
        self.steps += 1
        if self.steps_left:
            self.steps_left -= 1
        if status != PLAYING or self.steps == self._max_steps:
            self.cost += self._weight * terminal_cost
            self._status = status
            self.is_playing = False


class _Memory(Struct):
    """What a step works on. Passing one struct to a kernel is quicker than passing its arrays."""

    state: Ints
    successor: Ints


class ModelWorld(World):
    """A world that follows a compiled model."""

    def __init__(self, runtime: Runtime[Any]) -> None:
        super().__init__(runtime)
        self._runtime = runtime
        self._model = runtime.world_model()
        self._state: Packed = np.zeros(self._model.WORDS, np.int64)
        self._memory = _Memory(state=self._state, successor=self._state.copy())

    def observe(self, viewer: Runtime[Any]) -> Any:
        return viewer.problem.decode(self._copy_of_state())

    def take(self, action: Any, viewer: Runtime[Any]) -> float:
        label, _ = self._runtime.find_action(self._state, action)
        return self._step(label)

    def observe_packed(self, viewer: Runtime[Any]) -> Packed:
        if self._packs_like(viewer):
            return self._copy_of_state()
        return super().observe_packed(viewer)

    def take_label(self, label: int, viewer: Runtime[Any]) -> float:
        if self._packs_like(viewer):
            return self._step(label)
        return super().take_label(label, viewer)

    def _packs_like(self, viewer: Runtime[Any]) -> bool:
        """Say whether states and actions can pass between the two without being named."""
        return True

    def _copy_of_state(self) -> Packed:
        return self._state.copy()

    def _step(self, label: int) -> float:
        if self.met_chance == 0:
            self.met_chance = float(count_outcomes(self._runtime.model, self._state, label) != 1)
        cost, status, terminal_cost = _take_step(self._model, self._memory, label, self._rng)
        if math.isnan(cost):
            raise InputError(f"the cost of the model's action {label} is not a number")
        self._count_step(cost, status, terminal_cost)
        return cost

    def _begin(self, seed: int, looks_for_chance: bool) -> int:
        self._state[:], self._rng = self._runtime.begin_episode(seed)
        can_tell = Feature.TRANSITIONS in self._runtime.features
        self.met_chance = 0.0 if looks_for_chance and can_tell else math.nan
        return status_of(self._model, self._state)


@kernel
def _take_step(model: Model, memory: _Memory, action: int, rng: Rng) -> tuple[float, int, float]:
    """Move the state on. Return the step's cost, and the new state's status and terminal cost."""
    state = memory.state
    cost = model.action_cost(state, action)
    cost += model.sample(state, action, rng, memory.successor)
    copy_state(model, memory.successor, state)
    status = model.status(state)
    return cost, status, 0.0 if status == PLAYING else model.terminal_cost(state)
