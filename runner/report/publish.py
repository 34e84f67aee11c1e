"""A report's files."""

from functools import cached_property
from io import BytesIO
from typing import TYPE_CHECKING

from runner.folder.files import Place, write_atomically
from runner.report.comparison import compare
from runner.report.formats import csv, latex, markdown, summary_csv
from runner.report.page import html
from runner.report.profiles import plot
from runner.report.results import Results
from runner.report.tables import Table, comparison_tables, result_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORT = "report"
FORMATS = ("md", "csv", "tex", "html")


class Report:
    def __init__(
        self,
        results: Results,
        *,
        published: bool = False,
        controls: bool = False,
        baseline: str | None = None,
    ) -> None:
        self.results, self._baseline = results, baseline
        self.tables = result_tables(results, published=published, controls=controls)

    @cached_property
    def comparisons(self) -> list[Table]:
        return comparison_tables(self.results, self._baseline)

    def render(self, form: str) -> str:
        if form == "html":
            everything = result_tables(self.results, published=True, controls=True)
            return html(self.results, everything, self.comparisons, self._pictures)
        if form == "csv":
            return summary_csv(self.results)
        return markdown(self.tables) if form == "md" else latex(self.tables)

    def write(self, folder: Place) -> Place:
        """Returns the page's path."""
        texts = {f"table.{form}": self.render(form) for form in FORMATS if form != "html"}
        texts["comparisons.md"] = markdown(self.comparisons)
        texts["comparisons.csv"] = csv(compare(self.results, baseline=self._baseline))
        texts["report.html"] = self.render("html")
        files = {name: text.encode(errors="replace") for name, text in texts.items()}
        for number, figure in enumerate(self._figures):
            stem = f"profile-{number + 1}" if number else "profile"
            files |= {f"{stem}.png": self._pictures[number], f"{stem}.pdf": _saved(figure, "pdf")}
        for name, content in files.items():
            write_atomically(folder / name, content, durable=False)
        return folder / "report.html"

    @cached_property
    def _figures(self) -> "list[Figure]":
        return plot(self.results)

    @cached_property
    def _pictures(self) -> list[bytes]:
        return [_saved(figure, "png") for figure in self._figures]


def _saved(figure: "Figure", form: str) -> bytes:
    from matplotlib import rc_context

    with rc_context({"pdf.fonttype": 42}):  # publishers refuse Type 3 fonts
        figure.savefig(content := BytesIO(), format=form, dpi=120)
    return content.getvalue()
