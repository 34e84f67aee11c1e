"""The names that earlier versions wrote into a folder, with today's."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from runner.identity.cells import CellIdentity, digest_of

NAMES = json.loads(Path(__file__).with_name("names.json").read_bytes())
_OLD_NAMES = {new: old for old, new in NAMES["options"].items()}


def with_present_names(options: dict[str, Any]) -> dict[str, Any]:
    return {NAMES["options"].get(name, name): value for name, value in options.items()}


def present_options(cell: CellIdentity) -> dict[str, Any]:
    """Return a cell's options, without those that its planner once accepted and never used."""
    dropped = NAMES["options_without_effect"].get(cell.algorithm, ())
    return {name: value for name, value in cell.options.items() if name not in dropped}


def with_colon(path: str) -> str:
    """Spell an import path as `module:Name`. Earlier versions kept `module.Name` apart from it."""
    module, dot, name = path.rpartition(".")
    return f"{module}:{name}" if dot and ":" not in path else path


def present_digest(cell: CellIdentity) -> str:
    """Digest a cell in the same way, whichever names of its options its label shows."""
    label = cell.planner
    if ":" not in cell.algorithm:
        label = re.sub(
            r"(?<=[(,])\w+(?==)", lambda old: NAMES["options"].get(old[0], old[0]), label
        )
    return replace(cell, planner=label, options=present_options(cell)).digest()


def earlier_planner_keys(cell: CellIdentity) -> set[str]:
    """List the keys that formats 1 to 3 may have given a cell's planner."""
    renamed = {_OLD_NAMES.get(name, name): value for name, value in cell.options.items()}
    paths = cell.algorithm, cell.algorithm.replace(":", ".")
    return {digest_of(path, options) for path in paths for options in (cell.options, renamed)}
