"""The kinds of figure."""

from matplotlib.figure import Figure

from runner.command import RunnerError
from runner.report.figures import aggregates, differences, distributions, profiles, scores, tuning
from runner.report.figures.style import Sketch, looks_of, styled
from runner.report.statistics.data import ReportData

_SKETCHERS = {
    "differences": differences.sketches,
    "distributions": distributions.sketches,
    "aggregates": aggregates.sketches,
    "profiles": profiles.sketches,
    "scores": scores.sketches,
    "tuning": tuning.sketches,
}
KINDS = tuple(_SKETCHERS)


class _Figures(list[Figure]):
    def _ipython_display_(self) -> None:
        from IPython.display import display  # optional, and only IPython calls this

        for shown in self or ["no figure of this kind"]:
            display(shown)


def plot(results: ReportData, kind: str = "profiles") -> list[Figure]:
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


def sketches(results: ReportData, kind: str) -> list[Sketch]:
    """List the figures of one kind, each as a function that draws it."""
    return [styled()(sketch) for sketch in _SKETCHERS[kind](results, looks_of(results))]
