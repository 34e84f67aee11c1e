"""The files of a report's figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from runner.folder.files import Place, write_atomically
from runner.report.figures.kinds import sketches
from runner.report.statistics.data import ReportData

if TYPE_CHECKING:
    from runner.report.figures.style import Sketch

MOST_FIGURES = 12  # of a kind, since each takes a while; `plot` gives them all


@dataclass(frozen=True)
class Drawings:
    """Figures as files.

    Attributes:
        files: Their contents, by name.
        stems: The names of the figures of each kind, without a suffix.
        left_out: The kinds that have more figures than these.
    """

    files: dict[str, bytes]
    stems: dict[str, list[str]]
    left_out: list[str]

    def svgs(self) -> dict[str, list[bytes]]:
        return {kind: [self.files[f"{it}.svg"] for it in own] for kind, own in self.stems.items()}

    def save(self, folder: Place) -> None:
        for name, content in self.files.items():
            write_atomically(folder / name, content, durable=False)


def draw(results: ReportData, kinds: Sequence[str], *, for_print: bool) -> Drawings:
    """Draw the first figures of each kind: as SVG, and for print also as PDF."""
    found = {kind: sketches(results, kind) for kind in kinds}
    stems, jobs = {kind: list[str]() for kind in kinds}, []
    for kind, own in found.items():
        extra = ("pdf", "png") if kind == "profiles" else ("pdf",)
        for number, sketch in enumerate(own[:MOST_FIGURES]):
            stem = kind.replace("profiles", "profile") + (f"-{number + 1}" if number else "")
            stems[kind].append(stem)
            jobs.append(partial(_files, sketch, stem, ("svg", *(extra if for_print else ()))))
    drawn = [job() for job in jobs]
    files = {name: content for own in drawn for name, content in own.items()}
    return Drawings(files, stems, [kind for kind in kinds if len(found[kind]) > MOST_FIGURES])


def _files(sketch: "Sketch", stem: str, forms: Sequence[str]) -> dict[str, bytes]:
    figure = sketch()
    return {f"{stem}.{form}": figure.content(form) for form in forms}
