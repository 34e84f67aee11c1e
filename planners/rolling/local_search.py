"""Improving the plan by local search: try a small change, and keep it if it lowers the cost.

Costs are compared in a fixed set of scenarios, as in PEGASUS (Ng and Jordan, UAI 2000). The changes
are mutations like those of rolling horizon evolution (Perez and others, GECCO 2013). Most are bad,
so a candidate is dropped as soon as a few scenarios show that it is not ahead.
"""

from domains.compiled.jit import compiled
from domains.core.model import PLAYING, Model, copy_state, same_state
from planners.core.search import Search, count_rollout, draw_scenario
from planners.rolling.plan import ANY, CHEAPEST, Plan, any_action, simulate_step

_FIRST_TEST = 4  # the scenarios after which a candidate must first be ahead

# A mutation is drawn from 0 to 19. Each kind has the numbers from the last bound up to its own.
_DELETE, _INSERT, _OVERWRITE, _FILL, _SWAP = 2, 9, 16, 18, 20


@compiled
def draw_scenarios(model: Model, search: Search, plan: Plan, count: int) -> None:
    """Replace the scenarios by `count` new ones, and simulate the plan in each."""
    plan.scenario_count = count
    for index in range(count):
        plan.scenarios[index], plan.costs[index * plan.length] = draw_scenario(model, search), 0.0
        copy_state(model, search.state, plan.states + index * plan.length * model.WORDS)
    _record(model, search, plan, 0)


@compiled
def propose_mutation(model: Model, search: Search, plan: Plan, scenario: int) -> None:
    """Write a candidate: the plan with a run of steps deleted, inserted, overwritten or swapped."""
    rng, depth, actions, candidate = search.rng, plan.depth, plan.actions, plan.candidate
    start, kind = int(depth * rng.uniform() ** 2), rng.below(_SWAP)
    length = 1 if rng.below(2) else 1 + int((depth - start) * rng.uniform() ** 2)
    shift = length if kind < _DELETE else -length if kind < _INSERT else 0
    for step in range(depth):
        source = step if step < start else step + shift
        candidate[step] = actions[max(source, 0)] if source < depth else plan.noop
    if kind < _DELETE:
        return
    if kind >= _FILL:  # swap two steps
        other = min(start + 1 + rng.below(length + 1), depth - 1)
        candidate[start], candidate[other] = candidate[other], candidate[start]
    elif kind >= _OVERWRITE:  # fill the run with one rule
        filler = (plan.noop, ANY, CHEAPEST)[rng.below(3)]
        for step in range(start, depth if rng.below(2) else start + length):
            candidate[step] = filler
    else:  # fill the inserted or overwritten run with actions that apply in one scenario
        here, there = plan.spare, plan.spare + model.WORDS
        copy_state(model, plan.states + (scenario * plan.length + start) * model.WORDS, here)
        repeats = rng.below(2)
        for step in range(start, start + length):
            if model.status(here) != PLAYING:
                break
            is_repeated = repeats and step > start and rng.below(3) > 0
            candidate[step] = (
                candidate[step - 1] if is_repeated else any_action(model, search, here)
            )
            if step + 1 < start + length:
                simulate_step(
                    model, search, here, candidate[step], plan.scenarios[scenario], step, there
                )
                here, there = there, here


@compiled
def try_candidate(model: Model, search: Search, plan: Plan, first: int) -> bool:
    """Keep the candidate if it is ahead at each doubling of the scenarios. Return whether it is."""
    start, end = 0, plan.depth
    while start < end and plan.candidate[start] == plan.actions[start]:
        start += 1
    while end > start and plan.candidate[end - 1] == plan.actions[end - 1]:
        end -= 1
    loss, worse, test = 0.0, 0, _FIRST_TEST
    for done in range(1, plan.scenario_count + 1):
        extra = _extra_cost(
            model, search, plan, (first + done - 1) % plan.scenario_count, start, end
        )
        loss += extra
        if extra > 0.0:
            worse += 1
        if (
            done == test
            or done == plan.scenario_count
            or (done == 2 and worse == 2)
            or start == end
        ):
            if loss > -1e-9 * abs(plan.costs[plan.depth]) or loss == 0.0:
                return False
            test *= 2
    for step in range(start, end):
        plan.actions[step] = plan.candidate[step]
    _record(model, search, plan, start)
    return True


@compiled
def _extra_cost(
    model: Model, search: Search, plan: Plan, index: int, start: int, end: int
) -> float:
    """Return the candidate's cost less the plan's, in one scenario.

    They differ only from step `start` to `end`. After that, equal states have equal futures.
    """
    states, costs = (
        plan.states + index * plan.length * model.WORDS,
        plan.costs + index * plan.length,
    )
    here, there, other = states + start * model.WORDS, plan.spare, plan.spare + model.WORDS
    total, step = costs[start], start
    while step < plan.depth and not (
        step >= end and same_state(model, here, states + step * model.WORDS)
    ):
        cost = simulate_step(
            model, search, here, plan.candidate[step], plan.scenarios[index], step, there
        )
        total += plan.discounts[step] * cost
        here, there, other, step = there, other, there, step + 1
    count_rollout(search)
    return float(total - costs[step])


@compiled
def _record(model: Model, search: Search, plan: Plan, start: int) -> None:
    """Simulate the plan from step `start` in every scenario, and keep its states and costs."""
    for index in range(plan.scenario_count):
        states, costs = (
            plan.states + index * plan.length * model.WORDS,
            plan.costs + index * plan.length,
        )
        for step in range(start, plan.depth):
            here, action = states + step * model.WORDS, plan.actions[step]
            cost = simulate_step(
                model, search, here, action, plan.scenarios[index], step, here + model.WORDS
            )
            costs[step + 1] = costs[step] + plan.discounts[step] * cost
        count_rollout(search)
