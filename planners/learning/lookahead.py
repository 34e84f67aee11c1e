"""The two policies that learning follows: a random one, and one that is greedy on the network.

Both are quick rather than exact. Where a state has many actions or outcomes, they try a sample.
"""

import numpy as np

from domains.compiled.jit import compiled, kernel
from domains.compiled.structs import Ints, Struct
from domains.core.dynamics import NO_ACTION, TOO_MANY
from domains.core.model import Model
from planners.learning.network import Network
from planners.search.state import Search, list_into

_SAMPLED_ACTIONS = 8
_MOST_REPEATS = 2
_LISTED_ACTIONS = 16
_LISTED_OUTCOMES = 4  # of more than these, one is sampled


class Lookahead(Struct):
    """The greedy policy's network, and what it remembers from one step to the next."""

    network: Network
    had_many_actions: bool  # the last state did, and so probably the next one has


@kernel
def follow_network(model: Model, search: Search, lookahead: Lookahead) -> None:
    """Decide on the greedy action."""
    depth_after = search.horizon - 1
    search.action = greedy_action(model, search, lookahead, search.state, depth_after)[0]


@compiled
def random_action(model: Model, search: Search, state: Ints) -> tuple[int, float]:
    """Return a random action and its cost."""
    if _can_draw(model):
        action = _draw_action(model, search, state)
        return action, model.action_cost(state, action)
    index = search.rng.below(list_into(model, search, state, search.actions, search.costs))
    return search.actions[index], search.costs[index]


@compiled
def greedy_action(
    model: Model, search: Search, lookahead: Lookahead, state: Ints, depth_after: int
) -> tuple[int, float, float]:
    """Return the best action by one step of look-ahead, its cost, and its Q-value."""
    count = 0
    if lookahead.had_many_actions and _can_draw(model):
        count = _sample_actions(model, search, state)
    if not count:
        count = list_into(model, search, state, search.actions, search.costs)
        lookahead.had_many_actions = count > _LISTED_ACTIONS
    network = lookahead.network
    rng = search.rng
    successors = search.successors
    inputs = network.inputs(model, state, depth_after)
    seed = rng.word()
    position = rng.position()
    best = 0
    least = np.inf
    outcomes = 0
    for index in range(count):
        action = search.actions[index]
        q = search.costs[index]
        if outcomes != TOO_MANY and model.outcome_count(state, action) <= _LISTED_OUTCOMES:
            outcomes = model.outcomes(state, action, successors, search.probabilities)
        else:  # and so for the other actions, which then meet common random numbers
            outcomes = TOO_MANY
        written = outcomes
        if outcomes == TOO_MANY:
            rng.restart(seed)
            q += model.sample(state, action, rng, successors)
            search.probabilities[0] = 1.0
            written = 1
        search.budget.count_samples(written)
        for outcome in range(written):
            successor = successors + outcome * model.WORDS
            value = network.value_near(model, inputs, state, successor, depth_after)
            q += model.discount * search.probabilities[outcome] * value
        if q < least:
            best = index
            least = q
    rng.return_to(position)
    return search.actions[best], search.costs[best], least


@compiled
def _can_draw(model: Model) -> bool:
    return model.has_listed_action or model.has_random_action


@compiled
def _draw_action(model: Model, search: Search, state: Ints) -> int:
    """Draw an action without listing them all."""
    if model.has_listed_action:
        return model.listed_action(state, search.rng)
    return model.random_action(state, search.rng)


@compiled
def _sample_actions(model: Model, search: Search, state: Ints) -> int:
    """List noop and some random actions, and return how many. If they seem few, return 0."""
    actions = search.actions
    count = 0
    repeats = 0
    while count < _SAMPLED_ACTIONS:
        action = model.noop(state) if count == 0 else NO_ACTION
        if action == NO_ACTION:
            action = _draw_action(model, search, state)
        actions[count] = action
        place = 0
        while actions[place] != action:
            place += 1
        if place == count:
            search.costs[count] = model.action_cost(state, action)
            count += 1
        else:
            repeats += 1
        if repeats > _MOST_REPEATS:
            return 0
    return count
