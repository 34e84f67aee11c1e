"""The kinds of figure, and the way to them."""

from collections.abc import Iterator
from importlib import import_module
from typing import TYPE_CHECKING

from runner.command import RunnerError
from runner.report.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from runner.report.figures.style import Picture

KINDS = ("differences", "distributions", "aggregates", "profiles", "scores")


class _Figures(list["Figure"]):
    def _ipython_display_(self) -> None:
        import_module("IPython.display").display(*self or ["no figure of this kind"])


def plot(results: Results, kind: str = "profiles") -> "list[Figure]":
    """Matplotlib figures, of one kind:

    - "differences" from the best planner, with intervals, by instance and in total;
    - "distributions" of the episodes' costs;
    - "aggregates" across instances: interquartile mean, probability of improvement, score profile;
    - "profiles" of quality against the time of a decision, where a planner has several budgets;
    - "scores" as the planning competitions normalise them, where instances ask for that.
    """
    if kind not in KINDS:
        raise RunnerError(f"no figure of the kind {kind!r}; there are: {', '.join(KINDS)}")
    return _Figures(pictures(results, kind))


def pictures(results: Results, kind: str) -> "Iterator[Picture]":
    """Each is made only when it is asked for."""
    from runner.report.figures.style import looks_of, styled

    made = import_module(f"runner.report.figures.{kind}").draw(results, looks_of(results))
    while True:
        with styled():
            picture = next(made, None)
        if picture is None:
            return
        yield picture
