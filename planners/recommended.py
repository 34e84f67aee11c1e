"""The planner to use when nothing is known about a problem.

It tries to solve the problem exactly during set-up. If that takes too much memory or time, it picks
a search by what the problem offers. docs/choosing.md has the comparisons behind that choice.
"""

from dataclasses import dataclass, field, fields
from typing import Any, Literal

from domains.core.errors import InputError
from domains.core.features import Feature
from domains.core.problem import Problem
from planners.aot import Aot
from planners.core.graph import MAX_MEMORY_MB
from planners.core.planner import Base, ReusingPlanner, SearchPlanner
from planners.core.policy import Policy
from planners.core.setup import Setup, SetupLimitError
from planners.exact import OptimalPolicy
from planners.rolling import RollingPlan
from planners.uct import Uct

_LONGEST_DEFAULT_SETUP_S = 10.0


@dataclass(frozen=True, kw_only=True)
class Recommended(ReusingPlanner):
    """Play the optimal policy if the problem can be solved during set-up, and otherwise search.

    The search is `RollingPlan` if every state has the same actions, else `Aot` if outcomes are few
    enough to list, and else `Uct`. The options of `Aot` are passed on to it. An option that was
    set, and that the chosen planner does not use, is named in a note.

    Under a time window with no set-up limit, it allows itself `max_steps` windows of set-up, and
    at most 10 seconds.

    Args:
        solver_mb: The megabytes that the exact solver may use. With 0 it always searches.
    """

    outcomes: int = field(default=Aot.outcomes, metadata={"most": 10_000})
    batch: float = field(default=Aot.batch, metadata={"most": 1})
    base: Literal[Base, "none"] = "random"
    p: float = field(default=Aot.p, metadata={"most": 1})
    tips: Literal["delta", "random"] = "delta"
    resample: Literal["expansion", "update"] = "expansion"
    solver_mb: float = field(default=256.0, metadata={"most": MAX_MEMORY_MB})

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        if setup.limit_s is None and setup.window_s is not None:
            windows_s = setup.window_s * problem.max_steps
            setup = setup.with_limit(min(windows_s, _LONGEST_DEFAULT_SETUP_S))
        search, note = self._search_for(problem), None
        try:
            if solved := self._solve(problem, setup):
                self._note_unused(solved, "the exact solver", {})
                return solved
        except SetupLimitError:
            note = f"searches, as solving takes longer than a set-up limit of {setup.limit_s:.3g} s"
        policy = search.policy(problem, setup)
        policy.add_note(note)
        used = dict(vars(search))
        if search.heuristic_in_use() is None:
            del used["heuristic"], used["weight"]
        self._note_unused(policy, type(search).__name__, used)
        return policy

    def _solve(self, problem: Problem, setup: Setup) -> Policy | None:
        """Return the optimal policy, or None if the problem is too large or has none."""
        if not self.solver_mb or Feature.TRANSITIONS not in problem.features():
            return None
        if setup.limit_s is not None and self.needs() & {Feature.MINMIN, Feature.HEURISTIC}:
            setup = setup.with_limit(setup.limit_s / 2)  # the search may need a heuristic table
        # A problem that is too large for the reachability scan may take Python minutes to list.
        if not problem.cost_signs(setup.should_stop).is_certain:
            setup.check_limit()
            return None
        try:
            policy = OptimalPolicy(problem, self.solver_mb, setup)
        except SetupLimitError:
            raise
        except InputError:
            return None
        if not policy.is_as_asked:
            return None
        policy.add_note("solved the problem during set-up, which no decision's budget counts")
        return policy

    def _search_for(self, problem: Problem) -> SearchPlanner:
        features = problem.features()
        kind: type[SearchPlanner] = Uct
        if Feature.FIXED_ACTIONS in features:
            kind = RollingPlan
        elif Feature.TRANSITIONS in features and Feature.MANY_OUTCOMES not in features:
            kind = Aot
        options = {it.name: vars(self)[it.name] for it in fields(kind) if it.name in vars(self)}
        if Feature.POLICY in features and options.get("base") == "random":
            options["base"] = "own"
        return kind(**options)

    def _note_unused(self, policy: Policy, chosen: str, used: dict[str, Any]) -> None:
        changed = [it.name for it in fields(self) if vars(self)[it.name] != it.default]
        if unused := [name for name in changed if name not in used and name != "solver_mb"]:
            policy.note_departure(f"chose {chosen}, which does not use {', '.join(unused)}")
