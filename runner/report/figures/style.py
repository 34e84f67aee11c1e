"""What all figures share: a look for each planner, and print-ready files."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO
from itertools import cycle
from typing import Any, NamedTuple

from fontTools import subset
from matplotlib import rc_context
from matplotlib.figure import Figure

from runner.report.statistics.data import ReportData

# Okabe and Ito's colours, then some of Tol's. Markers and dashes tell planners apart in grey too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MORE_COLOURS = ("#882255", "#999933", "#332288")
_MARKERS = "os^Dv<>PX"
_DASHES = ("-", "--", "-.", ":")
WIDTH = 7.2  # inches: both columns of a paper
GREY = "0.35"
_SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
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
    """How one planner is drawn."""

    colour: str
    marker: str
    dashes: str

    def point(self, is_hollow: bool = False, size: float = 4.5) -> dict[str, Any]:
        """Give the arguments of `plot` that draw its markers, with no line."""
        face = "white" if is_hollow else self.colour
        return {"color": self.colour, "marker": self.marker, "ms": size, "mfc": face, "ls": ""}

    def variant(self, number: int) -> "Look":
        """Give the look of the planner's further curves in one panel, which differ in dashes."""
        return self._replace(dashes=_DASHES[(_DASHES.index(self.dashes) - number) % len(_DASHES)])


Looks = dict[str, Look]


class Picture(Figure):
    """A figure that saves itself ready for print, and shows in a notebook under any backend."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled(), _without_layout_tables():
            super().savefig(*arguments, **options)

    def content(self, form: str) -> bytes:
        """Give the bytes of a file of the figure."""
        if layout := self.get_layout_engine():  # with one, each file would be drawn twice
            with styled():
                layout.execute(self)
                self.set_layout_engine(None)
        self.savefig(content := BytesIO(), format=form, dpi=120, metadata=_UNDATED.get(form))
        return content.getvalue()

    def _repr_png_(self) -> bytes:
        return self.content("png")


Sketch = Callable[[], Picture]  # a figure that is yet to be drawn


@contextmanager
def _without_layout_tables() -> Iterator[None]:
    """Leave out of embedded fonts what no PDF viewer reads. It would double the time to save."""
    usual = subset.load_font

    def load_font(*arguments: Any, **options: Any) -> Any:
        font = usual(*arguments, **options)
        for table in {"GDEF", "GPOS", "GSUB", "MATH", "kern"}.intersection(font.keys()):
            del font[table]
        return font

    subset.load_font = load_font
    try:
        yield
    finally:
        subset.load_font = usual


@contextmanager
def styled() -> Iterator[None]:
    """Apply the figures' Matplotlib settings, without changing the caller's."""
    with rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        yield


def looks_of(results: ReportData) -> Looks:
    """Give each planner a look by its place in the folder.

    So a planner keeps its look when others are added, left out or put in another order.
    """
    saved = dict.fromkeys(cell.planner for cell in results.contents.manifest.cells.values())
    all_looks = map(Look, cycle(COLOURS + _MORE_COLOURS), cycle(_MARKERS), cycle(_DASHES))
    looks = dict(zip(saved, all_looks, strict=False))
    return {shown: looks[name] for name, shown in results.selection.planners.items()}
