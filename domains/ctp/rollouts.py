"""Fast rollouts of the random and the optimistic policy. Tests compare them with generic ones."""

import numpy as np

from domains.compiled.bits import BitSet, emptied, excluding, including, is_empty, pop
from domains.compiled.jit import compiled, inlined
from domains.compiled.pointers import viewed_as
from domains.compiled.rng import scale, word_at
from domains.compiled.structs import Ints, Word
from domains.compiled.vectors import minimum
from domains.core.dynamics import copy_state, same_state
from domains.ctp.network import Network, Rows
from domains.ctp.paths import find_detour
from domains.ctp.weather import goal_side


@compiled
def optimistic_rollout(model: Network, state: Ints, weather: BitSet, depth: int) -> float:
    """Follow a shortest route, and look for another only when its next road is blocked."""
    node = model.position(state)
    visited = model.node_sets(state)[0]
    known = model.road_sets(state)[0]
    total = 0.0
    lengths = viewed_as(model.lengths, model.rough_cost)
    came_from = viewed_as(model.came_from, model.rough_cost)
    plan = viewed_as(model.plan, model.rough_cost)
    while True:
        ahead, distance = find_detour(model, node, weather & known)
        if distance == np.inf:
            return total + model.dead_end_cost
        if depth == 0:
            return total
        model.plan[0] = model.onward[0]
        surprises = weather - known
        while ahead != node:
            behind = int(came_from[ahead])
            plan[behind] = ahead
            ahead = behind
        ahead = int(plan[node])
        while True:
            total += lengths[node * model.NODES + ahead]
            node = ahead
            ahead = int(plan[node])
            is_new = node not in visited  # only then is it a step; adding that needs no branch
            model.sample_count += is_new
            if node == model.goal:
                return total
            depth -= is_new
            visited = including(visited, node)
            known |= model.incident[node]
            if depth == 0 or model.incident[node] & model.incident[ahead] & surprises:
                break


@compiled
@inlined
def _visit(
    model: Network, distances: Rows, node: int, roads: BitSet, seen: BitSet, waiting: int
) -> tuple[BitSet, int]:
    """Add a node's newly found open roads to the distances between it and the frontier.

    Every path they shorten passes through the node, so one pass over the frontier's rows does.
    `model.waiting` lists the frontier; returns the nodes ever listed and the list's new length.
    """
    if is_empty(roads):
        return seen, waiting
    row = distances[node]
    frontier = model.waiting
    while roads:
        road, roads = pop(roads)
        other = model.across[road] ^ node
        row = minimum(row, distances[other] + model.rough_cost[road])
        frontier[waiting] = other
        waiting += other not in seen  # a branch here would be unpredictable
        seen = including(seen, other)
    distances[node] = row
    from_node = viewed_as(distances + node, model.rough_cost)
    for index in range(waiting):
        other = frontier[index]
        distances[other] = minimum(distances[other], row + from_node[other])
    return seen, waiting


@compiled
def _visit_missing(
    model: Network, distances: Rows, state: Ints, visited: BitSet, frontier: BitSet, known: BitSet
) -> tuple[BitSet, int]:
    """Visit the nodes that `state` has visited and `visited` lacks, ending at its position."""
    position = model.position(state)
    blocked = model.road_sets(state)[1]
    missing = model.node_sets(state)[0] - visited
    seen = visited | frontier | missing
    listed = frontier - missing
    waiting = 0
    while listed:
        model.waiting[waiting], listed = pop(listed)
        waiting += 1
    while missing:
        others = excluding(missing, position)
        node = pop(others)[0] if others else position
        missing = excluding(missing, node)
        roads = model.incident[node] - known - blocked
        seen, waiting = _visit(model, distances, node, roads, seen, waiting)
        known |= model.incident[node]
        from_node = viewed_as(distances + node, model.rough_cost)
        others = missing
        while others:
            other, others = pop(others)
            distances[other] = minimum(distances[other], distances[node] + from_node[other])
    return seen, waiting


@compiled
def measure_origin(model: Network, origin: Ints) -> None:
    """Work out the distances once for all the rollouts that start below one state."""
    if same_state(model, origin, model.origin):
        return
    copy_state(model, origin, model.origin)
    for node in range(model.nodes):
        model.origin_distances[node] = model.unit_rows[node]
    no_nodes = emptied(model.neighbours[0])
    no_roads = emptied(model.incident[0])
    _visit_missing(model, model.origin_distances, origin, no_nodes, no_nodes, no_roads)


@compiled
def random_rollout(model: Network, state: Ints, weather: BitSet, depth: int, seed: Word) -> float:
    """Roll the random policy out. Call `measure_origin` first.

    It walks until no move is left, and only then finds the step at which it met a dead end.
    """
    distances = model.distances
    frontier = model.waiting
    for node in range(model.nodes):
        distances[node] = model.origin_distances[node]
    visited, listed = model.node_sets(model.origin)
    known = model.road_sets(model.origin)[0]
    seen, waiting = _visit_missing(model, distances, state, visited, listed, known)

    node = model.position(state)
    visited = model.node_sets(state)[0]
    known = model.road_sets(state)[0]
    total = 0.0
    steps = 0
    while waiting > 0 and steps < depth:
        chosen = scale(word_at(seed, steps), waiting)
        target = frontier[chosen]
        total += viewed_as(distances + node, model.rough_cost)[target]
        if target == model.goal:
            model.sample_count += steps + 1
            return total
        node = target
        waiting -= 1
        frontier[chosen] = frontier[waiting]
        model.trail[steps] = node
        model.trail_cost[steps] = total
        roads = model.incident[node] - known - weather
        seen, waiting = _visit(model, distances, node, roads, seen, waiting)
        visited = including(visited, node)
        known |= model.incident[node]
        steps += 1

    side = goal_side(model, visited)
    if side & seen:
        model.sample_count += steps
        return total
    # The goal was cut off by the last visit next to its side.
    steps -= 1
    while is_empty(model.neighbours[model.trail[steps]] & side):
        steps -= 1
    model.sample_count += steps + 1
    return float(model.trail_cost[steps] + model.dead_end_cost)
