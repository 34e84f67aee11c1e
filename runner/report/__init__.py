"""Tables, comparisons and plots from sweep folders. Nothing here loads Ray or Numba."""

from runner.command import RunnerError
from runner.report.figures.kinds import plot
from runner.report.publish import render
from runner.report.results import Results, load
from runner.report.statistics.comparison import compare
from runner.report.statistics.frames import summarise
from runner.report.statistics.scoring import scores

__all__ = ["Results", "RunnerError", "compare", "load", "plot", "render", "scores", "summarise"]
