"""One line of figures a cell."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from runner.folder.records import CellRecord
from runner.report.results import LABELS, Column, Results
from runner.report.statistics import UNKNOWN, Estimate, controlled_mean, mean_of

_PUBLISHED_ITERATIONS = {"aot": 1000, "uct": 10_000}


@dataclass(frozen=True, eq=False)
class CellSummary:
    record: CellRecord
    facts: dict[str, Any]
    rewards: bool
    columns: dict[str, Column]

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
        return {
            "cut_off": int(np.count_nonzero(self.columns["cut_off"])),
            "capped": int(np.count_nonzero(self.columns["capped_decisions"])),
            "fallback": int(np.count_nonzero(self.columns["fallback_decisions"])),
            "missing": max(0, self.record.episodes - self.count),
        }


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
        for cell in cell_summaries(results)
    ).astype({"iterations": "Int64", "window_s": float})
