"""A picture of the traveller's route."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.sparse.csgraph import shortest_path

from domains.core.domain import Axes, Legend
from domains.ctp.clairvoyant import blocked_roads
from domains.ctp.graph import Road, RoadGraph
from domains.ctp.problem import Belief, Ctp

Places = NDArray[np.float64]  # a row of x and y for each node

_ARROW = {"arrowstyle": "-|>", "shrinkA": 9, "shrinkB": 9, "connectionstyle": "arc3,rad=0.08"}
_LEGEND: Legend = {
    "route": {"color": "C0", "linewidth": 2.5},
    "open": {"color": "0.6", "linewidth": 1},
    "found blocked": {"color": "C1", "linestyle": "--", "linewidth": 1.4},
    "blocked, not seen": {"color": "C1", "linestyle": ":", "linewidth": 0.8, "alpha": 0.6},
}


def draw_route(axes: Axes, problem: Ctp, seed: int, states: list[Belief]) -> Legend:
    roads = problem.graph.roads
    places = _places(problem.graph)
    blocked = blocked_roads(problem, seed)
    visited = {node - 1 for node in states[-1].visited}
    _draw_roads(axes, roads, places, blocked, visited)
    passable = [road for number, road in enumerate(roads) if number not in blocked]
    for state, successor in pairwise(states):
        _draw_move(axes, passable, places, state, successor)
    _draw_nodes(axes, places, visited)
    axes.set_axis_off()
    return _LEGEND


def _draw_roads(
    axes: Axes, roads: Sequence[Road], places: Places, blocked: set[int], visited: set[int]
) -> None:
    goal = len(places) - 1
    for number, road in enumerate(roads):
        if number not in blocked:
            kind = "open"
        elif (visited - {goal}) & set(road.ends):
            kind = "found blocked"
        else:
            kind = "blocked, not seen"
        ends = places[list(road.ends)]
        axes.plot(*ends.T, **_LEGEND[kind])
        if len(roads) <= 60:
            axes.annotate(f"{road.cost:g}", ends.mean(axis=0), fontsize=7, color="0.3")


def _draw_move(
    axes: Axes, passable: list[Road], places: Places, state: Belief, successor: Belief
) -> None:
    visited = {node - 1 for node in state.visited}
    known = [road for road in passable if visited & set(road.ends)]
    came_from = _shortest(len(places), known, state.position - 1)
    node = successor.position - 1
    while came_from[node] >= 0:
        before = came_from[node]
        axes.annotate("", places[node], places[before], arrowprops=_ARROW | _LEGEND["route"])
        node = before


def _draw_nodes(axes: Axes, places: Places, visited: set[int]) -> None:
    for node, (x, y) in enumerate(places):
        if node in (0, len(places) - 1):
            fill = "C2"
        elif node in visited:
            fill = "C0"
        else:
            fill = "white"
        box = {"boxstyle": "circle", "facecolor": fill, "edgecolor": "0.3"}
        ink = "black" if fill == "white" else "white"
        axes.text(x, y, f"{node + 1}", ha="center", va="center", size=8, c=ink, bbox=box, zorder=5)


def _shortest(nodes: int, roads: list[Road], source: int) -> NDArray[Any]:
    """Return each node's predecessor on a shortest path from the source."""
    lengths = np.full((nodes, nodes), np.inf)
    for one_end, other_end, _, cost in roads:
        lengths[one_end, other_end] = min(lengths[one_end, other_end], max(cost, 1e-6))
    return shortest_path(lengths, directed=False, return_predecessors=True, indices=source)[1]


def _places(graph: RoadGraph) -> Places:
    """Lay the nodes out so that distances match numbers of roads. Files hold no coordinates."""
    nodes = graph.nodes
    joined = np.zeros((nodes, nodes))
    for road in graph.roads:
        joined[road.ends] = 1
    hops = shortest_path(joined, directed=False)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centring = np.eye(nodes) - 1 / nodes
    sizes, axes = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    jitter = np.random.default_rng(0).normal(0, 0.05, (nodes, 2))
    start = axes[:, -2:] * np.sqrt(abs(sizes[-2:])) + jitter
    weights = 1 / np.maximum(hops, 1) ** 2

    def stress(flat: NDArray[Any]) -> tuple[float, NDArray[Any]]:
        gaps = flat.reshape(-1, 1, 2) - flat.reshape(1, -1, 2)
        distances = np.linalg.norm(gaps, axis=2)
        pull = weights * (distances - hops) / np.maximum(distances, 1e-9)
        slope = 4 * (pull[..., None] * gaps).sum(1).ravel()
        return (weights * (distances - hops) ** 2).sum(), slope

    best = scipy.optimize.minimize(stress, start.ravel(), jac=True, method="L-BFGS-B")
    return best.x.reshape(-1, 2)
