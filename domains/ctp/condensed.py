"""CTP for the exact solver: the same optimal value, from far fewer states and moves."""

from typing import Any

import numpy as np

from domains.compiled.bits import BitSet, emptied, excluding, including, pop
from domains.compiled.structs import Floats, Ints, method
from domains.core.dynamics import PLAYING, copy_state, same_state
from domains.ctp.graph import RoadGraph
from domains.ctp.model import CtpModel
from domains.ctp.network import STATUS_SHIFT
from domains.ctp.paths import measure_exactly

_SLACK = 1 + 1e-13  # one route, summed in another order


class CondensedCtp(CtpModel):
    """CTP with equivalent states merged, and dominated moves removed.

    Call the position and the frontier nodes the stops. The past matters only through the distances
    between the stops, so a state keeps only the roads on shortest paths between them. It loses
    the number of steps taken, so this model serves only for the infinite-horizon value.
    """

    between: Floats  # by stop, its distance to each node

    every_action = CtpModel.actions
    every_outcome = CtpModel.outcomes

    def __init__(self, graph: RoadGraph, **fields: Any) -> None:
        super().__init__(graph, between=np.zeros(self.NODES**2), **fields)

    @method
    def actions(self, state: Ints, actions: Ints, costs: Floats) -> int:
        """List the moves, except those that pass another stop or cannot beat a known route."""
        count = self.every_action(state, actions, costs)
        known, blocked = self.road_sets(state)
        frontier = self.node_sets(state)[1]
        sure = self.exact_distance[self.goal]  # the length of the best known route
        self._measure_from(frontier, known - blocked)
        for node in range(self.nodes):
            known |= self.incident[node]
        measure_exactly(self, self.goal, known - blocked)
        kept = 0
        for index in range(count):
            node = actions[index]
            cost = costs[index]
            is_needless = node != self.goal and cost + self.exact_distance[node] >= sure
            for other in range(kept):
                is_needless |= self._passes(actions[other], costs[other], node, cost)
            for other in range(index + 1, count):
                is_needless |= self._passes(actions[other], costs[other], node, cost)
            if node == self.goal or not is_needless:
                actions[kept] = node
                costs[kept] = cost
                kept += 1
        return kept

    @method
    def outcomes(self, state: Ints, action: int, successors: Ints, probabilities: Floats) -> int:
        kept = 0
        for outcome in range(self.every_outcome(state, action, successors, probabilities)):
            successor = successors + outcome * self.WORDS
            probability = probabilities[outcome]
            self._condense(successor)
            copy_state(self, successor, successors + kept * self.WORDS)
            probabilities[kept] = 0.0
            twin = 0
            while not same_state(self, successors + twin * self.WORDS, successor):
                twin += 1
            probabilities[twin] += probability
            if twin == kept:
                kept += 1
        return kept

    @method
    def _passes(self, stop: int, to_stop: float, node: int, to_node: float) -> bool:
        return to_stop < to_node and to_stop + self.between[stop * self.NODES + node] <= to_node

    @method
    def _condense(self, state: Ints) -> None:
        if self.status(state) != PLAYING:
            for word in range(1, self.WORDS):
                state[word] = 0
            state[0] = self.status(state) << STATUS_SHIFT
            return
        visited, frontier = self.node_sets(state)
        known, blocked = self.road_sets(state)
        rest = excluding(frontier, self.goal)
        while rest:
            node, rest = pop(rest)
            if not self.incident[node] - known:  # there is nothing to see there
                visited = including(visited, node)
                frontier = excluding(frontier, node)
        stops = including(frontier, self.position(state))
        self.write_nodes(state, visited, frontier)
        self.write_roads(state, known, known - self._shortest_roads(stops, known - blocked))

    @method
    def _shortest_roads(self, stops: BitSet, usable: BitSet) -> BitSet:
        """Return the usable roads that lie on a shortest path between two stops."""
        self._measure_from(stops, usable)
        needed = emptied(usable)
        while stops:
            first, stops = pop(stops)
            from_first = self.between + first * self.NODES
            others = stops
            while others:
                second, others = pop(others)
                from_second = self.between + second * self.NODES
                roads = usable - needed
                while roads:
                    road, roads = pop(roads)
                    near = self.one_end[road]
                    far = self.across[road] ^ near
                    rest = min(
                        from_first[near] + from_second[far], from_first[far] + from_second[near]
                    )
                    if rest + self.cost[road] <= from_first[second] * _SLACK:
                        needed = including(needed, road)
        return needed

    @method
    def _measure_from(self, stops: BitSet, usable: BitSet) -> None:
        while stops:
            stop, stops = pop(stops)
            measure_exactly(self, stop, usable)
            for node in range(self.nodes):
                self.between[stop * self.NODES + node] = self.exact_distance[node]
