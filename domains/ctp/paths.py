"""Shortest paths: exact ones for what a move costs, and vectorised float32 ones for estimates."""

import numpy as np

from domains.compiled.bits import BitSet, emptied, including, pop
from domains.compiled.jit import compiled
from domains.compiled.pointers import pick, viewed_as
from domains.compiled.structs import Ints
from domains.compiled.vectors import Row, filled, least, minimum, where_less
from domains.ctp.network import Network

NOWHERE = -1


@compiled
def measure_exactly(model: Network, source: int, usable: BitSet) -> None:
    """Set `exact_distance` to each node's distance from `source` over the usable roads."""
    distance = model.exact_distance
    for node in range(model.NODES):
        distance[node] = np.inf
    distance[source] = 0.0
    pending = including(emptied(model.neighbours[0]), source)
    while pending:
        spreading, pending = pending, emptied(pending)
        while spreading:
            node, spreading = pop(spreading)
            roads = model.incident[node] & usable
            while roads:
                road, roads = pop(roads)
                other = model.across[road] ^ node
                through = distance[node] + model.cost[road]
                pending = pick(through < distance[other], including(pending, other), pending)
                distance[other] = min(through, distance[other])


@compiled
def close_roads(model: Network, blocked: BitSet) -> None:
    """Bring `lengths` up to date, touching only the roads that differ from the last call."""
    lengths = viewed_as(model.lengths, model.rough_cost)
    changed = model.closed[0] ^ blocked
    model.closed[0] = blocked
    while changed:
        road, changed = pop(changed)
        length = pick(road in blocked, np.float32(np.inf), model.rough_cost[road])
        twin = model.twin[road]
        while twin != road:
            if twin not in blocked:
                length = min(length, model.rough_cost[twin])
            twin = model.twin[twin]
        one_end = model.one_end[road]
        other_end = model.across[road] ^ one_end
        lengths[one_end * model.NODES + other_end] = length
        lengths[other_end * model.NODES + one_end] = length


@compiled
def search(model: Network, source: int, target: int, bounds: Row) -> Row:
    """Run A* over `lengths`, relaxing all neighbours at once, and set `came_from`.

    Return the distances from `source`. They are exact for `target`, or for all nodes if `target`
    is NOWHERE.
    """
    distances = model.unit_rows[source]
    came_from = filled(bounds, source)
    node = source
    while node != target:
        through = model.lengths[node] + distances[node]
        came_from = where_less(through, distances, filled(bounds, node), came_from)
        distances = minimum(distances, through)
        bounds = bounds + model.barrier_rows[node]  # never to be taken again
        node, estimate = least(distances + bounds)
        if estimate == np.inf:
            break
    model.came_from[0] = came_from
    return distances


@compiled
def distances_to_goal(model: Network, blocked: BitSet) -> Row:
    """Return each node's distance to the goal, if all roads but `blocked` are open."""
    close_roads(model, blocked)
    return search(model, model.goal, NOWHERE, filled(model.bounds[0], 0.0))


@compiled
def bounds_below(model: Network, origin: Ints) -> Row:
    """Return lower bounds on the distances to the goal, in any state that can follow `origin`."""
    blocked = model.road_sets(origin)[1]
    if model.bound_blocked[0] ^ blocked:
        model.bound_blocked[0], model.bounds[0] = blocked, distances_to_goal(model, blocked)
    return model.bounds[0]


@compiled
def distance_to_goal(model: Network, source: int, blocked: BitSet, bounds: Row) -> float:
    close_roads(model, blocked)
    return float(search(model, source, model.goal, bounds)[model.goal])
