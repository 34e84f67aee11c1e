"""Gives different instances and planners different labels. A second `name` becomes `name~2`."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from runner.identity.cells import CellIdentity, without_edition

Record = TypeVar("Record", bound=CellIdentity)
_Scope = tuple[object, ...]


class Labels:
    """The labels that are taken, each with what it stands for."""

    def __init__(self, cells: Iterable[CellIdentity] = ()) -> None:
        self._owners: dict[tuple[_Scope, str], object] = {}
        for cell in cells:
            self.assign(cell)

    def assign(self, cell: Record, edition: int = 0) -> Record:
        """Return the cell with labels that mean nothing else.

        Args:
            cell: The cell, with the labels that it asks for.
            edition: Tells apart cells that differ only in the code that ran them.
        """
        instances = cell.domain, "instance", cell.variant
        instance = self._reserve(cell.instance, {instances: cell.instance_key})
        planners = cell.domain, "planner"
        budget = (cell.iterations, cell.samples, cell.window_s) if cell.varies_by_budget else None
        key = cell.instance_key if cell.varies_by_instance else None
        claims: dict[_Scope, object] = {
            planners: (cell.algorithm, bool(budget), bool(key), edition),
            (*planners, budget, key): cell.planner_key,
            (*planners, cell.place): _conditions(cell),  # or two cells would have one entry
        }
        return replace(cell, instance=instance, planner=self._reserve(cell.planner, claims))

    def _reserve(self, name: str, claims: dict[_Scope, object]) -> str:
        """Find a label that, in each scope, is free or has that owner already."""
        label = name
        number = 1
        while any(self._owners.get((scope, label), own) != own for scope, own in claims.items()):
            number += 1
            label = f"{without_edition(name)}~{number}"
        self._owners |= {(scope, label): owner for scope, owner in claims.items()}
        return label


def planner_differences(cell: CellIdentity, namesake: CellIdentity) -> list[str]:
    """Say in what a cell's planner differs from another of its name, apart from the code."""
    if cell.algorithm != namesake.algorithm:
        is_object = cell.algorithm.startswith("object_") or namesake.algorithm.startswith("object_")
        shown = f"its class ({cell.algorithm}, not {namesake.algorithm})"
        return ["the object that was given" if is_object else shown]
    found = value_differences(cell.deciding_options, namesake.deciding_options)
    found += value_differences(_conditions(cell), _conditions(namesake))
    if cell.varies_by_budget != namesake.varies_by_budget:
        found.append("whether its options depend on the budget")
    if cell.varies_by_instance != namesake.varies_by_instance:
        found.append("whether its options depend on the instance")
    return found


def value_differences(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> list[str]:
    """List the keys that differ, as in `depth (6, not 3)`."""

    def show(values: Mapping[str, Any], key: str) -> str:
        text = json.dumps(values[key], ensure_ascii=False) if key in values else "the default"
        return text if len(text) <= 40 else f"{text[:20]}…{text[-19:]}"

    keys = [key for key in sorted({*ours, *theirs}) if ours.get(key, ...) != theirs.get(key, ...)]
    return [f"{key} ({show(ours, key)}, not {show(theirs, key)})" for key in keys]


def _conditions(cell: CellIdentity) -> dict[str, Any]:
    return {"setup_limit": cell.setup_limit_s, "clock": cell.clock, "runs": cell.runs}
