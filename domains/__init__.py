"""Markov decision problems: the built-in ones, and the ways to bring your own."""

from domains.arrays.problem import ArrayMdp
from domains.core.batch import StateBatch
from domains.core.box import Box
from domains.core.choices import Choices
from domains.core.domain import Domain, Found
from domains.core.dynamics import DEAD_END, GOAL, PLAYING
from domains.core.errors import InputError
from domains.core.model import Model
from domains.core.problem import Problem
from domains.ctp.problem import Ctp
from domains.gymnasium.problem import GymnasiumMdp
from domains.gymnasium.simulator import GymnasiumSimulator
from domains.python.check import check
from domains.python.problem import PythonProblem
from domains.python.problem import as_problem as as_problem
from domains.racetrack.problem import Racetrack
from domains.rddl.problem import Rddl
from domains.sailing.problem import Sailing

__all__ = [
    "DEAD_END",
    "GOAL",
    "PLAYING",
    "ArrayMdp",
    "Box",
    "Choices",
    "Ctp",
    "Domain",
    "Found",
    "GymnasiumMdp",
    "GymnasiumSimulator",
    "InputError",
    "Model",
    "Problem",
    "PythonProblem",
    "Racetrack",
    "Rddl",
    "Sailing",
    "StateBatch",
    "check",
]
