"""Online planners for Markov decision problems."""

from planners.aot import AoStar, Aot
from planners.cem import Cem
from planners.core.policy import Decision
from planners.core.setup import Setup
from planners.custom.budget import Budget
from planners.custom.compiled_problem import CompiledBudget, CompiledProblem
from planners.custom.compiled_search import compiled_search
from planners.direct import Direct
from planners.exact import Optimal
from planners.flat import FlatMonteCarlo
from planners.library import Agent, solve
from planners.lrtdp import Lrtdp
from planners.outside.our_agent import pyrddlgym_agent
from planners.recommended import Recommended
from planners.rolling import RollingPlan
from planners.uct import Uct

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
