"""The rows of one cell, read a page at a time so that they need not fit in memory."""

import math
from collections import defaultdict
from collections.abc import Iterator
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
    def pages(self) -> list[int]:
        """The pages that hold rows. A page covers the same episodes in every cell."""
        pages = self._all_pages
        return (
            [page for page in pages if len(self.column("episode", page))]
            if self.left_out
            else pages
        )

    @cached_property
    def starved(self) -> int:
        """The number of its episodes whose planner lacked a core."""
        pages = self._all_pages if self.records[0].window_s else []
        return sum(int(self._are_starved(page).sum()) for page in pages)

    @cached_property
    def left_out(self) -> int:
        """The starved episodes are left out, unless too few others would be left to show."""
        pages = self._all_pages if self.starved else []
        others = sum(len(self._whole("episode", page)) for page in pages) - self.starved
        return self.starved if others >= LEAST_EPISODES else 0

    @cached_property
    def runs(self) -> int | None:
        """The number of its runs, if it has several. An episode's run is its number modulo that."""
        runs = math.gcd(*(record.runs or 1 for record in self.records))
        return runs * len(self.seeds) if runs > 1 else None

    @cached_property
    def _all_pages(self) -> list[int]:
        return sorted({page for record in self.records for page in self.contents.pages(record)})

    def _are_starved(self, page: int) -> Column:
        waited_s, decisions = (self._whole(name, page) for name in ("waited_s", "decisions"))
        return is_starved(waited_s, self.records[0].window_s, decisions)

    @cached_property
    def code(self) -> Versions:
        """The digests that each part of the code had when the rows were played."""
        found = defaultdict[str, set[str]](set)
        for record in (record for record in self.records if self.contents.pages(record)):
            ids = record.code
            if len(ids) > 1:
                pages = self.contents.pages(record)
                columns = (self.contents.column(record, "code", page) for page in pages)
                ids = [self.contents.names[n] for column in columns for n in np.unique(column)]
            for part, digests in self.contents.manifest.history(record).versions(ids).items():
                found[part] |= digests
        return dict(found)

    def column(self, name: str, page: int) -> Column:
        """Read one page of a column, in the order of the episodes."""
        column = self._whole(name, page)
        return column[~self._are_starved(page)] if self.left_out else column

    def _whole(self, name: str, page: int) -> Column:
        if len(self.seeds) == 1:
            return self.contents.column(self.records[0], name, page)
        episodes = np.concatenate(
            [
                self.contents.column(it, "episode", page) * len(self.seeds)
                + self.seeds.index(it.seed)
                for it in self.records
            ]
        )
        if name == "episode":
            return np.sort(episodes)
        values = np.concatenate([self.contents.column(it, name, page) for it in self.records])
        return values[np.argsort(episodes)]

    def columns(self, name: str) -> Iterator[Column]:
        """Read a column page by page."""
        return (self.column(name, page) for page in self.pages)

    def sum(self, name: str) -> float:
        """Add up a column."""
        return sum(float(column.sum()) for column in self.columns(name))

    def ratio(self, name: str, per: str) -> float:
        """Divide one column's sum by another's, over the rows that record the first; else NaN."""
        above = below = 0.0
        for values, units in zip(self.columns(name), self.columns(per), strict=True):
            above += float(np.nansum(values))
            below += float(units[~np.isnan(values)].sum())
        return above / below if below else math.nan

    def mean(self, name: str) -> float:
        """Average a column over the rows that record it, or return NaN if none does."""
        count = sum(int(np.count_nonzero(~np.isnan(column))) for column in self.columns(name))
        return sum(float(np.nansum(it)) for it in self.columns(name)) / count if count else math.nan

    def max(self, name: str) -> float:
        """Find a column's greatest recorded value, or NaN if it has none."""
        return float(np.fmax.reduce([np.nan, *map(np.fmax.reduce, self.columns(name))]))

    def count_nonzero(self, name: str) -> int:
        """Count the episodes in which a column is not zero."""
        return sum(int(np.count_nonzero(column)) for column in self.columns(name))
