"""The kinds of figure. Matplotlib is loaded only when one is drawn."""

from collections.abc import Iterator
from importlib import import_module
from typing import TYPE_CHECKING

from runner.command import RunnerError
from runner.report.data import ReportData

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from runner.report.figures.style import Picture

KINDS = ("differences", "distributions", "aggregates", "profiles", "scores")


class _Figures(list["Figure"]):
    def _ipython_display_(self) -> None:
        import_module("IPython.display").display(*self or ["no figure of this kind"])


def plot(results: ReportData, kind: str = "profiles") -> "list[Figure]":
    """Draw the figures of one kind.

    Args:
        results: The `Results` that `load` or `runner.sweep` returned.
        kind: One of these:

            - `"differences"` from the best planner, with intervals, in total and by instance;
            - `"distributions"` of the episodes' costs;
            - `"aggregates"` across instances: interquartile mean, probability of improvement and
              score profile;
            - `"profiles"` of quality against the time or the samples of a decision, for planners
              that have several budgets;
            - `"scores"` as the planning competitions normalise them.

    Returns:
        A list of Matplotlib figures, which is empty if the kind does not apply to these results.

    Raises:
        RunnerError: If `kind` is unknown.
    """
    if kind not in KINDS:
        raise RunnerError(f"no figure of the kind {kind!r}; there are: {', '.join(KINDS)}")
    return _Figures(pictures(results, kind))


def pictures(results: ReportData, kind: str) -> "Iterator[Picture]":
    """Yield the figures of one kind, drawing each only when it is asked for."""
    from runner.report.figures.style import looks_of, styled

    made = import_module(f"runner.report.figures.{kind}").draw(results, looks_of(results))
    while True:
        with styled():
            picture = next(made, None)
        if picture is None:
            return
        yield picture
