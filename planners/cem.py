"""Model-predictive control by the cross-entropy method (CEM).

A plan is a point of the unit cube for each step ahead. Each generation draws plans around a mean,
simulates them, and fits the mean and the spread to the best few, the elites. The best plan's first
action is played, or the mean's if steps are random. The rest of it starts the next decision.

Sources: Rubinstein (1999) for the method; Pinneri et al., *Sample-efficient Cross-Entropy Method
for Real-time Planning* (CoRL 2020), for correlated noise and kept elites.
"""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from domains.compiled.jit import compiled, kernel, prepared
from domains.compiled.rng import Rng, word_at
from domains.compiled.structs import Floats, Ints, Struct, Word, Words
from domains.core.box import Cube
from domains.core.dynamics import PLAYING
from domains.core.features import Feature
from domains.core.model import Model
from domains.core.problem import Problem
from planners.core.budget import BudgetSpentError
from planners.core.options import Amount, Count, Share
from planners.core.setup import Setup
from planners.search.policy import SearchPolicy
from planners.search.state import Search, count_rollout, draw_scenario, list_into, start_search
from planners.searching import SearchPlanner

_LEAST_GENERATIONS = 8  # under a small budget, generations shrink so that this many fit
_LEAST_POPULATION = 6
# Elites win in most scenarios, so a rare disaster counts only once a generation has many of them.
_GENERATIONS_TO_DOUBLE = 32
_MOST_SCENARIOS = 1024
_LEAST_SPREAD = 1 / 64  # of the usual one
_WIDE_SHARE = 1 / 8  # of the plans have the first spread, lest the search settle too soon


@dataclass(frozen=True, kw_only=True)
class Cem(SearchPlanner):
    """The cross-entropy method. An iteration is one rollout of one plan.

    With discrete actions, a plan has one coordinate for each step, which picks among the state's
    listed actions.

    Args:
        population: The plans of a generation. Under a small budget there are fewer, down to 6.
        elites: The share of a generation to which the next one is fitted.
        spread: The first standard deviation of a coordinate, as a share of its range. One plan
            in eight keeps it, so that the search does not settle too soon.
        smoothing: The weight of the old mean and spread in the new ones.
        correlated: Whether a plan's noise is correlated from step to step, over a span that is
            drawn for each plan.
        keep_elites: Whether the elites join the next generation.
        scenarios: The scenarios in which all the plans of a generation are simulated, if steps
            are random. Their number doubles every 32 generations, since a generation is blind to
            a disaster that is in none of its scenarios. With 0, each plan has its own.
        warm_start: Whether to start from the last decision's plan.

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, Cem
        >>> agent = Agent(Sailing(5), Cem(horizon=10, population=16))
        >>> decision = agent.decide((0, 0, 1), iterations=100)
    """

    population: Annotated[Count, Field(ge=2, le=10_000)] = 32
    elites: Share = 0.2
    spread: Amount = 0.25
    smoothing: Share = 0.2
    correlated: bool = True
    keep_elites: bool = True
    scenarios: Annotated[Count, Field(le=_MOST_SCENARIOS)] = 1
    warm_start: bool = True

    def _make_policy(self, problem: Problem, setup: Setup) -> SearchPolicy:
        policy = SearchPolicy(self._settings(problem)._replace(lists_actions=False), setup)
        cube = Cube(np.full(1, 0.5), np.zeros(1), np.ones(1))
        if Feature.CONTINUOUS in policy.runtime.features:
            cube = policy.runtime.action_cube()
        arguments = policy.model, policy.search, CemContext(policy, cube, self)
        return policy.use_kernels(
            prepared(cem, *arguments), revise_choice=prepared(follow_best_plan, *arguments)
        )


class CemContext(Struct):
    """The options and working memory of CEM."""

    population: int
    elite_share: float
    usual_spread: float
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
    first_spread: Floats  # these two by coordinate
    spread: Floats
    plans: Floats
    costs: Floats  # by plan
    order: Ints  # the plans of this generation, from the best down, and then the unused ones
    best: Floats  # the plan to follow
    best_cost: float  # infinite until a plan has been simulated in this decision
    is_random: bool  # the same plan has been seen to have two costs
    scenarios: Words
    scales: Floats
    noise: Floats
    states: Ints  # two

    def __init__(self, policy: SearchPolicy, cube: Cube, planner: Cem) -> None:
        size = len(cube.rest)
        room = policy.horizon * size
        super().__init__(
            population=planner.population,
            elite_share=planner.elites,
            usual_spread=planner.spread,
            smoothing=planner.smoothing,
            correlated=planner.correlated,
            keep_elites=planner.keep_elites,
            scenario_count=planner.scenarios,
            warm_start=planner.warm_start,
            size=size,
            **cube._asdict(),
            room=room,
            mean=np.zeros(room),
            best=np.zeros(room),
            plans=np.zeros(room * planner.population),
            costs=np.zeros(planner.population),
            order=np.arange(planner.population),
            scenarios=np.zeros(_MOST_SCENARIOS),
            first_spread=np.zeros(size),
            spread=np.zeros(size),
            scales=np.zeros(size),
            noise=np.zeros(size),
            states=np.zeros(2 * policy.model.WORDS),
        )


@kernel
def cem(model: Model, search: Search, context: CemContext) -> None:
    _move_plan_on(search, context)
    start_search(model, search)
    context.best_cost = _cost(model, search, context, context.best, draw_scenario(model, search))
    kept = 0
    generations = 0
    while search.budget.has_iterations():
        if not context.is_random:  # so far
            again = _cost(model, search, context, context.best, draw_scenario(model, search))
            context.is_random = again != context.best_cost
        count = _play_generation(model, search, context, kept, generations)
        elites = max(1, round(context.elite_share * count))
        _fit(context, elites)
        if context.is_random:  # the best plan was lucky, so follow the average of the later means
            _follow(context, context.mean, 3.0 / (generations + 3.0))
            context.best_cost = context.costs[context.order[0]]
            generations += 1
        search.budget.count_work(elites * context.depth // 8)
        kept = min(elites, count // 2) if context.keep_elites else 0


@kernel
def follow_best_plan(model: Model, search: Search, context: CemContext) -> None:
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
def _move_plan_on(search: Search, context: CemContext) -> None:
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
def _play_generation(
    model: Model, search: Search, context: CemContext, kept: int, earlier: int
) -> int:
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
    while count < min(context.population, max(affordable, _LEAST_POPULATION, kept + 2)):
        number = order[count]
        plan = context.plans + number * context.room
        if count > kept:
            _draw_plan(search.rng, context, plan)
        elif count == kept:
            for index in range(context.depth * context.size):
                plan[index] = context.mean[index]
        total = 0.0
        for index in range(scenarios):
            if not budget.has_iterations():
                raise BudgetSpentError
            is_shared = context.scenario_count > 0
            scenario = context.scenarios[index] if is_shared else draw_scenario(model, search)
            total += _cost(model, search, context, plan, scenario)
        costs[number] = total / scenarios
        place = count
        while place and costs[number] < costs[order[place - 1]]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = number
        count += 1
        if not context.is_random and costs[number] < context.best_cost:
            context.best_cost = costs[number]
            _follow(context, plan, 1.0)
    return count


@compiled
def _follow(context: CemContext, plan: Floats, weight: float) -> None:
    """Move the plan to follow toward another."""
    best = context.best
    for index in range(context.depth * context.size):
        best[index] = weight * plan[index] + (1.0 - weight) * best[index]


@compiled
def _draw_plan(rng: Rng, context: CemContext, plan: Floats) -> None:
    """Write the mean plus noise. Which coordinates move, and how smoothly, is drawn too."""
    noise = context.noise
    size = context.size
    mean = context.mean
    scales = context.scales
    spread = context.first_spread if rng.uniform() < _WIDE_SHARE else context.spread
    share = min(1.0, float(size) ** (1.0 - 2.0 * rng.uniform()))
    surely = rng.below(size)  # this coordinate moves in any case
    for axis in range(size):
        scales[axis] = spread[axis] if axis == surely or rng.uniform() < share else 0.0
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
def _fit(context: CemContext, elites: int) -> None:
    """Fit each coordinate to the elites that moved it. All steps share one spread.

    That is measured from the old mean, so it stays wide for as long as the mean is on its way.
    """
    plans = context.plans
    order = context.order
    room = context.room
    new = 1.0 - context.smoothing
    for axis in range(context.size):
        squares = 0.0
        moves = 0
        for index in range(axis, context.depth * context.size, context.size):
            total = 0.0
            moved = 0
            for place in range(elites):
                offset = plans[order[place] * room + index] - context.mean[index]
                total += offset
                squares += offset**2
                moved += offset != 0
            context.mean[index] += new * total / max(1, moved)
            moves += moved
        fitted = max(math.sqrt(squares / max(1, moves)), _LEAST_SPREAD * context.usual_spread)
        context.spread[axis] += new * (fitted - context.spread[axis])


@compiled
def _cost(model: Model, search: Search, context: CemContext, plan: Floats, scenario: Word) -> float:
    """Simulate a plan. The random numbers depend only on the scenario and the step."""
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
    count_rollout(search)
    return total


@compiled
def _action_at(model: Model, search: Search, state: Ints, point: Floats) -> tuple[int, float]:
    if model.has_action_at:
        action = model.action_at(state, point)
        return action, model.action_cost(state, action)
    count = list_into(model, search, state, search.actions, search.costs)
    index = min(int(point[0] * count), count - 1)
    return search.actions[index], search.costs[index]
