"""The marks after entries, and the notes that explain them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from runner.report.statistics.grid import grouped
from runner.report.statistics.summary import CellSummary, format_share, timing_of

Cells = Sequence[CellSummary]
_MOST_NAMES = 4


def format_truncated(cells: Cells) -> str:
    truncated = sum(cell.caveats["cut_off"] for cell in cells)
    return format_share(truncated / sum(cell.count for cell in cells))


def _format_overrun(cells: Cells) -> str:
    return timing_of(cells).remark


def _format_starved(cells: Cells) -> str:
    count = sum(cell.rows.starved for cell in cells)
    return f"{count:,} episodes" if count else ""


class _Mark(NamedTuple):
    symbol: str
    meaning: str
    extent: Callable[[Cells], str] | None = None


_GRAVE = {
    "over_budget": _Mark("!", "Over budget, so it cannot win", _format_overrun),
    "cut_off": _Mark("†", "Truncated episodes count only their steps so far", format_truncated),
    "mixed_code": _Mark("≠", "Episodes from different code"),
}
_MARKS = _GRAVE | {  # the gravest first
    "missing": _Mark("?", "Unfinished"),
    "starved": _Mark("¶", "Starved of a core on a busy machine", _format_starved),
    "learns": _Mark("^", "One run of a planner that may keep what it learns, so errors are low"),
    "long_setup": _Mark("°", "Set-up took longer than an episode's windows"),
    "many_cores": _Mark("×", "Decisions used more than one core", _format_overrun),
    "capped": _Mark("‡", "Some searches reached the memory cap"),
    "fallback": _Mark("§", "Some decisions had no search"),
}


class Marks:
    """The marks of one table. A lesser caveat that all its cells share is only a note."""

    def __init__(self, cells: Cells) -> None:
        self._cells = [cell for cell in cells if not cell.record.error]
        self._shared: set[str] = set()
        if len(self._cells) > 1:
            self._shared = set.intersection(*(cell.marks for cell in self._cells)) - set(_GRAVE)

    def of(self, cells: Cells) -> str:
        """Give the symbol of the gravest caveat of an entry that is made from these cells."""
        keys = [key for key in _keys(cells) if key not in self._shared]
        return _MARKS[keys[0]].symbol if keys else ""

    def notes(self) -> list[str]:
        """Explain each caveat, and name the planners that have it, even behind a graver mark."""
        symbols = {self.of([cell]) for cell in self._cells}
        by_planner = grouped(self._cells, lambda cell: cell.record.planner)
        notes = []
        for key in _keys(self._cells):
            mark = _MARKS[key]
            names = []
            for planner, own in by_planner.items():
                if key in _keys(own):
                    extent = mark.extent(own) if mark.extent else ""
                    names.append(f"{planner} ({extent})" if extent else planner)
            who = ", ".join(names) if mark.extent else listed(names)
            if key in self._shared and not mark.extent:
                who = "all entries"
            symbol = f"{mark.symbol} " if mark.symbol in symbols else ""
            notes.append(f"{symbol}{mark.meaning}: {who}.")
        return notes


def caveats_of(cells: Cells) -> list[str]:
    """Put all the caveats of one entry into words, the gravest first."""
    caveats = []
    for key in _keys(cells):
        mark = _MARKS[key]
        extent = mark.extent(cells) if mark.extent else ""
        caveats.append(f"{mark.meaning} ({extent})." if extent else f"{mark.meaning}.")
    return caveats


def is_doubtful(cells: Cells) -> bool:
    """Tell whether an entry has one of the grave caveats. Figures draw it hollow."""
    return any(key in _GRAVE for key in _keys(cells))


def _keys(cells: Cells) -> list[str]:
    used = {key for cell in cells if not cell.record.error for key in cell.marks}
    return [key for key in _MARKS if key in used]


def listed(names: list[str]) -> str:
    """List a few names, and count the rest."""
    if len(names) <= _MOST_NAMES:
        return ", ".join(names)
    shown = _MOST_NAMES - 1
    return f"{', '.join(names[:shown])} and {len(names) - shown} more"
