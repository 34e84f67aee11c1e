"""Random instances by the recipe of the paper's, the same on every machine."""

from itertools import combinations, count

import numpy as np
from scipy.spatial import Delaunay

from domains.compiled.rng import seed_for
from domains.core.errors import require
from domains.ctp.graph import MAX_NODES, Road, RoadGraph

_SIDE = 2**20  # whole coordinates keep every geometric test exact


def generate(nodes: int, number: int) -> RoadGraph:
    """Generate instance `number` among those with this many nodes."""
    require(3 <= nodes <= MAX_NODES, f"a generated graph has 3..{MAX_NODES} nodes, not {nodes}")
    draws = (seed_for("ctp", nodes, number, position) for position in count())
    points = [(next(draws) % _SIDE, next(draws) % _SIDE) for _ in range(nodes)]
    start, goal = max(combinations(points, 2), key=_squared_distance)
    points = [start, *(point for point in points if point not in (start, goal)), goal]
    triangles = Delaunay(np.array(points, float)).simplices.tolist()
    pairs = sorted({pair for corners in triangles for pair in combinations(sorted(corners), 2)})
    roads = []
    for one_end, other_end in pairs:
        open_probability = (next(draws) % 2**32 + 0.5) / 2**32
        cost = float(next(draws) % 50 + 1)
        roads.append(Road(one_end, other_end, open_probability, cost))
    return RoadGraph(nodes, tuple(roads))


def _squared_distance(points: tuple[tuple[int, int], tuple[int, int]]) -> int:
    first, second = points
    return (first[0] - second[0]) ** 2 + (first[1] - second[1]) ** 2
