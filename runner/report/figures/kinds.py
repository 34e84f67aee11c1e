"""The kinds of figure. Matplotlib is loaded only when one is drawn."""

from importlib import import_module
from typing import TYPE_CHECKING

from runner.command import RunnerError
from runner.report.statistics.data import ReportData

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from runner.report.figures.style import Sketch

KINDS = ("differences", "distributions", "aggregates", "profiles", "scores", "tuning")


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
            - `"scores"` as the planning competitions normalise them;
            - `"tuning"`: the best setting so far against effort, and quality against each option.

    Returns:
        A list of Matplotlib figures, which is empty if the kind does not apply to these results.

    Raises:
        RunnerError: If `kind` is unknown.
    """
    if kind not in KINDS:
        raise RunnerError(f"no figure of the kind {kind!r}; there are: {', '.join(KINDS)}")
    return _Figures(sketch() for sketch in sketches(results, kind))


def sketches(results: ReportData, kind: str) -> "list[Sketch]":
    """List the figures of one kind, each as a function that draws it."""
    from runner.report.figures.style import looks_of, styled

    module = import_module(f"runner.report.figures.{kind}")
    return [styled()(sketch) for sketch in module.sketches(results, looks_of(results))]
