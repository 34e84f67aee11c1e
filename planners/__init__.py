"""Online planners for Markov decision problems."""

from planners.aot import AoStar, Aot
from planners.cem import Cem
from planners.core.budget import Budget
from planners.core.policy import Decision
from planners.core.setup import Setup
from planners.custom.compiled_problem import CompiledProblem
from planners.custom.compiled_search import compiled_search
from planners.direct import Direct
from planners.flat import FlatMonteCarlo
from planners.library import Agent, solve
from planners.lrtdp import Lrtdp
from planners.optimal import Optimal
from planners.outside.our_agent import pyrddlgym_agent
from planners.recommended import Recommended
from planners.rolling import RollingPlan
from planners.uct import Uct

CompiledBudget = Budget  # its name in the signature of a compiled search

__all__ = [
    "Agent",
    "AoStar",
    "Aot",
    "Budget",
    "Cem",
    "CompiledBudget",
    "CompiledProblem",
    "Decision",
    "Direct",
    "FlatMonteCarlo",
    "Lrtdp",
    "Optimal",
    "Recommended",
    "RollingPlan",
    "Setup",
    "Uct",
    "compiled_search",
    "pyrddlgym_agent",
    "solve",
]
