"""The files of a report's figures."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from runner.folder.files import Place, list_files, remove, write_atomically
from runner.report.figures.kinds import KINDS, sketches
from runner.report.statistics.data import ReportData

MOST_FIGURES = 12  # of a kind, since each takes a while; `plot` gives them all
_STEMS = {kind: kind for kind in KINDS} | {"profiles": "profile"}
_FILE_NAME = re.compile(rf"({'|'.join(_STEMS.values())})(-\d+)?\.(svg|pdf)|profile(-\d+)?\.png")


@dataclass(frozen=True)
class Drawings:
    """Figures as files.

    Attributes:
        files: Their contents, by name.
        svgs: The contents of the SVG files, by kind.
        left_out: The kinds that have more figures than these.
    """

    files: dict[str, bytes]
    svgs: dict[str, list[bytes]]
    left_out: list[str]

    def save(self, folder: Place) -> None:
        for name, content in self.files.items():
            write_atomically(folder / name, content, durable=False)

    def remove_others(self, folder: Place) -> None:
        """Delete the figures of an earlier report that these do not replace."""
        for path in list_files(folder, "*"):
            if _FILE_NAME.fullmatch(path.name) and path.name not in self.files:
                remove(path)


def draw(results: ReportData, kinds: Sequence[str], *, for_print: bool) -> Drawings:
    """Draw the first figures of each kind: as SVG, and for print also as PDF."""
    drawings = Drawings(files={}, svgs={kind: [] for kind in kinds}, left_out=[])
    for kind in kinds:
        found = sketches(results, kind)
        if len(found) > MOST_FIGURES:
            drawings.left_out.append(kind)
        for number, sketch in enumerate(found[:MOST_FIGURES], 1):
            stem = _STEMS[kind] if number == 1 else f"{_STEMS[kind]}-{number}"
            figure = sketch()
            for form in _forms(kind, for_print):
                drawings.files[f"{stem}.{form}"] = figure.content(form)
            drawings.svgs[kind].append(drawings.files[f"{stem}.svg"])
    return drawings


def _forms(kind: str, for_print: bool) -> tuple[str, ...]:
    if not for_print:
        return ("svg",)
    return ("svg", "pdf", "png") if kind == "profiles" else ("svg", "pdf")
