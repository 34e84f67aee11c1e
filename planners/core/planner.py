"""What a planner is: frozen and checked options, what it needs of a problem, and its policy."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, Literal, get_args, get_origin, get_type_hints

from domains.core.errors import flag, number, require, whole
from domains.core.features import Feature
from domains.core.problem import MAX_HORIZON, Problem
from planners.core.budget import MAX_SAMPLES
from planners.core.graph import MAX_MEMORY_MB
from planners.core.optimal import solved_policy
from planners.core.policy import Policy
from planners.core.setup import Setup, SetupLimitError, or_windows, share_of

Base = Literal["random", "optimistic", "greedy", "own"]
_SOLVING_SHARE = 0.6  # of a set-up. The search may need the rest
_type_hints: Callable[[type], dict[str, Any]] = cache(get_type_hints)


@dataclass(frozen=True, kw_only=True)
class Planner:
    """An algorithm with its options, which are the fields of a subclass.

    The defaults are those behind the paper's numbers. No number may be negative, and a field's
    metadata may give its limits as `least` and `most`.
    """

    def __post_init__(self) -> None:
        hints = _type_hints(type(self))
        for option in fields(self):
            name, hint, value = option.name, hints[option.name], vars(self)[option.name]
            if get_origin(hint) is Literal:
                choices = ", ".join(get_args(hint))
                require(value in get_args(hint), f"{name} must be one of {choices}, not {value!r}")
            elif hint is bool:
                vars(self)[name] = flag(name, bool(value) if value in (0, 1) else value)
            else:
                value = whole(name, value) if hint is int else number(name, value)
                least, most = option.metadata.get("least", 0), option.metadata.get("most", math.inf)
                limits = f"at least {least}" if most == math.inf else f"in {least}..{most:,}"
                require(least <= value <= most, f"{name} must be {limits}, not {value:g}")
                vars(self)[name] = value

    def needs(self) -> set[Feature]:
        """Return the features that a problem must have for this planner."""
        return set()

    def check_fit(self, problem: Problem) -> None:
        """Raise an InputError that names the first feature which `problem` lacks, if any."""
        problem.require_features(self.needs(), type(self).__name__)

    def policy(self, problem: Problem, setup: Setup | None = None) -> Policy:
        """Set the planner up for a problem. That includes compiling, so decisions do none.

        Args:
            problem: The problem to plan for.
            setup: The time allowed for the set-up. By default there is no limit.

        Returns:
            The policy that makes the decisions. Most users want an `Agent`, which wraps one.
        """
        setup = setup or Setup()
        policy = self._make_policy(problem, setup)
        if setup.window_s is not None:
            policy.use_own_memory((self, setup.window_s))
        return policy

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Informed(Planner):
    """A planner that can use a heuristic: for the greedy base policy, or in place of a policy."""

    heuristic: Literal["zero", "minmin", "own", "learnt"] = "minmin"
    weight: float = 1.0
    base = "none"  # becomes an option in the planners that have a base policy

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.heuristic_in_use() == "learnt":
            fault = "the learnt heuristic only values the tips of a search, with base=none"
            require(self.base == "none", fault)
            require(self.weight == 1, "the learnt heuristic takes no weight")

    def heuristic_in_use(self) -> str | None:
        """Return the heuristic's name, or None if the base policy makes no use of it."""
        return self.heuristic if self.base in ("greedy", "none") else None

    def idle_options(self) -> set[str]:
        """Return the options that do not apply, given the others."""
        return set() if self.heuristic_in_use() else {"heuristic", "weight", "training", "practice"}

    def needs(self) -> set[Feature]:
        base, heuristic = self.base, self.heuristic_in_use()
        is_needed = {
            Feature.TRANSITIONS: base == "greedy" and heuristic != "zero",
            Feature.MINMIN: heuristic == "minmin" or base == "optimistic",
            Feature.HEURISTIC: heuristic == "own",
            Feature.FACTORED: heuristic == "learnt",
            Feature.POLICY: base == "own",
            Feature.NOOP: base == "noop",
        }
        return {feature for feature in is_needed if is_needed[feature]}


@dataclass(frozen=True, kw_only=True)
class SearchPlanner(Informed):
    """A planner that searches at each decision, and so takes a budget."""

    horizon: int = field(default=0, metadata={"most": MAX_HORIZON})  # 0 is the problem's own
    memory_mb: float = field(default=256.0, metadata={"most": MAX_MEMORY_MB})
    given_route: bool = False
    solver_mb: float = field(default=0.0, metadata={"most": MAX_MEMORY_MB})

    def check_fit(self, problem: Problem) -> None:
        require(not problem.reason_not_to_search, str(problem.reason_not_to_search))
        super().check_fit(problem)

    def idle_options(self) -> set[str]:
        return super().idle_options() | (set() if self.solver_mb else {"solver_mb"})

    def policy(self, problem: Problem, setup: Setup | None = None) -> Policy:
        """Set the search up, unless `solver_mb` and the set-up allow solving the problem."""
        setup, note = setup or Setup(), None
        allowed = or_windows(setup, problem.max_steps)
        try:
            solving = share_of(allowed, _SOLVING_SHARE)
            if self.solver_mb and self.given_route:
                note = "searches, as the solver cannot follow given_route"
            elif self.solver_mb and (solved := solved_policy(problem, self.solver_mb, solving)):
                return solved
        except SetupLimitError:
            note = f"searches, as solving does not fit in a set-up limit of {allowed.limit_s:.3g} s"
        policy = super().policy(problem, setup)
        policy.add_note(note)
        return policy

    def needs(self) -> set[Feature]:
        return super().needs() | ({Feature.ROUTES} if self.given_route else set())


@dataclass(frozen=True, kw_only=True)
class ReusingPlanner(SearchPlanner):
    """A search that builds a graph. It can keep that, and learn a heuristic for its tips."""

    reuse: bool = False
    training: int = field(default=10_000_000, metadata={"most": MAX_SAMPLES})
    practice: float = field(default=0.7, metadata={"most": 1})


@dataclass(frozen=True, kw_only=True)
class ExpandingPlanner(ReusingPlanner):
    """A search that expands a node by listing all its actions and their outcomes."""

    outcomes: int = field(default=8, metadata={"most": 10_000})

    def needs(self) -> set[Feature]:
        return super().needs() | {Feature.TRANSITIONS}
