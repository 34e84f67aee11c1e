"""How cells are laid out: instances down, planners across, and a total under each family."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from runner.folder.records import CellRecord
from runner.report.statistics.budgets import Budget, budget_of
from runner.report.statistics.summary import CellSummary
from runner.report.statistics.verdicts import Columns, Verdict, judge

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)
TOTAL = "total"


@dataclass(frozen=True, eq=False)
class Line:
    """One row of a table, whose planners are compared with each other.

    A planner has one cell on an ordinary line, and one for each instance on a total.
    """

    instance: str
    variant: str
    budget: str  # empty where the column heads give the budgets
    cells: Columns
    is_total: bool = False

    @cached_property
    def verdict(self) -> Verdict:
        return judge(self.cells)

    @property
    def label(self) -> str:
        return " ".join(filter(None, (self.instance, self.variant, self.budget)))


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells of one table. A block is a run of lines that belong together."""

    name: str
    rewards: bool
    budgets: dict[str, str]  # by planner, for the column heads
    blocks: list[list[Line]]

    @property
    def lines(self) -> list[Line]:
        return [line for block in self.blocks for line in block]

    @property
    def cells(self) -> list[CellSummary]:
        """The cell at each place of the table, without the totals."""
        return cells_of(self.lines)


def cells_of(lines: Iterable[Line]) -> list[CellSummary]:
    """List the cells of those lines that are not totals."""
    return [cells[0] for line in lines if not line.is_total for cells in line.cells.values()]


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """Group items by a key, keeping their order."""
    groups = defaultdict[Key, list[Item]](list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def format_budget(cell: CellRecord) -> str:
    return str(budget_of(cell))


def table_name(cell: CellSummary, all_cells: Sequence[CellSummary]) -> str:
    """Name a cell's table by its domain, and by its seeds if the report has several."""
    if len(cell.seeds) > 1:
        return f"{cell.record.domain}, seeds {', '.join(map(str, cell.seeds))} pooled"
    if any(other.seeds != cell.seeds for other in all_cells):
        return f"{cell.record.domain}, seed {cell.record.seed}"
    return cell.record.domain


def block_name(grid: Grid, block: list[Line]) -> str:
    """Name a block by its table, its instances, and what else its lines share."""
    last = block[-1]
    budget = last.budget if last.budget == block[0].budget else ""
    instances = last.instance.removeprefix(f"{TOTAL} ") if last.is_total else last.instance
    return ", ".join(filter(None, (grid.name, instances, last.variant, budget)))


def line_names(lines: list[Line]) -> list[str]:
    """Name the lines of a block by what tells them apart."""
    if lines[0].budget == lines[-1].budget:
        return [line.instance for line in lines]
    return [line.budget for line in lines]


def lay_out(cells: list[CellSummary], planners: list[str]) -> list[Grid]:
    """Make a grid for each domain and seed, with its columns in the order of `planners`."""
    tables = grouped(cells, lambda cell: (cell.record.domain, cell.seeds, cell.rewards))
    return [_grid(table_name(table[0], cells), table, planners) for table in tables.values()]


def _grid(name: str, cells: list[CellSummary], planners: list[str]) -> Grid:
    by_planner = grouped(cells, lambda cell: cell.record.planner)
    budgets = {
        planner: {cell.budget for cell in by_planner[planner]}
        for planner in planners
        if planner in by_planner
    }
    families = grouped(cells, lambda cell: (_family(cell), cell.record.variant)).values()
    if any(len(planners_budgets) > 1 for planners_budgets in budgets.values()):
        heads = dict.fromkeys(budgets, "")
        blocks = [block for family in families for block in _blocks_by_budget(family)]
    else:
        heads = {planner: str(budget) for planner, (budget,) in budgets.items()}
        blocks = [_block(family, "") for family in families]
    return Grid(name, cells[0].rewards, heads, blocks)


def _blocks_by_budget(family: list[CellSummary]) -> list[list[Line]]:
    """Make a block for each budget or, if each has one instance, one block of all budgets."""
    blocks = [_block(cells, str(budget)) for budget, cells in _by_budget(family).items()]
    if all(len(block) == 1 for block in blocks):
        return [[block[0] for block in blocks]]
    return blocks


def _family(cell: CellSummary) -> str:
    """20-1 and 20-2 are of one family. An edited instance, x~2, is never summed with x."""
    name, tilde, edition = cell.record.instance.partition("~")
    by_name = ""
    if re.search(r"\d-\d+$", name):
        by_name = re.sub(r"\d+$", "", name)
    return cell.facts.get("family", by_name) + tilde + edition


def _by_budget(cells: list[CellSummary]) -> dict[Budget, list[CellSummary]]:
    """Group cells by budget. Planners that take no budget join every group."""
    budgets = sorted({cell.budget for cell in cells if cell.budget.kind}, key=Budget.sort_key)
    if not budgets:
        return {Budget(): cells}
    return {
        budget: [cell for cell in cells if cell.budget in (budget, Budget())] for budget in budgets
    }


def _block(cells: list[CellSummary], budget: str) -> list[Line]:
    variant = cells[0].record.variant
    lines = []
    for instance, rivals in grouped(cells, lambda cell: cell.record.instance).items():
        columns = {cell.record.planner: [cell.beside(rivals)] for cell in rivals}
        lines.append(Line(instance, variant, budget, columns))
    by_planner = grouped(cells_of(lines), lambda cell: cell.record.planner)
    complete = {name: column for name, column in by_planner.items() if len(column) == len(lines)}
    if len(lines) > 1 and complete:
        span = f"{TOTAL} {lines[0].instance}..{lines[-1].instance}"
        lines.append(Line(span, variant, budget, complete, is_total=True))
    return lines
