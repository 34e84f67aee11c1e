"""A planner bound to a problem: ask it for an action."""

import math
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

from domains.compiled.chance import seed_for
from domains.compiled.native import now
from domains.errors import MemoryCapError, require
from domains.model import PLAYING
from domains.problem import MAX_HORIZON, Packed, Problem, status_of
from domains.python_problem import PythonProblem
from planners.algorithms import (
    algorithm_for,
    check_fit,
    heuristic_in_use,
    needs_optimism,
    precompile,
)
from planners.budget import MAX_ITERATIONS, UNLIMITED, TimeUpError
from planners.graph import NONE, Graph
from planners.options import Optimal, Planner, Searching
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
        self.problem = problem if isinstance(problem, Problem) else PythonProblem(problem)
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
        self._version = self._solved_version = self.problem._tables_version()
        # Load or compile every kernel now, so that no decision is timed with that in it.
        self._algorithm.compile()
        precompile((follow_policy, model, self._search))
        self.reset(seed)

    def reset(self, seed: int = 0) -> None:
        """Begin an episode: forget any search kept for reuse, and restart the random stream."""
        self._search.chance.restart(seed_for("planner", seed))
        self._search.horizon = 0

    def decide(
        self, state: Any, *, iterations: int | None = None, window: float | None = None
    ) -> Decision:
        """Search from `state` for a number of iterations, or for `window` seconds."""
        if self._searches:
            require((iterations is None) != (window is None), "give either iterations or window")
        require(
            iterations is None or 1 <= iterations <= MAX_ITERATIONS,
            f"iterations must be in 1..{MAX_ITERATIONS:,}, not {iterations}",
        )
        require(window is None or 0 < window < math.inf, f"window must be above 0, not {window}")
        packed = self.problem._pack(state)
        require(status_of(self._model, packed) == PLAYING, f"state {state!r} is terminal")
        return self._describe(packed, self._move(packed, iterations, window))

    def _move(self, state: Packed, iterations: int | None, window: float | None) -> Move:
        started, search = now(), self._search
        counter, search.meter.started = search.chance.counter, started
        self._run(state, iterations, math.inf if window is None else started + window)
        if self._capped and window is None and self.problem._make_room(state):
            # What earlier searches left in the problem's tables must not decide this one.
            self._algorithm.conclude()
            search.chance.counter = counter
            self._run(state, iterations, math.inf)
        self._algorithm.conclude()
        if isinstance(self.planner, Optimal):
            self._check_solution()
        elif search.is_fallback:
            self.problem._make_room(state)
            search.state[:] = state
            follow_policy(self._model, search)
        fallback = search.is_fallback and self._searches
        done = search.meter.iterations
        return Move(search.action, search.cost, now() - started, done, self._capped, fallback)

    def _run(self, state: Packed, iterations: int | None, deadline: float) -> None:
        search, meter = self._search, self._search.meter
        # A kept graph's horizon draws nearer with each step; at half way it is planned anew.
        search.keeps_graph = keeps = (
            self._reuses
            and 2 * (search.horizon - search.descent) >= self._horizon
            and 2 * search.graph.room > search.graph.capacity
            and self._version == self.problem._tables_version()
        )
        search.horizon = search.horizon - search.descent if keeps else self._horizon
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

    def _check_solution(self) -> None:
        require(
            self._solved_version == self.problem._tables_version(),
            "Optimal needs the problem's tables to last: double the problem's memory_mb",
        )
        require(not self._search.is_fallback, "Optimal knows only states that the start leads to")

    def _describe(self, state: Packed, move: Move) -> Decision:
        search, problem = self._search, self.problem
        sign = -1 if problem.rewards else 1
        return Decision(
            action=problem.action_name(state, move.action),
            q={problem.action_name(state, a): sign * q for a, q in self._algorithm.root_values()},
            iterations=move.iterations,
            nodes=search.graph.node_count if self._searches else 0,
            rollouts=search.meter.rollouts,
            seconds=move.seconds,
            capped=move.capped,
            fallback=move.fallback,
        )
