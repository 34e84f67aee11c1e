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
from runner.report.tables.tuning import leading_tables, methods, studies_of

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
            require_known("planner", baseline, results.planners)
        self.results = results
        self._baseline = baseline
        self.tables = leading_tables(results, published=published, controls=controls)

    @cached_property
    def comparisons(self) -> list[Table]:
        return comparison_tables(self.results, self._baseline)

    def render(self, form: str) -> str:
        """Write the tables in one of `FORMATS`."""
        if form == "html":
            drawings = draw(self.results, KINDS, for_print=False)
            return self._page(drawings, is_short=False)
        if form == "csv":
            return summary_csv(self.results)
        if form == "md":
            return markdown(self.tables)
        return latex(self.tables)

    def write(self, folder: Place) -> Place:
        """Write all the report's files, and return the path of its page."""
        drawings = draw(self.results, KINDS, for_print=True)
        return self._write(folder, drawings, is_short=False)

    def write_short(self, folder: Place) -> Place:
        """Do the same with only the main figures, as a sweep does at its end.

        Other figures in the folder are deleted, since they would show the episodes of before.
        """
        second_kind = "tuning" if studies_of(self.results) else "profiles"
        kinds = [kind for kind in KINDS if kind in ("differences", second_kind)]
        drawings = draw(self.results, kinds, for_print=True)
        drawings.remove_others(folder)
        return self._write(folder, drawings, is_short=True)

    def _write(self, folder: Place, drawings: Drawings, *, is_short: bool) -> Place:
        texts = {f"table.{form}": self.render(form) for form in FORMATS if form != "html"}
        texts["comparisons.md"] = markdown(self.comparisons)
        texts["comparisons.csv"] = csv(compare(self.results, baseline=self._baseline))
        if paragraph := methods(self.results):
            texts["methods.txt"] = f"{paragraph}\n"
        texts["report.html"] = self._page(drawings, is_short=is_short)
        drawings.save(folder)
        for name, text in texts.items():
            write_atomically(folder / name, text.encode(errors="replace"), durable=False)
        return folder / "report.html"

    def _page(self, drawings: Drawings, *, is_short: bool) -> str:
        tables = leading_tables(self.results, published=True, controls=True)
        return html(
            self.results,
            tables,
            self.comparisons,
            drawings.svgs,
            drawings.left_out,
            is_short=is_short,
        )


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
