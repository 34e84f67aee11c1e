"""One line of figures a cell."""

import math
from collections.abc import Iterator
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
    LEAST_FOR_RARE_OUTCOMES,
    ROUNDING,
    UNKNOWN,
    Estimate,
    Moments,
    controlled_mean_of,
    difference_of,
)

LEAST_CORE_SHARE = 0.9
_NEGLIGIBLE = 0.01  # the weight that the discount leaves to the rest of an episode
_LONGEST = 1000  # step limits; what stands for never in a projection


@dataclass(frozen=True, eq=False)
class CellSummary:
    """It reads its rows a page at a time, and keeps none."""

    record: CellRecord
    contents: Contents
    facts: dict[str, Any]
    rewards: bool
    _gaps: dict[tuple[str, bool], Estimate] = field(default_factory=dict)

    @cached_property
    def pages(self) -> list[int]:
        return self.contents.pages(self.record)

    def column(self, name: str, page: int) -> Column:
        return self.contents.column(self.record, name, page)

    def values(self, page: int) -> Column:
        return self.column("reward" if self.rewards else "cost", page)

    @property
    def sign(self) -> int:
        """Turns its values into costs."""
        return -1 if self.rewards else 1

    @property
    def count(self) -> int:
        return self._moments.count

    @cached_property
    def plain(self) -> Estimate:
        """A failed cell has none: the episodes that got through are no fair sample."""
        return UNKNOWN if self.record.error else self._moments.estimate()

    @property
    def is_flat(self) -> bool:
        """Whether all its episodes came to the same."""
        return self.plain.se <= ROUNDING * abs(self.plain.mean)

    @cached_property
    def may_be_lucky(self) -> bool:
        """Whether its episodes are few and all equal, although chance has a part in them."""
        is_suspect = self.is_flat and self.count < LEAST_FOR_RARE_OUTCOMES
        return is_suspect and bool((self.column("met_chance", 0) == 1).any())

    @property
    def finished(self) -> float:
        return finished_share([self])

    @property
    def is_bound(self) -> bool:
        """Whether the mean leaves out a part of the episodes that matters."""
        return self._rest_weight > _NEGLIGIBLE

    @property
    def projected(self) -> Estimate:
        """A guess at the mean without a step limit. It is never shown, and decides only whether
        finishing less often is what makes a figure look good."""
        return UNKNOWN if self.record.error else self._projected_moments.estimate()

    def minus(self, other: "CellSummary", *, projected: bool = False) -> Estimate:
        if self.record.error or other.record.error:
            return UNKNOWN
        projected &= bool(self._rest_weight or other._rest_weight)
        if (key := (other.record.id, projected)) not in self._gaps:
            ours, theirs = (
                c._projected_moments if projected else c._moments for c in (self, other)
            )
            pieces = (
                (*self._piece(page, projected), *other._piece(page, projected))
                for page in sorted({*self.pages, *other.pages})
            )
            self._gaps[key] = difference_of(ours, theirs, pieces)
        return self._gaps[key]

    @cached_property
    def controlled(self) -> Estimate:
        if self.record.error or not (known := self.facts.get("controls")):
            return UNKNOWN

        def pieces() -> Iterator[tuple[Column, Column]]:
            for page in self.pages:
                controls = np.array([self.column(name, page) for name in known["columns"]]).T
                yield self.values(page), controls

        return controlled_mean_of(pieces, known["mean"], known["covariance"])

    @property
    def published(self) -> float:
        figures = [] if self.record.window_s else self.facts.get("published", {}).get("figures", [])
        values = {(it["planner"], it["iterations"]): it["value"] for it in figures}
        return values.get((self.record.planner, self.record.iterations), math.nan)

    @cached_property
    def decision_s(self) -> float:
        decisions = self._sum("decisions")
        return self._sum("plan_s") / decisions if decisions else math.nan

    @cached_property
    def core_share(self) -> float:
        """How much of a core its time windows got, where that was recorded."""
        used = allowed = 0.0
        for page in self.pages if self.record.window_s else []:
            cpu_seconds = self.column("plan_cpu_s", page)
            used += np.nansum(cpu_seconds)
            allowed += self.column("plan_s", page)[~np.isnan(cpu_seconds)].sum()
        return float(used / allowed) if allowed else math.nan

    @cached_property
    def processors(self) -> set[str]:
        """Those that its time windows ran on."""
        pages = self.pages if self.record.window_s else []
        names = {self.contents.names[n] for p in pages for n in np.unique(self.column("host", p))}
        hosts = (host for run in self.contents.manifest.runs for host in run["hosts"])
        return {host["cpu"] for host in hosts if host["host"] in names} if names else set()

    @cached_property
    def caveats(self) -> dict[str, int]:
        """How many episodes each concerns."""

        def count(name: str) -> int:
            return sum(int(np.count_nonzero(self.column(name, page))) for page in self.pages)

        return {
            "cut_off": 0 if self.facts.get("unmarked_real_end") else count("cut_off"),
            "capped": count("capped_decisions"),
            "fallback": count("fallback_decisions"),
            "missing": max(0, self.record.episodes - self.count),
        }

    @property
    def marks(self) -> set[str]:
        starved = {"starved"} if self.core_share < LEAST_CORE_SHARE else set()
        return starved | {name for name, count in self.caveats.items() if count}

    def _sum(self, name: str) -> float:
        return sum(float(self.column(name, page).sum()) for page in self.pages)

    @cached_property
    def _moments(self) -> Moments:
        return sum((Moments.of(self.values(page)) for page in self.pages), Moments())

    @cached_property
    def _projected_moments(self) -> Moments:
        if not self._rest_weight:
            return self._moments
        return sum((Moments.of(self._piece(page, True)[0]) for page in self.pages), Moments())

    @cached_property
    def _step_limit(self) -> int:
        return max(int(self.column("steps", page).max()) for page in self.pages)

    @cached_property
    def _rest_weight(self) -> float:
        return self.caveats["cut_off"] and self.facts.get("discount", 1.0) ** self._step_limit

    @cached_property
    def _is_stuck(self) -> bool:
        """Whether no episode finished in the second half of the step limit."""
        return all(
            self.column("cut_off", page)[self.column("steps", page) > self._step_limit / 2].all()
            for page in self.pages
        )

    def _piece(self, page: int, projected: bool) -> tuple[Column, Column]:
        """Values and episodes. In a projection, those cut off go on as they were if the cell is
        stuck, and else start afresh."""
        values = self.values(page)
        if projected and self._rest_weight:
            lap, again = (values, 1.0) if self._is_stuck else (self.plain.mean, 1 - self.finished)
            laps = self._rest_weight / max(1 - self._rest_weight * again, 1 / _LONGEST)
            values = values + self.column("cut_off", page) * (lap * laps)
        return values, self.column("episode", page)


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
        | {"core_share": cell.core_share, "processors": "; ".join(sorted(cell.processors))}
        for cell in cell_summaries(results)
    ).astype({"iterations": "Int64", "window_s": float})
