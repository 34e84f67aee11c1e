"""Sailing for the runner. An instance is the size of the lake."""

from collections.abc import Iterator

import numpy as np

from domains.core.domain import Axes, Domain, Files, Found, Legend, Options
from domains.core.errors import require
from domains.sailing.model import MOVES
from domains.sailing.problem import Boat, Sailing

_LEGEND: Legend = {
    "course": {"color": "C0", "marker": "o", "markersize": 3},
    "wind": {"color": "C1", "marker": r"$\rightarrow$", "linestyle": "", "markersize": 12},
    "goal": {"color": "C2", "marker": "*", "linestyle": "", "markersize": 14},
}


class SailingDomain(Domain[Sailing]):
    problem_type = Sailing

    def find(self, name: str, options: Options, files: Files) -> Iterator[Found]:
        fault = f"a sailing instance is the lake's size, such as 50, not {name!r}"
        require(name.isdecimal(), fault)
        yield Found(str(int(name)), int(name), f"sailing {name}")

    def make(self, source: int, options: Options) -> Sailing:
        return Sailing(source, **options)

    def draw(self, problem: Sailing, axes: Axes, seed: int, states: list[Boat]) -> Legend:
        x, y, wind = np.transpose(states)
        winds = np.array(MOVES)[wind].T
        axes.plot(x, y, **_LEGEND["course"])
        axes.quiver(x, y, *winds / np.hypot(*winds), color="C1", scale=30, width=0.002, zorder=3)
        axes.plot(problem.size - 1, problem.size - 1, **_LEGEND["goal"])
        shore = (-1 - problem.size / 40, problem.size * 1.025)
        axes.set(xlim=shore, ylim=shore, xlabel="x", ylabel="y")
        return _LEGEND
