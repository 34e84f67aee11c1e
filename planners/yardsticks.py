"""What a CTP episode's weather costs a clairvoyant traveller, and an optimistic one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from domains.compiled.bits import complement, unpack
from domains.compiled.chance import Chance
from domains.compiled.jit import kernel
from domains.compiled.pointers import pointer_to, viewed_as
from domains.ctp.paths import measure_exactly
from domains.ctp.problem import Ctp
from domains.ctp.weather import weather_of
from domains.problem import deal
from planners.policies import Policy, rollout


def yardsticks(problem: Ctp, seeds: list[int]) -> NDArray[np.float64]:
    """A line of (clairvoyant, optimistic) for the episode of each seed."""
    model, costs = problem._world_model(), np.empty((len(seeds), 2))
    policy, states = Policy(model, "optimistic", 1.0), np.zeros((2, model.WORDS), np.int64)
    _measure(model, policy, Chance(), np.array(seeds, np.uint64), problem.max_steps, states, costs)
    return costs


def blocked_roads(problem: Ctp, seed: int) -> set[int]:
    """The whole weather of a seed's episode, by place in `graph.roads`."""
    model: Any = problem._world_model()
    words = np.zeros(model.ROAD_WORDS, np.int64)
    _write_weather(model, *problem._begin(seed), words)
    return set(unpack(words))


@kernel
def _write_weather(model: Any, state: Any, world: Chance, words: Any) -> None:
    weather = weather_of(model, pointer_to(state), world.scenario)
    viewed_as(pointer_to(words), model.incident)[0] = weather


@kernel
def _measure(
    model: Any, policy: Policy, world: Chance, seeds: Any, steps: int, states: Any, costs: Any
) -> None:
    state = pointer_to(states)
    for index in range(len(seeds)):
        world.restart(seeds[index])
        deal(model, world, state + model.WORDS, state)
        measure_exactly(model, 0, complement(weather_of(model, state, world.scenario)))
        costs[index, 0] = model.exact_distance[model.goal]
        costs[index, 1] = rollout(model, policy, state, steps, world)
