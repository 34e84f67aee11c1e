"""Pictures of an episode: the traveller's route, the car's path, the boat's."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.sparse.csgraph import shortest_path

from domains import Ctp, Problem, Racetrack, Sailing
from domains.sailing import MOVES
from planners import Decision
from planners.yardsticks import blocked_roads
from runner.report.profiles import COLOURS

BLUE, RED, GREEN = COLOURS[:3]


class Step(NamedTuple):
    state: Any
    decision: Decision
    successor: Any


def draw(problem: Problem, seed: int, steps: list[Step], title: str) -> Figure | None:
    """None for a problem whose states have no known place."""
    if not steps or not isinstance(problem, Ctp | Racetrack | Sailing):
        return None
    figure = Figure(figsize=(7.5, 7.5), layout="constrained")
    axes = figure.add_subplot(aspect="equal")
    axes.set_title(title, fontsize=10, parse_math=False)
    if isinstance(problem, Ctp):
        key = _draw_route(axes, problem, blocked_roads(problem, seed), steps)
    elif isinstance(problem, Racetrack):
        key = _draw_race(axes, problem, steps)
    else:
        key = _draw_voyage(axes, problem, steps)
    handles = [Line2D([], [], label=label, **style) for label, style in key.items()]
    figure.legend(
        handles=handles, loc="outside lower center", ncols=len(key), frameon=False, fontsize=9
    )
    return figure


def _draw_route(axes: Any, problem: Ctp, blocked: set[int], steps: list[Step]) -> dict[str, Any]:
    roads, places = problem.graph.roads, _places(problem)
    visited = {node - 1 for node in steps[-1].successor.visited}
    key: dict[str, Any] = {
        "route": {"color": BLUE, "linewidth": 2.5},
        "open": {"color": "0.6", "linewidth": 1},
        "found blocked": {"color": RED, "linestyle": "--", "linewidth": 1.4},
        "blocked, not seen": {"color": RED, "linestyle": ":", "linewidth": 0.8, "alpha": 0.6},
    }
    for number, road in enumerate(roads):
        was_seen = (visited - {len(places) - 1}) & set(road[:2])
        kind = (
            "open"
            if number not in blocked
            else "found blocked"
            if was_seen
            else "blocked, not seen"
        )
        axes.plot(*places[list(road[:2])].T, **key[kind])
        if len(roads) <= 60:
            axes.text(
                *places[list(road[:2])].mean(axis=0), f"{road.cost:g}", fontsize=7, color="0.3"
            )
    for step in steps:
        seen = {node - 1 for node in step.state.visited}
        known = [r for i, r in enumerate(roads) if i not in blocked and seen & set(r[:2])]
        came_from = _shortest(len(places), known, step.state.position - 1)
        node = step.successor.position - 1
        while (before := came_from[node]) >= 0:
            arrow = {
                "arrowstyle": "-|>",
                "shrinkA": 9,
                "shrinkB": 9,
                "connectionstyle": "arc3,rad=0.08",
            }
            axes.annotate("", places[node], places[before], arrowprops=arrow | key["route"])
            node = before
    for node, place in enumerate(places):
        fill = GREEN if node in (0, len(places) - 1) else BLUE if node in visited else "white"
        box = {"boxstyle": "circle", "facecolor": fill, "edgecolor": "0.3"}
        ink = "black" if fill == "white" else "white"
        axes.text(
            *place, node + 1, ha="center", va="center", fontsize=8, color=ink, bbox=box, zorder=5
        )
    axes.set_axis_off()
    return key


def _shortest(nodes: int, roads: Any, source: int) -> NDArray[Any]:
    """Each node's predecessor on a shortest path from the source."""
    lengths = np.full((nodes, nodes), np.inf)
    for one_end, other_end, _, cost in roads:
        lengths[one_end, other_end] = min(lengths[one_end, other_end], max(cost, 1e-6))
    return shortest_path(lengths, directed=False, return_predecessors=True, indices=source)[1]


def _places(problem: Ctp) -> NDArray[np.float64]:
    """Files hold no coordinates, so distances on the page are fitted to numbers of roads."""
    nodes = problem.graph.nodes
    joined = np.zeros((nodes, nodes))
    for road in problem.graph.roads:
        joined[road[:2]] = 1
    hops = shortest_path(joined, directed=False)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centring = np.eye(nodes) - 1 / nodes
    sizes, axes = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    start = axes[:, -2:] * np.sqrt(abs(sizes[-2:])) + np.random.default_rng(0).normal(
        0, 0.05, (nodes, 2)
    )
    weights = 1 / np.maximum(hops, 1) ** 2

    def stress(flat: NDArray[Any]) -> tuple[float, NDArray[Any]]:
        gaps = flat.reshape(-1, 1, 2) - flat.reshape(1, -1, 2)
        distances = np.linalg.norm(gaps, axis=2)
        pull = weights * (distances - hops) / np.maximum(distances, 1e-9)
        return (weights * (distances - hops) ** 2).sum(), 4 * (pull[..., None] * gaps).sum(
            1
        ).ravel()

    return minimize(stress, start.ravel(), jac=True, method="L-BFGS-B").x.reshape(-1, 2)


def _draw_race(axes: Any, problem: Racetrack, steps: list[Step]) -> dict[str, Any]:
    cells = [["x.sg".index(cell) for cell in row] for row in problem.track.rows]
    axes.imshow(cells, cmap=ListedColormap(["0.7", "white", "#F0E442", GREEN]), vmin=0, vmax=3)
    key: dict[str, Any] = {
        "path": {"color": BLUE, "marker": "o", "markersize": 4},
        "stopped by a wall, or braked": {
            "color": RED,
            "marker": "x",
            "linestyle": "",
            "markersize": 9,
        },
        "start": {"color": "#F0E442", "marker": "s", "linestyle": ""},
        "goal": {"color": GREEN, "marker": "s", "linestyle": ""},
    }
    cars = np.array([step.successor for step in steps])
    axes.plot(cars[:, 1], cars[:, 0], **key["path"])
    is_moving = np.count_nonzero(cars[:, 2:], axis=1) > 0
    stops = cars[1:-1][is_moving[:-2] & ~is_moving[1:-1]]
    axes.plot(stops[:, 1], stops[:, 0], **key["stopped by a wall, or braked"])
    axes.set(xlabel="column", ylabel="row")
    return key


def _draw_voyage(axes: Any, problem: Sailing, steps: list[Step]) -> dict[str, Any]:
    key: dict[str, Any] = {
        "course": {"color": BLUE, "marker": "o", "markersize": 3},
        "wind": {"color": RED, "marker": r"$\rightarrow$", "linestyle": "", "markersize": 12},
        "goal": {"color": GREEN, "marker": "*", "linestyle": "", "markersize": 14},
    }
    boats = np.array([steps[0].state, *(step.successor for step in steps)])
    winds = np.array(MOVES)[boats[:, 2]]
    winds = winds / np.linalg.norm(winds, axis=1, keepdims=True)
    axes.plot(boats[:, 0], boats[:, 1], **key["course"])
    axes.quiver(*boats[:, :2].T, *winds.T, color=RED, scale=30, width=0.002, zorder=3)
    axes.plot(problem.size - 1, problem.size - 1, **key["goal"])
    shore = (-1 - problem.size / 40, problem.size * 1.025)
    axes.set(xlim=shore, ylim=shore, xlabel="x", ylabel="y")
    return key
