"""The two policies that learning follows: a random one, and one that is greedy on the network.

Both are quick rather than exact. Where a state has many actions or outcomes, they try a sample.
"""

import numpy as np

from domains.compiled.jit import compiled, kernel
from domains.compiled.structs import Ints, Struct
from domains.core.model import TOO_MANY, Model
from planners.core.search import Search, list_into

_SAMPLED_ACTIONS = 8
_LISTED_ACTIONS = 16
_LISTED_OUTCOMES = 4  # of more than these, one is sampled


class Lookahead(Struct):
    """What the greedy policy remembers from one step to the next."""

    had_many_actions: bool  # the last state did, and so probably the next one has


@kernel
def follow_network(model: Model, search: Search, lookahead: Lookahead) -> None:
    """Decide on the greedy action."""
    depth_after = search.horizon - 1
    search.action = greedy_action(model, search, lookahead, search.state, depth_after)[0]


@compiled
def random_action(model: Model, search: Search, state: Ints) -> tuple[int, float]:
    """Return a random action and its cost."""
    action = _draw_action(model, search, state)
    if action >= 0:
        return action, model.action_cost(state, action)
    index = search.rng.below(list_into(model, search, state, search.actions, search.costs))
    return search.actions[index], search.costs[index]


@compiled
def greedy_action(
    model: Model, search: Search, lookahead: Lookahead, state: Ints, depth_after: int
) -> tuple[int, float, float]:
    """Return the best action by one step of look-ahead, its cost, and its Q-value."""
    count = _sample_actions(model, search, state) if lookahead.had_many_actions else 0
    if not count:
        count = list_into(model, search, state, search.actions, search.costs)
        lookahead.had_many_actions = count > _LISTED_ACTIONS
    network, rng, successors = search.network, search.rng, search.successors
    inputs, seed = network.inputs(model, state, depth_after), rng.word()
    counter, scenario = rng.counter, rng.scenario
    best, least, outcomes = 0, np.inf, 0
    for index in range(count):
        action, q = search.actions[index], search.costs[index]
        if outcomes != TOO_MANY and model.outcome_count(state, action) <= _LISTED_OUTCOMES:
            outcomes = model.outcomes(state, action, successors, search.probabilities)
        else:  # and so for the other actions, which then meet common random numbers
            outcomes = TOO_MANY
        written = outcomes
        if outcomes == TOO_MANY:
            rng.restart(seed)
            q += model.sample(state, action, rng, successors)
            search.probabilities[0], written = 1.0, 1
        search.budget.count_samples(written)
        for outcome in range(written):
            successor = successors + outcome * model.WORDS
            value = network.value_near(model, inputs, state, successor, depth_after)
            q += model.discount * search.probabilities[outcome] * value
        if q < least:
            best, least = index, q
    rng.counter, rng.scenario = counter, scenario
    return search.actions[best], search.costs[best], least


@compiled
def _draw_action(model: Model, search: Search, state: Ints) -> int:
    """Draw an action without listing them all. Return -1 if the model cannot."""
    action = model.listed_action(state, search.rng)
    return action if action >= 0 else model.random_action(state, search.rng)


@compiled
def _sample_actions(model: Model, search: Search, state: Ints) -> int:
    """List noop and some random actions, and return how many. If they seem few, return 0."""
    actions, count, repeats = search.actions, 0, 0
    while count < _SAMPLED_ACTIONS:
        action = model.noop(state) if count == 0 else -1
        actions[count] = action = action if action >= 0 else _draw_action(model, search, state)
        place = 0
        while actions[place] != action:
            place += 1
        repeats += place < count
        if action < 0 or repeats > 2:
            return 0
        if place == count:
            search.costs[count], count = model.action_cost(state, action), count + 1
    return count
