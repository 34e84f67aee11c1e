"""A planner bound to a problem: ask it for an action."""

import math
import warnings
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

from domains.compiled.chance import seed_for
from domains.compiled.native import now
from domains.errors import MemoryCapError, require, whole
from domains.model import PLAYING
from domains.problem import MAX_HORIZON, Packed, Problem, status_of
from domains.python_problem import as_problem
from planners.algorithms import (
    algorithm_for,
    check_fit,
    heuristic_in_use,
    needs_optimism,
    precompile,
)
from planners.budget import MAX_ITERATIONS, UNLIMITED, TimeUpError
from planners.exact import FallbackWarning, OptimalPolicy
from planners.graph import NONE, Graph
from planners.options import Lrtdp, Optimal, Planner, Searching
from planners.policies import Policy
from planners.search import Search, follow_policy

# Agents that start afresh at each decision share their graphs' memory, so use one at a time.
_graphs: WeakValueDictionary[tuple[int, float], Graph] = WeakValueDictionary()


@dataclass(frozen=True)
class Decision:
    action: Any
    q: dict[Any, float]  # of the root's actions that were valued; rewards if the problem has those
    iterations: int
    nodes: int
    rollouts: int
    seconds: float
    capped: bool  # the memory cap stopped the search
    fallback: bool  # the search valued no action in time, so the base policy chose


@dataclass(slots=True)
class Move:
    """A decision, in the model's own terms."""

    action: int
    cost: float
    seconds: float
    iterations: int = 0
    capped: bool = False
    fallback: bool = False


class Agent:
    """`problem` is a `Problem`, or a plain Python one. The same seed gives the same decisions
    under `iterations`. Making an agent compiles what it needs, once a machine."""

    def __init__(self, problem: Any, planner: Planner, *, seed: int = 0) -> None:
        self.problem = as_problem(problem)
        self.planner = planner
        check_fit(self.problem, planner)
        self._horizon = getattr(planner, "horizon", 0) or self.problem.horizon
        require(self._horizon <= MAX_HORIZON, f"horizon must be at most {MAX_HORIZON}")
        self._searches = isinstance(planner, Searching)
        self._reuses = getattr(planner, "reuse", False)
        is_informed = heuristic_in_use(planner) in ("minmin", "own")
        self._model = model = self.problem._planning_model(
            heuristic_depth=self._horizon if is_informed or needs_optimism(planner) else 0,
            given_route=getattr(planner, "given_route", False),
        )
        base = getattr(planner, "base", "none")
        weight = getattr(planner, "weight", 0.0) if is_informed else 0.0
        policy = Policy(model, "greedy" if base == "none" else base, weight)
        self._search = Search(model, policy=policy, uses_rollouts=base != "none", root=NONE)
        if isinstance(planner, Searching):
            key = (model.WORDS, planner.memory_mb)
            graph = Graph(*key) if self._reuses or key not in _graphs else _graphs[key]
            self._search.graph = graph if self._reuses else _graphs.setdefault(key, graph)
        self._algorithm = algorithm_for(planner, self.problem, model, self._search, self._horizon)
        self._capped = self._ran_out_of_time = False
        self._optimal, self.note = None, self._algorithm.note
        if isinstance(planner, Optimal):
            self._optimal = OptimalPolicy(self.problem, planner.memory_mb)
            if note := self._optimal.note:
                warnings.warn(f"Optimal {note}", FallbackWarning, stacklevel=2)
            self.note = note
        self._version = self.problem._tables_version()
        # Load or compile every kernel now, so that no decision is timed with that in it.
        self._algorithm.compile()
        precompile((follow_policy, model, self._search))
        self.reset(seed)

    def reset(self, seed: int = 0) -> None:
        """Begin an episode: forget any search kept for reuse, and restart the random stream."""
        self._search.chance.restart(seed_for("planner", seed))
        self._search.horizon = 0

    def decide(
        self,
        state: Any,
        *,
        iterations: int | None = None,
        window: float | None = None,
        steps_left: int | None = None,
    ) -> Decision:
        """Search from `state` for a number of iterations, or for `window` seconds. Where the
        problem has a real end, give the `steps_left` to it, this one included."""
        if self._searches:
            require((iterations is None) != (window is None), "give either iterations or window")
        if iterations is not None:
            iterations = whole("iterations", iterations, 1, MAX_ITERATIONS)
        if steps_left is not None:
            steps_left = whole("steps_left", steps_left, 1)
        elif self._horizon == Problem.horizon > self.problem.max_steps and not self._optimal:
            # The default look-ahead is never longer than the whole problem.
            steps_left = self.problem.max_steps if self.problem._has_real_end() else None
        require(window is None or 0 < window < math.inf, f"window must be above 0, not {window}")
        packed = self.problem._pack(state)
        require(status_of(self._model, packed) == PLAYING, f"state {state!r} is terminal")
        return self._describe(packed, self._move(packed, iterations, window, steps_left))

    def _move(
        self,
        state: Packed,
        iterations: int | None,
        window: float | None,
        steps_left: int | None = None,
    ) -> Move:
        started, search = now(), self._search
        if self._optimal:
            action, actions, q = self._optimal.choose(state, steps_left)
            self._optimal_q = zip(actions["label"], q, strict=True)
            return Move(int(action["label"]), float(action["cost"]), now() - started)
        counter, search.meter.started = search.chance.counter, started
        self._run(state, iterations, math.inf if window is None else started + window, steps_left)
        if self._capped and window is None and self.problem._make_room(state):
            # What earlier searches left in the problem's tables must not decide this one.
            self._algorithm.conclude()
            search.chance.counter = counter
            self._run(state, iterations, math.inf, steps_left)
        self._algorithm.conclude()
        if search.is_fallback:
            self.problem._make_room(state)
            search.state[:] = state
            follow_policy(self._model, search)
        fallback = search.is_fallback and self._searches
        done = search.meter.iterations
        return Move(search.action, search.cost, now() - started, done, self._capped, fallback)

    def _run(
        self, state: Packed, iterations: int | None, deadline: float, steps_left: int | None
    ) -> None:
        search, meter = self._search, self._search.meter
        sees_end = steps_left is not None and steps_left <= self._horizon
        is_stationary = isinstance(self.planner, Lrtdp) and self.planner.stationary and not sees_end
        # A kept graph's horizon draws nearer with each step; at half way it is planned anew.
        kept = search.horizon - search.descent
        search.keeps_graph = keeps = (
            self._reuses
            and (kept == steps_left if sees_end else 2 * kept >= self._horizon)
            and search.descent != is_stationary
            and 2 * search.graph.room > search.graph.capacity
            and self._version == self.problem._tables_version()
        )
        search.horizon = kept if keeps else min(self._horizon, steps_left or self._horizon)
        search.descent = not is_stationary
        search.policy.steps_beyond = (steps_left or search.horizon) - search.horizon
        self._version = self.problem._tables_version()
        search.state[:] = state
        meter.iterations = meter.rollouts = 0
        meter.iteration_limit = UNLIMITED if iterations is None else iterations
        meter.deadline, meter.is_timed = deadline, deadline < math.inf
        self._capped = self._ran_out_of_time = False
        try:
            self._algorithm.run()
        except TimeUpError:
            self._ran_out_of_time = True
        except MemoryCapError:
            self._capped = True
        except BaseException:
            self._algorithm.conclude()  # leave no half-done bookkeeping for the next decision
            raise

    def _describe(self, state: Packed, move: Move) -> Decision:
        search, problem = self._search, self.problem
        sign = -1 if problem.rewards else 1
        values = self._optimal_q if self._optimal else self._algorithm.root_values()
        return Decision(
            action=problem.action_name(state, move.action),
            q={problem.action_name(state, int(a)): sign * float(q) + 0.0 for a, q in values},
            iterations=move.iterations,
            nodes=search.graph.node_count if self._searches else 0,
            rollouts=search.meter.rollouts,
            seconds=move.seconds,
            capped=move.capped,
            fallback=move.fallback,
        )
