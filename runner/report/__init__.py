"""Tables, comparisons and plots from sweep folders. Nothing here loads Ray or Numba."""

from runner.command import RunnerError
from runner.report.comparison import compare
from runner.report.frames import summarise
from runner.report.plotting import plot
from runner.report.publish import render
from runner.report.results import Results, load
from runner.report.scoring import scores

__all__ = ["Results", "RunnerError", "compare", "load", "plot", "render", "scores", "summarise"]
