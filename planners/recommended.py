"""The planner to use when nothing is known about a problem.

It tries to solve the problem exactly during set-up. If that takes too much memory or time, it picks
two searches by what the problem offers, and races them in simulated episodes. docs/choosing.md has
the comparisons behind that choice.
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
from planners.core.race import race
from planners.core.setup import Setup, SetupLimitError
from planners.exact import OptimalPolicy
from planners.rolling import RollingPlan
from planners.uct import Uct

_LONGEST_DEFAULT_SETUP_S = 10.0
_SOLVING_SHARE = 0.6  # of the set-up's limit
_PREPARING_SHARE = 0.7  # of what solving leaves. The race has the rest
_ALWAYS_USED = ("solver_mb", "training", "practice")


@dataclass(frozen=True, kw_only=True)
class Recommended(ReusingPlanner):
    """Play the optimal policy if the problem can be solved during set-up, and otherwise search.

    The first search is `RollingPlan` if every state has the same actions, else `Aot` if outcomes
    are few enough to list, and else `Uct`. Its rival searches on a learnt heuristic where the
    problem allows that, and is else `RollingPlan`. The one that does better in simulated episodes
    is played. The options of `Aot` are passed on. An option that was set, and that the chosen
    planner does not use, is named in a note.

    Under a time window with no set-up limit, it allows itself `max_steps` windows of set-up, and
    at most 10 seconds.

    Args:
        solver_mb: The megabytes that the exact solver may use. With 0 it always searches.
        training: The most samples for learning a heuristic. With 0 there is no rival and no race.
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
        searches, note = self._searches_for(problem, setup), None
        needs_time = len(searches) > 1 or self.needs() & {Feature.MINMIN, Feature.HEURISTIC}
        try:
            if solved := self._solve(problem, setup.share(_SOLVING_SHARE if needs_time else 1)):
                self._note_unused(solved, "the exact solver", {})
                return solved
        except SetupLimitError:
            note = f"searches, as solving takes longer than a set-up limit of {setup.limit_s:.3g} s"
        preparing = setup.share(_PREPARING_SHARE if len(searches) > 1 else 1)
        policies = [search.policy(problem, preparing) for search in searches]
        policy = race(policies, setup) if len(searches) > 1 else policies[0]
        policy.add_note(note)
        search = searches[policies.index(policy)]
        if len(searches) > 1:
            policy.add_note(f"chose {type(search).__name__} by a race during set-up")
        self._note_unused(policy, type(search).__name__, _options_in_use(search))
        return policy

    def _solve(self, problem: Problem, setup: Setup) -> Policy | None:
        """Return the optimal policy, or None if the problem is too large or has none."""
        if not self.solver_mb or Feature.TRANSITIONS not in problem.features():
            return None
        # A problem that is too large for the reachability scan may take Python minutes to list.
        if not problem.cost_signs(setup.should_stop).is_certain:
            setup.check_limit()
            return None
        try:
            policy = OptimalPolicy(problem, self.solver_mb, setup, gives_up_early=True)
        except SetupLimitError:
            raise
        except InputError:
            return None
        if not policy.is_as_asked:
            return None
        policy.add_note("solved the problem during set-up, which no decision's budget counts")
        return policy

    def _searches_for(self, problem: Problem, setup: Setup) -> list[SearchPlanner]:
        features = problem.features()
        kind: type[SearchPlanner] = Uct
        if Feature.FIXED_ACTIONS in features:
            kind = RollingPlan
        elif Feature.TRANSITIONS in features and Feature.MANY_OUTCOMES not in features:
            kind = Aot
        has_policy = Feature.POLICY in features and self.base == "random"
        first = self._as(kind, base="own" if has_policy else self.base)
        if not self.training or self.base != "random":
            return [first]
        if Feature.FACTORED in features:
            kind = Aot if Feature.TRANSITIONS in features else Uct
            rival = self._as(kind, base="none", heuristic="learnt", weight=1)
        elif setup.limit_s is not None:  # a class in Python could take minutes to race
            rival = self._as(RollingPlan)
        else:
            return [first]
        searches = [first, rival]
        return [it for it in searches if not self._unused(_options_in_use(it))] or [first]

    def _as(self, kind: type[SearchPlanner], **changes: Any) -> SearchPlanner:
        options = vars(self) | changes
        return kind(**{it.name: options[it.name] for it in fields(kind) if it.name in options})

    def _unused(self, used: dict[str, Any]) -> list[str]:
        changed = [it.name for it in fields(self) if vars(self)[it.name] != it.default]
        return [it for it in changed if it not in _ALWAYS_USED and used.get(it) != vars(self)[it]]

    def _note_unused(self, policy: Policy, chosen: str, used: dict[str, Any]) -> None:
        if unused := self._unused(used):
            policy.note_departure(f"chose {chosen}, which does not use {', '.join(unused)}")


def _options_in_use(search: SearchPlanner) -> dict[str, Any]:
    idle = () if search.heuristic_in_use() else ("heuristic", "weight")
    return {name: value for name, value in vars(search).items() if name not in idle}
