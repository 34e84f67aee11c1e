"""The planner to use when nothing is known about a problem.

It tries to solve the problem exactly during set-up. If that takes too much memory or time, it picks
two searches by what the problem offers, and races them in simulated episodes. The comparisons
behind that choice are in docs/measurements.md.
"""

from dataclasses import dataclass, fields
from typing import Any, Literal

from domains.core.definition import MAX_HORIZON
from domains.core.features import Feature
from domains.core.problem import Problem, runtime_of
from planners.aot import Aot
from planners.cem import Cem
from planners.core.options import Share
from planners.core.policy import Policy
from planners.core.setup import Setup, or_windows, share_of
from planners.exact.policy import OptimalPolicy
from planners.recommended.race import best_horizon, rival_wins
from planners.rolling import RollingPlan
from planners.search.graph import Megabytes
from planners.search.informed import Base
from planners.search.policy import SearchPolicy
from planners.searching import GraphPlanner, Outcomes, SearchPlanner
from planners.uct import Uct

_TRAINING_SHARE = 0.7  # of the set-up that solving leaves. The race has the rest
_HORIZONS = (8, 24)  # that race the problem's own, with continuous actions
_ALWAYS_USED = {"solver_mb", "training", "practice"}


@dataclass(frozen=True, kw_only=True)
class Recommended(GraphPlanner):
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

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, Recommended
        >>> agent = Agent(Sailing(5), Recommended())
        >>> decision = agent.decide((0, 0, 1), iterations=100)
    """

    outcomes: Outcomes = Aot.outcomes
    batch: Share = Aot.batch
    base: Literal[Base, "none"] = "random"
    p: Share = Aot.p
    tips: Literal["delta", "random"] = "delta"
    resample: Literal["expansion", "update"] = "expansion"
    solver_mb: Megabytes = 256.0

    def idle_options(self) -> set[str]:
        return super().idle_options() - _ALWAYS_USED

    def policy(self, problem: Problem, setup: Setup | None = None) -> Policy:
        policy = super().policy(problem, setup)
        if isinstance(policy, OptimalPolicy):
            self._note_unused(policy, "the exact solver", None)
        return policy

    def _make_policy(self, problem: Problem, setup: Setup) -> SearchPolicy:
        setup = or_windows(setup, problem.max_steps)
        if Feature.CONTINUOUS in runtime_of(problem).features:
            return self._continuous_policy(problem, setup)
        search, rival = self._searches_for(problem, setup)
        policy = search._make_policy(problem, setup)
        if rival:
            contender = rival._make_policy(problem, share_of(setup, _TRAINING_SHARE))
            if rival_wins(policy, contender, setup, learns=rival.needs_runs()):
                search = rival
                policy = contender
            policy.add_note(f"chose {type(search).__name__} by a race during set-up")
            policy.is_trained = True
        self._note_unused(policy, type(search).__name__, search)
        return policy

    def _continuous_policy(self, problem: Problem, setup: Setup) -> SearchPolicy:
        """Set CEM up. Its horizon matters most, so where steps are quick a race chooses that."""
        horizons = [self.horizon]
        is_quick = Feature.FACTORED in runtime_of(problem).features
        if self.training and not self.horizon and is_quick:
            shorter = [horizon for horizon in _HORIZONS if horizon < problem.horizon]
            horizons = [*shorter, problem.horizon]
        searches = [self._as(Cem, horizon=horizon) for horizon in horizons]
        policies = [search._make_policy(problem, setup) for search in searches]
        policy = policies[0]
        if len(policies) > 1:
            policy = policies[best_horizon(policies, setup)]
            policy.add_note(f"chose Cem with a horizon of {policy.horizon} by a race during set-up")
            policy.is_trained = True
        self._note_unused(policy, "Cem", self._as(Cem))
        return policy

    def _searches_for(
        self, problem: Problem, setup: Setup
    ) -> tuple[SearchPlanner, SearchPlanner | None]:
        """Return the first search and its rival. Neither races if it ignores an option."""
        features = runtime_of(problem).features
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
        names = options.keys() & {option.name for option in fields(kind)}
        return kind(**{name: options[name] for name in names})

    def _unused(self, search: SearchPlanner | None) -> list[str]:
        """Name the options that were set, and that a search does not follow."""
        used = vars(search) if search else {}
        idle = search.idle_options() if search else set()
        unused = []
        for option in fields(self):
            name = option.name
            value = vars(self)[name]
            is_followed = name in _ALWAYS_USED or (name not in idle and used.get(name) == value)
            if value != option.default and not is_followed:
                unused.append(name)
        return unused

    def _note_unused(self, policy: Policy, chosen: str, search: SearchPlanner | None) -> None:
        if unused := self._unused(search):
            policy.note_departure(f"chose {chosen}, which does not use {', '.join(unused)}")
