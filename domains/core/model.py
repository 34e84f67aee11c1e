"""The interface between domains and planners, as compiled code sees it.

A state is `WORDS` integers at some address; equal states have equal words. An action is an
integer of the model's choosing. Methods write their results into buffers that the caller owns.
"""

from typing import Any, ClassVar

import numpy as np

from domains.compiled.jit import compiled
from domains.compiled.rng import Rng
from domains.compiled.structs import Floats, Ints, Struct, Words, method

PLAYING, GOAL, DEAD_END = 0, 1, 2
RANDOM, OPTIMISTIC, GREEDY, OWN, CLAIRVOYANT, NOOP = range(6)
TOO_MANY = -1  # what `outcomes` returns if there are more than `max_outcomes`
HELD = -2  # the label of the last action that a model was given by value, or as a point
TIE = 1e-10  # values within this relative distance are tied, since sums of probabilities round
NEGLIGIBLE = 1e-15  # a probability this small is a rounding error of zero


class Model(Struct):
    """The dynamics of a problem, as compiled code that planners call.

    A subclass must define `start`, `status`, `actions` and `outcomes`, each under `@method`. The
    other methods have defaults. It declares its data as annotated fields: `int`, `float`, `bool`,
    `Ints`, `Floats` or another `Model`.

    A state is `WORDS` 64-bit integers, and equal states must have equal words. An action is a
    32-bit integer. Methods write their results into arrays that the caller passes. Indices are not
    checked.

    Args:
        max_actions: The most actions that `actions` ever writes.
        max_outcomes: The most successors that `outcomes` ever writes.
        **fields: The values of the subclass's fields.

    Attributes:
        WORDS: The number of integers in a state.
        discount: The discount factor, which the `Problem` sets.
        sample_count: A running total, to which `rollouts` adds the steps that it simulates, and
            `optimistic_values` the outcomes that it lists.
    """

    WORDS: ClassVar[int] = 1

    discount: float
    max_actions: int
    max_outcomes: int
    sample_count: int
    spare_successors: Ints
    spare_probabilities: Floats

    def __init__(self, *, max_actions: int, max_outcomes: int, **fields: Any) -> None:
        super().__init__(
            discount=1.0,  # the Problem sets its own
            max_actions=max_actions,
            max_outcomes=max_outcomes,
            spare_successors=np.zeros(max_outcomes * (fields.get("WORDS") or self.WORDS), np.int64),
            spare_probabilities=np.zeros(max_outcomes),
            **fields,
        )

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
    def outcome_count(self, state: Ints, action: int) -> int:
        """Return a quick upper bound on the number of successors.

        A search samples successors where the bound is large. The default, 0, has it list them.
        """
        return 0

    @method
    def random_action(self, state: Ints, rng: Rng) -> int:
        """Draw a uniform action, in a model whose `actions` lists only a sample of them.

        The default, -1, has the planner draw from those that `actions` lists.
        """
        return -1

    @method
    def action_at(self, state: Ints, point: Floats) -> int:
        """Return the legal action at a point of the unit cube, if actions are continuous.

        The result holds only until the next call. The default, -1, is for discrete actions.
        """
        return -1

    @method
    def noop(self, state: Ints) -> int:
        """Return the action that does nothing, or -1 if that is not applicable."""
        return -1

    @method
    def action_cost(self, state: Ints, action: int) -> float:
        """Return the expected cost of an action that `random_action` or `noop` gave."""
        return np.nan

    @method
    def listed_action(self, state: Ints, rng: Rng) -> int:
        """Draw one of `actions` without listing them. With -1, the default, they are listed."""
        return -1

    @method
    def try_step(self, state: Ints, action: int, rng: Rng, successor: Ints) -> float:
        """Sample a successor for an action that may not be applicable in this state.

        Returns:
            The whole cost of the step. The default, NaN, has the planner look for the action
            among `actions`, and then call `sample`.
        """
        return np.nan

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
        drawn, left = 0, rng.uniform() - self.spare_probabilities[0]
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
    def optimistic_values(
        self, state: Ints, depth: int, count: int, actions: Ints, values: Floats
    ) -> None:
        """Add to `values` the discounted heuristic of the best outcome of each of `actions`."""
        for index in range(count):
            successors = self.spare_successors
            best = np.inf
            for outcome in range(
                self.outcomes(state, actions[index], successors, self.spare_probabilities)
            ):
                successor = successors + outcome * self.WORDS
                best = min(best, leaf_value(self, state, successor, depth - 1, 1.0))
                self.sample_count += 1
            values[index] += self.discount * best

    @method
    def policy(self, state: Ints, rng: Rng) -> int:
        """Return the action of the model's own base policy, for planners with `base="own"`."""
        return -1

    @method
    def timed_policy(self, state: Ints, steps_left: int, rng: Rng) -> int:
        """Do as `policy` does, for a policy that depends on time.

        `steps_left` counts the steps to a finite horizon, or else to the end of the look-ahead.
        """
        return self.policy(state, rng)

    @method
    def rollouts(
        self,
        policy: int,
        origin: Ints,
        states: Ints,
        seeds: Words,
        count: int,
        depth: int,
        costs: Floats,
    ) -> bool:
        """Simulate a base policy from several states, faster than the planner's generic loop.

        Add the steps simulated to `sample_count`. Otherwise a budget of samples is charged
        `depth` steps for each rollout.

        Args:
            policy: Which base policy, such as `RANDOM` of this module.
            origin: A common ancestor of the states, as for `heuristic`.
            states: The states, one after another. None is terminal.
            seeds: A seed for each rollout.
            count: The number of states.
            depth: The most steps of a rollout.
            costs: Receives the discounted cost of each rollout.

        Returns:
            Whether the work was done. The default, False, leaves it to the planner.
        """
        return False


@compiled
def copy_state(model: Model, source: Ints, target: Ints) -> None:
    for word in range(model.WORDS):
        target[word] = source[word]


@compiled
def same_state(model: Model, first: Ints, second: Ints) -> bool:
    difference = 0
    for word in range(model.WORDS):
        difference |= first[word] ^ second[word]
    return difference == 0


@compiled
def leaf_value(model: Model, origin: Ints, state: Ints, depth: int, weight: float) -> float:
    """Value a leaf: exactly if it is terminal or at the horizon, and else by the heuristic."""
    if model.status(state) != PLAYING:
        return model.terminal_cost(state)
    if depth == 0 or weight == 0.0:
        return 0.0
    return weight * model.heuristic(origin, state, depth)


@compiled
def is_tied(value: float, best: float) -> bool:
    return value - best <= TIE * abs(best)
