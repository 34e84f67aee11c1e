"""Improving the plan by local search: try a small change, and keep it if it lowers the cost.

Costs are compared in a fixed set of scenarios, as in PEGASUS (Ng and Jordan, UAI 2000). The changes
are mutations like those of rolling horizon evolution (Perez and others, GECCO 2013). Most are bad,
so a candidate is dropped as soon as a few scenarios show that it is not ahead.
"""

from domains.compiled.jit import compiled
from domains.core.dynamics import PLAYING, copy_state, same_state
from domains.core.model import Model
from planners.rolling.plan import ANY, CHEAPEST, Plan, any_action, simulate_step
from planners.search.state import Search, count_rollout, draw_scenario

_FIRST_TEST = 4  # the scenarios after which a candidate must first be ahead

# A mutation is drawn from 0 to 19. Each kind has the numbers from the last bound up to its own.
_DELETE = 2
_INSERT = 9
_OVERWRITE = 16
_FILL = 18
_SWAP = 20


@compiled
def draw_scenarios(model: Model, search: Search, plan: Plan, count: int) -> None:
    """Replace the scenarios by `count` new ones, and simulate the plan in each."""
    plan.scenario_count = count
    for index in range(count):
        plan.scenarios[index] = draw_scenario(model, search)
        plan.costs[index * plan.length] = 0.0
        copy_state(model, search.state, plan.state_at(model, index, 0))
    _record(model, search, plan, 0)


@compiled
def propose_mutation(model: Model, search: Search, plan: Plan, scenario: int) -> None:
    """Write a candidate: the plan with a run of steps deleted, inserted, overwritten or swapped."""
    rng = search.rng
    depth = plan.depth
    actions = plan.actions
    candidate = plan.candidate
    start = int(depth * rng.uniform() ** 2)
    kind = rng.below(_SWAP)
    length = 1 if rng.below(2) else 1 + int((depth - start) * rng.uniform() ** 2)
    shift = 0
    if kind < _DELETE:
        shift = length
    elif kind < _INSERT:
        shift = -length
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
    else:
        _fill_with_applicable(model, search, plan, scenario, start, start + length)


@compiled
def _fill_with_applicable(
    model: Model, search: Search, plan: Plan, scenario: int, start: int, end: int
) -> None:
    """Fill a run of the candidate with actions that apply in one scenario."""
    rng = search.rng
    candidate = plan.candidate
    here = plan.state_at(model, scenario, start)
    repeats = rng.below(2)
    for step in range(start, end):
        if model.status(here) != PLAYING:
            return
        if repeats and step > start and rng.below(3) > 0:
            candidate[step] = candidate[step - 1]
        else:
            candidate[step] = any_action(model, search, here)
        if step + 1 < end:
            there = plan.spare_state(model, step)
            seed = plan.scenarios[scenario]
            simulate_step(model, search, here, candidate[step], seed, step, there)
            here = there


@compiled
def try_candidate(model: Model, search: Search, plan: Plan, first: int) -> bool:
    """Keep the candidate if it is ahead at each doubling of the scenarios. Return whether it is."""
    start = 0
    end = plan.depth
    while start < end and plan.candidate[start] == plan.actions[start]:
        start += 1
    while end > start and plan.candidate[end - 1] == plan.actions[end - 1]:
        end -= 1
    loss = 0.0
    worse = 0
    test = _FIRST_TEST
    for done in range(1, plan.scenario_count + 1):
        scenario = (first + done - 1) % plan.scenario_count
        extra = _extra_cost(model, search, plan, scenario, start, end)
        loss += extra
        if extra > 0.0:
            worse += 1
        looks_hopeless = (done == 2 and worse == 2) or start == end
        if done == test or done == plan.scenario_count or looks_hopeless:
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
    costs = plan.costs + index * plan.length
    scenario = plan.scenarios[index]
    here = plan.state_at(model, index, start)
    total = costs[start]
    step = start
    while step < plan.depth:
        if step >= end and same_state(model, here, plan.state_at(model, index, step)):
            break
        there = plan.spare_state(model, step)
        cost = simulate_step(model, search, here, plan.candidate[step], scenario, step, there)
        total += plan.discounts[step] * cost
        here = there
        step += 1
    count_rollout(search)
    return float(total - costs[step])


@compiled
def _record(model: Model, search: Search, plan: Plan, start: int) -> None:
    """Simulate the plan from step `start` in every scenario, and keep its states and costs."""
    for index in range(plan.scenario_count):
        costs = plan.costs + index * plan.length
        scenario = plan.scenarios[index]
        for step in range(start, plan.depth):
            here = plan.state_at(model, index, step)
            there = here + model.WORDS
            cost = simulate_step(model, search, here, plan.actions[step], scenario, step, there)
            costs[step + 1] = costs[step] + plan.discounts[step] * cost
        count_rollout(search)
