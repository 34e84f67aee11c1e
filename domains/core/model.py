"""The interface between domains and planners, as compiled code sees it.

A state is `WORDS` integers at some address; equal states have equal words. An action is an
integer of the model's choosing. Methods write their results into buffers that the caller owns.
"""

from typing import Any, ClassVar

import numpy as np

from domains.compiled.jit import compiled
from domains.compiled.renamed import keeps_old_members
from domains.compiled.rng import Rng
from domains.compiled.structs import Floats, Ints, Struct, Words, method

PLAYING, GOAL, DEAD_END = 0, 1, 2
RANDOM, OPTIMISTIC, GREEDY, OWN, CLAIRVOYANT, NOOP = range(6)
TOO_MANY = -1  # outcomes to list
TIE = 1e-10  # values this close, relatively, are equal: sums of probabilities round
NEGLIGIBLE = 1e-15  # such a probability is what rounding left of zero


@keeps_old_members
class Model(Struct):
    """A domain defines the first four methods. The rest have defaults."""

    WORDS: ClassVar[int] = 1

    discount: float
    max_actions: int
    max_outcomes: int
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
        """Write the first state. True if it is only a prelude, whose action 0 deals the real
        first state at no cost and without counting as a step."""
        raise NotImplementedError

    @method
    def status(self, state: Ints) -> int:
        """PLAYING, GOAL or DEAD_END."""
        raise NotImplementedError

    @method
    def actions(self, state: Ints, actions: Ints, costs: Floats) -> int:
        """Write the applicable actions and their expected costs; return how many there are."""
        raise NotImplementedError

    @method
    def outcomes(self, state: Ints, action: int, successors: Ints, probabilities: Floats) -> int:
        """Write the distinct successors, end to end, and their positive probabilities; return
        how many there are. A model with a `sample` of its own may return TOO_MANY."""
        raise NotImplementedError

    @method
    def outcome_count(self, state: Ints, action: int) -> int:
        """A quick upper bound, by which searches decide to sample. 0 has them list the outcomes."""
        return 0

    @method
    def random_action(self, state: Ints, rng: Rng) -> int:
        """A uniform one, where `actions` leaves some out. -1 has the planner pick from those."""
        return -1

    @method
    def noop(self, state: Ints) -> int:
        """The action that does nothing, or -1 where that is not allowed."""
        return -1

    @method
    def action_cost(self, state: Ints, action: int) -> float:
        """The expected cost of an action from `random_action` or `noop`."""
        return np.nan

    @method
    def listed_action(self, state: Ints, rng: Rng) -> int:
        """Optionally, a faster way to a random one of `actions`. -1 leaves it to the planner."""
        return -1

    @method
    def try_step(self, state: Ints, action: int, rng: Rng, successor: Ints) -> float:
        """Optionally, `sample` for an action that may be from another state. Returns the whole
        cost, or NaN to have the planner look for the action among `actions`."""
        return np.nan

    @method
    def terminal_cost(self, state: Ints) -> float:
        return 0.0

    @method
    def sample_scenario(self, state: Ints, rng: Rng) -> None:
        """Before a run from `state`: redraw `rng.scenario` until it is an acceptable one."""

    @method
    def sample(self, state: Ints, action: int, rng: Rng, successor: Ints) -> float:
        """Write one successor; return how much more than its expected cost the step cost."""
        count = self.outcomes(state, action, self.spare_successors, self.spare_probabilities)
        drawn, left = 0, rng.uniform() - self.spare_probabilities[0]
        while left >= 0.0 and drawn < count - 1:
            drawn += 1
            left -= self.spare_probabilities[drawn]
        copy_state(self, self.spare_successors + drawn * self.WORDS, successor)
        return 0.0

    @method
    def probability(self, state: Ints, action: int, successor: Ints) -> float:
        count = self.outcomes(state, action, self.spare_successors, self.spare_probabilities)
        for outcome in range(count):
            if same_state(self, self.spare_successors + outcome * self.WORDS, successor):
                return float(self.spare_probabilities[outcome])
        return 0.0

    @method
    def heuristic(self, origin: Ints, state: Ints, depth: int) -> float:
        """The estimated cost of `depth` more steps from a state that is not terminal.

        `origin` is the state or an ancestor of it. Many calls share one, so work may be cached.
        """
        return 0.0

    @method
    def optimistic_values(
        self, state: Ints, depth: int, count: int, actions: Ints, values: Floats
    ) -> None:
        """Add to each action's entry in `values` the heuristic of its luckiest outcome."""
        for index in range(count):
            successors = self.spare_successors
            luckiest = np.inf
            for outcome in range(
                self.outcomes(state, actions[index], successors, self.spare_probabilities)
            ):
                successor = successors + outcome * self.WORDS
                luckiest = min(luckiest, leaf_value(self, state, successor, depth - 1, 1.0))
            values[index] += self.discount * luckiest

    @method
    def policy(self, state: Ints, rng: Rng) -> int:
        """The action of the model's own base policy, if it has one."""
        return -1

    @method
    def timed_policy(self, state: Ints, steps_left: int, rng: Rng) -> int:
        """The same, for a policy that needs the steps left: to a real end, or the horizon."""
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
        """Optionally, a faster way to roll a policy out from several states that are not
        terminal. False leaves the work to the planner."""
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
    """The exact value of a state where the look-ahead ends, else its weighted heuristic."""
    if model.status(state) != PLAYING:
        return model.terminal_cost(state)
    if depth == 0 or weight == 0.0:
        return 0.0
    return weight * model.heuristic(origin, state, depth)


@compiled
def is_tied(value: float, best: float) -> bool:
    return value - best <= TIE * abs(best)
