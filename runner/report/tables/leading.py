"""Which tables a report has, and in what order."""

import math

from runner.report.statistics.data import ReportData
from runner.report.statistics.scoring import scoreboards
from runner.report.tables.means import mean_table
from runner.report.tables.scores import score_table
from runner.report.tables.table import Table
from runner.report.tables.tuning import tuning_tables


def leading_tables(
    results: ReportData, *, published: bool = False, controls: bool = False
) -> list[Table]:
    """Make each contest's tables of scores and of means, and then those of any tuning."""
    # A sweep that has instances under `paper` is one of the paper's own.
    configs = [run["config"] for run in results.contents.manifest.runs]
    is_papers = any(config.get("paper") or config.get("suite") == "paper" for config in configs)
    beside_paper = published or is_papers
    tables = []
    for grid in results.grids:
        boards = scoreboards(results, grid)
        tables += [score_table(board) for board in boards if board.rows]
        means = mean_table(grid, published=published, beside_paper=beside_paper, controlled=False)
        means.notes.extend(note for board in boards if not board.rows for note in board.notes)
        tables.append(means)
        if controls and any(not math.isnan(cell.controlled.mean) for cell in grid.cells):
            tables.append(
                mean_table(grid, published=published, beside_paper=False, controlled=True)
            )
    return tables + tuning_tables(results)
