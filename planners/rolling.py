"""A rolling plan: flat Monte Carlo whose rollouts follow a list of actions that it keeps improving.

Each decision takes over the last one's plan, and tries small changes to it in a fixed set of
scenarios. Then it races the root's actions, each followed by the plan, by sequential halving in
fresh scenarios. Rivals always meet the same luck, so that few rollouts tell them apart.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from domains.compiled.jit import compiled, kernel, prepared
from domains.compiled.rng import word_at
from domains.compiled.structs import Floats, Ints, Struct, Word, Words
from domains.core.model import PLAYING, Model, copy_state, is_tied, same_state
from domains.core.problem import Problem
from planners.core.budget import ROLLOUT
from planners.core.graph import Node
from planners.core.policy import Policy
from planners.core.search import Search, plant_root
from planners.core.searcher import Searcher, Searching
from planners.core.setup import Setup

ANY, CHEAPEST = -1, -2  # in a plan: a random action, and the one that costs least at that step
_MOST_SCENARIOS = 512
_TRIES_A_SCENARIO = 150  # before the scenarios are doubled
_FIRST_TEST = 4  # scenarios
_WIDEST = 24  # actions that the frontier tries in a state
_PROBES, _PROBE_STEPS = 12, 8


@dataclass(frozen=True, kw_only=True)
class RollingPlan(Searching):
    """An iteration is one rollout."""

    base = "random"
    scenarios: int = field(default=32, metadata={"most": _MOST_SCENARIOS})
    halving: float = field(default=0.5, metadata={"most": 1})  # its share of the budget
    noisy_horizon: int = 8
    warm_start: bool = True
    novelty: float = field(default=0.1, metadata={"most": 1})  # its share of the budget

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        searcher = Searcher(problem, self)
        plan = Plan(searcher.model, searcher.horizon, self)
        return searcher.use(prepared(roll, searcher.model, searcher.search, plan), hastens=False)


class Frontier(Struct):
    """A breadth-first search that keeps a state only if one of its bits has a new value
    (Lipovetzky and Geffner's IW(1)). It reaches far goals that random actions never do."""

    room: int
    seen: Ints  # the bits that have been set, and those that have been clear
    states: Ints
    parents: Ints
    actions: Ints
    steps: Ints
    costs: Floats

    def __init__(self, model: Model) -> None:
        room = 128 * model.WORDS
        numbers = {name: np.zeros(room) for name in ("parents", "actions", "steps", "costs")}
        super().__init__(
            room=room,
            seen=np.zeros(2 * model.WORDS),
            states=np.zeros(room * model.WORDS),
            **numbers,
        )


class Plan(Struct):
    first_count: int
    halving: float
    noisy_horizon: int
    warm_start: bool
    novelty: float
    frontier: Frontier
    is_noisy: bool
    weights: Floats  # by step
    room: int  # for steps

    idle: int  # the action that does nothing, or ANY
    depth: int
    actions: Ints
    rival: Ints

    # The plan in each scenario: the state before each step, and the cost until then
    count: int
    scenarios: Words
    states: Ints
    costs: Floats
    spare: Ints  # two states

    def __init__(self, model: Model, horizon: int, planner: RollingPlan) -> None:
        super().__init__(
            first_count=max(1, planner.scenarios),
            halving=planner.halving,
            noisy_horizon=planner.noisy_horizon or horizon,
            warm_start=planner.warm_start,
            weights=np.cumprod([1.0, *[model.discount] * horizon]),
            room=horizon + 1,
            novelty=planner.novelty,
            frontier=Frontier(model),
            actions=np.zeros(horizon + 1),
            rival=np.zeros(horizon + 1),
            scenarios=np.zeros(_MOST_SCENARIOS),
            states=np.zeros(_MOST_SCENARIOS * (horizon + 1) * model.WORDS, np.int64),
            costs=np.zeros(_MOST_SCENARIOS * (horizon + 1)),
            spare=np.zeros(2 * model.WORDS),
        )


@kernel
def roll(model: Model, search: Search, plan: Plan) -> None:
    meter = search.meter
    plant_root(model, search)
    take_over(model, search, plan)
    root = _add_root_actions(model, search, plan)
    if root.action_count > 1:
        draw_scenarios(model, search, plan, plan.first_count)
        tries, exploring = 0, 0
        while meter.share_spent() < 1.0 - plan.halving:
            scenario, before = search.rng.below(plan.count), meter.iterations
            if not plan.is_noisy and exploring < plan.novelty * before:
                _propose_novelty(model, search, plan, scenario)
                exploring += meter.iterations - before + 1
            else:
                _propose(model, search, plan, scenario)
            if try_rival(model, search, plan, scenario):
                _favour_plan(search, plan, root)
            tries += 1
            if tries == _TRIES_A_SCENARIO * plan.count and 2 * plan.count <= _MOST_SCENARIOS:
                draw_scenarios(model, search, plan, 2 * plan.count)  # else it would fit their luck
        halve(model, search, plan, root)


@compiled
def take_over(model: Model, search: Search, plan: Plan) -> None:
    """Move the last plan on by a step, and decide how far to look."""
    plan.idle = model.noop(search.state)
    is_fresh = search.decisions == 0 or not plan.warm_start
    _lead_with(plan, search.action)
    for step in range(plan.room):
        is_kept = not is_fresh and step + 1 < plan.depth
        goes_on = not is_fresh and step > 0 and plan.actions[step - 1] < 0
        plan.actions[step] = (
            plan.rival[step + 1] if is_kept else plan.actions[step - 1] if goes_on else plan.idle
        )
    plan.is_noisy = search.horizon > plan.noisy_horizon and _are_costs_noisy(model, search, plan)
    plan.depth = plan.noisy_horizon if plan.is_noisy else search.horizon


@compiled
def _are_costs_noisy(model: Model, search: Search, plan: Plan) -> bool:
    """Whether doing nothing costs something else in most scenarios. Far steps are then noise."""
    distinct, plan.depth = 0, min(_PROBE_STEPS, search.horizon)
    for step in range(plan.depth):
        plan.rival[step] = plan.idle
    for _ in range(_PROBES):
        plan.costs[distinct] = _follow(model, search, plan, _scenario(model, search))
        known = 0
        while plan.costs[known] != plan.costs[distinct]:
            known += 1
        distinct += known == distinct
    return 2 * distinct >= _PROBES


@compiled
def _add_root_actions(model: Model, search: Search, plan: Plan) -> Node:
    graph, count = search.graph, model.actions(search.state, search.actions, search.costs)
    root = graph.nodes[search.root]
    root.first_action = graph.add_actions(search.root, count, search.actions, search.costs)
    root.action_count = count
    _favour_plan(search, plan, root)
    return root


@compiled
def _favour_plan(search: Search, plan: Plan, root: Node) -> None:
    """Put the plan's first action first, where it wins ties, and wins if the window closes."""
    first = search.graph.actions[root.first_action]
    first.visits = 1
    for index in search.graph.actions_of(root):
        action = search.graph.actions[index]
        if action.label == plan.actions[0] or (
            action.label == plan.idle and first.label != plan.actions[0]
        ):
            first.label, action.label = action.label, first.label
            first.cost, action.cost = action.cost, first.cost


@compiled
def draw_scenarios(model: Model, search: Search, plan: Plan, count: int) -> None:
    plan.count = count
    for index in range(count):
        plan.scenarios[index], plan.costs[index * plan.room] = _scenario(model, search), 0.0
        copy_state(model, search.state, plan.states + index * plan.room * model.WORDS)
    _record(model, search, plan, 0)


@compiled
def try_rival(model: Model, search: Search, plan: Plan, first: int) -> bool:
    """Keep a change if it is ahead at each doubling of the scenarios. True if it was kept."""
    start, end = 0, plan.depth
    while start < end and plan.rival[start] == plan.actions[start]:
        start += 1
    while end > start and plan.rival[end - 1] == plan.actions[end - 1]:
        end -= 1
    loss, worse, test = 0.0, 0, _FIRST_TEST
    for done in range(1, plan.count + 1):
        extra = _extra_cost(model, search, plan, (first + done - 1) % plan.count, start, end)
        loss, worse = loss + extra, worse + (extra > 0.0)
        if done == test or done == plan.count or (done == 2 and worse == 2) or start == end:
            if loss > -1e-9 * abs(plan.costs[plan.depth]) or loss == 0.0:
                return False
            test *= 2
    for step in range(start, end):
        plan.actions[step] = plan.rival[step]
    _record(model, search, plan, start)
    return True


@compiled
def _propose(model: Model, search: Search, plan: Plan, scenario: int) -> None:
    """Write a rival: the plan with a run of steps taken out, put in, overwritten or swapped."""
    rng, depth, actions, rival = search.rng, plan.depth, plan.actions, plan.rival
    start, kind = int(depth * rng.uniform() ** 2), rng.below(20)
    length = 1 if rng.below(2) else 1 + int((depth - start) * rng.uniform() ** 2)
    shift = length if kind < 2 else -length if kind < 9 else 0
    for step in range(depth):
        source = step if step < start else step + shift
        rival[step] = actions[max(source, 0)] if source < depth else plan.idle
    if kind < 2:
        return
    if kind >= 18:
        other = min(start + 1 + rng.below(length + 1), depth - 1)
        rival[start], rival[other] = rival[other], rival[start]
    elif kind >= 16:
        filler = (plan.idle, ANY, CHEAPEST)[rng.below(3)]
        for step in range(start, depth if rng.below(2) else start + length):
            rival[step] = filler
    else:  # actions that do something where one scenario has the run
        here, there = plan.spare, plan.spare + model.WORDS
        copy_state(model, plan.states + (scenario * plan.room + start) * model.WORDS, here)
        repeats = rng.below(2)
        for step in range(start, start + length):
            if model.status(here) != PLAYING:
                break
            is_repeated = repeats and step > start and rng.below(3) > 0
            rival[step] = rival[step - 1] if is_repeated else _any_action(model, search, here)
            if step + 1 < start + length:
                _step(model, search, here, rival[step], plan.scenarios[scenario], step, there)
                here, there = there, here


@compiled
def _propose_novelty(model: Model, search: Search, plan: Plan, scenario: int) -> None:
    """Write a rival: the plan up to some step, then the best way that the frontier finds."""
    frontier, rng, words, luck = (
        plan.frontier,
        search.rng,
        model.WORDS,
        plan.scenarios[scenario],
    )
    start = int(plan.depth * rng.uniform() ** 2)
    copy_state(model, plan.states + (scenario * plan.room + start) * words, frontier.states)
    for word in range(2 * words):
        frontier.seen[word] = 0
    _is_novel(model, frontier, frontier.states)
    frontier.steps[0], frontier.costs[0] = start, 0.0
    taken, count, best, least, cheapest = 0, 1, 0, np.inf, np.inf
    while taken < count:
        state, step = frontier.states + taken * words, frontier.steps[taken]
        rest = 0.0
        if step < plan.depth and model.status(state) == PLAYING:
            rest = _step(model, search, state, CHEAPEST, luck, step, plan.spare)
            choices = model.actions(state, search.actions, search.costs)
            first = rng.below(choices)
            for index in range(min(choices, _WIDEST)):
                action = search.actions[(first + index) % choices]
                cost = _step(
                    model, search, state, action, luck, step, frontier.states + count * words
                )
                is_novel = _is_novel(model, frontier, frontier.states + count * words)
                if (is_novel or cost < cheapest) and count + 1 < frontier.room:
                    cheapest = min(cheapest, cost)
                    frontier.parents[count], frontier.actions[count] = taken, action
                    frontier.steps[count], frontier.costs[count] = (
                        step + 1,
                        frontier.costs[taken] + cost,
                    )
                    count += 1
            _count_rollout(search)
        total = frontier.costs[taken] + rest * (plan.depth - step)  # as if it then stayed
        if taken > 0 and total < least:
            best, least = taken, total
        taken += 1
    for step in range(plan.depth):
        plan.rival[step] = plan.actions[step] if step < start else CHEAPEST
    while best > 0:
        plan.rival[frontier.steps[best] - 1], best = frontier.actions[best], frontier.parents[best]


@compiled
def _is_novel(model: Model, frontier: Frontier, state: Ints) -> bool:
    news, seen = 0, frontier.seen
    for word in range(model.WORDS):
        news |= (state[word] & ~seen[2 * word]) | (~state[word] & ~seen[2 * word + 1])
        seen[2 * word] |= state[word]
        seen[2 * word + 1] |= ~state[word]
    return news != 0


@compiled
def _extra_cost(
    model: Model, search: Search, plan: Plan, index: int, start: int, end: int
) -> float:
    """Of the rival, which differs in `start..end`. After that, equal states have equal futures."""
    states, costs = plan.states + index * plan.room * model.WORDS, plan.costs + index * plan.room
    here, there, other = states + start * model.WORDS, plan.spare, plan.spare + model.WORDS
    total, step = costs[start], start
    while step < plan.depth and not (
        step >= end and same_state(model, here, states + step * model.WORDS)
    ):
        cost = _step(model, search, here, plan.rival[step], plan.scenarios[index], step, there)
        total += plan.weights[step] * cost
        here, there, other, step = there, other, there, step + 1
    _count_rollout(search)
    return float(total - costs[step])


@compiled
def _record(model: Model, search: Search, plan: Plan, start: int) -> None:
    for index in range(plan.count):
        states, costs = (
            plan.states + index * plan.room * model.WORDS,
            plan.costs + index * plan.room,
        )
        for step in range(start, plan.depth):
            here, action = states + step * model.WORDS, plan.actions[step]
            cost = _step(
                model, search, here, action, plan.scenarios[index], step, here + model.WORDS
            )
            costs[step + 1] = costs[step] + plan.weights[step] * cost
        _count_rollout(search)


@compiled
def halve(model: Model, search: Search, plan: Plan, root: Node) -> None:
    """Each round has an equal share of what is left, and drops the worse half of the actions."""
    graph, meter, contenders, sweeps = search.graph, search.meter, root.action_count, 0
    actions, cut = graph.actions + root.first_action, 0.0
    while meter.share_spent() < 1.0:
        if meter.share_spent() >= cut and contenders > 2:
            if sweeps:
                contenders = _drop_worse_half(search, root, contenders)
            rounds = math.ceil(math.log2(contenders))
            cut = meter.share_spent() + (1.0 - meter.share_spent()) / rounds
        scenario = _scenario(model, search)
        for index in range(root.action_count):
            if not actions[index].solved:
                _lead_with(plan, actions[index].label)
                search.costs[index] = _follow(model, search, plan, scenario)
        sweeps += 1  # only whole sweeps count
        for index in range(root.action_count):
            action = actions[index]
            if not action.solved:
                action.visits, action.q = (
                    sweeps,
                    action.q + (search.costs[index] - action.q) / sweeps,
                )


@compiled
def _lead_with(plan: Plan, action: int) -> None:
    """The rival that starts with an action. If the plan has it soon, the two change places."""
    is_moved = action == plan.actions[0] or action == plan.idle or plan.actions[0] < 0
    for step in range(plan.depth):
        plan.rival[step] = plan.actions[step]
        if not is_moved and plan.actions[step] == action:
            plan.rival[step], is_moved = plan.actions[0], True
    plan.rival[0] = action


@compiled
def _drop_worse_half(search: Search, root: Node, contenders: int) -> int:
    actions, kept = search.graph.actions + root.first_action, (contenders + 1) // 2
    for _ in range(contenders - kept):
        worst = -1
        for index in range(root.action_count):
            if not actions[index].solved and (
                worst < 0 or is_tied(actions[worst].q, actions[index].q)
            ):
                worst = index
        actions[worst].solved, actions[worst].visits = True, 0
    return kept


@compiled
def _follow(model: Model, search: Search, plan: Plan, scenario: Word) -> float:
    """The rival's cost from the root."""
    here, there, other, total = search.state, plan.spare, plan.spare + model.WORDS, 0.0
    for step in range(plan.depth):
        total += plan.weights[step] * _step(
            model, search, here, plan.rival[step], scenario, step, there
        )
        here, there, other = there, other, there
    _count_rollout(search)
    return total


@compiled
def _step(
    model: Model,
    search: Search,
    state: Ints,
    action: int,
    scenario: Word,
    step: int,
    successor: Ints,
) -> float:
    """Its luck depends on the scenario and the step alone. An action that is not there is ANY."""
    if model.status(state) != PLAYING:
        copy_state(model, state, successor)
        return 0.0
    rng, policy, luck = search.rng, search.policy, word_at(scenario, step)
    counter, rng.scenario = rng.counter, scenario
    if action == ANY:
        rng.counter = ~luck
        action = _any_action(model, search, state)
    elif action == CHEAPEST:
        chosen = 0
        for index in range(model.actions(state, policy.actions, policy.costs)):
            chosen = index if policy.costs[index] < policy.costs[chosen] else chosen
        action = policy.actions[chosen]
    rng.counter = luck
    cost = model.try_step(state, action, rng, successor)
    if math.isnan(cost):
        count = model.actions(state, policy.actions, policy.costs)
        chosen = rng.below(count)
        for index in range(count):
            chosen = index if policy.actions[index] == action else chosen
        cost = policy.costs[chosen] + model.sample(state, policy.actions[chosen], rng, successor)
    rng.counter = counter
    has_ended = model.status(successor) != PLAYING
    return cost + model.discount * model.terminal_cost(successor) if has_ended else cost


@compiled
def _any_action(model: Model, search: Search, state: Ints) -> int:
    action, policy = model.listed_action(state, search.rng), search.policy
    if action >= 0:
        return action
    return int(policy.actions[search.rng.below(model.actions(state, policy.actions, policy.costs))])


@compiled
def _scenario(model: Model, search: Search) -> Word:
    search.rng.scenario = search.rng.word()
    model.sample_scenario(search.state, search.rng)
    return search.rng.scenario


@compiled
def _count_rollout(search: Search) -> None:
    search.meter.iterations += 1
    search.meter.rollouts += 1
    search.meter.spend(ROLLOUT)
