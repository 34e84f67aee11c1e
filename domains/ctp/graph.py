"""Road graphs and their files."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from domains.core.errors import InputError, require
from domains.core.text import FilePath, Line, read_lines

MAX_NODES = 256
MAX_ROADS = 1024
MAX_COST = 1e12
_REFINEMENTS = 20
_COMMENT = re.compile(r"^\s*c(\s.*)?$|(#|(?<!\S)%|//).*")


class Road(NamedTuple):
    """A two-way road between nodes that count from 0."""

    one_end: int
    other_end: int
    open_probability: float
    cost: float

    @property
    def ends(self) -> tuple[int, int]:
        return self.one_end, self.other_end


@dataclass(frozen=True)
class RoadGraph:
    """A road network. The start is node 0, and the goal is the last node."""

    nodes: int
    roads: tuple[Road, ...]

    def __post_init__(self) -> None:
        require(2 <= self.nodes <= MAX_NODES, f"a graph has 2..{MAX_NODES} nodes, not {self.nodes}")
        require(len(self.roads) <= MAX_ROADS, f"a graph has at most {MAX_ROADS} roads")
        for road in self.roads:
            one_end, other_end, probability, cost = road
            is_road = one_end != other_end and all(0 <= end < self.nodes for end in road.ends)
            require(is_road and 0 <= probability <= 1 and 0 <= cost <= MAX_COST, f"bad road {road}")

    def routes(self, is_open: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Say whether the goal can be reached, for each weather (column) of `is_open[road]`."""
        reached = np.zeros((self.nodes, is_open.shape[1]), bool)
        reached[0] = True
        count = 0
        while count < np.count_nonzero(reached):
            count = int(np.count_nonzero(reached))
            for road, usable in zip(self.roads, is_open, strict=True):
                crossed = usable & (reached[road.one_end] | reached[road.other_end])
                reached[road.one_end] |= crossed
                reached[road.other_end] |= crossed
        return np.array(reached[-1])

    def busiest_node(self) -> tuple[int, int]:
        """Return the node, the goal apart, with the most uncertain roads, and how many it has."""
        uncertain = [road for road in self.roads if 0 < road.open_probability < 1]
        degrees = Counter(end for road in uncertain for end in road.ends)
        del degrees[self.nodes - 1]
        return degrees.most_common(1)[0] if degrees else (0, 0)

    def shape(self) -> list[int]:
        """Describe the graph in a way that no order of its roads or its inner nodes changes.

        Each node gets a colour, which is refined by the colours of its neighbours.
        """
        colours = [1, *[0] * (self.nodes - 2), 2]
        for _ in range(_REFINEMENTS):
            seen: list[list[tuple[int, float, float]]] = [[] for _ in colours]
            for one_end, other_end, probability, cost in self.roads:
                seen[one_end].append((colours[other_end], probability, cost))
                seen[other_end].append((colours[one_end], probability, cost))
            colours = [hash((colour, *sorted(seen[node]))) for node, colour in enumerate(colours)]
        return sorted(colours)

    def route_probability(self, weathers: int) -> float:
        """Estimate the probability that the goal can be reached, from this many weathers."""
        rng = np.random.default_rng(0)
        is_open = np.array([rng.random(weathers) < road.open_probability for road in self.roads])
        return float(self.routes(is_open.reshape(-1, weathers)).mean())


def read_graph(path: FilePath) -> RoadGraph:
    """Read `p NODES ROADS`, then one `e FROM TO PROB COST` a road."""
    lines = [(line, _COMMENT.sub("", line.text).split()) for line in read_lines(path)]
    lines = [(line, words) for line, words in lines if words]
    if not lines:
        raise InputError(f"{path}, line 1: the file is empty; expected 'p NODES ROADS'")
    header, words = lines[0]
    road_lines = lines[1:]
    if len(words) != 3 or words[0] != "p":
        raise header.error(f"expected 'p NODES ROADS', found {header.text[:40]!r}")
    nodes = header.integer(words[1], "the number of nodes", 2, MAX_NODES)
    declared = header.integer(words[2], "the number of roads", 1, MAX_ROADS)
    roads = [_read_road(line, words, nodes) for line, words in road_lines[: declared + 1]]
    if len(roads) != declared:
        raise header.error(f"{declared} roads are declared, but the file has {len(road_lines)}")

    graph = RoadGraph(nodes, tuple(road for road in roads if road.one_end != road.other_end))
    possible = np.array([road.open_probability > 0 for road in graph.roads], bool).reshape(-1, 1)
    if not graph.routes(possible)[0]:
        raise header.error(f"the goal, node {nodes}, is unreachable from node 1 in any weather")
    return graph


def _read_road(line: Line, words: list[str], nodes: int) -> Road:
    if len(words) != 5 or words[0] != "e":
        raise line.error(f"expected 'e FROM TO PROB COST', found {line.text[:40]!r}")
    return Road(
        line.integer(words[1], "a node", 1, nodes) - 1,
        line.integer(words[2], "a node", 1, nodes) - 1,
        line.real(words[3], "the probability", 1),
        line.real(words[4], "the cost", MAX_COST),
    )
