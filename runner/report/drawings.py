"""The files of a report's figures: drawn on all cores, and only if something has changed."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from runner.folder.files import Place, read_if_present, write_atomically
from runner.forks import run_on_all_cores
from runner.report.data import ReportData
from runner.report.plotting import sketches

if TYPE_CHECKING:
    from runner.report.figures.style import Sketch

MOST_FIGURES = 12  # of a kind, since each takes a while; `plot` gives them all
_INDEX = ".figures.json"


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

    def save(self, folder: Place, source: str) -> None:
        """Write the files, and an index by which `saved_drawings` knows them."""
        digests = {name: _digest(content) for name, content in self.files.items()}
        index = json.dumps([_edition(source), digests, self.stems, self.left_out]).encode()
        for name, content in (self.files | {_INDEX: index}).items():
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
    drawn = run_on_all_cores(jobs) if for_print else [job() for job in jobs]
    files = {name: content for own in drawn for name, content in own.items()}
    return Drawings(files, stems, [kind for kind in kinds if len(found[kind]) > MOST_FIGURES])


def _files(sketch: "Sketch", stem: str, forms: Sequence[str]) -> dict[str, bytes]:
    figure = sketch()
    return {f"{stem}.{form}": figure.content(form) for form in forms}


def saved_drawings(folder: Place, source: str) -> Drawings | None:
    """Read the figures that were saved for the same `source`, if they are all there, unchanged."""
    with suppress(ValueError, TypeError, AttributeError):
        edition, digests, stems, left_out = json.loads(read_if_present(folder / _INDEX) or b"")
        if edition == _edition(source):
            files = {name: read_if_present(folder / name) or b"" for name in digests}
            if digests == {name: _digest(content) for name, content in files.items()}:
                return Drawings(files, stems, left_out)
    return None


def _edition(source: str) -> str:
    code = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))]
    return _digest(b"".join([*code, ascii([source, version("matplotlib")]).encode()]))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
