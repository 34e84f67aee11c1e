"""A whole report: its tables in each format, and the files that it writes."""

from functools import cached_property

from runner.folder.files import Place, write_atomically
from runner.report.comparison import compare
from runner.report.data import ReportData
from runner.report.drawings import Drawings, draw, saved_drawings
from runner.report.formats import csv, latex, markdown, summary_csv
from runner.report.matrices import comparison_tables
from runner.report.page import html
from runner.report.plotting import KINDS
from runner.report.selection import require_known
from runner.report.tables import Table
from runner.report.tuning import leading_tables, methods

REPORT = "report"
FORMATS = ("md", "csv", "tex", "html")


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
        self.tables = leading_tables(results, published=published, controls=controls)

    @cached_property
    def comparisons(self) -> list[Table]:
        return comparison_tables(self.results, self._baseline)

    def render(self, form: str) -> str:
        """Write the tables in one of `FORMATS`."""
        if form == "html":
            return self._page(draw(self.results, KINDS, for_print=False))
        if form == "csv":
            return summary_csv(self.results)
        return markdown(self.tables) if form == "md" else latex(self.tables)

    def write(self, folder: Place, *, reuses: bool = False) -> Place:
        """Write all the report's files, and return the path of its page.

        Args:
            folder: Where to write them.
            reuses: Whether to keep the figures that are there, if they show the same results.
        """
        texts = {f"table.{form}": self.render(form) for form in FORMATS if form != "html"}
        texts["comparisons.md"] = markdown(self.comparisons)
        texts["comparisons.csv"] = csv(compare(self.results, baseline=self._baseline))
        if paragraph := methods(self.results):
            texts["methods.txt"] = f"{paragraph}\n"
        manifest = self.results._contents.manifest
        source = repr(
            [texts, manifest.cells, manifest.instances, self.results._contents.studies, KINDS]
        )
        if not (drawings := saved_drawings(folder, source) if reuses else None):
            drawings = draw(self.results, KINDS, for_print=True)
            drawings.save(folder, source)
        for name, text in (texts | {"report.html": self._page(drawings)}).items():
            write_atomically(folder / name, text.encode(errors="replace"), durable=False)
        return folder / "report.html"

    def _page(self, drawings: Drawings) -> str:
        everything = leading_tables(self.results, published=True, controls=True)
        return html(self.results, everything, self.comparisons, drawings.svgs(), drawings.left_out)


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
