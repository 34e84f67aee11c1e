"""The rows of one cell, read a column at a time."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from runner.folder.contents import Contents
from runner.folder.parts import Column
from runner.folder.records import CellRecord
from runner.identity.history import Versions
from runner.identity.starvation import is_starved
from runner.report.statistics.estimates import LEAST_EPISODES


@dataclass(frozen=True, eq=False)
class CellRows:
    """The episodes of one cell, or of several cells that differ only in their seed.

    Pooled episodes are renumbered, so that two rows of a table have the same number exactly when
    they have the same seed and episode. Pairing by number then works as for a single seed.

    Attributes:
        contents: The folders that hold the rows.
        records: The cell's record for each seed that it ran under.
        seeds: All the seeds that its table pools.
    """

    contents: Contents
    records: list[CellRecord]
    seeds: list[int]

    @cached_property
    def starved(self) -> int:
        """The number of its episodes whose planner lacked a core."""
        return int(self._are_starved.sum()) if self.records[0].window_s else 0

    @cached_property
    def left_out(self) -> int:
        """The starved episodes are left out, unless too few others would be left to show."""
        if not self.starved:
            return 0
        others = len(self._are_starved) - self.starved
        return self.starved if others >= LEAST_EPISODES else 0

    @cached_property
    def runs(self) -> int | None:
        """The number of its runs, if it has several. An episode's run is its number modulo that."""
        runs = math.gcd(*(record.runs or 1 for record in self.records))
        return runs * len(self.seeds) if runs > 1 else None

    @cached_property
    def code(self) -> Versions:
        """The digests that each part of the code had when the rows were played."""
        found = defaultdict[str, set[str]](set)
        for record in self.records:
            ids = self._texts_of(self.contents.column(record, "code"))
            if not ids:
                continue
            if len(record.code) == 1:
                ids = set(record.code)
            for part, digests in self.contents.manifest.history(record).versions(ids).items():
                found[part] |= digests
        return dict(found)

    @property
    def hosts(self) -> set[str]:
        """The names of the hosts that played the episodes."""
        return self._texts_of(self.column("host"))

    def column(self, name: str) -> Column:
        """Read a column, in the order of the episodes."""
        column = self._with_starved(name)
        return column[~self._are_starved] if self.left_out else column

    def sum(self, name: str) -> float:
        """Add up a column."""
        return float(self.column(name).sum())

    def ratio(self, name: str, per: str) -> float:
        """Divide one column's sum by another's, over the rows that record the first; else NaN."""
        values = self.column(name)
        units = float(self.column(per)[~np.isnan(values)].sum())
        return float(np.nansum(values)) / units if units else math.nan

    def mean(self, name: str) -> float:
        """Average a column over the rows that record it, or return NaN if none does."""
        values = self.column(name)
        count = int(np.count_nonzero(~np.isnan(values)))
        return float(np.nansum(values)) / count if count else math.nan

    def max(self, name: str) -> float:
        """Find a column's greatest recorded value, or NaN if it has none."""
        return float(np.fmax.reduce(self.column(name), dtype=float, initial=math.nan))

    def count_nonzero(self, name: str) -> int:
        """Count the episodes in which a column is not zero."""
        return int(np.count_nonzero(self.column(name)))

    def _texts_of(self, column: Column) -> set[str]:
        return {self.contents.names[number] for number in np.unique(column)}

    @cached_property
    def _are_starved(self) -> Column:
        waited_s = self._with_starved("waited_s")
        decisions = self._with_starved("decisions")
        return is_starved(waited_s, self.records[0].window_s, decisions)

    def _with_starved(self, name: str) -> Column:
        if len(self.seeds) == 1:
            return self.contents.column(self.records[0], name)
        episodes = np.concatenate([self._pooled_episodes(record) for record in self.records])
        if name == "episode":
            return np.sort(episodes)
        values = np.concatenate([self.contents.column(record, name) for record in self.records])
        return values[np.argsort(episodes, kind="stable")]  # that is quick on sorted stretches

    def _pooled_episodes(self, record: CellRecord) -> Column:
        episodes = self.contents.column(record, "episode")
        return episodes * len(self.seeds) + self.seeds.index(record.seed)
