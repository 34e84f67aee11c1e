"""Resamples of the episodes of one instance."""

import math
from collections.abc import Sequence

import numpy as np

from runner.folder.parts import Column
from runner.identity.cells import digest_of
from runner.report.statistics.estimates import LEAST_EPISODES
from runner.report.statistics.summary import CellSummary


class Bootstrap:
    """Seeded resamples. Each serves all planners, since they met the same random numbers.

    Episodes are resampled in blocks, by their number modulo the number of blocks. So a resample
    costs no more for a million episodes than for a thousand.

    Args:
        cells: The cells on the instance.
        resamples: How many to draw.
        most_blocks: The number of blocks where no cell has runs.

    Attributes:
        blocks: The number of blocks. Some may be empty.
    """

    def __init__(self, cells: Sequence[CellSummary], resamples: int, most_blocks: int) -> None:
        self.blocks = blocks_of_runs(cells) or most_blocks
        self._sizes = {
            cell: np.bincount(self.block_of_each_episode(cell), minlength=self.blocks)
            for cell in cells
        }
        self._is_used = np.any(list(self._sizes.values()), axis=0)
        used = int(self._is_used.sum())
        record = cells[0].record
        rng = np.random.default_rng(int(digest_of(record.seed, record.instance_key), 16))
        self._draws = rng.multinomial(used, np.full(used, 1 / used), resamples).astype(float)

    def block_of_each_episode(self, cell: CellSummary) -> Column:
        return cell.rows.column("episode") % self.blocks

    def noise(self, cell: CellSummary, deviations: Column) -> Column:
        """Return how far each resample moves the means of some figures of a cell's episodes.

        Args:
            cell: One of the cells.
            deviations: For each block and figure, the episodes' summed deviations from the mean.

        Returns:
            An array with a row for each resample, and a column for each figure.
        """
        sizes = self._sizes[cell][self._is_used]
        filled = int(np.count_nonzero(sizes))
        widening = math.sqrt(filled / max(filled - 1, 1))  # a resample varies less than a sample
        episodes = np.maximum(self._draws @ sizes, 1)  # a resample may miss all of a short cell
        return widening * (self._draws @ deviations[self._is_used]) / episodes[:, None]


def blocks_of_runs(cells: Sequence[CellSummary]) -> int | None:
    """Return a number of blocks that keeps runs together, or None if no cell has runs."""
    runs = [cell.rows.runs for cell in cells if cell.rows.runs]
    if not runs:
        return None
    common = math.gcd(*runs)
    return common if common >= LEAST_EPISODES else min(runs)
