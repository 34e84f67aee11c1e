"""Markov decision problems: the built-in ones, and the ways to bring your own."""

from domains.arrays import ArrayMdp
from domains.check import check
from domains.ctp.problem import Ctp
from domains.errors import InputError
from domains.gym import GymnasiumMdp
from domains.model import DEAD_END, GOAL, PLAYING, Model
from domains.problem import Problem
from domains.python_problem import PythonProblem
from domains.racetrack.problem import Racetrack
from domains.sailing import Sailing

__all__ = [
    "DEAD_END",
    "GOAL",
    "PLAYING",
    "ArrayMdp",
    "Ctp",
    "GymnasiumMdp",
    "InputError",
    "Model",
    "Problem",
    "PythonProblem",
    "Racetrack",
    "Sailing",
    "check",
]
