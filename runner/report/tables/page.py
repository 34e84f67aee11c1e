"""Tables as HTML, and the whole report as one page that needs no other file."""

import base64
import hashlib
import json
from pathlib import Path
from typing import NamedTuple

import jinja2

from runner.report.statistics.budgets import Budget
from runner.report.statistics.data import ReportData
from runner.report.statistics.grid import Grid
from runner.report.tables.answers import answers
from runner.report.tables.costs import costs_by_budget
from runner.report.tables.leading import leading_tables
from runner.report.tables.means import failures
from runner.report.tables.table import Table, Text

_HERE = Path(__file__).parent
_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(_HERE), autoescape=True, trim_blocks=True, lstrip_blocks=True
)


class Illustration(NamedTuple):
    """A figure on the page. `budget` is empty unless it shows only one."""

    svg: str
    caption: str
    budget: str


def html(
    results: ReportData,
    tables: list[Table],
    comparisons: list[Table],
    figures: list[Illustration],
) -> str:
    """Write the page."""
    runs = results.contents.manifest.runs
    budgets = {line.budget for grid in results.grids for line in grid.lines} - {Budget()}
    script = (_HERE / "page.js").read_text(encoding="utf-8")
    return _templates.get_template("page.html.jinja").render(
        title=", ".join(dict.fromkeys(run["name"] for run in runs)) or "Report",
        answers=answers(results),
        planners=results.planners,
        budgets=[budget.text for budget in sorted(budgets, key=Budget.sort_key)],
        warnings=results.warnings,
        failures=failures(results),
        tables=tables,
        figures=figures,
        costs=list(map(_cost_table, results.grids)),
        comparisons=comparisons,
        runs=runs,
        configs=[json.dumps(run["config"], indent=2, ensure_ascii=False) for run in runs],
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _cost_table(grid: Grid) -> Table:
    costs = costs_by_budget(grid, in_full=True)
    return Table(
        name="costs",
        place=grid.title,
        subject="",
        heads=[("", ""), ("", ""), *grid.budgets.items()],
        labels=2,
        blocks=[[[Text(label), Text(budget), *row] for label, budget, row in costs]],
        budget=grid.budget.text,
        may_turn=True,
    )


def html_tables(results: ReportData) -> str:
    """Write the tables alone, for a notebook, which has its own style."""
    return _templates.get_template("tables.html.jinja").render(
        tables=leading_tables(results), warnings=results.warnings, failures=failures(results)
    )
