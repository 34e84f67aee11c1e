"""The rules of the Canadian Traveller Problem, as a model."""

import numpy as np

from domains.compiled.bits import BitSet, emptied, excluding, including, pop
from domains.compiled.rng import Rng
from domains.compiled.structs import Floats, Ints, Words, method
from domains.core.dynamics import DEAD_END, GOAL, PLAYING, copy_state
from domains.core.model import FURTHER, OPTIMISTIC, RANDOM
from domains.ctp.graph import MAX_NODES, MAX_ROADS, RoadGraph
from domains.ctp.network import STATUS_SHIFT, Network
from domains.ctp.paths import distance_to_goal, distances_to_goal, measure_exactly, plan_routes
from domains.ctp.rollouts import measure_origin, optimistic_rollout, random_rollout
from domains.ctp.weather import find_scenario, goal_side, pooled_routes, propagate_pool, weather_of

CLAIRVOYANT = FURTHER  # the base policy that knows the weather
MAX_UNKNOWN_ROADS = 16  # at one node, for planners that list an action's outcomes
_UNSEEN_ROUTES = 0.25  # the count for a state that has a route, but in none of the pool's weathers


class CtpModel(Network):
    """An action is the node to move to. The dummy start moves to node 0, and reveals its roads."""

    @method
    def start(self, state: Ints) -> bool:
        for word in range(self.WORDS):
            state[word] = 0
        return True

    @method
    def status(self, state: Ints) -> int:
        return int(state[0] >> STATUS_SHIFT)

    @method
    def terminal_cost(self, state: Ints) -> float:
        return self.dead_end_cost if self.status(state) == DEAD_END else 0.0

    @method
    def actions(self, state: Ints, actions: Ints, costs: Floats) -> int:
        known, blocked = self.road_sets(state)
        measure_exactly(self, self.position(state), known - blocked)
        frontier = self.node_sets(state)[1]
        count = 0
        while frontier:
            node, frontier = pop(frontier)
            actions[count] = node
            costs[count] = self.exact_distance[node]
            count += 1
        return count

    @method
    def sample_scenario(self, state: Ints, rng: Rng) -> None:
        if self.route_attempts:
            rng.scenario = find_scenario(self, state, rng.scenario)[0]

    @method
    def sample(self, state: Ints, action: int, rng: Rng, successor: Ints) -> float:
        unknown = self._arrive(state, action, successor)
        weather = weather_of(self, state, rng.scenario)
        visited, frontier = self.node_sets(successor)
        known, blocked = self.road_sets(successor)
        found_open = unknown - weather
        while found_open:
            road, found_open = pop(found_open)
            frontier = including(frontier, self.across[road] ^ action)
        self.write_nodes(successor, visited, frontier)
        self.write_roads(successor, known, blocked | (unknown & weather))
        self._set_status(successor, goal_side(self, visited))
        return 0.0

    @method
    def outcomes(self, state: Ints, action: int, successors: Ints, probabilities: Floats) -> int:
        unknown = self._arrive(state, action, successors)
        probabilities[0] = 1.0
        count = 1
        while unknown:
            road, unknown = pop(unknown)
            probability = self.open_probability[road]
            twins = count if 0.0 < probability < 1.0 else 0  # each outcome so far splits in two
            for outcome in range(count):
                successor = successors + outcome * self.WORDS
                if twins:
                    twin = successor + twins * self.WORDS
                    copy_state(self, successor, twin)
                    self._reveal(twin, road, False)
                    probabilities[outcome + twins] = probabilities[outcome] * (1.0 - probability)
                    probabilities[outcome] *= probability
                self._reveal(successor, road, probability > 0.0)
            count += twins
        side = goal_side(self, self.node_sets(successors)[0])
        for outcome in range(count):
            self._set_status(successors + outcome * self.WORDS, side)
        if self.route_attempts and count > 1:
            return self._given_route(count, successors, probabilities)
        return count

    @method
    def heuristic(self, origin: Ints, state: Ints, depth: int) -> float:
        plan_routes(self, origin)
        return distance_to_goal(self, self.position(state), self.road_sets(state)[1])

    @method
    def optimistic_values(
        self, state: Ints, depth: int, count: int, actions: Ints, values: Floats
    ) -> None:
        to_goal = distances_to_goal(self, self.road_sets(state)[1])
        for index in range(count):
            values[index] += to_goal[actions[index]]

    @method
    def rollouts(
        self,
        policy: int,
        origin: Ints,
        states: Ints,
        seeds: Words,
        count: int,
        depth: int,
        costs: Floats,
    ) -> bool:
        if policy == RANDOM:
            measure_origin(self, origin)
            for index in range(count):
                state = states + index * self.WORDS
                weather = find_scenario(self, state, seeds[index])[1]
                costs[index] = random_rollout(self, state, weather, depth, seeds[index])
            return True
        if policy != OPTIMISTIC and policy != CLAIRVOYANT:
            return False
        plan_routes(self, origin)
        for index in range(count):
            state = states + index * self.WORDS
            weather = find_scenario(self, state, seeds[index])[1]
            if policy == OPTIMISTIC:
                costs[index] = optimistic_rollout(self, state, weather, depth)
            else:
                distance = distance_to_goal(self, self.position(state), weather)
                costs[index] = distance if distance < np.inf else self.dead_end_cost
                self.sample_count += 1
        return True

    @method
    def _arrive(self, state: Ints, node: int, successor: Ints) -> BitSet:
        """Write the state on reaching a node, before its roads are seen; return those roads."""
        visited, frontier = self.node_sets(state)
        known, blocked = self.road_sets(state)
        unknown = self.incident[node] - known
        if node == self.goal:  # nothing more matters, so one outcome stands for all
            unknown = emptied(unknown)
        successor[0] = node
        self.write_nodes(successor, including(visited, node), excluding(frontier, node))
        self.write_roads(successor, known | unknown, blocked)
        return unknown

    @method
    def _reveal(self, state: Ints, road: int, is_open: bool) -> None:
        if is_open:
            visited, frontier = self.node_sets(state)
            self.write_nodes(state, visited, including(frontier, self.across[road] ^ state[0]))
        else:
            known, blocked = self.road_sets(state)
            self.write_roads(state, known, including(blocked, road))

    @method
    def _set_status(self, state: Ints, side_of_goal: BitSet) -> None:
        status = PLAYING if self.node_sets(state)[1] & side_of_goal else DEAD_END
        state[0] |= (GOAL if state[0] == self.goal else status) << STATUS_SHIFT

    @method
    def _given_route(self, count: int, successors: Ints, probabilities: Floats) -> int:
        """Condition the outcomes on there being a route, by Bayes' rule, and drop the dead ends."""
        propagate_pool(self, self.road_sets(successors)[0])
        kept = 0
        total = 0.0
        for outcome in range(count):
            successor = successors + outcome * self.WORDS
            if self.status(successor) != DEAD_END:
                routes = max(pooled_routes(self, self.node_sets(successor)[1]), _UNSEEN_ROUTES)
                probabilities[kept] = probabilities[outcome] * routes
                total += probabilities[kept]
                copy_state(self, successor, successors + kept * self.WORDS)
                kept += 1
        for outcome in range(kept):
            probabilities[outcome] /= total
        return kept if kept else count  # roads that are never open can leave only dead ends


class CtpModel64(CtpModel):
    NODES = 64
    ROADS = 192


class CtpModel128(CtpModel):
    NODES = 128
    ROADS = 384


class CtpModel256(CtpModel):
    NODES = MAX_NODES
    ROADS = MAX_ROADS


def model_for(graph: RoadGraph, dead_end_cost: float, route_attempts: int) -> Network:
    """Build the smallest model that holds the graph."""
    fitting = [
        kind
        for kind in (CtpModel, CtpModel64, CtpModel128, CtpModel256)
        if graph.nodes <= kind.NODES and len(graph.roads) <= kind.ROADS
    ]
    _, unknown_roads = graph.busiest_node()
    return fitting[0](
        graph,
        max_outcomes=2 ** min(unknown_roads, MAX_UNKNOWN_ROADS),
        dead_end_cost=dead_end_cost,
        route_attempts=route_attempts,
    )
