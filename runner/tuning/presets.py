"""Writes each tuned planner as a preset, for later sweeps."""

import textwrap
from collections import defaultdict
from typing import Any

import yaml

from planners.core.budget import DecisionBudget
from runner.config.budgets import budget_keys
from runner.config.compose import BUDGET_KEYS
from runner.config.tuning import SUFFIX, Study
from runner.folder.files import Place, write_atomically
from runner.folder.studies import TUNED, StudyRecord


def preset_of(study: Study) -> dict[str, Any]:
    """Return the keys of a preset for the present setting, at the study's budget alone."""
    entry = study.entry
    keys = {"extends": entry.name} | entry.budget_options | study.fixed
    return keys | ({"by_budget": []} if entry.budget_options else {})


def save_presets(folder: Place, studies: list[StudyRecord]) -> None:
    """Write `tuned/NAME_tuned.yaml` for each planner, from all of its studies that are over."""
    by_name = defaultdict[str, dict[str, list[StudyRecord]]](dict)
    for study in (it for it in studies if it.chosen is not None and it.preset):
        by_name[study.preset_name].setdefault(study.domain, []).append(study)
    for name, domains in by_name.items():
        own = {domain: _keys(studies) for domain, studies in domains.items()}
        first = next(iter(own.values()))
        planner = next(iter(domains.values()))[0].tuned.removesuffix(SUFFIX)
        description = f"{planner}, tuned on {', '.join(domains)}"
        preset: dict[str, Any] = {"description": description}
        preset |= first if len(own) == 1 else {"extends": first["extends"], "domains": own}
        remarks = [
            f"Tuned on {domain}: {', '.join(_instance_names(studies))}."
            for domain, studies in domains.items()
        ]
        remark = " ".join([*remarks, "Results on those instances flatter it."])
        comment = textwrap.fill(remark, 100, initial_indent="# ", subsequent_indent="# ")
        text = yaml.safe_dump(preset, sort_keys=False, allow_unicode=True, default_flow_style=None)
        write_atomically(folder / TUNED / f"{name}.yaml", f"{comment}\n{text}".encode())


def _instance_names(studies: list[StudyRecord]) -> list[str]:
    return list(dict.fromkeys(name for study in studies for name in study.instances.values()))


def _keys(studies: list[StudyRecord]) -> dict[str, Any]:
    """Return the keys for one domain. The budgets that were tuned for become the default ones."""
    budgets = [
        budget_keys(
            DecisionBudget(iterations=it.iterations, samples=it.samples, window_s=it.window_s)
        )
        for it in studies
    ]
    keys: dict[str, Any] = {"extends": studies[0].preset["extends"]}
    if any(budgets):
        keys |= {key: [it[key] for it in budgets if key in it] for key in BUDGET_KEYS}
    presets = [study.preset | (study.chosen or {}) for study in studies]
    if len(studies) == 1:
        return keys | presets[0]
    items = [
        budget | {key: it for key, it in preset.items() if key not in ("extends", "by_budget")}
        for budget, preset in zip(budgets, presets, strict=True)
    ]
    return keys | {"by_budget": items}
