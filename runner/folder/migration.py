"""Reads the `sweep.json` of format 1. Formats 2 and 3 differ only in keys that have defaults.

Format 1 did not record its domains' and planners' defaults. They are frozen in `format-1.json`,
because the defaults in the code may change.
"""

import json
from pathlib import Path
from typing import Any, TypedDict

from runner.folder.validation import check_type


class _Branching(TypedDict):
    mean: float
    max: float


class _Format1Facts(TypedDict, total=False):
    p_bad: float
    branching: _Branching
    shown: list[Any]
    controls: dict[str, Any]
    published: dict[str, float]


def upgrade_format_1(
    facts: dict[str, Any], domain: str, options: dict[str, Any], place: str
) -> None:
    """Bring an instance's facts up to date, in place.

    Args:
        facts: The facts, as format 1 saved them.
        domain: The name of the instance's domain.
        options: The domain's options for the instance.
        place: Where the facts are in `sweep.json`, for an error.
    """
    check_type(facts, _Format1Facts, place)
    frozen = json.loads(Path(__file__).with_name("format-1.json").read_bytes())
    facts["discount"] = options.get("discount") or frozen["default_discounts"].get(domain, 1.0)
    if domain in frozen["with_real_ends"]:  # a finite horizon, yet its rows are marked as truncated
        facts["unmarked_real_end"] = True
    for column in frozen["shown"]:
        if column["fact"] in facts:
            text = column["pattern"].format(facts[column["fact"]]).removesuffix(column["unit"])
            shown = {"head": column["head"], "unit": column["unit"], "text": text}
            facts.setdefault("shown", []).append(shown)
    if "controls" in facts:
        facts["controls"]["columns"] = frozen["controls"]
    if "published" in facts:
        budgets = frozen["published_iterations"]
        figures = [
            {"planner": label, "iterations": budgets.get(label[:3]), "value": value}
            for label, value in facts["published"].items()
        ]
        facts["published"] = {"source": frozen["published_in"], "figures": figures}
