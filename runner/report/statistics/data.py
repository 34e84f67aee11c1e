"""The cells that a report is made from. Tables, comparisons and figures all start here."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

from runner.folder.contents import Contents
from runner.folder.records import CellRecord
from runner.report.statistics.budgets import budget_of
from runner.report.statistics.grid import Grid, grouped, lay_out
from runner.report.statistics.rows import CellRows
from runner.report.statistics.selection import Selection
from runner.report.statistics.summary import CellSummary


@dataclass(frozen=True, eq=False, repr=False)
class ReportData:
    """The contents of sweep folders, and the part of them that is chosen.

    `Results` adds what users call. The members here, but for `warnings`, are for the runner alone.

    Attributes:
        contents: The folders' records and rows.
        chosen: What `Results.select` chose. None stands for everything, in the folders' order.
    """

    contents: Contents
    chosen: Selection | None = None

    @property
    def warnings(self) -> list[str]:
        """A message for each file or row that could not be read."""
        return self.contents.warnings

    @cached_property
    def selection(self) -> Selection:
        if self.chosen:
            return self.chosen
        records = self.contents.manifest.cells.values()
        return Selection({record.planner: record.planner for record in records})

    @property
    def planners(self) -> list[str]:
        """The names that the chosen planners are shown under, in order."""
        return list(self.selection.planners.values())

    @cached_property
    def cells(self) -> list[CellSummary]:
        """The cells of the chosen planners on the chosen instances."""
        cells = [cell for cell in self._cells_of_all_planners if self._is_chosen(cell)]
        if self.chosen:
            cells.sort(key=self._place_in_selection)
        cells = _with_other_code(cells)
        peers = grouped(cells, _instance_key)
        return [cell.beside(peers[_instance_key(cell)]) for cell in cells]

    @property
    def hidden_cells(self) -> list[CellSummary]:
        """The cells of the other planners on the chosen instances."""
        return [cell for cell in self._cells_of_all_planners if not self._is_chosen(cell)]

    @cached_property
    def grids(self) -> list[Grid]:
        return lay_out(self.cells, self.planners, joins_budgets=bool(self.selection.budgets))

    @cached_property
    def _cells_of_all_planners(self) -> list[CellSummary]:
        records = self.selection.of_all_planners(self.contents.manifest.cells.values())
        if not self.selection.pool_seeds:
            return [self._summary([record], [record.seed]) for record in records]
        seeds = defaultdict[str, set[int]](set)  # those of the chosen planners, by domain
        for record in records:
            if record.planner in self.selection.planners:
                seeds[record.domain].add(record.seed)
        pooled = [record for record in records if record.seed in seeds[record.domain]]
        pools = grouped(pooled, _pool_key).values()
        return [self._summary(pool, sorted(seeds[pool[0].domain])) for pool in pools]

    def _summary(self, records: list[CellRecord], seeds: list[int]) -> CellSummary:
        first = records[0]
        instance = self.contents.manifest.instances[first.instance_key]
        shown = replace(
            first,
            id="+".join(record.id for record in records),
            planner=self.selection.planners.get(first.planner, first.planner),
            episodes=sum(record.episodes for record in records),
            error=next((record.error for record in records if record.error), None),
            note=next((record.note for record in records if record.note), None),
            learns=any(record.learns for record in records),
        )
        for study in self.contents.studies:
            if study.was_tuned_on(instance.contents) and study.has_cell(first, is_tuned=True):
                shown.add_caveats("was also tuned there, which flatters it", learns=False)
        if first.varies_by_instance:
            shown.add_caveats("has options that depend on the instance", learns=False)
        rows = CellRows(self.contents, records, seeds)
        return CellSummary(shown, rows, instance.facts, instance.rewards, budget_of(first))

    def _is_chosen(self, cell: CellSummary) -> bool:
        return cell.saved_name in self.selection.planners

    def _place_in_selection(self, cell: CellSummary) -> tuple[int, int]:
        row = self._instance_places[cell.record.instance]
        column = self.planners.index(cell.record.planner)
        return row, column

    @cached_property
    def _instance_places(self) -> dict[str, int]:
        names = dict.fromkeys(cell.record.instance for cell in self._cells_of_all_planners)
        return {name: place for place, name in enumerate(names)}


def _with_other_code(cells: list[CellSummary]) -> list[CellSummary]:
    """Tell each cell the parts of its code on which the cells of its table disagree."""
    versions = defaultdict[tuple[object, ...], set[frozenset[str]]](set)
    for cell in cells:
        for part, digests in cell.rows.code.items():
            versions[cell.record.domain, cell.seeds, part].add(frozenset(digests))

    def is_disputed(cell: CellSummary, part: str) -> bool:
        return len(versions[cell.record.domain, cell.seeds, part]) > 1

    told = []
    for cell in cells:
        disputed = tuple(part for part in cell.rows.code if is_disputed(cell, part))
        told.append(replace(cell, other_code=disputed))
    return told


def _pool_key(record: CellRecord) -> tuple[object, ...]:
    return record.domain, record.instance, record.variant, record.planner, budget_of(record)


def _instance_key(cell: CellSummary) -> tuple[object, ...]:
    return cell.record.domain, cell.seeds, cell.record.instance, cell.record.variant
