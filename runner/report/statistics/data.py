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

    `Results` adds the public methods. The members here are for this package alone.
    """

    _contents: Contents
    _chosen: Selection | None = None

    @property
    def warnings(self) -> list[str]:
        """A message for each file or row that could not be read."""
        return self._contents.warnings

    @cached_property
    def _selection(self) -> Selection:
        planners = (cell.planner for cell in self._contents.manifest.cells.values())
        return self._chosen or Selection({name: name for name in planners})

    @property
    def _planners(self) -> list[str]:
        """The names that the chosen planners are shown under, in order."""
        return list(self._selection.planners.values())

    @cached_property
    def _cells(self) -> list[CellSummary]:
        """The cells of the chosen planners on the chosen instances."""
        chosen = [it for it in self._cells_of_all_planners if self._is_chosen(it)]
        if self._chosen:
            chosen.sort(key=self._place_in_selection)
        chosen = _with_other_code(chosen)
        peers = grouped(chosen, _instance_key)
        return [cell.beside(peers[_instance_key(cell)]) for cell in chosen]

    @property
    def _hidden_cells(self) -> list[CellSummary]:
        """The cells of the other planners on the chosen instances."""
        return [it for it in self._cells_of_all_planners if not self._is_chosen(it)]

    @cached_property
    def _grids(self) -> list[Grid]:
        return lay_out(self._cells, self._planners)

    @cached_property
    def _cells_of_all_planners(self) -> list[CellSummary]:
        records = self._selection.of_instances(self._contents.manifest.cells.values())
        if not self._selection.pool_seeds:
            return [self._summary([record], [record.seed]) for record in records]
        chosen = [record for record in records if record.planner in self._selection.planners]
        seeds = {
            domain: sorted({record.seed for record in own})
            for domain, own in grouped(chosen, lambda record: record.domain).items()
        }
        pools = grouped(
            (record for record in records if record.seed in seeds.get(record.domain, [])),
            lambda it: (it.domain, it.instance, it.variant, it.planner, budget_of(it)),
        )
        return [self._summary(own, seeds[own[0].domain]) for own in pools.values()]

    def _summary(self, records: list[CellRecord], seeds: list[int]) -> CellSummary:
        first = records[0]
        instance = self._contents.manifest.instances[first.instance_key]
        shown = replace(
            first,
            id="+".join(record.id for record in records),
            planner=self._selection.planners.get(first.planner, first.planner),
            episodes=sum(record.episodes for record in records),
            error=next((record.error for record in records if record.error), None),
            note=next((record.note for record in records if record.note), None),
            learns=any(record.learns for record in records),
        )
        studies = (one for one in self._contents.studies if one.was_tuned_on(instance.contents))
        if any(study.has_cell(first, is_tuned=True) for study in studies):
            shown.add_caveats("was also tuned there, which flatters it", learns=False)
        if first.varies_by_instance:
            shown.add_caveats("has options that depend on the instance", learns=False)
        rows = CellRows(self._contents, records, seeds)
        return CellSummary(shown, rows, instance.facts, instance.rewards, budget_of(first))

    def _is_chosen(self, cell: CellSummary) -> bool:
        return cell.saved_name in self._selection.planners

    def _place_in_selection(self, cell: CellSummary) -> tuple[int, int]:
        return self._instance_places[cell.record.instance], self._planners.index(
            cell.record.planner
        )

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

    def disputed(cell: CellSummary) -> tuple[str, ...]:
        table = cell.record.domain, cell.seeds
        return tuple(part for part in cell.rows.code if len(versions[*table, part]) > 1)

    return [replace(cell, other_code=disputed(cell)) for cell in cells]


def _instance_key(cell: CellSummary) -> tuple[object, ...]:
    return cell.record.domain, cell.seeds, cell.record.instance, cell.record.variant
