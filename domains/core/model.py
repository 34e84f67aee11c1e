"""A model: a problem's rules, and accelerators, which give the same answers sooner."""

from typing import Any

import numpy as np

from domains.compiled.rng import Rng
from domains.compiled.structs import Floats, Ints, Words, method
from domains.core.dynamics import NO_ACTION, Dynamics, leaf_value
from domains.core.errors import InputError, require

# The codes of base policies. A domain numbers its further ones from FURTHER.
RANDOM, OPTIMISTIC, GREEDY, OWN, NOOP, FURTHER = range(6)


class Model(Dynamics):
    """The dynamics of a problem, as compiled code that planners call.

    A subclass must define `start`, `status`, `actions` and `outcomes`, each under `@method`. The
    other methods are optional. It declares its data as annotated fields: `int`, `float`, `bool`,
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
        has_random_action: Whether planners may call `random_action`. By default they may if the
            class defines it. `has_action_at`, `has_listed_action` and `has_try_step` are alike.

    Example:
        >>> from domains import GOAL, PLAYING, Model
        >>> from domains.compiled import method
        >>> class Countdown(Model):
        ...     first: int
        ...
        ...     @method
        ...     def start(self, state):
        ...         state[0] = self.first
        ...         return False
        ...
        ...     @method
        ...     def status(self, state):
        ...         return PLAYING if state[0] else GOAL
        ...
        ...     @method
        ...     def actions(self, state, actions, costs):
        ...         actions[0] = 0
        ...         costs[0] = 1.0
        ...         return 1
        ...
        ...     @method
        ...     def outcomes(self, state, action, successors, probabilities):
        ...         successors[0] = state[0] - 1
        ...         probabilities[0] = 1.0
        ...         return 1
        >>> model = Countdown(max_actions=1, max_outcomes=1, first=3)
    """

    sample_count: int
    spare_actions: Ints
    spare_costs: Floats

    has_random_action: bool
    has_action_at: bool
    has_listed_action: bool
    has_try_step: bool

    def __init_subclass__(cls) -> None:
        # To ignore it would change the rules.
        require("foresee" not in vars(cls), f"{cls.__name__}: write foresee as sample_scenario")
        super().__init_subclass__()

    def __init__(self, *, max_actions: int, max_outcomes: int, **fields: Any) -> None:
        words = fields.get("WORDS") or self.WORDS
        optional = "random_action", "action_at", "listed_action", "try_step"
        abilities = {f"has_{name}": self.defines(name) for name in optional}
        super().__init__(
            discount=1.0,  # the Problem sets its own
            max_actions=max_actions,
            max_outcomes=max_outcomes,
            spare_actions=np.zeros(max_actions, np.int64),
            spare_costs=np.zeros(max_actions),
            spare_successors=np.zeros(max_outcomes * words, np.int64),
            spare_probabilities=np.zeros(max_outcomes),
            **abilities | fields,
        )

    @classmethod
    def defines(cls, name: str) -> bool:
        return getattr(cls, name) is not getattr(Model, name)

    @method
    def outcome_count(self, state: Ints, action: int) -> int:
        """Return a quick upper bound on the number of successors.

        A search samples successors where the bound is large. The default, 0, has it list them.
        """
        return 0

    @method
    def action_cost(self, state: Ints, action: int) -> float:
        """Return an action's expected cost. The default looks it up in `actions`."""
        for index in range(self.actions(state, self.spare_actions, self.spare_costs)):
            if self.spare_actions[index] == action:
                return float(self.spare_costs[index])
        raise InputError("the action is not among those that the model's actions() lists")

    @method
    def listed_action(self, state: Ints, rng: Rng) -> int:
        """Draw one of `actions` without listing them."""
        return NO_ACTION

    @method
    def try_step(self, state: Ints, action: int, rng: Rng, successor: Ints) -> float:
        """Sample a successor for an action of some other state. Return the step's whole cost."""
        return 0.0

    @method
    def optimistic_values(
        self, state: Ints, depth: int, count: int, actions: Ints, values: Floats
    ) -> None:
        """Add to `values` the discounted heuristic of the best outcome of each of `actions`."""
        successors = self.spare_successors
        for index in range(count):
            outcomes = self.outcomes(state, actions[index], successors, self.spare_probabilities)
            best = np.inf
            for outcome in range(outcomes):
                successor = successors + outcome * self.WORDS
                best = min(best, leaf_value(self, state, successor, depth - 1, 1.0))
                self.sample_count += 1
            values[index] += self.discount * best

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
