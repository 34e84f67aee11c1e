"""Finds the saved episode that a user means."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from domains.core.errors import InputError, whole
from runner.config.values import duration
from runner.folder.contents import read_folders
from runner.folder.files import Place
from runner.folder.records import CellRecord, Manifest
from runner.report.statistics.grid import format_budget

_WHOLE_NUMBERS = ("iterations", "samples", "seed")
_DESCRIBING = ("instance", "variant", "planner", "window", *_WHOLE_NUMBERS)
SELECTORS = ("cell", "domain", *_DESCRIBING)
_MOST_LISTED = 12


@dataclass(frozen=True)
class SavedEpisode:
    """A row of a folder, with the records that it belongs to.

    Attributes:
        code: The id of the code that played it.
    """

    folder: Place
    manifest: Manifest
    record: CellRecord
    number: int
    cost: float
    steps: int
    code: str


def find_episode(folder: Place, selectors: dict[str, str], number: int) -> SavedEpisode:
    """Return an episode of the one cell that has these values of some `SELECTORS`."""
    contents = read_folders(folder)
    record = _select(contents.manifest, selectors)
    rows = np.flatnonzero(contents.column(record, "episode") == number)
    if not len(rows):
        raise InputError(f"{describe_cell(record)} has no saved episode {number}")
    row = rows[0]
    return SavedEpisode(
        folder,
        contents.manifest,
        record,
        number,
        cost=contents.column(record, "cost")[row],
        steps=int(contents.column(record, "steps")[row]),
        code=contents.names[contents.column(record, "code")[row]],
    )


def describe_cell(record: CellRecord) -> str:
    """Return the selectors that name a cell, as they would be typed."""
    window = format_budget(record).replace(" ", "") if record.window_s else None
    values = vars(record) | {"window": window}
    return " ".join(f"{key}={values[key]}" for key in _DESCRIBING if values[key])


def _select(manifest: Manifest, selectors: dict[str, str]) -> CellRecord:
    wanted: dict[str, Any] = dict(selectors)
    wanted |= {key: whole(key, wanted[key]) for key in _WHOLE_NUMBERS if key in wanted}
    if "window" in wanted:
        wanted["window_s"] = duration("window", wanted.pop("window"))
    prefix = wanted.pop("cell", "")

    def is_match(record: CellRecord) -> bool:
        has_values = all(getattr(record, key) == value for key, value in wanted.items())
        return has_values and record.id.startswith(prefix)

    records = list(manifest.cells.values())
    matches = list(filter(is_match, records))
    if len(matches) == 1:
        return matches[0]
    choices = matches or records
    lines = [f"{len(matches)} cells match; name one of:"]
    lines += [f"  cell={cell.id[:8]}  {describe_cell(cell)}" for cell in choices[:_MOST_LISTED]]
    if len(choices) > _MOST_LISTED:
        lines.append(f"  and {len(choices) - _MOST_LISTED} more")
    raise InputError("\n".join(lines))
