"""The Canadian Traveller Problem."""

from collections import Counter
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
from domains.ctp.model import CLAIRVOYANT, CtpModel, model_for
from domains.ctp.network import STATUS_SHIFT, Network

MAX_UNKNOWN_ROADS = 16  # at one node, for planners that list an action's outcomes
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

    Args:
        graph: The path of a graph file, or a `RoadGraph`.
        dead_end_cost: The cost of finding that no route to the goal is left.
        horizon: How many steps a search looks ahead. By default the number of nodes.
        max_steps: The steps after which an episode is truncated.

    Raises:
        InputError: The file is malformed, or the graph almost never has a route.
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
        return self._build(self._route_attempts)

    def encode(self, state: Any) -> Packed:
        position, visited, blocked = state
        belief = position, frozenset(visited), frozenset(blocked)
        if (packed := self._recent.get(belief)) is None:
            self._remember(belief, packed := self._encode_anew(*belief))
        return packed.copy()

    def _encode_anew(self, position: int, *sets: frozenset[int]) -> Packed:
        model = cast(Network, self.model)
        roads, goal = self.graph.roads, self.graph.nodes - 1
        visited, blocked = ({member - 1 for member in members} for members in sets)
        known = {i for i, road in enumerate(roads) if (visited - {goal}) & set(road[:2])}
        if not ({0, position - 1} <= visited <= set(range(goal + 1)) and blocked <= known):
            raise ValueError(position, *sets)
        frontier = {end for i in known - blocked for end in roads[i][:2]} - visited
        maybe_open = np.array([[i not in blocked] for i in range(len(roads))])
        status = PLAYING if self.graph.routes(maybe_open)[0] else DEAD_END
        head = position - 1 | (GOAL if position - 1 == goal else status) << STATUS_SHIFT
        node_sets = [pack(nodes, model.NODES) for nodes in (visited, frontier)]
        return np.hstack([head, *node_sets, pack(known, model.ROADS), pack(blocked, model.ROADS)])

    def decode(self, packed: Packed) -> Belief:
        model, words = cast(Network, self.model), packed.tolist()
        belief = Belief(
            words[0] % (1 << STATUS_SHIFT) + 1,
            _counted_from_one(*words[1 : 1 + model.NODE_WORDS]),
            _counted_from_one(*words[-model.ROAD_WORDS :]),
        )
        self._remember(belief, packed.copy())
        return belief

    def _remember(self, belief: tuple[Any, ...], packed: Packed) -> None:
        if len(self._recent) >= _REMEMBERED_STATES:
            self._recent.clear()
        self._recent[belief] = packed

    @cached_property
    def _recent(self) -> dict[tuple[Any, ...], Packed]:
        """The states that were seen lately. Encoding one anew takes a search for a route."""
        return {}

    def action_name(self, packed: Packed, action: int) -> int:
        return action + 1

    def state_feature_names(self) -> list[str]:
        """Return `at` and `visited` for each node, then `open` and `blocked` for each road.

        Each is 0 or 1. A road that is not known yet is neither open nor blocked.
        """
        nodes, roads = self.graph.nodes, len(self.graph.roads)
        counts = {"at": nodes, "visited": nodes, "open": roads, "blocked": roads}
        return [f"{kind}({it + 1})" for kind, count in counts.items() for it in range(count)]

    @cached_property
    def _busiest_node(self) -> tuple[int, int]:
        """The node, the goal apart, with the most uncertain roads, and how many it has."""
        uncertain = [road for road in self.graph.roads if 0 < road.open_probability < 1]
        degrees = Counter(end for road in uncertain for end in road[:2])
        del degrees[self.graph.nodes - 1]
        return degrees.most_common(1)[0] if degrees else (0, 0)

    def _build(self, route_attempts: int) -> Network:
        return model_for(
            self.graph,
            max_outcomes=2 ** min(self._busiest_node[1], MAX_UNKNOWN_ROADS),
            dead_end_cost=self.dead_end_cost,
            route_attempts=route_attempts,
        )

    @cached_property
    def _runtime(self) -> "CtpRuntime":
        return CtpRuntime(self)


class CtpRuntime(Runtime[Ctp]):
    def _name_all(self, packed: Packed, actions: Ints) -> Sequence[int]:
        return [action + 1 for action in actions.tolist()]

    def packed_features(self, packed: Packed, names: list[str]) -> NDArray[Any]:
        model, nodes, roads = (
            cast(Network, self.model),
            self.problem.graph.nodes,
            len(self.problem.graph.roads),
        )
        bits = np.unpackbits(packed.view(np.uint8), axis=1, bitorder="little")
        known, blocked = (bits[:, -64 * it * model.ROAD_WORDS :][:, :roads] for it in (2, 1))
        is_at = packed[:, :1] % (1 << STATUS_SHIFT) == np.arange(nodes)
        return np.hstack([is_at, bits[:, 64 : 64 + nodes], known - blocked, blocked])

    def identity(self) -> object:
        roads = [(int(a), int(b), float(p), float(c)) for a, b, p, c in self.problem.graph.roads]
        return self.problem.graph.nodes, roads

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"dead_end_cost": float(self.problem.dead_end_cost)}

    def essence(self) -> object:
        return self.problem.graph.shape()

    def _find_features(self) -> set[Feature]:
        listed = LISTED if self.problem._busiest_node[1] <= MAX_UNKNOWN_ROADS else set()
        return {Feature.MINMIN, Feature.POSITIVE_COSTS, *listed}

    def explain_lack(self, feature: Feature) -> str:
        if feature is not Feature.TRANSITIONS:
            return super().explain_lack(feature)
        node, roads = self.problem._busiest_node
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
            problem.graph, max_outcomes=self.model.max_outcomes, dead_end_cost=problem.dead_end_cost
        )
        return twin

    def world_model(self) -> Network:
        return self._world_model

    @cached_property
    def _world_model(self) -> Network:
        return self.problem._build(_WORLD_ATTEMPTS)


@lru_cache(_REMEMBERED_STATES)
def _counted_from_one(*words: int) -> frozenset[int]:
    return frozenset([member + 1 for member in unpack(words)])
