"""What a sweep ends with."""

from collections.abc import Collection

from runner.folder.contents import read_folders
from runner.folder.files import Place
from runner.report.figures.files import remove_figures
from runner.report.publish import REPORT, Report, save
from runner.report.statistics.data import ReportData
from runner.report.tables.terminal import print_tables


def report_on_sweep(
    folder: Place, cells: Collection[str], shows_tables: bool, writes: bool
) -> Place | None:
    """Print the tables of a sweep's cells, and write the report of its whole folder.

    Args:
        folder: The sweep's folder.
        cells: The ids of its cells. The folder may hold those of other sweeps too.
        shows_tables: Whether to print the tables, or only warnings and failures.
        writes: Whether to write the report.

    Returns:
        The path of the report's page, if it was written.
    """
    contents = read_folders(folder)
    of_folder = ReportData(contents)
    of_sweep = of_folder  # so that each statistic is worked out once
    if contents.manifest.cells.keys() != set(cells):
        of_sweep = ReportData(contents.only(cells))
    if shows_tables:
        print_tables(of_sweep)
    else:
        print_tables(of_sweep, tables=[])
    if not writes:
        return None
    files = Report(of_folder).files()
    remove_figures(folder / REPORT, kept=files)  # they would show the episodes of before
    return save(files, folder / REPORT)
