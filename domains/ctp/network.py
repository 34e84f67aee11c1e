"""A road graph in the form that compiled code reads, and the layout of a belief state."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from domains.compiled.alias import alias_tables
from domains.compiled.bits import BitSet, BitSetType, pack, words_for
from domains.compiled.pointers import Pointer, viewed_as
from domains.compiled.structs import Float32s, Floats, Int32s, Ints, Word, method
from domains.compiled.vectors import RowType, aligned
from domains.core.model import Model
from domains.ctp.graph import RoadGraph

POOL = 2048  # weathers that the probability of a route is estimated from
GROUP = 8  # roads whose weather is drawn at once
PATTERNS = 1 << GROUP
THRESHOLD_BITS = 23
STATUS_SHIFT = 16

NodeSets = Annotated[Any, lambda model: Pointer(BitSetType(model.NODES))]
RoadSets = Annotated[Any, lambda model: Pointer(BitSetType(model.ROADS))]
Rows = Annotated[Any, lambda model: Pointer(RowType(model.NODES))]
WeatherSets = Annotated[Any, Pointer(BitSetType(POOL))]


class Network(Model):
    """A state is: position and status, visited nodes, frontier nodes, known roads, blocked roads.

    A subclass fixes the capacities NODES and ROADS, and with them the width of sets and rows.
    """

    NODES: ClassVar[int] = 24
    ROADS: ClassVar[int] = 64
    NODE_WORDS: ClassVar[int]
    ROAD_WORDS: ClassVar[int]

    nodes: int
    goal: int
    dead_end_cost: float
    route_attempts: int  # how often to redraw a weather that has no route; 0 plans with dead ends

    one_end: Int32s
    across: Int32s  # across[road] ^ either end is the other end
    twin: Int32s  # links the roads between the same two nodes in a ring
    open_probability: Floats
    cost: Floats
    rough_cost: Float32s
    neighbours: NodeSets
    neighbours_by_byte: NodeSets  # of each subset of nodes 0 to 7, then of 8 to 15, and so on
    incident: RoadSets
    touching: RoadSets  # by road: the roads at both its ends
    unit_rows: Rows  # 0 at the row's own node, infinity elsewhere
    barrier_rows: Rows  # the opposite

    groups: int
    patterns: Int32s  # an alias table for each group: threshold << GROUP | alias
    pool: WeatherSets  # by road: the pool's weathers in which it is open

    # Working memory
    drawn_scenario: Word
    drawn_weather: RoadSets
    has_drawn: bool
    reach: WeatherSets
    exact_distance: Floats
    lengths: Rows  # of the direct road between two nodes, unless it is in `closed`
    closed: RoadSets
    bound_blocked: RoadSets
    bounds: Rows  # optimistic distances to the goal when `bound_blocked` are blocked
    onward: Rows  # by node: the next one on such a shortest route
    route_roads: RoadSets  # by node: the roads of that route
    came_from: Rows
    plan: Rows  # like `onward`, with the detours of a rollout
    origin: Ints
    origin_distances: Rows
    distances: Rows
    waiting: Int32s
    trail: Int32s
    trail_cost: Floats

    def __init_subclass__(cls) -> None:
        cls.NODE_WORDS = words_for(cls.NODES)
        cls.ROAD_WORDS = words_for(cls.ROADS)
        cls.WORDS = 1 + 2 * cls.NODE_WORDS + 2 * cls.ROAD_WORDS
        super().__init_subclass__()

    def __init__(self, graph: RoadGraph, **fields: Any) -> None:
        super().__init__(max_actions=graph.nodes, nodes=graph.nodes, goal=graph.nodes - 1, **fields)
        self._describe_roads(graph)
        self._tabulate_weather()
        self._allocate(graph)

    def _describe_roads(self, graph: RoadGraph) -> None:
        ends = [set(road.ends) for road in graph.roads]
        roads_at = [
            [road for road, pair in enumerate(ends) if node in pair] for node in range(graph.nodes)
        ]
        rings = [[road for road in roads_at[min(pair)] if ends[road] == pair] for pair in ends]
        self.one_end = np.array([road.one_end for road in graph.roads])
        self.across = np.array([road.one_end ^ road.other_end for road in graph.roads])
        self.twin = np.array([ring[ring.index(road) - 1] for road, ring in enumerate(rings)])
        self.open_probability = np.array([road.open_probability for road in graph.roads])
        costs = np.array([road.cost for road in graph.roads])
        self.cost = costs
        self.rough_cost = costs
        self.incident = np.array([pack(roads, self.ROADS) for roads in roads_at])
        self.touching = np.array([self.incident[near] | self.incident[far] for near, far in ends])
        self.neighbours = np.array(
            [pack(self.across[roads] ^ node, self.NODES) for node, roads in enumerate(roads_at)]
        )
        padded = np.pad(self.neighbours, ((0, self.NODES - graph.nodes), (0, 0)))
        by_subset = np.zeros((self.NODES // 8, 1, self.NODE_WORDS), np.int64)
        for bit in range(8):
            by_subset = np.hstack([by_subset, by_subset | padded[bit::8, None]])
        self.neighbours_by_byte = by_subset

    def _tabulate_weather(self) -> None:
        self.groups = math.ceil(len(self.cost) / GROUP)
        probabilities = np.ones(self.groups * GROUP)
        probabilities[: len(self.cost)] = self.open_probability
        by_pattern = np.ones((self.groups, 1))
        for probability in probabilities.reshape(-1, GROUP).T[:, :, None]:
            by_pattern = np.hstack([by_pattern * probability, by_pattern * (1 - probability)])
        keep, alias = alias_tables(by_pattern)
        top = (1 << THRESHOLD_BITS) - 1
        thresholds = np.clip(np.rint(keep * (top + 1)), 0, top).astype(np.int64)
        self.patterns = thresholds << GROUP | alias

    def _allocate(self, graph: RoadGraph) -> None:
        diagonal = np.eye(graph.nodes, self.NODES, dtype=bool)
        lengths = np.full(diagonal.shape, np.inf)
        for one_end, other_end, _, cost in graph.roads:
            shortest = min(lengths[one_end, other_end], cost)
            lengths[one_end, other_end] = shortest
            lengths[other_end, one_end] = shortest
        self.lengths = _rows(lengths)
        self.unit_rows = _rows(np.where(diagonal, 0, np.inf))
        self.barrier_rows = _rows(np.where(diagonal, np.inf, 0))
        self.origin_distances = _rows(lengths)
        self.distances = _rows(lengths)
        self.bounds, self.onward, self.came_from, self.plan = _rows(lengths[[0] * 4])
        self.route_roads = np.zeros((graph.nodes, self.ROAD_WORDS), np.int64)
        self.drawn_weather = np.zeros(self.ROAD_WORDS, np.int64)
        self.closed = np.zeros(self.ROAD_WORDS, np.int64)
        self.bound_blocked = np.full(self.ROAD_WORDS, -1)
        self.origin = np.full(self.WORDS, -1)
        self.exact_distance = np.zeros(self.NODES)
        self.waiting = np.zeros(self.NODES + 1)
        self.trail = np.zeros(self.NODES)
        self.trail_cost = np.zeros(self.NODES)
        if self.route_attempts:
            self.pool = aligned(_weather_pool(self.open_probability))
            self.reach = aligned(np.zeros((graph.nodes, POOL // 64), np.int64))

    @method
    def position(self, state: Ints) -> int:
        return int(state[0] & ((1 << STATUS_SHIFT) - 1))

    @method
    def node_sets(self, state: Ints) -> tuple[BitSet, BitSet]:
        """The visited nodes, and the unvisited ones that known open roads lead to."""
        sets = viewed_as(state + 1, self.neighbours)
        return sets[0], sets[1]

    @method
    def road_sets(self, state: Ints) -> tuple[BitSet, BitSet]:
        """The known roads, and the blocked ones among them."""
        sets = viewed_as(state + 1 + 2 * self.NODE_WORDS, self.incident)
        return sets[0], sets[1]

    @method
    def write_nodes(self, state: Ints, visited: BitSet, frontier: BitSet) -> None:
        sets = viewed_as(state + 1, self.neighbours)
        sets[0] = visited
        sets[1] = frontier

    @method
    def write_roads(self, state: Ints, known: BitSet, blocked: BitSet) -> None:
        sets = viewed_as(state + 1 + 2 * self.NODE_WORDS, self.incident)
        sets[0] = known
        sets[1] = blocked


def _rows(values: NDArray[Any]) -> NDArray[np.float32]:
    return aligned(values.astype(np.float32))


def _weather_pool(open_probability: NDArray[np.float64]) -> NDArray[np.uint8]:
    """A Latin hypercube: each road is open in exactly its share of the weathers."""
    keys = np.random.PCG64(0).random_raw((len(open_probability), POOL))
    strata = (keys.argsort(axis=1, kind="stable") + 0.5) / POOL
    return np.packbits(strata < open_probability[:, None], axis=1)
