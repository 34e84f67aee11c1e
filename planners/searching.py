"""The options that searches share, and the `Settings` that they stand for."""

from collections.abc import Set
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from domains.core.definition import MAX_HORIZON
from domains.core.errors import InputError, require
from domains.core.features import Feature
from domains.core.problem import Problem, runtime_of
from planners.core.budget import ALL_KINDS, MAX_SAMPLES
from planners.core.options import Count, Share
from planners.core.planner import Planner
from planners.core.policy import Policy
from planners.core.setup import Setup, SetupLimitError, or_windows, share_of
from planners.custom.guide import UsersGuide, guide_methods, make_guide
from planners.custom.named import UsersCode, WithUsersCode, short_name
from planners.exact.policy import solved_policy
from planners.learning.leaves import LearntLeaves
from planners.search.graph import Megabytes
from planners.search.informed import Hints, Informed
from planners.search.leaves import HeuristicLeaves, Leaves, RolloutLeaves
from planners.search.policy import SearchPolicy, Settings

Outcomes = Annotated[Count, Field(le=10_000)]
_SOLVING_SHARE = 0.6  # of a set-up. The search may need the rest


@dataclass(frozen=True, kw_only=True)
class SearchPlanner(Planner):
    """A planner that searches at each decision, and so takes a budget.

    Args:
        horizon: The steps of look-ahead; 0 is the problem's own. A search never looks past a
            finite horizon.
        memory_mb: The cap on the graph's memory. At the cap the search stops and plays its best
            action, and the table marks it.
        given_route: For a problem that hides whether the goal can be reached: plan on the
            condition that it can, as in every episode. Such a search never solves by `solver_mb`.
        solver_mb: If the problem can be solved in so many megabytes and in 60% of the set-up's
            time, play the optimal policy instead of searching, and say so.
    """

    horizon: Annotated[Count, Field(le=MAX_HORIZON)] = 0
    memory_mb: Megabytes = 256.0
    given_route: bool = False
    solver_mb: Megabytes = 0.0

    budget_kinds = ALL_KINDS

    def check_fit(self, problem: Problem, window_s: float | None = None) -> None:
        runtime = runtime_of(self._planned(problem))
        if reason := runtime.reason_not_to_search():
            raise InputError(reason)
        super().check_fit(problem, window_s)
        runtime.base_policy(self.hints().base)

    def idle_options(self) -> set[str]:
        return super().idle_options() | (set() if self.solver_mb else {"solver_mb"})

    def hints(self) -> Hints:
        return Hints()

    def knowledge(self) -> str:
        return "random base policy"

    def policy(self, problem: Problem, setup: Setup | None = None) -> Policy:
        """Set the search up, unless `solver_mb` and the set-up allow solving the problem."""
        setup = setup or Setup()
        note = None
        if self.solver_mb and self.given_route:
            note = "searches, as the solver cannot follow given_route"
        elif self.solver_mb:
            allowed = or_windows(setup, problem.max_steps)
            try:
                solved = solved_policy(problem, self.solver_mb, share_of(allowed, _SOLVING_SHARE))
                if solved:
                    return solved
            except SetupLimitError:
                limit_s = allowed.limit_s
                note = f"searches, as solving does not fit in a set-up limit of {limit_s:.3g} s"
        policy = self._make_policy(problem, setup)
        if setup.window_s is not None:
            policy.use_own_memory((repr(self), setup.window_s))
        policy.add_note(note)
        return policy

    def _make_policy(self, problem: Problem, setup: Setup) -> SearchPolicy:
        raise NotImplementedError

    def _settings(self, problem: Problem) -> Settings:
        horizon = self.horizon or problem.horizon
        planned = self._planned(problem)
        return Settings(repr(self), planned, self.hints(), self._leaves(), horizon, self.memory_mb)

    def _leaves(self) -> Leaves:
        return RolloutLeaves()

    def _planned(self, problem: Problem) -> Problem:
        return runtime_of(problem).assuming("given_route") if self.given_route else problem


@dataclass(frozen=True, kw_only=True)
class GuidedPlanner(WithUsersCode, SearchPlanner):
    """A search that can value its leaves by a user's guide, such as a neural network.

    Args:
        guide: The guide: `"module:Class"`, or a mapping of that `name` and the constructor's
            arguments, or in Python a class or an object. Its values replace rollouts and
            heuristics.
    """

    guide: UsersCode = None

    code_options: ClassVar[tuple[str, ...]] = ("guide",)

    def __post_init__(self) -> None:
        super().__post_init__()
        require(not self.guide or not self.solver_mb, "solver_mb would leave the guide unused")

    def check_code(self) -> None:
        if self.guide:
            make_guide(self.guide)

    def needs_runs(self) -> bool:
        return super().needs_runs() or bool(self.guide and guide_methods(self.guide).trains)

    def knowledge(self) -> str:
        return f"guide {short_name(self.guide)}" if self.guide else super().knowledge()

    def _settings(self, problem: Problem) -> Settings:
        guide = UsersGuide(self.guide, self._uses_priors()) if self.guide else None
        return super()._settings(problem)._replace(guide=guide)

    def _uses_priors(self) -> bool:
        return False


@dataclass(frozen=True, kw_only=True)
class GraphPlanner(Informed, SearchPlanner):
    """A search that builds a graph. It can keep that, and learn a heuristic for its tips.

    Args:
        heuristic: With `base` "greedy" or "none": "minmin", "zero", or the problem's "own". With
            "none" it may also be "learnt".
        reuse: Whether to keep the graph for the next decision of the episode.
        training: For the learnt heuristic: the samples for learning during set-up, on the whole
            problem. Training ends sooner at a `setup_limit`. With 0 there is none.
        practice: For the learnt heuristic: the share of each decision's budget for more learning,
            from the present state. Under `iterations`, it takes that many steps of trials for
            each iteration, on top of the search.
    """

    heuristic: Literal["zero", "minmin", "own", "learnt"] = "minmin"  # type: ignore[assignment]
    reuse: bool = False
    training: Annotated[Count, Field(le=MAX_SAMPLES)] = 10_000_000
    practice: Share = 0.7

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.learns():
            fault = "the learnt heuristic only values the tips of a search, with base=none"
            require(self.base == "none", fault)
            require(self.weight == 1, "the learnt heuristic takes no weight")

    def learns(self) -> bool:
        return self.heuristic_in_use() == "learnt"

    def needs_runs(self) -> bool:
        return self.learns()

    def needs(self, offered: Set[Feature]) -> set[Feature]:
        return super().needs(offered) | ({Feature.FACTORED} if self.learns() else set())

    def idle_options(self) -> set[str]:
        idle = {"training", "practice"} if self.heuristic_in_use() in (None, "guide") else set()
        return super().idle_options() | idle

    def _settings(self, problem: Problem) -> Settings:
        return super()._settings(problem)._replace(reuse=self.reuse)

    def _leaves(self) -> Leaves:
        if self.learns():
            return LearntLeaves(self.training, self.practice)
        return HeuristicLeaves() if self.base == "none" else RolloutLeaves()


@dataclass(frozen=True, kw_only=True)
class ExpandingPlanner(GuidedPlanner, GraphPlanner):
    """A search that expands a node by listing all its actions and their outcomes.

    Args:
        outcomes: Where a model can count an action's outcomes, and they are more than this, so many
            are sampled. The search is then not optimal, and says so.
    """

    outcomes: Outcomes = 8

    def needs(self, offered: Set[Feature]) -> set[Feature]:
        return super().needs(offered) | {Feature.TRANSITIONS}

    def heuristic_in_use(self) -> str | None:
        return "guide" if self.guide else super().heuristic_in_use()

    def _leaves(self) -> Leaves:
        return HeuristicLeaves() if self.guide else super()._leaves()
