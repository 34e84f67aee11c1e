"""The episodes of a tuning: saved as Parquet, and kept in memory for the races."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from runner.command import say
from runner.config.sweep import Cell
from runner.execution.continuation import record_of
from runner.folder.arrays import rows_by
from runner.folder.background import BackgroundWriter
from runner.folder.parts import SCHEMA, DamagedPartError, PartWriter, list_parts, read_part
from runner.folder.store import Store
from runner.folder.studies import TUNING
from runner.identity.cells import WALL
from runner.report.statistics.length import NEGLIGIBLE_WEIGHT
from runner.report.statistics.timing import (
    BUDGET_FACTOR,
    LATE_SHARE,
    allowed_decision_s,
    are_late,
    are_late_in_samples,
    overruns_samples,
)

_STALL_S = 0.05  # the machine itself may hold up the few episodes of one instance for so long


class Row(NamedTuple):
    """What a race needs of an episode."""

    cost: float
    cut_off: bool
    steps: int
    plan_s: float
    samples_done: float
    setup_s: float
    waited_s: float
    longest_decision_net_s: float
    longest_decision_samples: float

    def is_truncated(self, cell: Cell) -> bool:
        """Whether it lacks so much of its discounted cost that a report would mark it."""
        return self.cut_off and cell.instance.problem.discount**self.steps > NEGLIGIBLE_WEIGHT


class Episodes:
    """The rows of `tuning/episodes`.

    Args:
        store: The claimed folder.
        codes: The ids of the code whose saved rows count. Other rows are set aside.
    """

    def __init__(self, store: Store, codes: set[str]) -> None:
        self._rows = defaultdict[str, dict[int, Row]](dict)
        folder = store.folder / TUNING

        def is_outdated(table: pa.Table) -> pa.Array:
            return pc.invert(pc.is_in(table["code"], pa.array(list(codes), pa.string())))

        for path in list_parts(folder):
            try:
                table = read_part(path)
            except DamagedPartError as error:
                say(f"warning: {error}; moved to {store.set_aside(path)}, its episodes run again")
                continue
            self._keep_saved(table, codes)
            if pc.any(is_outdated(table)).as_py():
                store.set_aside_rows(path, is_outdated, "old-tuning", folder)
        self.writer = BackgroundWriter(PartWriter(folder, SCHEMA, lambda _: store.claim.confirm()))

    def of(self, cell: Cell) -> Mapping[int, Row]:
        """Return a cell's rows, by the number of the episode."""
        return self._rows[cell.id]

    def add(self, cell: Cell, columns: Mapping[str, Any], code: str, host: str) -> None:
        labels = vars(record_of(cell)) | {"cell": cell.id, "code": code, "host": host}
        self.writer.add(labels, {name: columns[name] for name in SCHEMA.names if name in columns})
        self._keep(cell.id, columns)

    def _keep_saved(self, table: pa.Table, codes: set[str]) -> None:
        columns = {}
        for name in ("episode", *Row._fields):
            if name in table.column_names:
                columns[name] = table[name].to_numpy()
            else:  # as in an earlier format
                columns[name] = np.full(len(table), np.nan)
        for (key, code), rows in rows_by(table, "cell", "code"):
            if code in codes:
                self._keep(key, {name: column[rows] for name, column in columns.items()})

    def _keep(self, key: str, columns: Mapping[str, Any]) -> None:
        lists = [columns[name].tolist() for name in ("episode", *Row._fields)]
        for number, *values in zip(*lists, strict=True):
            self._rows[key].setdefault(number, Row(*values))


def overrun_of(cell: Cell, by_instance: Sequence[Sequence[Row]]) -> int:
    """Return 0 if a candidate's episodes kept the cell's budget, overall and on each instance.

    Otherwise return a grade that grows by 1 with each further tenth that it took.
    """
    everything = [row for rows in by_instance for row in rows]
    ratios = [1.0, _mean_overrun(cell, everything, stall_s=0.0)]
    ratios += [_mean_overrun(cell, rows, stall_s=_STALL_S) for rows in by_instance]
    longest_s = np.array([row.longest_decision_net_s for row in everything])
    most = np.array([row.longest_decision_samples for row in everything])
    late = are_late(longest_s, cell.window_s) | are_late_in_samples(most, cell.budget.samples)
    if late.mean() > LATE_SHARE:
        ratios.append(BUDGET_FACTOR)
    if cell.setup_limit_s:
        ratios.append(max(row.setup_s for row in everything) / cell.setup_limit_s)
    return math.ceil(math.log(max(ratios), BUDGET_FACTOR))


def _mean_overrun(cell: Cell, rows: Sequence[Row], stall_s: float) -> float:
    """Return how many times its budget the mean decision took. At most 1 means that it kept it."""
    decisions = max(1, sum(row.steps for row in rows))
    waited_s = np.nansum([row.waited_s for row in rows]) if cell.clock == WALL else 0
    seconds = sum(row.plan_s for row in rows) - waited_s - stall_s
    ratio = seconds / decisions / allowed_decision_s(cell.window_s)
    samples = float(np.nansum([row.samples_done for row in rows])) / decisions
    if cell.budget.samples and overruns_samples(samples, cell.budget.samples):
        return max(ratio, samples / cell.budget.samples)
    return ratio
