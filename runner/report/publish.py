"""A whole report: its tables in each format, and the files that it writes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from runner.command import RunnerError
from runner.folder.files import Place, write_atomically
from runner.report.figures.files import Drawing, draw, figures_of, main_figures
from runner.report.figures.kinds import KINDS
from runner.report.statistics.comparison import compare
from runner.report.statistics.data import ReportData
from runner.report.statistics.selection import require_known
from runner.report.tables.comparisons import comparison_tables
from runner.report.tables.formats import csv, markdown, summary_csv
from runner.report.tables.latex import Latex
from runner.report.tables.leading import leading_tables
from runner.report.tables.page import html
from runner.report.tables.table import Table
from runner.report.tables.tuning import methods

REPORT = "report"
FORMATS = ("md", "csv", "tex", "tabular", "html")


@dataclass(frozen=True)
class Report:
    """The tables, comparisons and figures of some results, each made once.

    Its fields are the flags of `mdp-runner report`. With no `figures`, it draws the main ones.
    """

    results: ReportData
    published: bool = False
    controls: bool = False
    compares: bool = False
    baseline: str | None = None
    figures: Sequence[str] = ()
    has_math: bool = False
    captions: Sequence[str] = ()
    labels: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.baseline is not None:
            require_known("planner", self.baseline, self.results.planners)
        for kind in self.figures:
            require_known("kind of figure", kind, [*KINDS, "all"])
        for label in self.labels:
            if not re.fullmatch(r"[A-Za-z0-9_:./-]+", label):
                raise RunnerError(f"a label has letters, digits and _:./- only, not {label!r}")
        if max(len(self.captions), len(self.labels)) > len(self.tables):
            raise RunnerError(f"more captions or labels than tables, which are {len(self.tables)}")

    @cached_property
    def tables(self) -> list[Table]:
        return self._leading + self._comparisons if self.compares else self._leading

    @cached_property
    def _leading(self) -> list[Table]:
        return leading_tables(self.results, published=self.published, controls=self.controls)

    @cached_property
    def _comparisons(self) -> list[Table]:
        grids = self.results.grids
        return [table for grid in grids for table in comparison_tables(grid, self.baseline)]

    def render(self, form: str) -> str:
        """Write the tables in one of `FORMATS`."""
        if form == "html":
            return self._page(self._drawings(for_print=False))
        if form == "csv":
            return summary_csv(self.results)
        if form == "md":
            return markdown(self.tables, has_math=self.has_math)
        if form == "tabular":
            return Latex(self.has_math).tabulars(self.tables)
        return Latex(self.has_math).floats(self.tables, list(self.captions), list(self.labels))

    def files(self) -> dict[str, bytes]:
        """Make the contents of the report's files, by name."""
        drawings = self._drawings(for_print=True)
        texts = {f"table.{form}": self.render(form) for form in ("md", "csv", "tex")}
        texts["comparisons.md"] = markdown(self._comparisons, has_math=self.has_math)
        texts["comparisons.csv"] = csv(compare(self.results, baseline=self.baseline))
        if paragraph := methods(self.results):
            texts["methods.txt"] = f"{paragraph}\n"
        floats = [r"% Needs \usepackage{graphicx}."]
        files: dict[str, bytes] = {}
        for stem, is_wide, illustration, own_files in drawings:
            floats.append(Latex(self.has_math).figure(stem, illustration.caption, is_wide))
            files |= own_files
        texts["figures.tex"] = "\n".join(floats)
        texts["report.html"] = self._page(drawings)
        return files | {name: text.encode(errors="replace") for name, text in texts.items()}

    def _drawings(self, *, for_print: bool) -> list[Drawing]:
        if self.figures:
            kinds = KINDS if "all" in self.figures else self.figures
            chosen = figures_of(self.results, kinds, self.has_math)
        else:
            chosen = main_figures(self.results, KINDS, self.has_math)
        return [draw(stem, sketch, for_print=for_print) for stem, sketch in chosen.items()]

    def _page(self, drawings: list[Drawing]) -> str:
        figures = [drawing.illustration for drawing in drawings]
        return html(self.results, self._leading, self._comparisons, figures)


def save(files: dict[str, bytes], folder: Place) -> Place:
    """Write a report's files, and return the path of its page."""
    for name, content in files.items():
        write_atomically(folder / name, content, durable=False)
    return folder / "report.html"


def render(
    results: ReportData,
    format: str = "md",
    *,
    published: bool = False,
    controls: bool = False,
    caption: str | Sequence[str] = (),
    label: str | Sequence[str] = (),
    math: bool = False,
) -> str:
    """Write the tables as text, as `mdp-runner report --format` does.

    Args:
        results: The `Results` that `load` or `runner.sweep` returned.
        format: `"md"`, `"csv"`, `"tex"`, `"tabular"` for LaTeX without the floats, or `"html"`
            for the whole page with its main figures.
        published: Whether to add published figures and facts, where the instances have any.
        controls: Whether to add a table of control-variate estimates, where there are any.
        caption: In LaTeX, the caption of the first table, or a list for the first tables.
        label: Their labels, in the same way.
        math: Whether to let through what stands between two `$` in names and captions.

    Returns:
        The text of a file in that format.

    Raises:
        RunnerError: If `format` is unknown, or a label is unfit for LaTeX.
    """
    require_known("format", format, list(FORMATS))
    captions = [caption] if isinstance(caption, str) else caption
    labels = [label] if isinstance(label, str) else label
    report = Report(results, published, controls, has_math=math, captions=captions, labels=labels)
    return report.render(format)
