"""What all figures share: a look for each planner, and print-ready files."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from runner.folder.parts import Column
from runner.report.results import Results

# Okabe and Ito's colours, then some of Tol's. Markers and dashes tell planners apart in grey too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MORE_COLOURS = ("#882255", "#999933", "#332288")
_MARKERS = "os^Dv<>PX"
_DASHES = ("-", "--", "-.", ":")
WIDTH = 7.2  # inches: both columns of a paper
_MOST_LABELS = 30
_SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "text.parse_math": False,  # whatever a user named something, it stays text
    "text.usetex": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.fonttype": "path",
    "svg.hashsalt": "mdp-runner",  # the same figure gives the same file
}
_UNDATED = {
    "svg": dict.fromkeys(("Creator", "Date", "Format", "Type")),
    "pdf": {"CreationDate": None},
}


class Look(NamedTuple):
    colour: str
    marker: str
    dashes: str

    def point(self, is_hollow: bool = False, size: float = 4.5) -> dict[str, Any]:
        face = "white" if is_hollow else self.colour
        return {"color": self.colour, "marker": self.marker, "ms": size, "mfc": face, "ls": ""}


Looks = dict[str, Look]


class Picture(Figure):
    """Shows itself in a notebook, whatever the backend."""

    def content(self, form: str, dpi: int = 120) -> bytes:
        with styled():
            self.savefig(content := BytesIO(), format=form, dpi=dpi, metadata=_UNDATED.get(form))
        self.set_layout_engine("none")  # or each further file would take as long again
        return content.getvalue()

    def _repr_png_(self) -> bytes:
        return self.content("png")


@contextmanager
def styled() -> Iterator[None]:
    with rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        yield


def looks_of(results: Results) -> Looks:
    """In the folder's order, so that adding a planner changes no other's."""
    planners = dict.fromkeys(cell.planner for cell in results._contents.manifest.cells.values())
    looks = map(Look, cycle(COLOURS + _MORE_COLOURS), cycle(_MARKERS), cycle(_DASHES))
    return dict(zip(planners, looks, strict=False))


def shortened(name: str, most: int = 44) -> str:
    name = " ".join(name.split())
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def side_by_side(axes: Axes, labels: Sequence[str], planners: Sequence[str]) -> dict[str, Column]:
    """Gives each label a stretch of the x axis; returns each planner's places in them."""
    places, every = np.arange(len(labels)), -(-len(labels) // _MOST_LABELS)
    shown = [shortened(label, 28) for label in labels[::every]]
    slant: Any = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(
        places[::every], shown, **(slant if len(shown) * max(map(len, shown)) > 85 else {})
    )
    axes.set_xlim(-0.5, len(labels) - 0.5)
    axes.tick_params(axis="x", length=0)
    for place in places[1::2]:
        axes.axvspan(place - 0.5, place + 0.5, color="0.96", linewidth=0, zorder=0)
    shifts = (np.arange(len(planners)) + 0.5) / len(planners) - 0.5
    return {name: places + 0.8 * shift for name, shift in zip(planners, shifts, strict=True)}


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), list(map(shortened, names)))
    axes.set_ylim(len(names) - 0.4, -0.7)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def add_legend(figure: Figure, looks: Looks) -> None:
    keys = [Line2D([], [], **look.point()) for look in looks.values()]
    labels = list(map(shortened, looks))
    columns = max(1, 105 // (max(map(len, labels)) + 6))
    figure.legend(keys, labels, loc="outside lower center", ncols=columns, frameon=False)
