"""One line of figures a cell."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from runner.folder.records import CellRecord
from runner.report.results import LABELS, Results
from runner.report.statistics import (
    UNKNOWN,
    Column,
    Estimate,
    controlled_mean,
    difference_of,
    mean_of,
)

_PUBLISHED_ITERATIONS = {"aot": 1000, "uct": 10_000}
_NEGLIGIBLE = 0.01  # the weight that the discount leaves to the rest of an episode
_LONGEST = 1000  # step limits; what stands for never in a projection


@dataclass(frozen=True, eq=False)
class CellSummary:
    record: CellRecord
    facts: dict[str, Any]
    rewards: bool
    columns: dict[str, Column]
    _gaps: "dict[tuple[str, bool], Estimate]" = field(default_factory=dict)

    @property
    def sign(self) -> int:
        """Turns its values into costs."""
        return -1 if self.rewards else 1

    @property
    def count(self) -> int:
        return len(self.columns["episode"])

    @property
    def values(self) -> Column:
        return self.columns["reward" if self.rewards else "cost"]

    @cached_property
    def plain(self) -> Estimate:
        """A failed cell has none: the episodes that got through are no fair sample."""
        return UNKNOWN if self.record.error else mean_of(self.values)

    @property
    def is_flat(self) -> bool:
        """Whether all its episodes came to the same."""
        return self.plain.se <= 1e-12 * abs(self.plain.mean)

    @property
    def finished(self) -> float:
        return finished_share([self])

    @property
    def is_bound(self) -> bool:
        """Whether the mean leaves out a part of the episodes that matters."""
        return self._rest_weight > _NEGLIGIBLE

    @cached_property
    def projected(self) -> Estimate:
        """A guess at the mean without a step limit. It is never shown, and decides only whether
        finishing less often is what makes a figure look good."""
        return mean_of(self._projected_values()) if self._is_projected else self.plain

    def minus(self, other: "CellSummary", *, projected: bool = False) -> Estimate:
        if self.record.error or other.record.error:
            return UNKNOWN
        projected &= self._is_projected or other._is_projected
        if (key := (other.record.id, projected)) not in self._gaps:
            ours, theirs = (c._projected_values() if projected else c.values for c in (self, other))
            episodes, others = self.columns["episode"], other.columns["episode"]
            self._gaps[key] = difference_of(ours, episodes, theirs, others)
        return self._gaps[key]

    @property
    def _is_projected(self) -> bool:
        return self._rest_weight > 0 and not self.record.error

    @cached_property
    def _rest_weight(self) -> float:
        if not self.caveats["cut_off"]:
            return 0.0
        return self.facts.get("discount", 1.0) ** int(self.columns["steps"].max())

    def _projected_values(self) -> Column:
        """If some episodes finish late, those cut off are taken to start afresh. If none does,
        they are taken to be stuck, and to go on as they were."""
        if not self._is_projected:
            return self.values
        values, cut_off, steps = self.values, self.columns["cut_off"], self.columns["steps"]
        is_stuck = cut_off[2 * steps > steps.max()].all()
        lap, again = (values, 1.0) if is_stuck else (values.mean(), 1 - self.finished)
        laps = self._rest_weight / max(1 - self._rest_weight * again, 1 / _LONGEST)
        return values + cut_off * (lap * laps)

    @cached_property
    def controlled(self) -> Estimate:
        if self.record.error or "controls" not in self.facts:
            return UNKNOWN
        controls = np.column_stack(
            [self.columns["clairvoyant_cost"], self.columns["optimistic_cost"]]
        )
        known = self.facts["controls"]
        return controlled_mean(self.values, controls, known["mean"], known["covariance"])

    @property
    def published(self) -> float:
        if self.record.window_s or self.record.iterations != _PUBLISHED_ITERATIONS.get(
            self.record.planner[:3]
        ):
            return math.nan
        return self.facts.get("published", {}).get(self.record.planner, math.nan)

    @property
    def decision_s(self) -> float:
        decisions = self.columns["decisions"].sum()
        return float(self.columns["plan_s"].sum() / decisions) if decisions else math.nan

    @cached_property
    def caveats(self) -> dict[str, int]:
        """How many episodes each concerns."""
        is_real_end = self.facts.get("unmarked_real_end")
        return {
            "cut_off": 0 if is_real_end else int(np.count_nonzero(self.columns["cut_off"])),
            "capped": int(np.count_nonzero(self.columns["capped_decisions"])),
            "fallback": int(np.count_nonzero(self.columns["fallback_decisions"])),
            "missing": max(0, self.record.episodes - self.count),
        }


def finished_share(cells: list[CellSummary]) -> float:
    count = sum(cell.count for cell in cells)
    return 1 - sum(cell.caveats["cut_off"] for cell in cells) / count if count else math.nan


def spell_finished(cells: list[CellSummary]) -> str:
    """Never rounded to all or to none."""
    share = finished_share(cells)
    percent = ">99" if 0.99 < share < 1 else "<1" if 0 < share < 0.01 else f"{100 * share:.0f}"
    return f"{percent}% finished"


_summaries: WeakKeyDictionary[Results, list[CellSummary]] = WeakKeyDictionary()


def cell_summaries(results: Results) -> list[CellSummary]:
    if results not in _summaries:
        _summaries[results] = [
            CellSummary(
                cell,
                results._instance(cell).facts,
                results._instance(cell).rewards,
                {name: results._column(cell, name) for name in results._columns},
            )
            for cell in results._manifest.cells.values()
        ]
    return _summaries[results]


def summarise(results: Results) -> pd.DataFrame:
    """A row a cell; docs/results.md lists the columns."""
    return pd.DataFrame(
        {name: getattr(cell.record, name) for name in LABELS}
        | {
            "measure": "reward" if cell.rewards else "cost",
            "episodes": cell.count,
            "mean": cell.plain.mean,
            "se": cell.plain.se,
            "cv_mean": cell.controlled.mean,
            "cv_se": cell.controlled.se,
            "published": cell.published,
            "decision_s": cell.decision_s,
        }
        | cell.caveats
        | {"error": cell.record.error, "cell": cell.record.id}
        | {"finished": cell.finished, "is_bound": cell.is_bound}
        for cell in cell_summaries(results)
    ).astype({"iterations": "Int64", "window_s": float})
