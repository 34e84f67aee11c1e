"""Shortest paths: exact ones for what a move costs, and vectorised float32 ones for estimates."""

import numpy as np

from domains.compiled.bits import BitSet, emptied, including, is_empty, pop
from domains.compiled.jit import compiled, inlined
from domains.compiled.pointers import pick, viewed_as
from domains.compiled.structs import Ints
from domains.compiled.vectors import Row, filled, least, minimum, where_less
from domains.ctp.network import Network


@compiled
def measure_exactly(model: Network, source: int, usable: BitSet) -> None:
    """Set `exact_distance` to each node's distance from `source` over the usable roads."""
    distance = model.exact_distance
    for node in range(model.NODES):
        distance[node] = np.inf
    distance[source] = 0.0
    pending = including(emptied(model.neighbours[0]), source)
    while pending:
        spreading = pending
        pending = emptied(pending)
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
@inlined
def _settle(
    model: Network, node: int, distances: Row, came_from: Row, bounds: Row
) -> tuple[Row, Row, Row]:
    """Take one step of A* over `lengths`, which relaxes all of a node's neighbours at once."""
    through = model.lengths[node] + distances[node]
    came_from = where_less(through, distances, filled(bounds, node), came_from)
    return minimum(distances, through), came_from, bounds + model.barrier_rows[node]


@compiled
def distances_to_goal(model: Network, blocked: BitSet) -> Row:
    """Return each node's distance to the goal if all roads but `blocked` are open.

    It sets `came_from` to each node's next one on the way there.
    """
    close_roads(model, blocked)
    node = model.goal
    distance = np.float32(0)
    distances = model.unit_rows[node]
    came_from = filled(distances, node)
    bounds = filled(distances, 0.0)
    while distance < np.inf:
        distances, came_from, bounds = _settle(model, node, distances, came_from, bounds)
        node, distance = least(distances + bounds)
    model.came_from[0] = came_from
    return distances


@compiled
def plan_routes(model: Network, origin: Ints) -> None:
    """Find each node's shortest route to the goal, once for all the states below `origin`."""
    blocked = model.road_sets(origin)[1]
    if is_empty(model.bound_blocked[0] ^ blocked):
        return
    model.bounds[0] = distances_to_goal(model, blocked)
    model.bound_blocked[0] = blocked
    model.onward[0] = model.came_from[0]
    onward = viewed_as(model.onward, model.rough_cost)
    for first in range(model.nodes):
        node = first
        roads = emptied(blocked)
        while node != model.goal:
            ahead = int(onward[node])
            roads |= model.incident[node] & model.incident[ahead]
            node = ahead
        model.route_roads[first] = roads - blocked


@compiled
@inlined
def find_detour(model: Network, source: int, blocked: BitSet) -> tuple[int, float]:
    """Run A* as far as the first node whose planned route is still open. Call `plan_routes` first.

    Returns:
        That node, to which `came_from` leads, and the distance from `source` to the goal.
    """
    node = source
    distances = model.unit_rows[source]
    bounds = model.bounds[0]
    came_from = filled(bounds, source)
    distance = viewed_as(model.bounds, model.rough_cost)[source]
    close_roads(model, blocked)
    while distance < np.inf and model.route_roads[node] & blocked:
        distances, came_from, bounds = _settle(model, node, distances, came_from, bounds)
        node, distance = least(distances + bounds)
    model.came_from[0] = came_from
    return node, float(distance)


@compiled
def distance_to_goal(model: Network, source: int, blocked: BitSet) -> float:
    return find_detour(model, source, blocked)[1]
