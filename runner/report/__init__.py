"""Tables, comparisons and plots from sweep folders. Nothing here loads Ray or Numba."""

from runner.command import RunnerError
from runner.report.comparison import compare
from runner.report.plotting import plot
from runner.report.results import Results, load
from runner.report.scoring import scores
from runner.report.summary import summarise

__all__ = ["Results", "RunnerError", "compare", "load", "plot", "scores", "summarise"]
