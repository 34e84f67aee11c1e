"""A whole report: its tables in each format, and the files that it writes."""

from functools import cached_property

from runner.folder.files import Place, write_atomically
from runner.report.figures.files import Drawings, draw
from runner.report.figures.kinds import KINDS
from runner.report.statistics.comparison import compare
from runner.report.statistics.data import ReportData
from runner.report.statistics.selection import require_known
from runner.report.tables.formats import csv, latex, markdown, summary_csv
from runner.report.tables.matrices import comparison_tables
from runner.report.tables.means import Table
from runner.report.tables.page import html
from runner.report.tables.tuning import leading_tables, methods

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

    def write(self, folder: Place) -> Place:
        """Write all the report's files, and return the path of its page."""
        texts = {f"table.{form}": self.render(form) for form in FORMATS if form != "html"}
        texts["comparisons.md"] = markdown(self.comparisons)
        texts["comparisons.csv"] = csv(compare(self.results, baseline=self._baseline))
        if paragraph := methods(self.results):
            texts["methods.txt"] = f"{paragraph}\n"
        drawings = draw(self.results, KINDS, for_print=True)
        drawings.save(folder)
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
