"""Which figures a report draws, and their files."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from runner.folder.files import Place, list_files, read_if_present, remove
from runner.report.figures.kinds import KINDS, sketches
from runner.report.figures.style import Sketch
from runner.report.statistics.data import ReportData
from runner.report.tables.page import Illustration
from runner.report.tables.table import distinct, slug

_MOST_FIGURES = 12  # of a kind, since each takes a while; `plot` gives them all
_MAIN_KINDS = (("scores", "differences"), ("tuning", "profiles"))  # of each, the first that applies
_STEMS = {kind: kind for kind in KINDS} | {"profiles": "profile"}
_FILE_NAME = re.compile(rf"(?:{'|'.join(_STEMS.values())})(-\d+)?(?P<subject>-.*)?\.(svg|pdf|png)")


class Drawing(NamedTuple):
    """A figure that has been drawn. `files` has the contents of its files, by name."""

    stem: str
    is_wide: bool
    illustration: Illustration
    files: dict[str, bytes]


def main_figures(results: ReportData, kinds: Collection[str], has_math: bool) -> dict[str, Sketch]:
    """Choose one figure of who wins and one of effort: of most planners, at the largest budget."""
    chosen = {}
    for alternatives in _MAIN_KINDS:
        for kind in alternatives:
            found = _by_stem(results, kind, has_math) if kind in kinds else {}
            if found:
                stem, sketch = max(found.items(), key=_weight)
                chosen[stem] = sketch
                break
    return chosen


def _weight(named: tuple[str, Sketch]) -> tuple[int, tuple[int, float]]:
    _, sketch = named
    return sketch.planners, sketch.budget.sort_key()


def figures_of(results: ReportData, kinds: Sequence[str], has_math: bool) -> dict[str, Sketch]:
    """Choose the first figures of each of these kinds."""
    chosen: dict[str, Sketch] = {}
    for kind in kinds:
        found = _by_stem(results, kind, has_math)
        chosen.update(list(found.items())[:_MOST_FIGURES])
    return chosen


def _by_stem(results: ReportData, kind: str, has_math: bool) -> dict[str, Sketch]:
    """Name each figure by its kind, and by the words that tell it from the others of that kind."""
    found = sketches(results, kind, has_math)
    subjects = [(*sketch.subject, sketch.budget.word) for sketch in found]
    telling = [place for place, own in enumerate(zip(*subjects, strict=True)) if len(set(own)) > 1]
    names = [" ".join([_STEMS[kind], *(words[place] for place in telling)]) for words in subjects]
    return dict(zip(distinct(list(map(slug, names))), found, strict=True))


def draw(stem: str, sketch: Sketch, *, for_print: bool) -> Drawing:
    """Draw a figure as SVG, for print also as PDF, and a profile also as PNG."""
    forms = ["svg"]
    if for_print:
        forms += ["pdf", "png"] if stem.startswith(_STEMS["profiles"]) else ["pdf"]
    figure = sketch.draw()
    files = {}
    for form in forms:
        name = f"{stem}.{form}"
        files[name] = figure.content(form, _signature(name))
    svg = files[f"{stem}.svg"].decode()
    illustration = Illustration(svg[svg.index("<svg") :], figure.caption, sketch.budget.text)
    return Drawing(stem, figure.is_wide, illustration, files)


def _signature(name: str) -> str:
    """A file of ours holds its own name, which tells it from a user's copy of it."""
    return f"mdp-runner {name}"


def remove_figures(folder: Place, kept: Collection[str]) -> None:
    """Delete the figures of earlier reports, except those that are named."""
    for path in list_files(folder, "*"):
        match = _FILE_NAME.fullmatch(path.name)
        if not match or path.name in kept:
            continue
        signature = _signature(path.name).encode()
        if not match["subject"] or signature in (read_if_present(path) or b""):
            remove(path)
