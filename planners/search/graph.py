"""The explicit AND/OR graph that every search builds.

An OR node is a state with a number of steps to go, and an AND node is one of its actions. Edges
lead from an action to its outcomes. Paths that reach the same state with the same steps to go share
a node, as in a transposition table.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from domains.compiled.jit import compiled, inlined
from domains.compiled.memory import lazy_zeros
from domains.compiled.pointers import prefetch, viewed_as
from domains.compiled.rng import HALF, STRIDE
from domains.compiled.structs import ArrayOf, Float32, Floats, Int32, Int32s, Ints, Struct, method
from domains.core.dynamics import PLAYING, copy_state, is_tied, same_state
from domains.core.errors import MemoryCapError
from domains.core.model import Model
from planners.core.options import Amount

NONE = -1
MAX_MEMORY_MB = 32_000  # rows are numbered in 31 bits
Megabytes = Annotated[Amount, Field(le=MAX_MEMORY_MB)]
_LEAST_BUCKETS = 256
_DEPTH_SALT = np.uint64(0xD6E8FEB86659FD93)
_HASH_MASK = 2**31 - 1


class Node(Struct):
    """An OR node. It is a tip until it has actions, unless it is terminal or has no steps to go."""

    value: float
    delta: float  # AOT: the change of its value that would alter the best partial graph
    depth: Int32  # the steps to go
    visits: Int32  # the samples in its value: UCT's N(s, d), or a tip's rollouts
    first_action: Int32
    action_count: Int32
    first_parent: Int32  # an edge that leads to it; for AOT the first in a list of them
    next_stale: Int32  # AOT: the next in the list of nodes that need an update
    solved_action: Int32  # LRTDP: its best action when it was last solved, at a higher weight
    last_traversal: Int32
    hash: Int32
    solved: bool  # its value is final
    stale: bool
    inside: bool  # AOT: it is IN, that is, in the best partial graph


class Action(Struct):
    """An AND node."""

    q: float
    cost: float
    cost_residual: float  # the mean of what samples cost beyond `cost`
    inverse_sqrt_visits: float
    prior: Float32  # MCTS: its share of its node's prior weights
    variance: Float32  # MCTS: of the costs that its trials have passed up
    label: Int32  # the model's number for the action
    node: Int32
    visits: Int32
    first_edge: Int32
    edge_count: Int32
    solved: bool
    stale: bool


class Edge(Struct):
    """An outcome of an action."""

    probability: float
    child: Int32
    action: Int32
    next: Int32  # in its list: AOT lists a node's parents, and UCT an action's outcomes
    visits: Int32


_ACTION_BYTES = Action.rows(0).itemsize
_EDGE_BYTES = Edge.rows(0).itemsize
_NODE_BYTES = Node.rows(0).itemsize + 4 + 8 * 4  # with its place in `queue` and its buckets


class Graph(Struct):
    """The graph's arrays, as large as the cap allows. Only the touched pages use memory."""

    capacity: int
    bytes_left: int
    node_count: int
    action_count: int
    edge_count: int
    valued_count: int  # the nodes from this number on still wait for a guide, or for a rollout
    nodes: ArrayOf[Node]
    actions: ArrayOf[Action]
    edges: ArrayOf[Edge]
    states: Ints
    buckets: Int32s  # open addressing: a node's number + 1, or 0
    bucket_count: int
    queue: Int32s  # for traversals
    traversals: int
    steps_to_end: Floats  # by node, for tie-breaking
    estimates: Floats  # by node, for MCTS: its value as a leaf

    def __init__(self, words: int, memory_mb: float) -> None:
        capacity = int(memory_mb * 2**20)
        nodes = capacity // (_NODE_BYTES + 8 * words) + 1
        super().__init__(
            capacity=capacity,
            nodes=Node.rows(nodes),
            actions=Action.rows(capacity // _ACTION_BYTES + 1),
            edges=Edge.rows(capacity // _EDGE_BYTES + 1),
            states=lazy_zeros(nodes * words, np.int64),
            buckets=lazy_zeros(8 * nodes + _LEAST_BUCKETS, np.int32),
            queue=lazy_zeros(nodes, np.int32),
            steps_to_end=lazy_zeros(nodes, np.float64),
            estimates=lazy_zeros(nodes, np.float64),
        )

    def action_rows(self, node: int) -> NDArray[np.void]:
        row = self.array("nodes")[node]
        return self.array("actions")[row["first_action"] :][: row["action_count"]]

    @method
    def clear(self) -> None:
        """Empty the graph. The hash table keeps its size, since the next search will be similar."""
        expected = self.node_count
        self.node_count = self.action_count = self.edge_count = 0
        self.valued_count = self.traversals = 0
        self.bytes_left = self.capacity
        self._rehash(expected)

    @method
    def _rehash(self, expected_nodes: int) -> None:
        count = _LEAST_BUCKETS
        while count < 4 * expected_nodes:
            count *= 2
        self.bucket_count = count
        buckets = self.buckets
        for bucket in range(count):
            buckets[bucket] = 0
        for node in range(self.node_count):
            bucket = self.nodes[node].hash & (count - 1)
            while buckets[bucket]:
                bucket = (bucket + 1) & (count - 1)
            buckets[bucket] = node + 1

    @method
    def _claim(self, size: int) -> None:
        if self.bytes_left < size:
            raise MemoryCapError
        self.bytes_left -= size

    @method
    def state_of(self, model: Model, node: int) -> Ints:
        return self.states + node * model.WORDS

    @method
    @inlined
    def node_for(self, model: Model, state: Ints, depth: int) -> int:
        """Find or add the node of (state, depth). A new one has the highest number so far."""
        code = _hash(model, state, depth)
        bucket = code & (self.bucket_count - 1)
        while self.buckets[bucket]:
            number = self.buckets[bucket] - 1
            node = self.nodes[number]
            is_candidate = node.hash == code and node.depth == depth
            if is_candidate and same_state(model, state, self.state_of(model, number)):
                return int(number)
            bucket = (bucket + 1) & (self.bucket_count - 1)
        return self._add_node(model, state, depth, code, bucket)

    @method
    @inlined
    def expect(self, model: Model, state: Ints, depth: int) -> None:
        """Announce a call of `node_for`, so that several calls wait for memory together."""
        prefetch(self.buckets + (_hash(model, state, depth) & (self.bucket_count - 1)))

    @method
    def _add_node(self, model: Model, state: Ints, depth: int, code: int, bucket: int) -> int:
        self._claim(_NODE_BYTES + 8 * model.WORDS)
        number = self.node_count
        node = self.nodes[number]
        is_terminal = model.status(state) != PLAYING
        node.value = model.terminal_cost(state) if is_terminal else 0.0
        node.solved = is_terminal or depth == 0
        node.depth = depth
        node.hash = code
        node.first_parent = node.solved_action = NONE
        node.visits = node.action_count = node.first_action = node.last_traversal = 0
        node.stale = False
        copy_state(model, state, self.state_of(model, number))
        self.buckets[bucket] = number + 1
        self.node_count += 1
        if 2 * self.node_count > self.bucket_count:
            self._rehash(self.node_count)
        return number

    @method
    @inlined
    def add_actions(self, node: int, count: int, labels: Ints, costs: Floats) -> int:
        """Add actions for a node, and return the first one's number.

        The caller links them to the node once they are complete, so that an interrupted search
        leaves a consistent graph.
        """
        self._claim(count * _ACTION_BYTES)
        first = self.action_count
        self.action_count += count
        for index in range(count):
            self._write_action(first + index, node, labels[index], costs[index])
        return first

    @method
    def append_action(self, number: int, label: int, cost: float) -> int:
        """Give a node one more action, and return its number. Use this for all of its actions.

        They stay adjacent: whenever their count is a power of two, they move to twice the room.
        """
        node = self.nodes[number]
        first = node.first_action
        count = node.action_count
        next_free = self.action_count
        if count & (count - 1) == 0:
            self._claim(max(1, 2 * count) * _ACTION_BYTES)
            source = viewed_as(self.actions + first, self.states)
            target = viewed_as(self.actions + next_free, self.states)
            for word in range(count * _ACTION_BYTES // 8):
                target[word] = source[word]
            first = next_free
            next_free += max(1, 2 * count)
        self._write_action(first + count, number, label, cost)
        node.first_action = first
        node.action_count = count + 1
        self.action_count = next_free
        return int(first + count)

    @method
    @inlined
    def _write_action(self, index: int, node: int, label: int, cost: float) -> None:
        action = self.actions[index]
        action.node = node
        action.label = label
        action.cost = cost
        action.q = action.cost_residual = action.prior = action.variance = 0.0
        action.first_edge = NONE
        action.visits = action.edge_count = 0
        action.solved = action.stale = False

    @method
    def add_edge(self, action: int, child: int, probability: float) -> int:
        self._claim(_EDGE_BYTES)
        edge = self.edges[self.edge_count]
        edge.action = action
        edge.child = child
        edge.probability = probability
        edge.visits = 0
        self.edge_count += 1
        return self.edge_count - 1

    @method
    def actions_of(self, node: Node) -> range:
        return range(node.first_action, node.first_action + node.action_count)

    @method
    def edges_of(self, action: Action) -> range:
        """Return an action's edges, in a graph that `expand` built: there they are adjacent."""
        return range(action.first_edge, action.first_edge + action.edge_count)

    @method
    def edge_after(self, action: Action, place: int) -> int:
        """Return an action's next edge or NONE, whether its edges are adjacent or linked."""
        if action.edge_count == 0:
            return int(self.edges[place].next)
        return place + 1 if place + 1 < action.first_edge + action.edge_count else NONE

    @method
    def begin_traversal(self, root: int) -> None:
        self.traversals += 1
        self.nodes[root].last_traversal = self.traversals
        self.queue[0] = root


@compiled
@inlined
def _hash(model: Model, state: Ints, depth: int) -> int:
    word = np.uint64(depth) * _DEPTH_SALT
    for index in range(model.WORDS):
        word = (word ^ np.uint64(state[index])) * STRIDE
        word ^= word >> HALF
    return int(np.int64(word)) & _HASH_MASK


@compiled
@inlined
def update_q(graph: Graph, action: Action, discount: float) -> None:
    expected = 0.0
    for index in graph.edges_of(action):
        edge = graph.edges[index]
        expected += edge.probability * graph.nodes[edge.child].value
    action.q = action.cost + action.cost_residual + discount * expected


@compiled
def bellman_update(graph: Graph, node: Node, discount: float) -> int:
    """Recompute a node's Q values and its value; return its best action, the first among ties."""
    best = node.first_action
    best_q = np.inf
    value = np.inf
    for index in graph.actions_of(node):
        action = graph.actions[index]
        update_q(graph, action, discount)
        value = min(value, action.q)
        if not is_tied(best_q, action.q):
            best = index
            best_q = action.q
    node.value = value
    return int(best)
