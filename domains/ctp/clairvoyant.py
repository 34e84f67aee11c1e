"""An episode's whole weather, and the cost of a traveller who knows it: a control variate."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from domains.compiled.bits import complement, unpack
from domains.compiled.jit import kernel
from domains.compiled.pointers import pointer_to
from domains.compiled.rng import Rng
from domains.core.dynamics import Packed
from domains.core.problem import runtime_of
from domains.core.simulator import sample_initial_state
from domains.ctp.network import Network
from domains.ctp.paths import measure_exactly
from domains.ctp.problem import Ctp
from domains.ctp.weather import weather_of


def clairvoyant_costs(problem: Ctp, seeds: list[int]) -> NDArray[np.float64]:
    """Return the length of the shortest open route in the episode of each seed."""
    model = _world_model(problem)
    states = np.zeros(2 * model.WORDS, np.int64)
    costs = np.empty(len(seeds))
    _measure(model, Rng(), np.array(seeds, np.uint64), states, costs)
    return costs


def blocked_roads(problem: Ctp, seed: int) -> set[int]:
    """Return the roads that are blocked in an episode, as indices into `graph.roads`."""
    clairvoyant_costs(problem, [seed])
    return set(unpack(_world_model(problem).drawn_weather))


def _world_model(problem: Ctp) -> Network:
    return cast(Network, runtime_of(problem).world_model())


@kernel
def _measure(
    model: Network,
    world: Rng,
    seeds: NDArray[np.uint64],
    states: Packed,
    costs: NDArray[np.float64],
) -> None:
    """Write each episode's clairvoyant cost. Leave the last weather in `drawn_weather`."""
    state = pointer_to(states)
    for index in range(len(seeds)):
        world.restart(seeds[index])
        sample_initial_state(model, world, state + model.WORDS, state)
        measure_exactly(model, 0, complement(weather_of(model, state, world.scenario)))
        costs[index] = model.exact_distance[model.goal]
