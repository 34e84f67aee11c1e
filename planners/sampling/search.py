"""Model-predictive control by sampling plans: what CEM and MPPI share.

A plan is a point of the unit cube for each step ahead. Each generation draws plans around a mean,
simulates them, and fits the mean to the good ones. The first action of the plan to follow is
played, and the rest of it starts the next decision.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from domains.compiled.jit import compiled, kernel, prepared
from domains.compiled.rng import Rng, word_at
from domains.compiled.structs import Floats, Ints, Struct, Word, Words, method
from domains.core.box import Cube
from domains.core.dynamics import PLAYING
from domains.core.features import Feature
from domains.core.model import Model
from domains.core.problem import Problem
from planners.core.budget import BudgetSpentError
from planners.core.options import Count
from planners.core.setup import Setup
from planners.search.guide import STATES_AT_ONCE
from planners.search.policy import SearchPolicy
from planners.search.state import Search, count_rollout, draw_scenario, list_into, start_search
from planners.searching import GuidedPlanner

_LEAST_GENERATIONS = 8  # under a small budget, generations shrink so that this many fit
_LEAST_POPULATION = 6
# Elites win in most scenarios, so a rare disaster counts only once a generation has many of them.
_GENERATIONS_TO_DOUBLE = 32
_MOST_SCENARIOS = 1024
_GUIDES_ROUNDING = 1e-5


@dataclass(frozen=True, kw_only=True)
class PlanSampler(GuidedPlanner):
    """A search among plans. An iteration is one rollout of one plan.

    With discrete actions, a plan has one coordinate for each step, which picks among the state's
    listed actions. A guide values the state in which a plan ends.

    Args:
        population: The plans of a generation. Under a small budget there are fewer, down to 6.
        correlated: Whether a plan's noise is correlated from step to step, over a span that is
            drawn for each plan.
        scenarios: The scenarios in which all the plans of a generation are simulated, if steps
            are random. Their number doubles every 32 generations, since a generation is blind to
            a disaster that is in none of its scenarios. With 0, each plan has its own.
        warm_start: Whether to start from the last decision's plan.
    """

    population: Annotated[Count, Field(ge=2, le=10_000)] = 32
    correlated: bool = True
    scenarios: Annotated[Count, Field(le=_MOST_SCENARIOS)] = 1
    warm_start: bool = True

    def _sample_plans(
        self, problem: Problem, setup: Setup, kind: type["Plans"], **fields: Any
    ) -> SearchPolicy:
        policy = SearchPolicy(self._settings(problem)._replace(lists_actions=False), setup)
        cube = Cube(np.full(1, 0.5), np.zeros(1), np.ones(1))
        if Feature.CONTINUOUS in policy.runtime.features:
            cube = policy.runtime.action_cube()
        arguments = policy.model, policy.search, kind(policy, cube, self, **fields)
        run = prepared(sample_plans, *arguments)
        return policy.use_kernels(run, revise_choice=prepared(follow_best_plan, *arguments))


class Plans(Struct):
    """The options and working memory of the search. A subclass defines `draw_scales` and `fit`."""

    population: int
    usual_spread: float
    correlated: bool
    scenario_count: int
    warm_start: bool
    follows_mean: bool  # also where nothing is random, so that the best plan could be followed

    size: int  # of a point
    rest: Floats
    least: Floats
    most: Floats

    depth: int  # the steps of a plan in this decision
    room: int  # for one plan
    mean: Floats
    first_spread: Floats  # these two by coordinate
    spread: Floats
    plans: Floats
    costs: Floats  # by plan, and then one for the plan to follow
    end_weights: Floats  # of the guide's values, by the states that wait for it
    order: Ints  # the plans of this generation, from the best down, and then the unused ones
    best: Floats  # the plan to follow
    best_cost: float  # infinite until a plan has been simulated in this decision
    is_random: bool  # the same plan has been seen to have two costs
    scenarios: Words
    scales: Floats
    noise: Floats
    states: Ints  # two

    def __init__(
        self, policy: SearchPolicy, cube: Cube, planner: PlanSampler, **fields: Any
    ) -> None:
        size = len(cube.rest)
        room = policy.horizon * size
        super().__init__(
            population=planner.population,
            correlated=planner.correlated,
            scenario_count=planner.scenarios,
            warm_start=planner.warm_start,
            size=size,
            **cube._asdict(),
            room=room,
            mean=np.zeros(room),
            best=np.zeros(room),
            plans=np.zeros(room * planner.population),
            costs=np.zeros(planner.population + 1),
            order=np.arange(planner.population),
            scenarios=np.zeros(_MOST_SCENARIOS),
            first_spread=np.zeros(size),
            spread=np.zeros(size),
            scales=np.zeros(size),
            noise=np.zeros(size),
            states=np.zeros(2 * policy.model.WORDS),
            end_weights=np.zeros(STATES_AT_ONCE),
            **fields,
        )

    @method
    def draw_scales(self, rng: Rng) -> None:
        """Write the standard deviation of each coordinate, for the next plan."""
        raise NotImplementedError

    @method
    def fit(self, count: int) -> int:
        """Move the mean toward the good ones of so many plans. Return how many of those to keep."""
        raise NotImplementedError


@kernel
def sample_plans(model: Model, search: Search, context: Plans) -> None:
    _move_plan_on(search, context)
    start_search(model, search)
    context.best_cost = _cost_of_best(model, search, context)
    kept = 0
    generations = 0
    while search.budget.has_iterations():
        if not context.is_random and generations == 0:  # so far
            again = _cost_of_best(model, search, context)
            # A guide's rounding may depend on the size of its batch.
            rounding = _GUIDES_ROUNDING * abs(again) if search.guide.has_values else 0.0
            context.is_random = abs(again - context.best_cost) > rounding
        count = _play_generation(model, search, context, kept, generations)
        kept = context.fit(count)
        if context.is_random or context.follows_mean:
            # The best plan may have been lucky, so follow the average of the later means.
            _follow(context, context.mean, 3.0 / (generations + 3.0))
            context.best_cost = context.costs[context.order[0]]
            generations += 1
        search.budget.count_work(count * context.depth // 32)


@kernel
def follow_best_plan(model: Model, search: Search, context: Plans) -> None:
    """Decide on the best plan's first action, and make it the root's only one."""
    if context.best_cost < np.inf:
        search.action, cost = _action_at(model, search, search.state, context.best)
        search.is_fallback = False
        search.actions[0] = search.action
        search.costs[0] = cost
        graph = search.graph
        root = graph.nodes[search.root]
        root.first_action = graph.add_actions(search.root, 1, search.actions, search.costs)
        root.action_count = 1
        chosen = graph.actions[root.first_action]
        chosen.q = context.best_cost
        chosen.visits = 1


@compiled
def _move_plan_on(search: Search, context: Plans) -> None:
    """Drop the step that was played. The plan's last action is repeated."""
    size = context.size
    best = context.best
    if search.decisions == 0:
        context.is_random = False
    known = context.depth * size if context.warm_start and search.decisions else 0
    context.depth = search.horizon
    context.best_cost = np.inf
    for index in range(context.depth * size):
        if not known:
            best[index] = context.rest[index % size]
        elif index + size < known:
            best[index] = best[index + size]
        elif index >= known:
            best[index] = best[index - size]
        context.mean[index] = best[index]
    for axis in range(size):  # without a bound, a plan may have gone far outside the cube
        spread = context.usual_spread * max(1.0, abs(best[axis]))
        context.first_spread[axis] = context.spread[axis] = spread
    for plan in range(context.population):
        context.order[plan] = plan


@compiled
def _play_generation(model: Model, search: Search, context: Plans, kept: int, earlier: int) -> int:
    """Rank the kept elites, the mean and new plans. Return how many those are."""
    budget = search.budget
    order = context.order
    costs = context.costs
    grown = max(1, context.scenario_count) << min(earlier // _GENERATIONS_TO_DOUBLE, 10)
    scenarios = min(grown, _MOST_SCENARIOS) if context.is_random else 1
    for index in range(scenarios):
        context.scenarios[index] = draw_scenario(model, search)
    affordable = int(min(budget.expected_iterations(), 1e9)) // (_LEAST_GENERATIONS * scenarios)
    count = 0 if context.is_random else kept  # without randomness, their costs still hold
    size = min(context.population, max(affordable, _LEAST_POPULATION, kept + 2))
    ranked = count
    while count < size:
        number = order[count]
        plan = context.plans + number * context.room
        if count > kept:
            _draw_plan(search.rng, context, plan)
        elif count == kept:
            for index in range(context.depth * context.size):
                plan[index] = context.mean[index]
        costs[number] = 0.0
        for index in range(scenarios):
            if not budget.has_iterations():
                raise BudgetSpentError
            is_shared = context.scenario_count > 0
            scenario = context.scenarios[index] if is_shared else draw_scenario(model, search)
            _simulate(model, search, context, plan, scenario, number)
        count += 1
        if count == size or not search.guide.has_values:  # a guide gets a generation at a time
            _add_guides_values(search, context)
            for place in range(ranked, count):
                costs[order[place]] /= scenarios
                _rank(context, place)
            ranked = count
    return count


@compiled
def _rank(context: Plans, place: int) -> None:
    """Move a plan up among the ones before it."""
    order = context.order
    costs = context.costs
    number = order[place]
    while place and costs[number] < costs[order[place - 1]]:
        order[place] = order[place - 1]
        place -= 1
    order[place] = number
    if not (context.is_random or context.follows_mean) and costs[number] < context.best_cost:
        context.best_cost = costs[number]
        _follow(context, context.plans + number * context.room, 1.0)


@compiled
def _follow(context: Plans, plan: Floats, weight: float) -> None:
    """Move the plan to follow toward another."""
    best = context.best
    for index in range(context.depth * context.size):
        best[index] = weight * plan[index] + (1.0 - weight) * best[index]


@compiled
def _draw_plan(rng: Rng, context: Plans, plan: Floats) -> None:
    """Write the mean plus noise. How smooth that is, is drawn too."""
    noise = context.noise
    size = context.size
    mean = context.mean
    scales = context.scales
    context.draw_scales(rng)
    memory = 1.0 - float(context.depth) ** -rng.uniform() if context.correlated else 0.0
    seed = rng.word()
    old = 0.0
    new = 1.0
    for first in range(0, context.depth * size, size):
        for axis in range(size):
            index = first + axis
            noise[axis] = old * noise[axis] + new * _nearly_normal(word_at(seed, index))
            value = mean[index] + scales[axis] * noise[axis]
            plan[index] = min(max(value, context.least[axis]), context.most[axis])
        old = memory
        new = math.sqrt(1.0 - memory * memory)


@compiled
def _nearly_normal(word: Word) -> float:
    """Return a sum of four uniform numbers, with mean 0 and variance 1."""
    bits = np.int64(word)
    total = (bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF) + (bits >> 48 & 0xFFFF)
    return float(total - 2 * 0xFFFF) * (3.0**0.5 / 0x10000)


@compiled
def _cost_of_best(model: Model, search: Search, context: Plans) -> float:
    spare = context.population
    context.costs[spare] = 0.0
    _simulate(model, search, context, context.best, draw_scenario(model, search), spare)
    _add_guides_values(search, context)
    return float(context.costs[spare])


@compiled
def _add_guides_values(search: Search, context: Plans) -> None:
    guide = search.guide
    if guide.count:
        guide.require_time()
        for index in range(guide.ask()):
            context.costs[guide.tags[index]] += context.end_weights[index] * guide.values[index]


@compiled
def _simulate(
    model: Model, search: Search, context: Plans, plan: Floats, scenario: Word, number: int
) -> None:
    """Add a rollout to `costs[number]`. Its random numbers depend on the scenario and the step."""
    rng = search.rng
    counter = rng.counter
    here = search.state
    total = 0.0
    weight = 1.0
    for step in range(context.depth):
        search.budget.count_samples(1)
        action, cost = _action_at(model, search, here, plan + step * context.size)
        rng.counter = word_at(scenario, step)
        rng.scenario = scenario
        there = context.states + (step & 1) * model.WORDS
        total += weight * (cost + model.sample(here, action, rng, there))
        here = there
        weight *= model.discount
        rng.counter = counter
        if model.status(here) != PLAYING:
            total += weight * model.terminal_cost(here)
            break
    else:
        guide = search.guide
        context.end_weights[guide.count] = weight
        if guide.has_values:
            guide.add(model, here, 0, number)
        if guide.count == STATES_AT_ONCE:
            _add_guides_values(search, context)
    count_rollout(search)
    context.costs[number] += total


@compiled
def _action_at(model: Model, search: Search, state: Ints, point: Floats) -> tuple[int, float]:
    if model.has_action_at:
        action = model.action_at(state, point)
        return action, model.action_cost(state, action)
    count = list_into(model, search, state, search.actions, search.costs)
    index = min(int(point[0] * count), count - 1)
    return search.actions[index], search.costs[index]
