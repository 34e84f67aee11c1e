"""One line of figures a cell."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from runner.folder.contents import LABELS, Contents
from runner.folder.parts import Column
from runner.folder.records import CellRecord
from runner.report.results import Results
from runner.report.statistics import (
    UNKNOWN,
    Estimate,
    controlled_mean,
    difference_of,
    mean_of,
)

_NEGLIGIBLE = 0.01  # the weight that the discount leaves to the rest of an episode
_LONGEST = 1000  # step limits; what stands for never in a projection


@dataclass(frozen=True, eq=False)
class CellSummary:
    record: CellRecord
    contents: Contents
    facts: dict[str, Any]
    rewards: bool
    _gaps: "dict[tuple[str, bool], Estimate]" = field(default_factory=dict)

    def column(self, name: str) -> Column:
        return self.contents.column(self.record, name)

    @property
    def sign(self) -> int:
        """Turns its values into costs."""
        return -1 if self.rewards else 1

    @cached_property
    def count(self) -> int:
        return len(self.column("episode"))

    @property
    def values(self) -> Column:
        return self.column("reward" if self.rewards else "cost")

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
            episodes, others = self.column("episode"), other.column("episode")
            self._gaps[key] = difference_of(ours, episodes, theirs, others)
        return self._gaps[key]

    @property
    def _is_projected(self) -> bool:
        return self._rest_weight > 0 and not self.record.error

    @cached_property
    def _rest_weight(self) -> float:
        if not self.caveats["cut_off"]:
            return 0.0
        return self.facts.get("discount", 1.0) ** int(self.column("steps").max())

    def _projected_values(self) -> Column:
        """If some episodes finish late, those cut off are taken to start afresh. If none does,
        they are taken to be stuck, and to go on as they were."""
        if not self._is_projected:
            return self.values
        values, cut_off, steps = self.values, self.column("cut_off"), self.column("steps")
        is_stuck = cut_off[2 * steps > steps.max()].all()
        lap, again = (values, 1.0) if is_stuck else (values.mean(), 1 - self.finished)
        laps = self._rest_weight / max(1 - self._rest_weight * again, 1 / _LONGEST)
        return values + cut_off * (lap * laps)

    @cached_property
    def controlled(self) -> Estimate:
        if self.record.error or "controls" not in self.facts:
            return UNKNOWN
        known = self.facts["controls"]
        controls = np.column_stack([self.column(name) for name in known["columns"]])
        if np.isnan(controls).any():  # rows from before the domain had these columns
            return UNKNOWN
        return controlled_mean(self.values, controls, known["mean"], known["covariance"])

    @property
    def published(self) -> float:
        figures = [] if self.record.window_s else self.facts.get("published", {}).get("figures", [])
        values = {(it["planner"], it["iterations"]): it["value"] for it in figures}
        return values.get((self.record.planner, self.record.iterations), math.nan)

    @cached_property
    def decision_s(self) -> float:
        decisions = self.column("decisions").sum()
        return float(self.column("plan_s").sum() / decisions) if decisions else math.nan

    @cached_property
    def caveats(self) -> dict[str, int]:
        """How many episodes each concerns."""
        is_real_end = self.facts.get("unmarked_real_end")
        return {
            "cut_off": 0 if is_real_end else int(np.count_nonzero(self.column("cut_off"))),
            "capped": int(np.count_nonzero(self.column("capped_decisions"))),
            "fallback": int(np.count_nonzero(self.column("fallback_decisions"))),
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
        contents, summaries = results._contents, []
        for cell in contents.manifest.cells.values():
            instance = contents.manifest.instances[cell.instance_key]
            summaries.append(CellSummary(cell, contents, instance.facts, instance.rewards))
        _summaries[results] = summaries
    return _summaries[results]


def summarise(results: Results) -> pd.DataFrame:
    """A row a cell; docs/results.md lists the columns."""
    return pd.DataFrame(
        {name: vars(cell.record)[name] for name in LABELS}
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
