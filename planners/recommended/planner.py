"""The planner to use when nothing is known about a problem.

It tries to solve the problem exactly during set-up. If that takes too much memory or time, it picks
two searches by what the problem offers, and races them in simulated episodes. docs/choosing.md has
the comparisons behind that choice.
"""

from dataclasses import dataclass, field, fields
from typing import Any, Literal

from domains.core.features import Feature
from domains.core.problem import MAX_HORIZON, Problem
from planners.aot import Aot
from planners.cem import Cem
from planners.core.graph import MAX_MEMORY_MB
from planners.core.optimal import OptimalPolicy
from planners.core.planner import Base, ReusingPlanner, SearchPlanner
from planners.core.policy import Policy
from planners.core.setup import Setup, or_windows, share_of
from planners.recommended.race import best_horizon, rival_wins
from planners.rolling import RollingPlan
from planners.uct import Uct

_TRAINING_SHARE = 0.7  # of the set-up that solving leaves. The race has the rest
_HORIZONS = (8, 24)  # that race the problem's own, with continuous actions
_ALWAYS_USED = {"solver_mb", "training", "practice"}


@dataclass(frozen=True, kw_only=True)
class Recommended(ReusingPlanner):
    """Play the optimal policy if the problem can be solved during set-up, and otherwise search.

    The first search is `RollingPlan` if every state has the same actions, else `Aot` if outcomes
    are few enough to list, and else `Uct`. Its rival searches on a learnt heuristic where the
    problem allows that, and is else `RollingPlan`. The rival is played if it does clearly better
    in simulated episodes. The options of `Aot` are passed on. An option that was set, and that
    the chosen planner does not use, is named in a note.

    With continuous actions it plays `Cem`, and races some horizons instead. On a simulator that
    draws nothing, it plays a `Uct` that keeps the best run that it has found.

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

    def idle_options(self) -> set[str]:
        return super().idle_options() - _ALWAYS_USED

    def policy(self, problem: Problem, setup: Setup | None = None) -> Policy:
        policy = super().policy(problem, setup)
        if isinstance(policy, OptimalPolicy):
            self._note_unused(policy, "the exact solver", None)
        return policy

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        setup = or_windows(setup, problem.max_steps)
        if Feature.CONTINUOUS in problem.features():
            return self._continuous_policy(problem, setup)
        search, rival = self._searches_for(problem, setup)
        policy = search.policy(problem, setup)
        if rival:
            contender = rival.policy(problem, share_of(setup, _TRAINING_SHARE))
            if rival_wins(policy, contender, setup, learns=rival.heuristic_in_use() == "learnt"):
                search, policy = rival, contender
            policy.add_note(f"chose {type(search).__name__} by a race during set-up")
            policy.is_trained = True
        self._note_unused(policy, type(search).__name__, search)
        return policy

    def _continuous_policy(self, problem: Problem, setup: Setup) -> Policy:
        """Set CEM up. Its horizon matters most, so where steps are quick a race chooses that."""
        horizons = [self.horizon]
        if self.training and not self.horizon and Feature.FACTORED in problem.features():
            horizons = [*(it for it in _HORIZONS if it < problem.horizon), problem.horizon]
        policies = [self._as(Cem, horizon=it).policy(problem, setup) for it in horizons]
        place = best_horizon(policies, setup) if len(horizons) > 1 else 0
        if len(horizons) > 1:
            note = f"chose Cem with a horizon of {horizons[place]} by a race during set-up"
            policies[place].add_note(note)
            policies[place].is_trained = True
        self._note_unused(policies[place], "Cem", self._as(Cem))
        return policies[place]

    def _searches_for(
        self, problem: Problem, setup: Setup
    ) -> tuple[SearchPlanner, SearchPlanner | None]:
        """Return the first search and its rival. Neither races if it ignores an option."""
        features = problem.features()
        if Feature.CERTAIN in features:
            # A kept graph lasts until half of its look-ahead is used.
            horizon = self.horizon or min(2 * problem.horizon, MAX_HORIZON)
            deep = self._as(Uct, backup="max", trial="to_the_end", reuse=True, horizon=horizon)
            return deep, None
        kind: type[SearchPlanner] = Uct
        if Feature.FIXED_ACTIONS in features:
            kind = RollingPlan
        elif Feature.TRANSITIONS in features and Feature.MANY_OUTCOMES not in features:
            kind = Aot
        has_policy = Feature.POLICY in features and self.base == "random"
        first = self._as(kind, base="own" if has_policy else self.base)
        if not self.training or self.base != "random":
            return first, None
        if Feature.FACTORED in features:
            kind = Aot if Feature.TRANSITIONS in features else Uct
            rival = self._as(kind, base="none", heuristic="learnt", weight=1)
        elif setup.limit_s is not None:  # a class in Python could take minutes to race
            rival = self._as(RollingPlan)
        else:
            return first, None
        return first, None if self._unused(first) or self._unused(rival) else rival

    def _as(self, kind: type[SearchPlanner], **changes: Any) -> SearchPlanner:
        options: dict[str, Any] = vars(self) | {"solver_mb": 0} | changes
        return kind(**{it.name: options[it.name] for it in fields(kind) if it.name in options})

    def _unused(self, search: SearchPlanner | None) -> list[str]:
        """Name the options that were set, and that a search does not follow."""
        idle = search.idle_options() if search else set()
        used = {name: it for name, it in vars(search).items() if name not in idle} if search else {}
        changed = [it.name for it in fields(self) if vars(self)[it.name] != it.default]
        return [it for it in changed if it not in _ALWAYS_USED and used.get(it) != vars(self)[it]]

    def _note_unused(self, policy: Policy, chosen: str, search: SearchPlanner | None) -> None:
        if unused := self._unused(search):
            policy.note_departure(f"chose {chosen}, which does not use {', '.join(unused)}")
