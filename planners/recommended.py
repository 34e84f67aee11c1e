"""The planner to use when nothing is known: it chooses by what a problem offers."""

from contextlib import suppress
from dataclasses import dataclass, field, fields

from domains.core.errors import InputError
from domains.core.problem import Feature, Problem
from planners.aot import Aot
from planners.core.graph import MAX_MEMORY_MB
from planners.core.policy import Policy
from planners.core.searcher import Searching
from planners.core.setup import Setup
from planners.exact import Optimal
from planners.rolling import RollingPlan
from planners.uct import Uct


@dataclass(frozen=True, kw_only=True)
class Recommended(Aot):
    """The optimal policy if it fits in `solver_mb`, and else a search, which takes the options."""

    solver_mb: float = field(default=256.0, metadata={"most": MAX_MEMORY_MB})

    def needs(self) -> set[Feature]:
        return Searching.needs(self)

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        features = problem.features()
        # A problem that is too large to survey may take Python minutes to list.
        if self.solver_mb and Feature.TRANSITIONS in features and problem.cost_signs().is_certain:
            with suppress(InputError):
                if (policy := Optimal(memory_mb=self.solver_mb).policy(problem)).note is None:
                    policy.note = "solved the problem beforehand, and so uses no time"
                    return policy
        can_expand = Feature.TRANSITIONS in features and Feature.MANY_OUTCOMES not in features
        kind = RollingPlan if Feature.FIXED_ACTIONS in features else Aot if can_expand else Uct
        options = {it.name: vars(self)[it.name] for it in fields(kind) if it.name in vars(self)}
        if Feature.POLICY in features and options.get("base") == "random":
            options["base"] = "own"
        return kind(**options).policy(problem)
