"""The rules of a problem, as compiled code sees them. model.py adds the accelerators.

A state is `WORDS` integers at some address; equal states have equal words. An action is an
integer of the model's choosing. Methods write their results into buffers that the caller owns.
"""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from domains.compiled.jit import compiled
from domains.compiled.rng import Rng
from domains.compiled.structs import Floats, Ints, Struct, method

PLAYING, GOAL, DEAD_END = range(3)
TOO_MANY = -1  # what `outcomes` returns if there are more than `max_outcomes`
NO_ACTION = -1
HELD = -2  # the label of the last action that a model was given by value, or as a point
TIE = 1e-10  # values within this relative distance are tied, since sums of probabilities round
NEGLIGIBLE = 1e-15  # a probability this small is a rounding error of zero

Packed = NDArray[np.int64]  # a state in Python, or several in rows


class Dynamics(Struct):
    """The methods of a `Model` that say what the problem is, and what its author knows of it."""

    WORDS: ClassVar[int] = 1

    discount: float
    max_actions: int
    max_outcomes: int
    spare_successors: Ints
    spare_probabilities: Floats

    @method
    def start(self, state: Ints) -> bool:
        """Write the initial state into `state`.

        Returns:
            False for a fixed initial state. True for a random one: `state` is then a dummy state,
            and the outcomes of its action 0 are the initial distribution. That action costs
            nothing, and does not count as a step.
        """
        raise NotImplementedError

    @method
    def status(self, state: Ints) -> int:
        """Return `PLAYING` if the state is not terminal, and else `GOAL` or `DEAD_END`."""
        raise NotImplementedError

    @method
    def actions(self, state: Ints, actions: Ints, costs: Floats) -> int:
        """List the actions that are applicable in a state that is not terminal.

        Args:
            state: The state.
            actions: Receives the actions.
            costs: Receives the expected cost of each.

        Returns:
            The number of actions, at least 1.
        """
        raise NotImplementedError

    @method
    def outcomes(self, state: Ints, action: int, successors: Ints, probabilities: Floats) -> int:
        """List the distinct successors of a state and an action.

        Args:
            state: The state.
            action: One of its actions.
            successors: Receives the successors one after another, `WORDS` integers each.
            probabilities: Receives their probabilities, which are positive and sum to 1.

        Returns:
            The number of successors. A model that defines `sample` may return -1 (`TOO_MANY`).
        """
        raise NotImplementedError

    @method
    def terminal_cost(self, state: Ints) -> float:
        """Return the cost that is paid once, on reaching this terminal state. The default is 0."""
        return 0.0

    @method
    def sample_scenario(self, state: Ints, rng: Rng) -> None:
        """Before an episode or rollout from `state`, redraw `rng.scenario` until it is allowed."""

    @method
    def sample(self, state: Ints, action: int, rng: Rng, successor: Ints) -> float:
        """Draw one successor. The default draws from `outcomes`.

        Args:
            state: The state.
            action: One of its actions.
            rng: The only source of random numbers to use.
            successor: Receives the successor.

        Returns:
            The cost residual: this step's cost minus the expected cost that `actions` gave.
        """
        count = self.outcomes(state, action, self.spare_successors, self.spare_probabilities)
        drawn = 0
        left = rng.uniform() - self.spare_probabilities[0]
        while left >= 0.0 and drawn < count - 1:
            drawn += 1
            left -= self.spare_probabilities[drawn]
        copy_state(self, self.spare_successors + drawn * self.WORDS, successor)
        return 0.0

    @method
    def probability(self, state: Ints, action: int, successor: Ints) -> float:
        """Return the probability of one successor. The default looks it up in `outcomes`."""
        count = self.outcomes(state, action, self.spare_successors, self.spare_probabilities)
        for outcome in range(count):
            if same_state(self, self.spare_successors + outcome * self.WORDS, successor):
                return float(self.spare_probabilities[outcome])
        return 0.0

    @method
    def random_action(self, state: Ints, rng: Rng) -> int:
        """Draw a uniform action. Define it if `actions` lists only a sample of them."""
        return NO_ACTION

    @method
    def action_at(self, state: Ints, point: Floats) -> int:
        """Return the legal action at a point of the unit cube, if actions are continuous.

        The result holds only until the next call.
        """
        return NO_ACTION

    @method
    def noop(self, state: Ints) -> int:
        """Return the action that does nothing, or -1 (`NO_ACTION`) in a state that has none."""
        return NO_ACTION

    @method
    def heuristic(self, origin: Ints, state: Ints, depth: int) -> float:
        """Estimate the cost to go, for planners with `heuristic="own"`.

        Args:
            origin: The state or an ancestor of it. Many calls share one, so a model may cache
                work by it.
            state: A state that is not terminal.
            depth: The number of steps to the search's horizon.

        Returns:
            The estimated cost of `depth` more steps. AO* and LRTDP need a lower bound.
        """
        return 0.0

    @method
    def policy(self, state: Ints, rng: Rng) -> int:
        """Return the action of the model's own base policy, for planners with `base="own"`."""
        return NO_ACTION

    @method
    def timed_policy(self, state: Ints, steps_left: int, rng: Rng) -> int:
        """Do as `policy` does, for a policy that depends on time.

        `steps_left` counts the steps to a finite horizon, or else to the end of the look-ahead.
        """
        return self.policy(state, rng)


@compiled
def copy_state(model: Dynamics, source: Ints, target: Ints) -> None:
    for word in range(model.WORDS):
        target[word] = source[word]


@compiled
def same_state(model: Dynamics, first: Ints, second: Ints) -> bool:
    difference = 0
    for word in range(model.WORDS):
        difference |= first[word] ^ second[word]
    return difference == 0


@compiled
def leaf_value(model: Dynamics, origin: Ints, state: Ints, depth: int, weight: float) -> float:
    """Value a leaf: exactly if it is terminal or at the horizon, and else by the heuristic."""
    if model.status(state) != PLAYING:
        return model.terminal_cost(state)
    if depth == 0 or weight == 0.0:
        return 0.0
    return weight * model.heuristic(origin, state, depth)


@compiled
def is_tied(value: float, best: float) -> bool:
    return value - best <= TIE * abs(best)
