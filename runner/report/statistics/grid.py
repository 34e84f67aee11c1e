"""How cells form contests: instances down, planners across, and a total under each family."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from runner.folder.records import CellRecord
from runner.report.statistics.budgets import ITERATIONS, Budget, budget_of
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
    budget: Budget  # none where the column heads give the budgets
    cells: Columns
    is_total: bool = False

    @cached_property
    def verdict(self) -> Verdict:
        return judge(self.cells)

    @property
    def instances(self) -> str:
        """Its instance, or the first and the last of a total, with any variant."""
        name = self.instance.removeprefix(f"{TOTAL} ") if self.is_total else self.instance
        return f"{name} {self.variant}".strip()


@dataclass(frozen=True, eq=False)
class Grid:
    """One contest, and so one table.

    Attributes:
        name: Its domain, with its seeds if the report has several.
        rewards: Whether its values are rewards rather than costs.
        budgets: For each planner, the budget that its column's head must state, if any.
        blocks: The lines of each family of instances at each budget. A total ends its block.
    """

    name: str
    rewards: bool
    budgets: dict[str, str]
    blocks: list[list[Line]]

    @cached_property
    def budget(self) -> Budget:
        """The budget that all its lines share, if they share one."""
        budgets = {line.budget for line in self.lines}
        return budgets.pop() if len(budgets) == 1 else Budget()

    @cached_property
    def variant(self) -> str:
        """The variant that all its lines share, if they share one."""
        variants = {line.variant for line in self.lines}
        return variants.pop() if len(variants) == 1 else ""

    @property
    def title(self) -> str:
        name = f"{self.name} {self.variant}".strip()
        return f"{name} at {self.budget.text}" if self.budget.kind else name

    @property
    def measure(self) -> str:
        return "reward" if self.rewards else "cost"

    def label(self, line: Line) -> str:
        """Name a line by what tells it from the others."""
        budget = "" if self.budget.kind else line.budget.text
        variant = "" if self.variant else line.variant
        return " ".join(filter(None, (line.instance, variant, budget)))

    def place(self, line: Line) -> str:
        """Name a line among those of all tables."""
        budget = f" at {line.budget.text}" if line.budget.kind else ""
        return f"{self.name} {line.instances}{budget}"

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


def deciding_lines(block: list[Line]) -> list[Line]:
    """Give the lines that sum up a block: its total, or else all."""
    return block[-1:] if block[-1].is_total else block


def lay_out(cells: list[CellSummary], planners: list[str], *, joins_budgets: bool) -> list[Grid]:
    """Make a grid for each domain, seed and budget, with its columns in the order of `planners`.

    With `joins_budgets`, the budgets of one kind share a grid. Two kinds never do.
    """
    grids = []
    for own in grouped(cells, lambda cell: (cell.record.domain, cell.seeds, cell.rewards)).values():
        name = table_name(own[0], cells)
        grids += [_grid(name, contest, planners) for contest in _contests(own, joins_budgets)]
    return grids


def _contests(cells: list[CellSummary], joins_budgets: bool) -> Iterator[list[CellSummary]]:
    budgets = _budgets(cells)
    for kind, alike in grouped(budgets, lambda budget: budget.kind).items():
        of_kind = _at(alike, cells)
        # An iteration is each planner's own unit, so equal numbers would be no fairer.
        if joins_budgets or (kind == ITERATIONS and _has_one_budget_each(of_kind)):
            yield of_kind
        else:
            yield from (_at([budget], cells) for budget in alike)
    contested = {_place(cell) for cell in cells if cell.budget.kind}
    if others := [cell for cell in cells if _place(cell) not in contested]:
        yield others


def _budgets(cells: list[CellSummary]) -> list[Budget]:
    return sorted({cell.budget for cell in cells if cell.budget.kind}, key=Budget.sort_key)


def _place(cell: CellSummary) -> tuple[str, str]:
    return cell.record.instance, cell.record.variant


def _at(budgets: list[Budget], cells: list[CellSummary]) -> list[CellSummary]:
    """Keep the cells with these budgets, and on their instances those that take no budget."""
    places = {_place(cell) for cell in cells if cell.budget in budgets}
    allowed = {*budgets, Budget()}
    return [cell for cell in cells if cell.budget in allowed and _place(cell) in places]


def _has_one_budget_each(cells: list[CellSummary]) -> bool:
    entrants = {(cell.record.planner, cell.budget) for cell in cells}
    return len(entrants) == len({planner for planner, _ in entrants})


def _grid(name: str, cells: list[CellSummary], planners: list[str]) -> Grid:
    budgets = _budgets(cells)
    by_planner = grouped(cells, lambda cell: cell.record.planner)
    heads = {planner: "" for planner in planners if planner in by_planner}
    if len(budgets) != 1 and _has_one_budget_each(cells):
        heads = {planner: by_planner[planner][0].budget.text for planner in heads}
        budgets = []
    blocks = []
    for family in grouped(cells, lambda cell: (_family(cell), cell.record.variant)).values():
        parts = {budget: _at([budget], family) for budget in budgets} or {Budget(): family}
        blocks += [_block(part, budget) for budget, part in parts.items() if part]
    return Grid(name, cells[0].rewards, heads, blocks)


def _family(cell: CellSummary) -> str:
    """20-1 and 20-2 are of one family. An edited instance, x~2, is never summed with x."""
    name, tilde, edition = cell.record.instance.partition("~")
    by_name = ""
    if re.search(r"\d-\d+$", name):
        by_name = re.sub(r"\d+$", "", name)
    return cell.facts.get("family", by_name) + tilde + edition


def _block(cells: list[CellSummary], budget: Budget) -> list[Line]:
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
