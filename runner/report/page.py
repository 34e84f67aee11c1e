"""The whole report as one HTML page that needs no other file."""

import base64
import json
from pathlib import Path

import jinja2

from runner.report.results import Results
from runner.report.tables import Table, failures


def html(
    results: Results, tables: list[Table], comparisons: list[Table], pictures: list[bytes]
) -> str:
    source = Path(__file__).with_name("page.html.jinja").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    runs = results._contents.manifest.runs
    return template.render(
        title=", ".join(dict.fromkeys(run["name"] for run in runs)),
        warnings=results.warnings,
        tables=tables,
        comparisons=comparisons,
        pictures=[base64.b64encode(picture).decode() for picture in pictures],
        failures=failures(results),
        runs=[
            run | {"config": json.dumps(run["config"], indent=2, ensure_ascii=False)}
            for run in runs
        ],
    )
