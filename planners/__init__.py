"""Online planners for Markov decision problems."""

from planners.agent import Agent, Decision
from planners.exact import solve
from planners.options import AoStar, Aot, Direct, FlatMonteCarlo, Lrtdp, Optimal, Uct

__all__ = [
    "Agent",
    "AoStar",
    "Aot",
    "Decision",
    "Direct",
    "FlatMonteCarlo",
    "Lrtdp",
    "Optimal",
    "Uct",
    "solve",
]
