"""Single steps for Python callers, at a few microseconds each.

Passing arrays to a kernel costs more than an RDDL step does. So the arguments are copied as bytes
into buffers that the kernels already know.
"""

import math
from typing import Any

import numpy as np

from domains.compiled.jit import kernel
from domains.compiled.structs import Ints, Struct, Words, method
from domains.core.dynamics import HELD, PLAYING
from domains.rddl.actions import MAX_NUMBERED
from domains.rddl.continuous import ContinuousModel
from domains.rddl.model import RddlModel


class Stepper(Struct):
    """Runs a model on packed states and actions that are given as bytes.

    A cost is NaN where the state is terminal or the action is illegal.
    """

    model: RddlModel
    state: Ints
    successor: Ints
    seed: Words

    def __init__(self, model: RddlModel) -> None:
        super().__init__(
            model=model,
            state=np.zeros(model.WORDS, np.int64),
            successor=np.zeros(model.WORDS, np.int64),
            seed=np.zeros(1, np.uint64),
        )
        self._state = self.state.data.cast("B")
        self._successor = self.successor.data.cast("B")
        self._action = model.held.data.cast("B")
        self._seed = self.seed.data
        self._can_end = bool(model.is_over)

    def is_terminal(self, state: bytes) -> bool:
        if not self._can_end:
            return False
        self._state[:] = state
        return _is_terminal(self)

    def cost(self, state: bytes, action: bytes) -> float:
        """Return the cost of an action as the model lists it."""
        self._state[:] = state
        self._action[:] = action
        return _cost(self)

    def mean_cost(self, state: bytes, action: bytes) -> float:
        """Return the expected cost of an action."""
        return self.cost(state, action)

    def label(self) -> int:
        """Return the label of the action that `cost` last found legal. HELD lasts for one call."""
        return _label(self)

    def sample(self, state: bytes, action: bytes, seed: Any) -> tuple[bytes, float]:
        """Return a successor and the cost of the step, both decided by a 64-bit seed."""
        self._state[:] = state
        self._action[:] = action
        self._seed[0] = seed
        cost = _sample(self)
        return self._successor.tobytes(), cost

    @method
    def expected_cost(self) -> float:
        model = self.model
        state = self.state
        if model.status(state) != PLAYING or not model.allows_held(state):
            return math.nan
        return model.action_cost(state, HELD)


class ContinuousStepper(Stepper):
    """The same for real actions. Their model counts a step's whole cost as its residual."""

    model: ContinuousModel

    def label(self) -> int:
        return HELD

    def mean_cost(self, state: bytes, action: bytes) -> float:
        if math.isnan(self.cost(state, action)):
            return math.nan
        return _mean_cost(self)


@kernel
def _mean_cost(stepper: Stepper) -> float:
    return stepper.model.mean_cost(stepper.state, HELD)


@kernel
def _is_terminal(stepper: Stepper) -> bool:
    return stepper.model.status(stepper.state) != PLAYING


@kernel
def _cost(stepper: Stepper) -> float:
    return stepper.expected_cost()


@kernel
def _label(stepper: Stepper) -> int:
    space = stepper.model.space
    space.prepare(stepper.state)
    return space.place_of(stepper.model.held) if space.total <= MAX_NUMBERED else HELD


@kernel
def _sample(stepper: Stepper) -> float:
    model = stepper.model
    cost = stepper.expected_cost()
    if math.isnan(cost):
        return cost
    model.rng.restart(stepper.seed[0])
    return cost + model.sample(stepper.state, HELD, model.rng, stepper.successor)
