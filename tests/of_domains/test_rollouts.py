"""Each domain's fast rollouts, against the generic one."""

import numpy as np
import pytest

from domains import Ctp, PythonProblem, Racetrack, Sailing
from domains.compiled.jit import kernel
from domains.compiled.pointers import pointer_to
from domains.compiled.rng import Rng, seed_for
from domains.core.base_policies import BasePolicy, rollout
from domains.core.problem import runtime_of
from domains.core.simulator import Simulator, status_of
from domains.ctp.graph import Road, RoadGraph
from tests.oracles import standard_error


@kernel
def both_ways(model, policy, rng, origin, states, seeds, depth, batch, fast, generic):
    starts, count = pointer_to(states), len(seeds)
    for index in range(count):
        rng.restart(seeds[index])
        model.sample_scenario(starts + index * model.WORDS, rng)
        generic[index] = rollout(model, policy, starts + index * model.WORDS, depth, rng)
    below, is_fast = pointer_to(origin), True
    for first in range(0, count, batch):
        own, costs = pointer_to(seeds) + first, pointer_to(fast) + first
        size, states_left = min(batch, count - first), starts + first * model.WORDS
        is_fast &= model.rollouts(policy.kind, below, states_left, own, size, depth, costs)
    return is_fast


def roll(problem, base, depth, count, given_route=False, batch=45):
    """From states up to three steps below an origin, itself one step into an episode."""
    runtime = runtime_of(runtime_of(problem).assuming("given_route") if given_route else problem)
    runtime.prepare_heuristic(depth)
    model = runtime.planning_model()
    generator, rng = np.random.default_rng(0), Rng()

    def wander(state, steps):
        for _ in range(steps):
            seed = int(generator.integers(2**63))
            action = generator.choice(list(runtime_of(problem).packed_actions(state)))
            successor, _ = Simulator(model, model).step(state, action, seed)
            state = state if status_of(model, successor) else successor
        return state

    origin = wander(runtime_of(problem).begin_episode(0)[0], 1)
    states = np.resize([wander(origin, steps % 4) for steps in range(40)], (count, model.WORDS))
    seeds = np.array([seed_for(index) for index in range(count)], np.uint64)
    fast, generic = np.empty(count), np.empty(count)
    assert both_ways(
        model,
        BasePolicy(model, runtime.base_policy(base), 1.0),
        rng,
        origin,
        states,
        seeds,
        depth,
        batch,
        fast,
        generic,
    )
    return fast, generic


def untied(nodes, **options):
    """Fractional costs, so that no two routes tie; and some parallel roads."""
    generator, roads = np.random.default_rng(nodes), Ctp.generated(nodes, 2).graph.roads
    roads = [Road(*road[:3], generator.uniform(1, 50)) for road in roads + roads[::9]]
    return Ctp(RoadGraph(nodes, tuple(roads)), **options)


@pytest.mark.parametrize("nodes", [20, 100])
@pytest.mark.parametrize(("depth", "given_route"), [(100, False), (100, True), (3, False)])
def test_optimistic_rollouts_cost_the_same_in_every_weather(nodes, depth, given_route):
    fast, generic = roll(untied(nodes, dead_end_cost=77), "optimistic", depth, 500, given_route)
    assert fast == pytest.approx(generic, rel=1e-5)


@pytest.mark.parametrize(
    ("make", "base", "depth", "count"),
    [
        (lambda: untied(20, dead_end_cost=300), "random", 20, 60_000),
        (lambda: untied(20, dead_end_cost=300), "random", 4, 60_000),
        (lambda: untied(100), "random", 100, 3000),
        (lambda: Sailing(4), "random", 50, 60_000),
        (lambda: Sailing(30), "random", 50, 60_000),
        (lambda: Sailing(8), "greedy", 50, 20_000),
        (lambda: Racetrack("elbow", success=0.6), "random", 50, 60_000),
        (lambda: Racetrack("elbow"), "greedy", 50, 20_000),
        (lambda: PythonProblem(Sailing(4), discount=0.9), "random", 20, 60_000),
    ],
)
@pytest.mark.parametrize("batch", [1, 45])  # only several rollouts fill a vector
def test_random_and_greedy_rollouts_have_the_same_distribution(make, base, depth, count, batch):
    fast, generic = roll(make(), base, depth, count, batch=batch)
    assert generic.std() > 0
    for power in (1, 2):
        gaps = fast**power - generic**power
        assert abs(gaps.mean()) < 4 * standard_error(gaps)
