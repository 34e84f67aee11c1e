"""The kinds of figure."""

from runner.command import RunnerError
from runner.report.figures import aggregates, differences, distributions, profiles, scores, tuning
from runner.report.figures.style import Picture, Sketch, looks_of, styled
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


class _Figures(list[Picture]):
    def _ipython_display_(self) -> None:
        from IPython.display import display  # optional, and only IPython calls this

        for figure in self:
            display(figure)
            print(figure.caption)
        if not self:
            print("no figure of this kind")


def plot(results: ReportData, kind: str = "profiles", *, math: bool = False) -> list[Picture]:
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
        math: Whether to set what stands between two `$` in a name as a formula.

    Returns:
        A list of Matplotlib figures, which is empty if the kind does not apply to these results.
        Each has the width of a paper's column or of two, and a `caption` that says what it shows.

    Raises:
        RunnerError: If `kind` is unknown.
    """
    return _Figures(sketch.draw() for sketch in sketches(results, kind, math))


def sketches(results: ReportData, kind: str, has_math: bool) -> list[Sketch]:
    """List the figures of one kind, none of which is drawn yet."""
    if kind not in KINDS:
        raise RunnerError(f"no figure of the kind {kind!r}; there are: {', '.join(KINDS)}")
    found = _SKETCHERS[kind](results, looks_of(results))
    return [sketch._replace(draw=styled(has_math)(sketch.draw)) for sketch in found]
