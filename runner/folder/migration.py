"""Folders of earlier formats. What format 1 left unsaid about its domains and planners is frozen
in `format-1.json`, since their own defaults may move on."""

import json
from pathlib import Path
from typing import Any


def migrate(manifest: dict[str, Any]) -> None:
    """Bring the contents of a `sweep.json` up to date, in place."""
    unsaid = json.loads(Path(__file__).with_name("format-1.json").read_bytes())
    domains = {cell["instance_key"]: cell["domain"] for cell in manifest["cells"].values()}
    for key, instance in manifest["instances"].items():
        _describe(domains.get(key, ""), instance["options"], instance["facts"], unsaid)


def _describe(
    domain: str, options: dict[str, Any], facts: dict[str, Any], unsaid: dict[str, Any]
) -> None:
    facts["discount"] = options.get("discount") or unsaid["default_discounts"].get(domain, 1.0)
    if domain in unsaid["with_real_ends"]:  # and yet its rows are marked as cut off there
        facts["unmarked_real_end"] = True
    for column in unsaid["shown"]:
        if column["fact"] in facts:
            text = column["pattern"].format(facts[column["fact"]]).removesuffix(column["unit"])
            shown = {"head": column["head"], "unit": column["unit"], "text": text}
            facts.setdefault("shown", []).append(shown)
    if "controls" in facts:
        facts["controls"]["columns"] = unsaid["controls"]
    if "published" in facts:
        budgets = unsaid["published_iterations"]
        figures = [
            {"planner": label, "iterations": budgets.get(label[:3]), "value": value}
            for label, value in facts["published"].items()
        ]
        facts["published"] = {"source": unsaid["published_in"], "figures": figures}
