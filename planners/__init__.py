"""Online planners for Markov decision problems."""

from planners.agent import Agent, Decision
from planners.custom import Budget
from planners.exact import solve
from planners.options import AoStar, Aot, Direct, FlatMonteCarlo, Lrtdp, Optimal, Uct

__all__ = [
    "Agent",
    "AoStar",
    "Aot",
    "Budget",
    "Decision",
    "Direct",
    "FlatMonteCarlo",
    "Lrtdp",
    "Optimal",
    "Uct",
    "solve",
]
