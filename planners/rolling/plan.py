"""An open-loop plan, which is a list of actions, and its simulation in a scenario.

A scenario fixes the random numbers of every step. Plans that are compared in the same scenarios
have common random numbers, so a few rollouts tell them apart.
"""

import numpy as np

from domains.compiled.jit import compiled
from domains.compiled.rng import word_at
from domains.compiled.structs import Floats, Ints, Struct, Word, Words, method
from domains.core.dynamics import NO_ACTION, PLAYING, copy_state
from domains.core.model import Model
from planners.search.state import Search, count_rollout, list_into

ANY = NO_ACTION  # in a plan: a random action. It also stands for a noop that is missing
CHEAPEST = -2  # the action that costs least at that step
MOST_SCENARIOS = 512


class Plan(Struct):
    """The plan, a candidate to replace it, and the plan's trajectory in each scenario."""

    length: int  # of the arrays that are indexed by step
    depth: int  # the steps in use
    discounts: Floats  # by step
    noop: int  # the action that does nothing, or ANY
    actions: Ints
    candidate: Ints

    scenario_count: int
    scenarios: Words
    states: Ints  # by scenario and step: the state before the step
    costs: Floats  # by scenario and step: the cost until then
    spare: Ints  # two states

    def __init__(self, model: Model, horizon: int) -> None:
        length = horizon + 1
        super().__init__(
            length=length,
            discounts=np.cumprod([1.0, *[model.discount] * horizon]),
            actions=np.zeros(length),
            candidate=np.zeros(length),
            scenarios=np.zeros(MOST_SCENARIOS),
            states=np.zeros(MOST_SCENARIOS * length * model.WORDS, np.int64),
            costs=np.zeros(MOST_SCENARIOS * length),
            spare=np.zeros(2 * model.WORDS),
        )

    @method
    def state_at(self, model: Model, scenario: int, step: int) -> Ints:
        return self.states + (scenario * self.length + step) * model.WORDS

    @method
    def spare_state(self, model: Model, step: int) -> Ints:
        """Return room for a step's successor, which is not that of the step before."""
        return self.spare + (step & 1) * model.WORDS


@compiled
def lead_with(plan: Plan, action: int) -> None:
    """Make a candidate that starts with an action. If the plan has it later, swap the two."""
    is_moved = action == plan.actions[0] or action == plan.noop or plan.actions[0] < 0
    for step in range(plan.depth):
        plan.candidate[step] = plan.actions[step]
        if not is_moved and plan.actions[step] == action:
            plan.candidate[step] = plan.actions[0]
            is_moved = True
    plan.candidate[0] = action


@compiled
def candidate_cost(model: Model, search: Search, plan: Plan, scenario: Word) -> float:
    """Return the candidate's cost from the root, in one scenario."""
    here = search.state
    total = 0.0
    for step in range(plan.depth):
        there = plan.spare_state(model, step)
        cost = simulate_step(model, search, here, plan.candidate[step], scenario, step, there)
        total += plan.discounts[step] * cost
        here = there
    count_rollout(search)
    return total


@compiled
def simulate_step(
    model: Model,
    search: Search,
    state: Ints,
    action: int,
    scenario: Word,
    step: int,
    successor: Ints,
) -> float:
    """Write the successor, and return the step's cost.

    The random numbers depend only on the scenario and the step. An action that is not applicable
    is replaced by a random one.
    """
    if model.status(state) != PLAYING:
        copy_state(model, state, successor)
        return 0.0
    rng = search.rng
    policy = search.policy
    seed = word_at(scenario, step)
    counter = rng.counter
    rng.scenario = scenario
    if action == ANY:
        rng.counter = ~seed
        action = any_action(model, search, state)
    elif action == CHEAPEST:
        chosen = 0
        for index in range(list_into(model, search, state, policy.actions, policy.costs)):
            chosen = index if policy.costs[index] < policy.costs[chosen] else chosen
        action = policy.actions[chosen]
    rng.counter = seed
    if model.has_try_step:
        cost = model.try_step(state, action, rng, successor)
    else:
        count = list_into(model, search, state, policy.actions, policy.costs)
        chosen = rng.below(count)
        for index in range(count):
            chosen = index if policy.actions[index] == action else chosen
        cost = policy.costs[chosen] + model.sample(state, policy.actions[chosen], rng, successor)
    rng.counter = counter
    search.budget.count_samples(1)
    has_ended = model.status(successor) != PLAYING
    return cost + model.discount * model.terminal_cost(successor) if has_ended else cost


@compiled
def any_action(model: Model, search: Search, state: Ints) -> int:
    if model.has_listed_action:
        return model.listed_action(state, search.rng)
    policy = search.policy
    count = list_into(model, search, state, policy.actions, policy.costs)
    return int(policy.actions[search.rng.below(count)])
