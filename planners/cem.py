"""Model-predictive control by the cross-entropy method (CEM).

A plan is a point of the unit cube for each step ahead. Each generation draws plans around a mean,
simulates them, and fits the mean and the spread to the best few, the elites. The best plan's first
action is played, and the rest of it starts the next decision.

Sources: Rubinstein (1999) for the method; Pinneri et al., *Sample-efficient Cross-Entropy Method
for Real-time Planning* (CoRL 2020), for correlated noise and kept elites.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from domains.compiled.jit import compiled, kernel, prepared
from domains.compiled.rng import Rng, word_at
from domains.compiled.structs import Floats, Ints, Struct, Word, Words
from domains.core.box import Cube
from domains.core.features import Feature
from domains.core.model import PLAYING, Model
from domains.core.problem import Problem
from planners.core.budget import BudgetSpentError
from planners.core.planner import SearchPlanner
from planners.core.policy import Policy
from planners.core.search import Search, count_rollout, draw_scenario, list_into, start_search
from planners.core.search_policy import SearchPolicy
from planners.core.setup import Setup

_LEAST_GENERATIONS = 8  # under a small budget, generations shrink so that this many fit
_LEAST_POPULATION = 6
_SMALLEST_SCALE = 1 / 64


@dataclass(frozen=True, kw_only=True)
class Cem(SearchPlanner):
    """The cross-entropy method. An iteration is one rollout of one plan.

    It also takes the options of all searches, such as `horizon`. With discrete actions, a plan has
    one coordinate for each step, which picks among the state's listed actions.

    Args:
        population: The plans of a generation. A small budget gets smaller generations.
        elites: The share of a generation to which the next one is fitted.
        spread: The first standard deviation of a coordinate, as a share of its range.
        smoothing: The weight of the old mean and spread in the new ones.
        correlated: Whether a plan's noise is correlated from step to step.
        keep_elites: Whether the elites join the next generation.
        scenarios: The scenarios in which all the plans of a generation are simulated, if steps
            are random. With 0, each plan has a scenario of its own.
        warm_start: Whether to start from the last decision's plan.
    """

    base = "random"
    population: int = field(default=32, metadata={"least": 2, "most": 10_000})
    elites: float = field(default=0.2, metadata={"most": 1})
    spread: float = 0.5
    smoothing: float = field(default=0.3, metadata={"most": 1})
    correlated: bool = True
    keep_elites: bool = True
    scenarios: int = field(default=4, metadata={"most": 1000})
    warm_start: bool = True

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        policy = SearchPolicy(problem, self, setup, lists_actions=False)
        cube = Cube(np.full(1, 0.5), np.zeros(1), np.ones(1))
        if Feature.CONTINUOUS in problem.features():
            cube = problem.action_cube()
        arguments = policy.model, policy.search, CemContext(policy, cube, self)
        return policy.use_kernels(
            prepared(cem, *arguments), revise_choice=prepared(follow_best_plan, *arguments)
        )


class CemContext(Struct):
    """The options and working memory of CEM."""

    population: int
    elite_share: float
    first_spread: float
    smoothing: float
    correlated: bool
    keep_elites: bool
    scenario_count: int
    warm_start: bool

    size: int  # of a point
    rest: Floats
    least: Floats
    most: Floats

    depth: int  # the steps of a plan in this decision
    room: int  # for one plan
    mean: Floats
    spread: Floats
    plans: Floats
    costs: Floats  # by plan
    order: Ints  # the plans of this generation, from the best down, and then the unused ones
    best: Floats  # the plan to follow
    best_cost: float  # infinite until a plan has been simulated in this decision
    is_random: bool  # the same plan has been seen to have two costs
    scenarios: Words
    noise: Floats
    states: Ints  # two

    def __init__(self, policy: SearchPolicy, cube: Cube, planner: Cem) -> None:
        room = policy.horizon * len(cube.rest)
        super().__init__(
            population=planner.population,
            elite_share=planner.elites,
            first_spread=planner.spread,
            smoothing=planner.smoothing,
            correlated=planner.correlated,
            keep_elites=planner.keep_elites,
            scenario_count=planner.scenarios,
            warm_start=planner.warm_start,
            size=len(cube.rest),
            **cube._asdict(),
            room=room,
            **{name: np.zeros(room) for name in ("mean", "spread", "best")},
            plans=np.zeros(room * planner.population),
            costs=np.zeros(planner.population),
            order=np.arange(planner.population),
            scenarios=np.zeros(max(1, planner.scenarios)),
            noise=np.zeros(len(cube.rest)),
            states=np.zeros(2 * policy.model.WORDS),
        )


@kernel
def cem(model: Model, search: Search, context: CemContext) -> None:
    _move_plan_on(search, context)
    start_search(model, search)
    _probe(model, search, context)
    kept = 0
    while search.budget.has_iterations():
        count = _play_generation(model, search, context, kept)
        elites = max(1, round(context.elite_share * count))
        _follow(context, context.order[0])
        _fit(context, elites)
        search.budget.count_work(elites * context.depth // 8)
        kept = min(elites, count // 2) if context.keep_elites else 0


@kernel
def follow_best_plan(model: Model, search: Search, context: CemContext) -> None:
    """Decide on the best plan's first action, and make it the root's only one."""
    if context.best_cost < np.inf:
        search.action, search.cost = _action_at(model, search, search.state, context.best)
        search.actions[0], search.costs[0], search.is_fallback = search.action, search.cost, False
        graph, root = search.graph, search.graph.nodes[search.root]
        root.first_action = graph.add_actions(search.root, 1, search.actions, search.costs)
        root.action_count, chosen = 1, graph.actions[root.first_action]
        chosen.q, chosen.visits = context.best_cost, 1


@compiled
def _move_plan_on(search: Search, context: CemContext) -> None:
    """Drop the step that was played. The plan's last action is repeated."""
    size, best = context.size, context.best
    if search.decisions == 0:
        context.is_random = False
    known = context.depth * size if context.warm_start and search.decisions else 0
    context.depth, context.best_cost = search.horizon, np.inf
    for index in range(context.depth * size):
        if not known:
            best[index] = context.rest[index % size]
        elif index + size < known:
            best[index] = best[index + size]
        elif index >= known:
            best[index] = best[index - size]
        context.mean[index], context.spread[index] = best[index], context.first_spread
    for plan in range(context.population):
        context.order[plan] = plan


@compiled
def _probe(model: Model, search: Search, context: CemContext) -> None:
    """Value the plan at hand. Until steps are known to be random, see whether its cost repeats."""
    context.best_cost = _cost(model, search, context, context.best, draw_scenario(model, search))
    if not context.is_random and search.budget.has_iterations():
        again = _cost(model, search, context, context.best, draw_scenario(model, search))
        context.is_random = again != context.best_cost


@compiled
def _play_generation(model: Model, search: Search, context: CemContext, kept: int) -> int:
    """Rank the kept elites, the mean and new plans. Return how many those are."""
    budget, order, costs = search.budget, context.order, context.costs
    scenarios = max(1, context.scenario_count) if context.is_random else 1
    for index in range(scenarios):
        context.scenarios[index] = draw_scenario(model, search)
    affordable = int(min(budget.expected_iterations(), 1e9)) // (_LEAST_GENERATIONS * scenarios)
    count = 0 if context.is_random else kept  # without randomness, their costs still hold
    while count < min(context.population, max(affordable, _LEAST_POPULATION, kept + 2)):
        number = order[count]
        plan, total = context.plans + number * context.room, 0.0
        if count >= kept:
            _draw_plan(search.rng, context, plan, count > kept)
        for index in range(scenarios):
            if not budget.has_iterations():
                raise BudgetSpentError
            is_shared = context.scenario_count > 0
            scenario = context.scenarios[index] if is_shared else draw_scenario(model, search)
            total += _cost(model, search, context, plan, scenario)
        costs[number], place = total / scenarios, count
        while place and costs[number] < costs[order[place - 1]]:
            order[place], place = order[place - 1], place - 1
        order[place], count = number, count + 1
        if not context.is_random:
            _follow(context, number)
    return count


@compiled
def _follow(context: CemContext, number: int) -> None:
    """Make a plan the one to follow, unless a better one is known for certain."""
    if context.is_random or context.costs[number] < context.best_cost:
        plan, context.best_cost = context.plans + number * context.room, context.costs[number]
        for index in range(context.depth * context.size):
            context.best[index] = plan[index]


@compiled
def _draw_plan(rng: Rng, context: CemContext, plan: Floats, is_noisy: bool) -> None:
    """Write the mean plus noise, whose size and whose time scale are drawn too."""
    noise, size, mean, spread = context.noise, context.size, context.mean, context.spread
    scale = _SMALLEST_SCALE ** (rng.uniform() ** 2) if is_noisy else 0.0
    memory = 1.0 - float(context.depth) ** -rng.uniform() if context.correlated else 0.0
    seed, old, new = rng.word(), 0.0, 1.0
    for first in range(0, context.depth * size, size):
        for axis in range(size):
            index = first + axis
            noise[axis] = old * noise[axis] + new * _nearly_normal(word_at(seed, index))
            value = mean[index] + scale * spread[index] * noise[axis]
            plan[index] = min(max(value, context.least[axis]), context.most[axis])
        old, new = memory, math.sqrt(1.0 - memory * memory)


@compiled
def _nearly_normal(word: Word) -> float:
    """Return a sum of four uniform numbers, with mean 0 and variance 1."""
    bits = np.int64(word)
    total = (bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF) + (bits >> 48 & 0xFFFF)
    return float(total - 2 * 0xFFFF) * (3.0**0.5 / 0x10000)


@compiled
def _fit(context: CemContext, elites: int) -> None:
    plans, order, room, old = context.plans, context.order, context.room, context.smoothing
    for index in range(context.depth * context.size):
        total = squares = 0.0
        for place in range(elites):
            offset = plans[order[place] * room + index] - context.mean[index]
            total, squares = total + offset, squares + offset * offset
        context.mean[index] += (1.0 - old) * total / elites
        # Measured from the old mean, the spread stays wide for as long as the mean moves.
        spread = math.sqrt(squares / elites)
        context.spread[index] = old * context.spread[index] + (1.0 - old) * spread


@compiled
def _cost(model: Model, search: Search, context: CemContext, plan: Floats, scenario: Word) -> float:
    """Simulate a plan. The random numbers depend only on the scenario and the step."""
    here, there, other = search.state, context.states, context.states + model.WORDS
    rng, counter, total, weight = search.rng, search.rng.counter, 0.0, 1.0
    for step in range(context.depth):
        search.budget.count_samples(1)
        action, cost = _action_at(model, search, here, plan + step * context.size)
        rng.counter, rng.scenario = word_at(scenario, step), scenario
        total += weight * (cost + model.sample(here, action, rng, there))
        here, there, other, weight = there, other, there, weight * model.discount
        rng.counter = counter
        if model.status(here) != PLAYING:
            total += weight * model.terminal_cost(here)
            break
    count_rollout(search)
    return total


@compiled
def _action_at(model: Model, search: Search, state: Ints, point: Floats) -> tuple[int, float]:
    action = model.action_at(state, point)
    if action != -1:
        return action, model.action_cost(state, action)
    count = list_into(model, search, state, search.actions, search.costs)
    index = min(int(point[0] * count), count - 1)
    return search.actions[index], search.costs[index]
