"""Tables as HTML, and the whole report as one page that needs no other file."""

import json
from pathlib import Path

import jinja2

from runner.report.statistics.data import ReportData
from runner.report.tables.means import Table, failures
from runner.report.tables.tuning import leading_tables

_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)


def html(
    results: ReportData,
    tables: list[Table],
    comparisons: list[Table],
    drawings: dict[str, list[bytes]],
    left_out: list[str],
    *,
    is_short: bool,
) -> str:
    """Write the page. `drawings` are SVG files by kind, and `left_out` the kinds that have more.

    A short page says how to get the other kinds.
    """
    runs = results.contents.manifest.runs
    return _templates.get_template("page.html.jinja").render(
        title=", ".join(dict.fromkeys(run["name"] for run in runs)),
        warnings=results.warnings,
        tables=tables,
        comparisons=comparisons,
        drawings={
            kind: [svg[svg.index(b"<svg") :].decode() for svg in own]
            for kind, own in drawings.items()
        },
        left_out=left_out,
        is_short=is_short,
        failures=failures(results),
        runs=[
            run | {"config": json.dumps(run["config"], indent=2, ensure_ascii=False)}
            for run in runs
        ],
    )


def html_tables(results: ReportData) -> str:
    """Write the tables alone, for a notebook, which has its own style."""
    return _templates.get_template("tables.html.jinja").render(
        tables=leading_tables(results), warnings=results.warnings, failures=failures(results)
    )
