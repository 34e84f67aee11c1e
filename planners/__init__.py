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
from planners.gumbel import Gumbel
from planners.library import Agent, solve
from planners.lrtdp import Lrtdp
from planners.mcts.parts import SearchNode
from planners.ments import Ments
from planners.mppi import Mppi
from planners.optimal import Optimal
from planners.outside.our_agent import pyrddlgym_agent
from planners.puct import Puct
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
    "Gumbel",
    "Lrtdp",
    "Ments",
    "Mppi",
    "Optimal",
    "Puct",
    "Recommended",
    "RollingPlan",
    "SearchNode",
    "Setup",
    "Uct",
    "compiled_search",
    "pyrddlgym_agent",
    "solve",
]
