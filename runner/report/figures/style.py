"""What all figures share: a look for each planner, and the size and font of a paper."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO
from itertools import cycle
from typing import Any, NamedTuple

from fontTools import subset
from matplotlib import rc_context, rcParams
from matplotlib.figure import Figure

from runner.command import RunnerError
from runner.report.statistics.budgets import Budget
from runner.report.statistics.data import ReportData

# Okabe and Ito's colours, then some of Tol's. Markers and dashes tell planners apart in grey too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MORE_COLOURS = ("#882255", "#999933", "#332288")
_MARKERS = "os^Dv<>PX"
_DASHES = ("-", "--", "-.", ":")
_COLUMN = 3.3  # inches: AAAI's, which is narrower than IEEE's
_BOTH_COLUMNS = 7.0
_TALLEST = 8.0  # which leaves a page room for the caption
GREY = "0.35"
_SETTINGS: Any = {
    "font.family": ["STIXGeneral", "DejaVu Serif"],  # the first is like the papers' Times
    "mathtext.fontset": "stix",
    "font.size": 9,  # that of their tables, and the least that AAAI allows
    **dict.fromkeys(("axes.titlesize", "axes.labelsize", "legend.fontsize"), "medium"),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "figure.labelsize"), "medium"),
    "savefig.bbox": "standard",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "text.usetex": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.fonttype": "path",
    "svg.hashsalt": "mdp-runner",  # the same figure gives the same file
}
_UNDATED = {"svg": dict.fromkeys(("Date", "Format", "Type")), "pdf": {"CreationDate": None}}


class Look(NamedTuple):
    """How one planner is drawn."""

    colour: str
    marker: str
    dashes: Any

    def point(self, is_hollow: bool = False, size: float = 4.5) -> dict[str, Any]:
        """Give the arguments of `plot` that draw its markers, with no line."""
        face = "white" if is_hollow else self.colour
        return {"color": self.colour, "marker": self.marker, "ms": size, "mfc": face, "ls": ""}

    def variant(self, number: int) -> "Look":
        """Give the look of the planner's further curves in one panel, which differ in dashes."""
        return self._replace(dashes=_DASHES[(_DASHES.index(self.dashes) - number) % len(_DASHES)])


Looks = dict[str, Look]


class Picture(Figure):
    """A figure that saves itself ready for print, and shows in a notebook under any backend.

    It has no headline. What it shows is in its `caption`, for the text that goes under it.
    """

    def begin(self, subject: str, *, is_wide: bool, height: float) -> "Picture":
        """Give it a subject, and one column's width or both columns'."""
        self.is_wide = is_wide
        self.has_math = rcParams["text.parse_math"]
        self._sentences = [subject]
        self.set_size_inches(_BOTH_COLUMNS if is_wide else _COLUMN, min(height, _TALLEST))
        self.set_layout_engine("constrained", wspace=0.06)
        return self

    def grow(self, inches: float) -> None:
        self.set_figheight(min(self.get_figheight() + inches, _TALLEST))

    @property
    def caption(self) -> str:
        return " ".join(self._sentences)

    def explain(self, sentence: str) -> None:
        """Add a sentence to the caption, unless it is there."""
        if sentence not in self._sentences:
            self._sentences.append(sentence)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled(self.has_math), _without_layout_tables():
            super().savefig(*arguments, **options)

    def content(self, form: str, creator: str = "") -> bytes:
        """Give the bytes of a file of the figure."""
        if layout := self.get_layout_engine():  # with one, each file would be drawn twice
            with styled(self.has_math):
                layout.execute(self)
                self.set_layout_engine(None)
        content = BytesIO()
        metadata = {"Creator": creator, **_UNDATED.get(form, {})}
        self.savefig(content, format=form, dpi=200, metadata=metadata)
        return content.getvalue()

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return self.content("png"), {"width": round(130 * self.get_figwidth())}


class Sketch(NamedTuple):
    """A figure that is yet to be drawn.

    Attributes:
        draw: Draws it.
        subject: The words that tell it from others of its kind, such as its domain.
        budget: Its budget, if it shows only one.
        planners: How many it compares.
    """

    draw: Callable[[], Picture]
    subject: tuple[str, ...]
    budget: Budget = Budget()
    planners: int = 0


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
def styled(has_math: bool) -> Iterator[None]:
    """Apply the figures' Matplotlib settings, without changing the caller's.

    Whatever a user named something stays text, but for formulas if `has_math`.
    """
    with rc_context(_SETTINGS | {"text.parse_math": has_math}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        try:
            yield
        except ValueError as error:
            if not re.search(r"Parse\w*Exception", str(error)):
                raise
            raise RunnerError(f"a figure cannot show this formula:{error}") from None


def has_formula(name: str) -> bool:
    """Tell whether a name is set as a formula in the figure that is being drawn."""
    return rcParams["text.parse_math"] and name.count("$") > 1


def looks_of(results: ReportData) -> Looks:
    """Give each planner a look by its place in the folder.

    So a planner keeps its look when others are added, left out or put in another order.
    """
    saved = dict.fromkeys(cell.planner for cell in results.contents.manifest.cells.values())
    all_looks = map(Look, cycle(COLOURS + _MORE_COLOURS), cycle(_MARKERS), cycle(_DASHES))
    looks = dict(zip(saved, all_looks, strict=False))
    return {shown: looks[name] for name, shown in results.selection.planners.items()}
