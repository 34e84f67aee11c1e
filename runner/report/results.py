"""Sweep folders as Python programs and notebooks see them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from os import PathLike

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.extensions import ExtensionArray

from runner.command import RunnerError
from runner.folder.contents import LABELS, NAMES, read_folders
from runner.folder.files import Place
from runner.folder.parts import SCHEMA, Column
from runner.folder.records import CellRecord
from runner.report.statistics.budgets import Budget
from runner.report.statistics.data import ReportData
from runner.report.tables.page import html_tables
from runner.report.tables.terminal import format_tables


class Results(ReportData):
    """The episodes of one or more sweep folders, as `load` and `runner.sweep` return them.

    Printing the object, or leaving it last in a notebook's cell, shows its tables.

    Attributes:
        episodes: A DataFrame with a row for each episode.
        warnings: A message for each file or row that could not be read.

    Example:
        >>> import tempfile
        >>> import runner
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     results = runner.sweep(
        ...         instances=["gen8-1"],
        ...         planners=["random", "optimistic"],
        ...         episodes=5,
        ...         workers=0,
        ...         out=folder,
        ...     )
        >>> len(results.episodes)
        10
        >>> chosen = results.select(planners=["optimistic"], rename={"optimistic": "Optimistic"})
        >>> list(chosen.episodes.planner.unique())
        ['Optimistic']
    """

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """A DataFrame with a row for each episode. It holds all the rows in memory."""
        records = [
            replace(record, planner=cell.record.planner)
            for cell in self.cells
            for record in cell.rows.records
        ]
        names = self.contents.schema.names
        return pd.DataFrame({name: self._column(records, name) for name in names}, copy=False)

    def select(
        self,
        *,
        planners: Iterable[str] | None = None,
        instances: Iterable[str] | None = None,
        budgets: Iterable[str | int] | None = None,
        rename: Mapping[str, str] | None = None,
        pool_seeds: bool | None = None,
    ) -> "Results":
        """Choose, order and rename what tables and figures show. The folders do not change.

        Bold figures, totals, comparisons and scores are worked out afresh among what is chosen.
        A baseline of the normalised score still sets the score's 0 when it is left out.

        Args:
            planners: The planners to keep, in the order to show them. A name may be a pattern,
                such as `"mine_*"`. By default all are kept.
            instances: The instances to keep, in the same way.
            budgets: The budgets to keep, such as `"10ms"`, `1000` or `"1000samples"`. Those of one
                kind then share a table. By default all are kept, each in a table of its own.
            rename: A new name for each of some planners, by its present name. `planners` takes
                the present names too. Two labels of one planner merge if they get one name.
            pool_seeds: Whether to merge cells that differ only in their seed. Episodes stay
                paired, by seed and number. By default this stays as it is: off after `load`.

        Returns:
            The chosen results.

        Raises:
            RunnerError: If a name is unknown, or two different planners would share a name.
        """
        selection = self.selection
        if planners is not None:
            selection = selection.with_planners(planners)
        if instances is not None:
            known = dict.fromkeys(cell.record.instance for cell in self.cells)
            selection = selection.with_instances(instances, list(known))
        if budgets is not None:
            played = {cell.budget for cell in self.cells if cell.budget.kind}
            selection = selection.with_budgets(budgets, sorted(played, key=Budget.sort_key))
        if rename is not None:
            selection = selection.renamed(rename)
        if pool_seeds is not None:
            selection = replace(selection, pool_seeds=pool_seeds)
        contents = self.contents
        firsts: dict[str, str] = {}  # the first saved name behind each name that is shown
        for saved, shown in selection.planners.items():
            if shown in firsts:
                contents = contents.with_one_planner(firsts[shown], saved)
            else:
                firsts[shown] = saved
        selection = replace(selection, planners={saved: shown for shown, saved in firsts.items()})
        chosen = Results(contents, selection)
        if self.cells and not chosen.cells:
            raise RunnerError("none of the chosen planners ran on the chosen instances and budgets")
        return chosen

    def __repr__(self) -> str:
        return format_tables(self)

    def _repr_html_(self) -> str:
        return html_tables(self)

    def _column(self, records: list[CellRecord], name: str) -> Column | ExtensionArray:
        if name == "cell" or name in LABELS:
            return self._labels(records, name)
        pieces = [self.contents.column(record, name) for record in records]
        column = np.concatenate(pieces) if pieces else np.zeros(0, int)
        if name in NAMES:
            texts = pd.Categorical.from_codes(column, pd.Index(self.contents.names))
            return texts.remove_unused_categories()
        return column

    def _labels(self, records: list[CellRecord], name: str) -> Column | ExtensionArray:
        """Make a column whose value is the same for all rows of a cell, and is in its record."""
        attribute = "id" if name == "cell" else name
        values = [getattr(record, attribute) for record in records]
        counts = [len(self.contents.column(record, "episode")) for record in records]
        if SCHEMA.field(name).type == pa.string():
            return pd.Categorical(values).repeat(counts)
        dtype = int if name == "seed" else float  # a budget may be NaN
        return np.array(values, dtype).repeat(counts)


def load(*folders: str | PathLike[str] | Place) -> Results:
    """Read one or more sweep folders, even while their sweeps run.

    An episode that several folders hold counts once. Cells that share a name but differ in their
    instance, options or code stay apart: the second is called `name~2`.

    Args:
        *folders: Paths of sweep folders, or URLs of folders in a bucket.

    Returns:
        All the episodes that the folders hold.

    Raises:
        RunnerError: If no folder is named, or one is not a sweep's folder.
    """
    if not folders:
        raise RunnerError("name at least one sweep folder")
    return Results(read_folders(*folders))
