"""What a sweep ends with."""

from collections.abc import Collection

from runner.folder.contents import read_folders
from runner.folder.files import Place
from runner.report.publish import REPORT, Report
from runner.report.results import Results
from runner.report.tables.terminal import print_tables


def report_on_sweep(
    folder: Place, cells: Collection[str], shows_tables: bool, writes: bool
) -> Place | None:
    """Print the tables of a sweep's cells, and write the report of its whole folder.

    Returns:
        The path of the report's page, if it was written.
    """
    contents = read_folders(folder)
    print_tables(Results(contents.only(cells)), None if shows_tables else [])
    return Report(Results(contents)).write(folder / REPORT) if writes else None
