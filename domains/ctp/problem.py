"""The Canadian Traveller Problem."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self, cast

import numpy as np
from numpy.typing import NDArray

from domains.compiled.bits import pack, unpack
from domains.compiled.structs import Ints
from domains.core.definition import set_limits
from domains.core.dynamics import DEAD_END, GOAL, PLAYING, Packed
from domains.core.errors import require, whole
from domains.core.features import LISTED, Feature
from domains.core.model import Model
from domains.core.problem import Problem
from domains.core.runtime import Runtime
from domains.core.text import FilePath
from domains.ctp.condensed import CondensedCtp
from domains.ctp.generate import generate
from domains.ctp.graph import MAX_COST, RoadGraph, read_graph
from domains.ctp.model import CLAIRVOYANT, MAX_UNKNOWN_ROADS, CtpModel, model_for
from domains.ctp.network import STATUS_SHIFT, Network

MIN_ROUTE_PROBABILITY = 1e-3
_PLANNER_ATTEMPTS = 4096
_WORLD_ATTEMPTS = 2**62
_REMEMBERED_STATES = 8192


class Belief(NamedTuple):
    """A state of `Ctp`: what the traveller knows.

    Attributes:
        position: The current node. Nodes count from 1, as in files.
        visited: The nodes visited so far, whose roads are known.
        blocked: The roads found blocked. They count from 1, in the order of `graph.roads`.
    """

    position: int
    visited: frozenset[int]
    blocked: frozenset[int]


class Ctp(Problem):
    """The Canadian Traveller Problem: reach the goal over roads that may turn out to be blocked.

    A state is a `Belief`. An action is the number of the node to move to.

    A map may have 256 nodes, 1,024 roads and costs up to 10¹². At least one weather in 1,000 must
    have a route. Planners that list outcomes, such as AOT, LRTDP and the greedy policy, allow 16
    unknown roads at a node. The cost of a move has double precision, and heuristics and rollouts
    have single precision.

    For a planner with `given_route`, a sampled weather is drawn again until it has a route, up to
    4,096 times. Listed outcomes are weighted by their probability of a route, which is estimated
    from 2,048 weathers.

    Args:
        graph: The path of a graph file, or a `RoadGraph`.
        dead_end_cost: The cost of finding that no route to the goal is left.
        horizon: How many steps a search looks ahead. By default the number of nodes.
        max_steps: The steps after which an episode is truncated.

    Raises:
        InputError: The file is malformed, or the graph almost never has a route.

    Example:
        >>> from domains import Ctp
        >>> roads = Ctp.generated(10, 1)  # or Ctp("my.graph")
        >>> state = roads.initial_state()
        >>> state.position, state.visited
        (1, frozenset({1}))
        >>> roads.graph.nodes
        10
    """

    finite_horizon = False
    _route_attempts = 0  # how often its model draws a weather again that has no route

    def __init__(
        self,
        graph: RoadGraph | FilePath,
        *,
        dead_end_cost: float = 0.0,
        horizon: int | None = None,
        max_steps: int = 100,
    ) -> None:
        self.graph = graph if isinstance(graph, RoadGraph) else read_graph(graph)
        self.dead_end_cost = dead_end_cost
        set_limits(self, self.graph.nodes if horizon is None else horizon, max_steps)
        require(
            0 <= dead_end_cost <= MAX_COST,
            f"dead_end_cost must be in 0..{MAX_COST:g}, not {dead_end_cost}",
        )
        source = "the graph" if isinstance(graph, RoadGraph) else f"{graph}: the graph"
        require(
            self.graph.route_probability(1000) > 10 * MIN_ROUTE_PROBABILITY
            or self.graph.route_probability(50_000) >= MIN_ROUTE_PROBABILITY,
            f"{source} almost never has a route; the limit is one weather in "
            f"{1 / MIN_ROUTE_PROBABILITY:,.0f}",
        )

    @classmethod
    def generated(cls, nodes: int, number: int, **options: Any) -> Self:
        """Make the instance that sweeps call `gen<nodes>-<number>`. It is the same everywhere.

        Args:
            nodes: The number of nodes, from 3 to 256.
            number: Which instance of that size.
            **options: The keyword arguments of `Ctp`.

        Returns:
            The problem.
        """
        return cls(generate(whole("nodes", nodes), whole("number", number)), **options)

    def build(self) -> Model:
        return model_for(self.graph, self.dead_end_cost, self._route_attempts)

    def encode(self, state: Any) -> Packed:
        position, visited, blocked = state
        belief = position, frozenset(visited), frozenset(blocked)
        packed = self._recent.get(belief)
        if packed is None:
            packed = _packed(self.graph, cast(Network, self.model), Belief(*belief))
            self._remember(belief, packed)
        return packed.copy()

    def decode(self, packed: Packed) -> Belief:
        model = cast(Network, self.model)
        words = packed.tolist()
        belief = Belief(
            words[0] % (1 << STATUS_SHIFT) + 1,
            _counted_from_one(*words[1 : 1 + model.NODE_WORDS]),
            _counted_from_one(*words[-model.ROAD_WORDS :]),
        )
        self._remember(belief, packed.copy())
        return belief

    def action_name(self, packed: Packed, action: int) -> int:
        return action + 1

    def state_feature_names(self) -> list[str]:
        """Return `at` and `visited` for each node, then `open` and `blocked` for each road.

        Each is 0 or 1. A road that is not known yet is neither open nor blocked.
        """
        nodes = range(1, self.graph.nodes + 1)
        roads = range(1, len(self.graph.roads) + 1)
        numbers = {"at": nodes, "visited": nodes, "open": roads, "blocked": roads}
        return [f"{kind}({number})" for kind in numbers for number in numbers[kind]]

    def _remember(self, belief: tuple[Any, ...], packed: Packed) -> None:
        if len(self._recent) >= _REMEMBERED_STATES:
            self._recent.clear()
        self._recent[belief] = packed

    @cached_property
    def _recent(self) -> dict[tuple[Any, ...], Packed]:
        """The states that were seen lately. Encoding one anew takes a search for a route."""
        return {}

    @cached_property
    def _runtime(self) -> "CtpRuntime":
        return CtpRuntime(self)


class CtpRuntime(Runtime[Ctp]):
    @property
    def graph(self) -> RoadGraph:
        return self.problem.graph

    def _name_all(self, packed: Packed, actions: Ints) -> Sequence[int]:
        return [action + 1 for action in actions.tolist()]

    def packed_features(self, packed: Packed, names: list[str]) -> NDArray[Any]:
        nodes = self.graph.nodes
        roads = len(self.graph.roads)
        road_bits = 64 * cast(Network, self.model).ROAD_WORDS
        bits = np.unpackbits(packed.view(np.uint8), axis=1, bitorder="little")
        is_at = packed[:, :1] % (1 << STATUS_SHIFT) == np.arange(nodes)
        visited = bits[:, 64 : 64 + nodes]
        known = bits[:, -2 * road_bits :][:, :roads]
        blocked = bits[:, -road_bits:][:, :roads]
        return np.hstack([is_at, visited, known - blocked, blocked])

    def identity(self) -> object:
        roads = [
            (int(one_end), int(other_end), float(probability), float(cost))
            for one_end, other_end, probability, cost in self.graph.roads
        ]
        return self.graph.nodes, roads

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"dead_end_cost": float(self.problem.dead_end_cost)}

    def essence(self) -> object:
        return self.graph.shape()

    def _find_features(self) -> set[Feature]:
        features = {Feature.MINMIN, Feature.POSITIVE_COSTS}
        _, unknown_roads = self.graph.busiest_node()
        if unknown_roads <= MAX_UNKNOWN_ROADS:
            features |= LISTED
        return features

    def explain_lack(self, feature: Feature) -> str:
        if feature is not Feature.TRANSITIONS:
            return super().explain_lack(feature)
        node, roads = self.graph.busiest_node()
        return (
            f"every outcome of a move, but node {node + 1} has {roads} unknown roads and the "
            f"limit is {MAX_UNKNOWN_ROADS} (UCT has no such limit)"
        )

    def base_policy(self, name: str) -> int:
        return CLAIRVOYANT if name == "clairvoyant" else super().base_policy(name)

    def doubt_of_minmin(self) -> str | None:
        return None if self.problem._route_attempts else "if a dead end is cheap"

    def assuming(self, assumption: str) -> Ctp:
        """With `given_route`, plan on the condition that a route exists, as in every episode."""
        if assumption != "given_route":
            return super().assuming(assumption)
        twin = self.unshared()
        twin._route_attempts = _PLANNER_ATTEMPTS
        return twin

    def unshared(self) -> Ctp:
        return copy(self.problem)  # without the models, which remember their last shortest paths

    def condensed(self) -> Ctp:
        problem = self.problem
        if type(self.model) is not CtpModel or problem.discount < 1:
            return problem
        twin = self.unshared()
        twin.model = CondensedCtp(
            self.graph, max_outcomes=self.model.max_outcomes, dead_end_cost=problem.dead_end_cost
        )
        return twin

    def world_model(self) -> Network:
        return self._world_model

    @cached_property
    def _world_model(self) -> Network:
        return model_for(self.graph, self.problem.dead_end_cost, _WORLD_ATTEMPTS)


def _packed(graph: RoadGraph, model: Network, belief: Belief) -> Packed:
    """Work out the rest of a state from a belief. Raise a ValueError if there is no such state."""
    goal = graph.nodes - 1
    position = belief.position - 1
    visited = {node - 1 for node in belief.visited}
    blocked = {road - 1 for road in belief.blocked}
    explored = visited - {goal}
    known = {number for number, road in enumerate(graph.roads) if explored & set(road.ends)}
    if not ({0, position} <= visited <= set(range(graph.nodes)) and blocked <= known):
        raise ValueError(belief)
    frontier = {end for road in known - blocked for end in graph.roads[road].ends} - visited
    maybe_open = np.array([[road not in blocked] for road in range(len(graph.roads))])
    if position == goal:
        status = GOAL
    elif graph.routes(maybe_open)[0]:
        status = PLAYING
    else:
        status = DEAD_END
    return np.hstack(
        [
            position | status << STATUS_SHIFT,
            pack(visited, model.NODES),
            pack(frontier, model.NODES),
            pack(known, model.ROADS),
            pack(blocked, model.ROADS),
        ]
    )


@lru_cache(_REMEMBERED_STATES)
def _counted_from_one(*words: int) -> frozenset[int]:
    return frozenset([member + 1 for member in unpack(words)])
