"""A whole report: its tables in each format, and the files that it writes."""

from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING

from runner.folder.files import Place, write_atomically
from runner.report.comparison import compare
from runner.report.data import ReportData
from runner.report.formats import csv, latex, markdown, summary_csv
from runner.report.matrices import comparison_tables
from runner.report.page import html
from runner.report.plotting import KINDS, pictures
from runner.report.selection import require_known
from runner.report.tables import Table, result_tables

if TYPE_CHECKING:
    from runner.report.figures.style import Picture

REPORT = "report"
FORMATS = ("md", "csv", "tex", "html")
MOST_FIGURES = 12  # of a kind, since each takes a while; `plot` gives them all


class Report:
    """The tables, comparisons and figures of some results, each made once."""

    def __init__(
        self,
        results: ReportData,
        *,
        published: bool = False,
        controls: bool = False,
        baseline: str | None = None,
    ) -> None:
        if baseline is not None:
            require_known("planner", baseline, results._planners)
        self.results, self._baseline = results, baseline
        self.tables = result_tables(results, published=published, controls=controls)

    @cached_property
    def comparisons(self) -> list[Table]:
        return comparison_tables(self.results, self._baseline)

    def render(self, form: str) -> str:
        """Write the tables in one of `FORMATS`."""
        if form == "html":
            everything = result_tables(self.results, published=True, controls=True)
            return html(self.results, everything, self.comparisons, self._drawings, self._left_out)
        if form == "csv":
            return summary_csv(self.results)
        return markdown(self.tables) if form == "md" else latex(self.tables)

    def write(self, folder: Place) -> Place:
        """Write all the report's files, and return the path of its page."""
        texts = {f"table.{form}": self.render(form) for form in FORMATS if form != "html"}
        texts["comparisons.md"] = markdown(self.comparisons)
        texts["comparisons.csv"] = csv(compare(self.results, baseline=self._baseline))
        texts["report.html"] = self.render("html")
        files = {name: text.encode(errors="replace") for name, text in texts.items()}
        for kind, figures in self._figures.items():
            for number, figure in enumerate(figures[:MOST_FIGURES]):
                stem = kind.replace("profiles", "profile") + (f"-{number + 1}" if number else "")
                files[f"{stem}.svg"] = self._drawings[kind][number]
                forms = ("pdf", "png") if kind == "profiles" else ("pdf",)
                files |= {f"{stem}.{form}": figure.content(form) for form in forms}
        for name, content in files.items():
            write_atomically(folder / name, content, durable=False)
        return folder / "report.html"

    @cached_property
    def _figures(self) -> "dict[str, list[Picture]]":
        """The figures by kind, with one too many where some are left out."""
        return {it: list(islice(pictures(self.results, it), MOST_FIGURES + 1)) for it in KINDS}

    @cached_property
    def _drawings(self) -> dict[str, list[bytes]]:
        return {
            kind: [figure.content("svg") for figure in figures[:MOST_FIGURES]]
            for kind, figures in self._figures.items()
        }

    @property
    def _left_out(self) -> list[str]:
        return [kind for kind, figures in self._figures.items() if len(figures) > MOST_FIGURES]


def render(
    results: ReportData, format: str = "md", *, published: bool = False, controls: bool = False
) -> str:
    """Write the tables as text, as `mdp-runner report --format` does.

    Args:
        results: The `Results` that `load` or `runner.sweep` returned.
        format: `"md"`, `"csv"`, `"tex"`, or `"html"` for the whole page with its figures.
        published: Whether to add published figures, where the instances have any.
        controls: Whether to add a table of control-variate estimates, where there are any.

    Returns:
        The text of a file in that format.

    Raises:
        RunnerError: If `format` is unknown.
    """
    require_known("format", format, list(FORMATS))
    return Report(results, published=published, controls=controls).render(format)
