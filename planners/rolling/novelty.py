"""Proposing a plan by novelty search, which reaches distant goals that random actions never do.

It is a breadth-first search in one scenario. It keeps a state only if one of the state's bits has a
value that no earlier state had, or if the step to it was the cheapest so far.

Source: IW(1) of Lipovetzky and Geffner, *Width and Serialization of Classical Planning Problems*
(ECAI 2012).
"""

import numpy as np

from domains.compiled.jit import compiled
from domains.compiled.structs import Floats, Ints, Struct
from domains.core.dynamics import PLAYING, copy_state
from domains.core.model import Model
from planners.rolling.plan import CHEAPEST, Plan, simulate_step
from planners.search.state import Search, count_rollout

_WIDEST = 24  # the actions that are tried in a state


class Frontier(Struct):
    """The states that the search has kept, each with the step that led to it."""

    capacity: int
    seen: Ints  # the bits that have been set, and those that have been clear
    states: Ints
    parents: Ints
    actions: Ints
    steps: Ints
    costs: Floats

    def __init__(self, model: Model) -> None:
        capacity = 128 * model.WORDS
        super().__init__(
            capacity=capacity,
            seen=np.zeros(2 * model.WORDS),
            states=np.zeros(capacity * model.WORDS),
            **{name: np.zeros(capacity) for name in ("parents", "actions", "steps", "costs")},
        )


@compiled
def propose_novelty(
    model: Model, search: Search, plan: Plan, frontier: Frontier, scenario: int
) -> None:
    """Write a candidate: the plan up to some step, then the best path that the search finds."""
    rng = search.rng
    words = model.WORDS
    seed = plan.scenarios[scenario]
    start = int(plan.depth * rng.uniform() ** 2)
    copy_state(model, plan.state_at(model, scenario, start), frontier.states)
    for word in range(2 * words):
        frontier.seen[word] = 0
    _is_novel(model, frontier, frontier.states)
    frontier.steps[0] = start
    frontier.costs[0] = 0.0
    taken = 0
    count = 1
    best = 0
    least = np.inf  # the best path's cost
    cheapest = np.inf  # of one step
    while taken < count:
        state = frontier.states + taken * words
        step = frontier.steps[taken]
        step_cost = 0.0
        if step < plan.depth and model.status(state) == PLAYING:
            step_cost = simulate_step(model, search, state, CHEAPEST, seed, step, plan.spare)
            choices = model.actions(state, search.actions, search.costs)
            first = rng.below(choices)
            for index in range(min(choices, _WIDEST)):
                action = search.actions[(first + index) % choices]
                successor = frontier.states + count * words
                cost = simulate_step(model, search, state, action, seed, step, successor)
                is_novel = _is_novel(model, frontier, successor)
                if (is_novel or cost < cheapest) and count + 1 < frontier.capacity:
                    cheapest = min(cheapest, cost)
                    frontier.parents[count] = taken
                    frontier.actions[count] = action
                    frontier.steps[count] = step + 1
                    frontier.costs[count] = frontier.costs[taken] + cost
                    count += 1
            count_rollout(search)
        # The rest is estimated as if every later step cost the same.
        total = frontier.costs[taken] + step_cost * (plan.depth - step)
        if taken > 0 and total < least:
            best = taken
            least = total
        taken += 1
    for step in range(plan.depth):
        plan.candidate[step] = plan.actions[step] if step < start else CHEAPEST
    while best > 0:
        plan.candidate[frontier.steps[best] - 1] = frontier.actions[best]
        best = frontier.parents[best]


@compiled
def _is_novel(model: Model, frontier: Frontier, state: Ints) -> bool:
    """Return whether a bit of the state has a new value, and remember its bits."""
    seen = frontier.seen
    new_bits = 0
    for word in range(model.WORDS):
        new_bits |= (state[word] & ~seen[2 * word]) | (~state[word] & ~seen[2 * word + 1])
        seen[2 * word] |= state[word]
        seen[2 * word + 1] |= ~state[word]
    return new_bits != 0
