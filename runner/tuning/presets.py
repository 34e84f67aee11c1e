"""Writes each tuned planner as a preset, for later sweeps."""

import textwrap
from collections import defaultdict
from typing import Any

import yaml

from runner.config.budgets import budget_keys
from runner.config.compose import BUDGET_KEYS
from runner.config.tuning import Study
from runner.folder.files import Place, write_atomically

TUNED = "tuned"


def save_presets(folder: Place, chosen: dict[Study, dict[str, Any]]) -> None:
    """Write `tuned/NAME_tuned.yaml` for each planner, given the setting that each study chose."""
    by_name = defaultdict[str, dict[str, list[Study]]](dict)
    for study in chosen:
        by_name[study.tuned_name].setdefault(study.domain, []).append(study)
    for name, domains in by_name.items():
        own = {domain: _keys(studies, chosen) for domain, studies in domains.items()}
        first = next(iter(domains.values()))[0]
        preset: dict[str, Any] = {
            "description": f"{first.entry.label}, tuned on {', '.join(domains)}"
        }
        preset |= (
            own[first.domain] if len(own) == 1 else {"extends": first.entry.name, "domains": own}
        )
        remarks = [
            f"Tuned on {domain}: {', '.join(it.name for it in studies[0].instances)}."
            for domain, studies in domains.items()
        ]
        remark = " ".join([*remarks, "Results on those instances flatter it."])
        comment = textwrap.fill(remark, 100, initial_indent="# ", subsequent_indent="# ")
        text = yaml.safe_dump(preset, sort_keys=False, allow_unicode=True, default_flow_style=None)
        write_atomically(
            folder / TUNED / f"{name.replace('/', '_')}.yaml", f"{comment}\n{text}".encode()
        )


def _keys(studies: list[Study], chosen: dict[Study, dict[str, Any]]) -> dict[str, Any]:
    """Return the keys for one domain. The budgets that were tuned for become the default ones."""
    budgets = [budget_keys(study.budget) for study in studies]
    keys: dict[str, Any] = {"extends": studies[0].entry.name}
    if any(budgets):
        keys |= {key: [it[key] for it in budgets if key in it] for key in BUDGET_KEYS}
    options = [study.entry.budget_options | study.fixed | chosen[study] for study in studies]
    if len(studies) == 1:
        return keys | options[0] | ({"by_budget": []} if studies[0].entry.budget_options else {})
    return keys | {"by_budget": [it | own for it, own in zip(budgets, options, strict=True)]}
