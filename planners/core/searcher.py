"""The policies that run kernels: a base policy alone, and a search under a budget."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from weakref import WeakValueDictionary

from domains.compiled.jit import prepared
from domains.compiled.native import now
from domains.compiled.rng import seed_for
from domains.core.errors import InputError, MemoryCapError
from domains.core.model import NOOP
from domains.core.problem import MAX_HORIZON, Feature, Packed, Problem
from planners.core.base_policies import BasePolicy
from planners.core.budget import UNLIMITED, TimeUpError
from planners.core.graph import MAX_MEMORY_MB, NONE, Graph
from planners.core.haste import hasten
from planners.core.planner import Informed
from planners.core.policy import Policy, Step
from planners.core.search import Search, follow_policy, pick_best

# Searches that start afresh at each decision share their graphs' memory, so use one at a time.
_graphs: WeakValueDictionary[tuple[int, float], Graph] = WeakValueDictionary()


@dataclass(frozen=True, kw_only=True)
class Searching(Informed):
    horizon: int = field(default=0, metadata={"most": MAX_HORIZON})  # 0 is the problem's own
    memory_mb: float = field(default=256.0, metadata={"most": MAX_MEMORY_MB})
    given_route: bool = False

    def needs(self) -> set[Feature]:
        return super().needs() | ({Feature.ROUTES} if self.given_route else set())


@dataclass(frozen=True, kw_only=True)
class Reusing(Searching):
    reuse: bool = False


@dataclass(frozen=True, kw_only=True)
class Expanding(Reusing):
    """It gives a node all its outcomes, or where a model counts more than `outcomes`, a sample."""

    outcomes: int = field(default=8, metadata={"most": 10_000})

    def needs(self) -> set[Feature]:
        return super().needs() | {Feature.TRANSITIONS}


class DirectPolicy(Policy):
    def __init__(
        self, problem: Problem, planner: Informed, horizon: int = 0, given_route: bool = False
    ) -> None:
        self.problem, self.horizon = problem, horizon or problem.horizon
        depth = self.horizon if planner.needs() & {Feature.MINMIN, Feature.HEURISTIC} else 0
        self.model = model = problem.planning_model(heuristic_depth=depth, given_route=given_route)
        base, is_informed = planner.base, planner.heuristic_in_use() not in (None, "zero")
        policy = BasePolicy(
            model, "greedy" if base == "none" else base, planner.weight * is_informed
        )
        self.search = Search(model, policy=policy, uses_rollouts=base != "none", root=NONE)
        if not isinstance(planner, Searching):
            self._prepare_policy()

    def _prepare_policy(self) -> None:
        self._follow_policy = prepared(follow_policy, self.model, self.search)

    def reset(self, seed: int) -> None:
        self.search.rng.restart(seed_for("planner", seed))
        self.search.horizon = self.search.decisions = 0

    def step(
        self, state: Packed, iterations: int | None, window: float | None, steps_left: int | None
    ) -> Step:
        started = now()
        self._aim(state, min(self.horizon, steps_left or self.horizon), steps_left)
        self._follow_policy()
        if self.search.policy.kind == NOOP and self.search.action < 0:
            raise InputError(self.problem.explain_noop(state))
        return Step(self.search.action, self.search.cost, now() - started)

    def _aim(self, state: Packed, horizon: int, steps_left: int | None) -> None:
        self.search.state[:], self.search.horizon = state, horizon
        self.search.policy.steps_beyond = (steps_left or horizon) - horizon


class Searcher(DirectPolicy):
    """A planner hands it its kernels with `use`."""

    mark_deltas: Callable[[], None] | None = None  # brings the nodes' deltas up to date

    def __init__(self, problem: Problem, planner: Searching, *, stationary: bool = False) -> None:
        super().__init__(problem, planner, planner.horizon, planner.given_route)
        self._reuses, self._stationary = isinstance(planner, Reusing) and planner.reuse, stationary
        key = (self.model.WORDS, planner.memory_mb)
        graph = Graph(*key) if self._reuses or key not in _graphs else _graphs[key]
        self.search.graph = graph if self._reuses else _graphs.setdefault(key, graph)
        self.search.sample_size = max(1, planner.outcomes) if isinstance(planner, Expanding) else 0
        if Feature.UNLISTED_ACTIONS in problem.features():
            self.note = "searches only a sample of the actions, so it is not optimal"
        self._version, self._capped, self.ran_out_of_time = problem.tables_version(), False, False

    def use(
        self, main: Callable[[], None], finish: Callable[[], None] | None = None, *, hastens: bool
    ) -> "Searcher":
        """`main` may be stopped at any point; `finish` brings the root's values up to date. Without
        one, only tried actions have values. `hastens` if values are exact enough to tie."""
        search, problem = self.search, self.problem
        self._prepare_policy()  # after the search's own kernels, which no other worker waits for
        self._main, self.tried_only = main, finish is None
        self._closing = [*filter(None, [finish]), prepared(pick_best, search, self.tried_only)]
        if hastens and problem.discount == 1 and Feature.POSITIVE_COSTS not in problem.features():
            self._closing.append(prepared(hasten, search, problem.rewards))
        return self

    def step(
        self, state: Packed, iterations: int | None, window: float | None, steps_left: int | None
    ) -> Step:
        started, search = now(), self.search
        counter, search.meter.started = search.rng.counter, started
        run = partial(self._run, state, iterations, started + (window or math.inf), steps_left)
        run()
        if self._capped and window is None and self.problem.make_room(state):
            # What earlier searches left in the problem's tables must not decide this one.
            search.rng.counter = counter
            run()
        if search.is_fallback:
            self.problem.make_room(state)
            search.state[:] = state
            self._follow_policy()
        search.decisions += 1
        if search.has_sampled:
            self.note = "samples outcomes where they are many, so it is not optimal"
        work = search.meter.iterations, self._capped, search.is_fallback, search.graph.node_count
        return Step(search.action, search.cost, now() - started, *work, search.meter.rollouts)

    def root_values(self) -> Iterable[tuple[int, float]]:
        if self.search.is_fallback:
            return ()
        actions = self.search.graph.action_rows(self.search.root)
        actions = actions[actions["visits"] > 0] if self.tried_only else actions
        return zip(actions["label"].tolist(), actions["q"].tolist(), strict=True)

    def _run(
        self, state: Packed, iterations: int | None, deadline: float, steps_left: int | None
    ) -> None:
        search, meter = self.search, self.search.meter
        sees_end = steps_left is not None and steps_left <= self.horizon
        # A kept graph's horizon draws nearer with each step; at half way it is planned anew.
        kept, descent = search.horizon - search.descent, int(sees_end or not self._stationary)
        search.keeps_graph = keeps = (
            self._reuses
            and (kept == steps_left if sees_end else 2 * kept >= self.horizon)
            and search.descent == descent
            and 2 * search.graph.room > search.graph.capacity
            and self._version == self.problem.tables_version()
        )
        self._aim(
            state, kept if keeps else min(self.horizon, steps_left or self.horizon), steps_left
        )
        search.descent, self._version = descent, self.problem.tables_version()
        meter.iterations = meter.rollouts = 0
        meter.iteration_limit = UNLIMITED if iterations is None else iterations
        meter.deadline, meter.is_timed = deadline, deadline < math.inf
        self._capped = self.ran_out_of_time = False
        try:
            self._main()
        except TimeUpError:
            self.ran_out_of_time = True
        except MemoryCapError:
            self._capped = True
        finally:  # leave no half-done bookkeeping for the next decision
            for close in self._closing:
                close()
