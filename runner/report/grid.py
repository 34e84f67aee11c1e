"""How cells are laid out: instances down, planners across, and a total under each family."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import TypeVar

from runner.folder.records import CellRecord
from runner.report.results import Results
from runner.report.summary import CellSummary, cell_summaries

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)
TOTAL = "total"


@dataclass(frozen=True)
class Line:
    """The cells of a line are compared with each other. A total has several in each column."""

    instance: str
    variant: str
    budget: str  # empty where the columns' heads carry it
    cells: dict[str, list[CellSummary]]  # by planner
    is_total: bool = False


@dataclass(frozen=True)
class Grid:
    domain: str
    seed: int
    rewards: bool
    budgets: dict[str, str]  # by planner, for the columns' heads
    blocks: list[list[Line]]

    @property
    def lines(self) -> list[Line]:
        return [line for block in self.blocks for line in block]


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict[Key, list[Item]](list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def spell_budget(cell: CellRecord) -> str:
    if cell.window_s:
        return f"{cell.window_s:.10g} s" if cell.window_s >= 1 else f"{cell.window_s * 1e3:.10g} ms"
    return f"{cell.iterations:,}" if cell.iterations else ""


def spell_grid(grid: Grid | CellRecord, layout: list[Grid]) -> str:
    has_seeds = len({other.seed for other in layout}) > 1
    return f"{grid.domain}, seed {grid.seed}" if has_seeds else grid.domain


def spell_block(grid: Grid, block: list[Line], layout: list[Grid]) -> str:
    last = block[-1]
    budget = last.budget if last.budget == block[0].budget else ""
    instances = last.instance.removeprefix(f"{TOTAL} ") if last.is_total else last.instance
    return ", ".join(filter(None, (spell_grid(grid, layout), instances, last.variant, budget)))


def spell_lines(lines: list[Line]) -> list[str]:
    """By what tells the lines of a block apart."""
    return [it.instance if lines[0].budget == lines[-1].budget else it.budget for it in lines]


def grids(results: Results) -> list[Grid]:
    tables = grouped(cell_summaries(results), lambda c: (c.record.domain, c.record.seed, c.rewards))
    return [_grid(*key, cells) for key, cells in tables.items()]


def _grid(domain: str, seed: int, rewards: bool, cells: list[CellSummary]) -> Grid:
    budgets = {
        planner: {spell_budget(cell.record) for cell in own}
        for planner, own in grouped(cells, lambda cell: cell.record.planner).items()
    }
    has_ladders = any(len(own) > 1 for own in budgets.values())
    blocks = []
    for family in grouped(cells, lambda c: (_family(c), c.record.variant)).values():
        if has_ladders:
            rungs = [_block(own, budget) for budget, own in _by_budget(family).items()]
            is_single = all(len(block) == 1 for block in rungs)
            blocks += [[block[0] for block in rungs]] if is_single else rungs
        else:
            blocks.append(_block(family, ""))
    heads = {planner: "" if has_ladders else own.pop() for planner, own in budgets.items()}
    return Grid(domain, seed, rewards, heads, blocks)


def _family(cell: CellSummary) -> str:
    """20-1 and 20-2 are of a family. An edited instance, x~2, is never summed with x."""
    name, tilde, edition = cell.record.instance.partition("~")
    by_name = re.sub(r"\d+$", "", name) if re.search(r"\d-\d+$", name) else ""
    return cell.facts.get("family", by_name) + tilde + edition


def _by_budget(cells: list[CellSummary]) -> dict[str, list[CellSummary]]:
    """Planners that take no budget stand beside each one."""
    in_order = sorted(cells, key=lambda c: (c.record.window_s or 0, c.record.iterations or 0))
    rungs = grouped(in_order, lambda cell: spell_budget(cell.record))
    constant = rungs.pop("", []) if len(rungs) > 1 else []
    return {
        budget: [c for c in cells if c in own or c in constant] for budget, own in rungs.items()
    }


def _block(cells: list[CellSummary], budget: str) -> list[Line]:
    variant = cells[0].record.variant
    lines = [
        Line(instance, variant, budget, {cell.record.planner: [cell] for cell in own})
        for instance, own in grouped(cells, lambda cell: cell.record.instance).items()
    ]
    by_planner = grouped(cells, lambda cell: cell.record.planner)
    complete = {planner: own for planner, own in by_planner.items() if len(own) == len(lines)}
    if len(lines) > 1 and complete:
        span = f"{TOTAL} {lines[0].instance}..{lines[-1].instance}"
        lines.append(Line(span, variant, budget, complete, is_total=True))
    return lines
