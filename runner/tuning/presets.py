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

_ByDomain = dict[str, list[StudyRecord]]


def preset_of(study: Study) -> dict[str, Any]:
    """Return the keys of a preset for the present setting, at the study's budget alone."""
    entry = study.entry
    keys = {"extends": entry.name} | entry.budget_options | study.fixed
    if entry.budget_options:
        keys["by_budget"] = []
    return keys


def save_presets(folder: Place, studies: list[StudyRecord]) -> None:
    """Write `tuned/NAME_tuned.yaml` for each planner, from all of its studies that are over."""
    by_name = defaultdict[str, _ByDomain](dict)
    for study in studies:
        if study.chosen is not None and study.preset:
            by_name[study.preset_name].setdefault(study.domain, []).append(study)
    for name, by_domain in by_name.items():
        preset = _preset(by_domain)
        text = yaml.safe_dump(preset, sort_keys=False, allow_unicode=True, default_flow_style=None)
        write_atomically(folder / TUNED / f"{name}.yaml", f"{_comment(by_domain)}\n{text}".encode())


def _preset(by_domain: _ByDomain) -> dict[str, Any]:
    keys = {domain: _keys(studies) for domain, studies in by_domain.items()}
    first, *others = by_domain
    planner = by_domain[first][0].tuned.removesuffix(SUFFIX)
    preset = {"description": f"{planner}, tuned on {', '.join(by_domain)}"}
    if not others:
        return preset | keys[first]
    return preset | {"extends": keys[first]["extends"], "domains": keys}


def _comment(by_domain: _ByDomain) -> str:
    sentences = []
    for domain, studies in by_domain.items():
        names = dict.fromkeys(name for study in studies for name in study.instances.values())
        sentences.append(f"Tuned on {domain}: {', '.join(names)}.")
    sentences.append("Results on those instances flatter it.")
    return textwrap.fill(" ".join(sentences), 100, initial_indent="# ", subsequent_indent="# ")


def _keys(studies: list[StudyRecord]) -> dict[str, Any]:
    """Return the keys for one domain. The budgets that were tuned for become the default ones."""
    budgets = [_budget_keys(study) for study in studies]
    keys: dict[str, Any] = {"extends": studies[0].preset["extends"]}
    if any(budgets):
        for key in BUDGET_KEYS:
            keys[key] = [budget[key] for budget in budgets if key in budget]
    presets = [study.preset | (study.chosen or {}) for study in studies]
    if len(studies) == 1:
        return keys | presets[0]
    keys["by_budget"] = []
    for budget, preset in zip(budgets, presets, strict=True):
        options = {key: preset[key] for key in preset if key not in ("extends", "by_budget")}
        keys["by_budget"].append(budget | options)
    return keys


def _budget_keys(study: StudyRecord) -> dict[str, int | str]:
    return budget_keys(
        DecisionBudget(iterations=study.iterations, samples=study.samples, window_s=study.window_s)
    )
