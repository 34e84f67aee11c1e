"""Brings the records of an earlier format up to date, as JSON, before they become objects.

Format 1 did not record its domains' and planners' defaults. They are frozen in `format-1.json`,
because the defaults in the code may change.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from runner.folder.migration.names import (
    NAMES,
    earlier_planner_keys,
    with_colon,
    with_present_names,
)
from runner.folder.shapes import check, optional
from runner.identity.cells import CellIdentity, without_edition
from runner.identity.history import EPISODE_LOOP

Json = dict[str, Any]


class _Branching(BaseModel):
    mean: float
    max: float


class _Format1Facts(BaseModel):
    p_bad: float = optional()
    branching: _Branching = optional()
    shown: list[Any] = optional()
    controls: dict[str, Any] = optional()
    published: dict[str, float] = optional()


def upgrade_manifest(content: Json, version: int) -> None:
    """Upgrade the contents of `sweep.json`, whose types are checked, in place."""
    if version >= 4:
        return
    by_instance = defaultdict[str, list[Json]](list)
    for cell in content["cells"].values():
        by_instance[cell["instance_key"]].append(cell)
        _upgrade_cell(cell, content["instances"][cell["instance_key"]], content["codes"])
    for key, instance in content["instances"].items():
        cells = by_instance[key]
        domain = cells[0]["domain"] if cells else ""
        if version == 1:
            place = f"instances.{key}.facts"
            _upgrade_format_1(instance.setdefault("facts", {}), domain, instance["options"], place)
        if domain in NAMES["domains_with_those_options"]:
            instance["options"] = with_present_names(instance["options"])
        if re.search(NAMES["imitated"]["sources"], f"{domain} {instance['source']}"):
            instance.setdefault("facts", {})["caveats"] = [NAMES["imitated"]["caveat"]]
        names = sorted({without_edition(cell["instance"]) for cell in cells})
        if len(names) > 1 and domain in NAMES["domains_whose_names_could_share_a_key"]:
            for cell in cells:
                cell["error"] = f"version 2 played {' and '.join(names)} as one; run them afresh"


def _upgrade_cell(cell: Json, instance: Json, codes: Json) -> None:
    """A fingerprint was one digest, of the planner's code together with the problem's."""
    algorithm = with_colon(cell["algorithm"])
    cell["algorithm"] = algorithm
    if ":" not in algorithm and not cell.get("provenance"):  # it is one of our own
        cell["options"] = with_present_names(cell["options"])
    is_learnt = cell["options"].get("heuristic") == "learnt" and ":" not in algorithm
    note = cell.get("note") or ""
    has_trained = "learnt a heuristic" in note or "by a race" in note
    if is_learnt or has_trained or cell.get("learns") or cell.get("provenance"):
        cell["runs"] = 1
    planner = cell.get("provenance", {}).get("command", algorithm)
    problem = cell["instance"] if isinstance(instance["source"], str) else cell["domain"]
    for code in cell["code"]:
        codes.setdefault(code, {EPISODE_LOOP: "before format 4"})
        codes[code][f"code:{planner} on {problem}"] = code


def upgrade_studies(studies: list[Json], cells: Iterable[CellIdentity]) -> None:
    """Upgrade the studies of format 3, in place. Their `definition` was made of its ids."""
    if not studies:
        return
    keys = {old: cell.planner_key for cell in cells for old in earlier_planner_keys(cell)}
    for study in studies:
        study["definition"] = None
        study["codes"] = {code: {EPISODE_LOOP: "before format 4"} for code in study["code"]}
        for name in ("planner_key", "tuned_key"):
            if study.get(name) in keys:
                study[name] = keys[study[name]]


def _upgrade_format_1(facts: Json, domain: str, options: Json, place: str) -> None:
    """Bring an instance's facts up to date, in place.

    Args:
        facts: The facts, as format 1 saved them.
        domain: The name of the instance's domain.
        options: The domain's options for the instance.
        place: Where the facts are in `sweep.json`, for an error.
    """
    check(facts, _Format1Facts, place)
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
