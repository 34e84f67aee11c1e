"""Base policies and their rollouts, for any model.

A base policy is a simple rule that needs no search. A rollout follows one from a state, and its
cost is a sample of that state's value under the policy.
"""

import numpy as np

from domains.compiled.jit import compiled
from domains.compiled.rng import Rng
from domains.compiled.structs import Floats, Ints, Struct, Words, method
from domains.core.dynamics import NO_ACTION, PLAYING, copy_state, is_tied, leaf_value
from domains.core.model import FURTHER, GREEDY, NOOP, OPTIMISTIC, OWN, RANDOM, Model

CODES = {"random": RANDOM, "optimistic": OPTIMISTIC, "greedy": GREEDY, "own": OWN, "noop": NOOP}
_ROUGH_TIE = 1e-6  # optimistic values may be float32


class BasePolicy(Struct):
    """A base policy with its working memory. A search overrides the methods to keep its budget."""

    kind: int
    weight: float  # of the heuristic; 0 is the zero heuristic
    steps_beyond: int  # from the horizon to a finite horizon
    samples: int  # the steps simulated and the outcomes listed so far
    best_so_far: int  # the greedy policy's choice among `actions`, in case it is interrupted
    actions: Ints
    costs: Floats
    values: Floats
    successors: Ints
    probabilities: Floats
    here: Ints
    there: Ints

    def __init__(self, model: Model, kind: int, weight: float) -> None:
        super().__init__(
            kind=RANDOM if kind == GREEDY and weight == 0 else kind,
            weight=weight,
            actions=np.zeros(model.max_actions, np.int64),
            costs=np.zeros(model.max_actions),
            values=np.zeros(model.max_actions),
            successors=np.zeros(model.max_outcomes * model.WORDS, np.int64),
            probabilities=np.zeros(model.max_outcomes),
            here=np.zeros(model.WORDS, np.int64),
            there=np.zeros(model.WORDS, np.int64),
        )

    @method
    def count_samples(self, count: int) -> None:
        """Count samples as they are drawn. An override may raise, which stops the policy."""
        self.samples += count

    @method
    def add_samples(self, count: int) -> None:
        """Count the steps that a model's own rollouts have taken."""
        self.samples += count

    @method
    def has_budget_for(self, steps: int) -> bool:
        """Say whether up to so many steps may be simulated without a chance to stop."""
        return True


@compiled
def choose(
    model: Model, policy: BasePolicy, state: Ints, depth: int, rng: Rng
) -> tuple[int, float]:
    """Return the policy's action and its cost. That is NO_ACTION where `noop` is illegal.

    A domain's further policies exist only as whole rollouts, so the optimistic one acts for them.
    """
    if policy.kind == NOOP:
        action = model.noop(state)
        return action, 0.0 if action == NO_ACTION else model.action_cost(state, action)
    if policy.kind == RANDOM and model.has_random_action:
        action = model.random_action(state, rng)
        return action, model.action_cost(state, action)
    count = model.actions(state, policy.actions, policy.costs)
    if policy.kind == RANDOM:
        index = rng.below(count)
    elif policy.kind == GREEDY:
        index = _greedy(model, policy, state, depth, count, rng)
    elif policy.kind == OWN:
        index = _own(model, policy, state, depth, count, rng)
    else:
        index = _optimistic(model, policy, state, depth, count)
    return policy.actions[index], policy.costs[index]


@compiled
def _own(model: Model, policy: BasePolicy, state: Ints, depth: int, count: int, rng: Rng) -> int:
    action = model.timed_policy(state, depth + policy.steps_beyond, rng)
    for index in range(count):
        if policy.actions[index] == action:
            return index
    raise ValueError("the model's policy() chose an action that is not applicable")


@compiled
def _greedy(model: Model, policy: BasePolicy, state: Ints, depth: int, count: int, rng: Rng) -> int:
    """Look one step ahead on the heuristic, and break ties at random."""
    successors = policy.successors
    probabilities = policy.probabilities
    best = np.inf
    policy.best_so_far = 0
    for index in range(count):
        outcomes = model.outcomes(state, policy.actions[index], successors, probabilities)
        expected = 0.0
        for outcome in range(outcomes):
            successor = successors + outcome * model.WORDS
            value = leaf_value(model, state, successor, depth - 1, policy.weight)
            expected += probabilities[outcome] * value
            policy.count_samples(1)
        policy.values[index] = policy.costs[index] + model.discount * expected
        if policy.values[index] < best:
            best = policy.values[index]
            policy.best_so_far = index
    chosen = 0
    ties = 0
    for index in range(count):
        if is_tied(policy.values[index], best):
            ties += 1
            if ties == 1 or rng.below(ties) == 0:
                chosen = index
    return chosen


@compiled
def _optimistic(model: Model, policy: BasePolicy, state: Ints, depth: int, count: int) -> int:
    """Take the action that is best if all goes well. Among ties, the cheapest learns soonest."""
    for index in range(count):
        policy.values[index] = policy.costs[index]
    samples_before = model.sample_count
    model.optimistic_values(state, depth, count, policy.actions, policy.values)
    policy.count_samples(model.sample_count - samples_before)
    best = np.inf
    for index in range(count):
        best = min(best, policy.values[index])
    chosen = 0
    cheapest = np.inf
    for index in range(count):
        if policy.values[index] - best <= _ROUGH_TIE * abs(best) and policy.costs[index] < cheapest:
            chosen = index
            cheapest = policy.costs[index]
    return chosen


@compiled
def rollout(model: Model, policy: BasePolicy, state: Ints, depth: int, rng: Rng) -> float:
    """Return the discounted cost of following the policy for `depth` steps, in one scenario."""
    here = policy.here
    there = policy.there
    copy_state(model, state, here)
    total = 0.0
    weight = 1.0
    while model.status(here) == PLAYING:
        if depth == 0:
            return total
        action, cost = choose(model, policy, here, depth, rng)
        total += weight * (cost + model.sample(here, action, rng, there))
        here, there = there, here
        depth -= 1
        weight *= model.discount
        policy.count_samples(1)
    return total + weight * model.terminal_cost(here)


@compiled
def rollouts(
    model: Model,
    policy: BasePolicy,
    origin: Ints,
    states: Ints,
    seeds: Words,
    count: int,
    depth: int,
    costs: Floats,
    rng: Rng,
) -> None:
    """Write the cost of one rollout from each state, using its seed. `rng` is left as it was."""
    steps_before = model.sample_count
    if _may_delegate(policy, count * depth) and model.rollouts(
        policy.kind, origin, states, seeds, count, depth, costs
    ):
        steps = model.sample_count - steps_before
        policy.add_samples(steps if steps else count * depth)
        return
    position = rng.position()
    for index in range(count):
        state = states + index * model.WORDS
        rng.restart(seeds[index])
        model.sample_scenario(state, rng)
        costs[index] = rollout(model, policy, state, depth, rng)
    rng.return_to(position)


@compiled
def _may_delegate(policy: BasePolicy, steps: int) -> bool:
    """Return whether the model's own rollouts, which are faster, may be used."""
    if policy.kind == GREEDY and policy.weight != 1.0:  # models know of no weights
        return False
    return policy.kind >= FURTHER or policy.has_budget_for(steps)
