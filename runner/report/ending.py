"""What a sweep ends with. A helper process runs this, so the driver need not load it."""

from collections.abc import Collection

from runner.command import import_quickly
from runner.folder.contents import read_folders
from runner.folder.files import Place
from runner.report.publish import REPORT, Report
from runner.report.results import Results
from runner.report.terminal import print_tables


def prepare_to_draw() -> None:
    """Load what figures need, down to the fonts."""
    figure = import_quickly("runner.report.figures.style").Picture()
    figure.suptitle("first")
    for form in ("svg", "pdf"):
        figure.content(form)


def report_on_sweep(
    folder: Place, cells: Collection[str], shows_tables: bool, writes: bool
) -> Place | None:
    """Print the tables of a sweep's cells, and write the report of its whole folder.

    Returns:
        The path of the report's page, if it was written.
    """
    contents = read_folders(folder)
    print_tables(Results(contents.only(cells)), None if shows_tables else [])
    return Report(Results(contents)).write(folder / REPORT, reuses=True) if writes else None
