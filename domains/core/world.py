"""The world of an episode. It alone holds the true state, draws outcomes and counts the cost."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from domains.compiled.jit import kernel
from domains.compiled.rng import Rng
from domains.compiled.structs import Floats, Ints, Struct
from domains.core.errors import InputError
from domains.core.features import Feature
from domains.core.model import GOAL, PLAYING, Model, copy_state
from domains.core.simulator import Packed, count_outcomes, status_of

if TYPE_CHECKING:
    from domains.core.problem import Problem


class World:
    """Tells a planner what it may see, and takes its action. A subclass says what then happens.

    Attributes:
        is_playing: Whether the episode goes on.
        steps_left: The steps to a finite horizon, or None without one.
        cost: The episode's discounted cost so far.
        met_chance: 1 if some step had several outcomes, 0 if none had, and NaN if unknown.
    """

    def __init__(self, problem: "Problem") -> None:
        self._max_steps = int(problem.max_steps)
        self._discount = problem.discount
        self._has_finite_horizon = problem.has_finite_horizon()
        self.met_chance = math.nan

    def reset(self, seed: int, *, looks_for_chance: bool = False) -> None:
        """Begin the episode that a seed stands for."""
        self.cost = 0.0
        self.steps = 0
        self.steps_left = self._max_steps if self._has_finite_horizon else None
        self._weight = 1.0
        self._status: int = self._begin(seed, looks_for_chance)
        self.is_playing = self._status == PLAYING

    def observe(self, viewer: "Problem") -> Any:
        """Return a copy of what may be seen, as a state of the planner's own problem."""
        raise NotImplementedError

    def take(self, action: Any, viewer: "Problem") -> float:
        """Take an action of the planner's own problem, and return the cost of the step.

        Raises:
            InputError: The action is not applicable.
        """
        raise NotImplementedError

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
    actions: Ints
    costs: Floats


class ModelWorld(World):
    """A world that follows a compiled model.

    A compiled planner whose problem packs states in the same way need not have them named. It
    calls `packed_state` and `take_label` in place of `observe` and `take`.

    Args:
        problem: The problem. No planner that may change it must get this object.
    """

    def __init__(self, problem: "Problem") -> None:
        super().__init__(problem)
        self._problem = problem
        self._model = model = problem.world_model()
        self._lists_outcomes = Feature.TRANSITIONS in problem.features()
        self._memory = _Memory(
            state=np.zeros(model.WORDS, np.int64),
            successor=np.zeros(model.WORDS, np.int64),
            actions=np.zeros(model.max_actions, np.int64),
            costs=np.zeros(model.max_actions),
        )
        self._state: Packed = self._memory.state

    def packs_like(self, problem: "Problem") -> bool:
        return True

    def packed_state(self) -> Packed:
        return self._state.copy()

    def observe(self, viewer: "Problem") -> Any:
        return viewer.decode(self.packed_state())

    def take(self, action: Any, viewer: "Problem") -> float:
        return self.take_label(self._problem.find_action(self._state, action)[0])

    def take_label(self, label: int) -> float:
        """Take an action that is given as the model's integer."""
        if self.met_chance == 0:
            self.met_chance = float(count_outcomes(self._problem.model, self._state, label) != 1)
        cost, status, terminal_cost = _take_step(self._model, self._memory, label, self._rng)
        if math.isnan(cost):
            raise InputError(f"the model's action {label} has no cost, or is not applicable")
        self._count_step(cost, status, terminal_cost)
        return cost

    def _begin(self, seed: int, looks_for_chance: bool) -> int:
        self._state[:], self._rng = self._problem.begin_episode(seed)
        self.met_chance = 0.0 if looks_for_chance and self._lists_outcomes else math.nan
        return status_of(self._model, self._state)


@kernel
def _take_step(model: Model, memory: _Memory, action: int, rng: Rng) -> tuple[float, int, float]:
    """Move the state on. Return the step's cost, and the new state's status and terminal cost."""
    state, successor = memory.state, memory.successor
    expected = model.action_cost(state, action)
    if math.isnan(expected):
        for index in range(model.actions(state, memory.actions, memory.costs)):
            if memory.actions[index] == action:
                expected = memory.costs[index]
        if math.isnan(expected):
            return expected, PLAYING, 0.0
    cost = expected + model.sample(state, action, rng, successor)
    copy_state(model, successor, state)
    status = model.status(state)
    return cost, status, 0.0 if status == PLAYING else model.terminal_cost(state)
