"""The policies that run compiled kernels: a base policy alone, and a search under a budget."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any
from weakref import WeakValueDictionary

from domains.compiled.jit import prepared
from domains.compiled.rng import seed_for
from domains.core.errors import InputError, MemoryCapError
from domains.core.features import Feature
from domains.core.model import NOOP
from domains.core.problem import Problem
from domains.core.simulator import Packed
from planners.core.base_policy import BudgetedPolicy
from planners.core.budget import BudgetSpentError, DecisionBudget, SearchBudget
from planners.core.expansion import abandon_expansion
from planners.core.graph import NONE, Graph
from planners.core.learnt_heuristic import LearntHeuristic
from planners.core.planner import ExpandingPlanner, Informed, ReusingPlanner, SearchPlanner
from planners.core.policy import Policy, Step
from planners.core.search import Search, follow_policy, pick_best
from planners.core.setup import Setup
from planners.core.tie_breaking import break_ties

# Searches that start afresh at each decision share a graph's memory, so run one at a time. The
# first search to touch a page of it is slower, so under windows each planner has its own graph.
_graphs: WeakValueDictionary[Hashable, Graph] = WeakValueDictionary()
_HEURISTICS = {Feature.MINMIN, Feature.HEURISTIC}


class DirectPolicy(Policy):
    """Follow a base policy, with no search.

    Attributes:
        is_table_complete: False if the set-up limit cut the heuristic's table short.
    """

    def __init__(
        self,
        problem: Problem,
        planner: Informed,
        setup: Setup,
        horizon: int = 0,
        given_route: bool = False,
    ) -> None:
        self.problem, self.horizon = problem, horizon or problem.horizon
        self.model = model = problem.planning_model(given_route=given_route)
        weight = 0.0 if planner.heuristic_in_use() in (None, "zero", "learnt") else planner.weight
        uses_rollouts, budget = planner.base != "none", SearchBudget(setup.clock)
        policy = BudgetedPolicy(model, planner.base if uses_rollouts else "greedy", weight, budget)
        self.search = Search(model, budget, policy=policy, uses_rollouts=uses_rollouts, root=NONE)
        self.is_table_complete = True
        if planner.needs() & _HEURISTICS:
            self._prepare_heuristic(setup)
        if not isinstance(planner, SearchPlanner):
            self._load_base_policy()

    def _prepare_heuristic(self, setup: Setup) -> None:
        ready = self.problem.prepare_heuristic(self.horizon, setup.should_stop)
        if ready < self.horizon:
            self.is_table_complete = False
            self.note_departure(
                f"stopped its heuristic table at {ready} of {self.horizon} steps to go, "
                f"to keep to a set-up limit of {setup.limit_s:.3g} s"
            )

    def _load_base_policy(self) -> None:
        self._follow_policy = prepared(follow_policy, self.model, self.search)

    def reset(self, seed: int) -> None:
        self.search.rng.restart(seed_for("planner", seed))
        self.search.horizon = self.search.decisions = 0

    def step(self, state: Packed, budget: DecisionBudget, steps_left: int | None) -> Step:
        search, now = self.search, self.search.budget.now_in_python
        started, search.budget.samples = now(), 0
        self._set_root(state, min(self.horizon, steps_left or self.horizon), steps_left)
        self._follow_policy()
        if search.policy.kind == NOOP and search.action < 0:
            raise InputError(self.problem.explain_noop(state))
        return Step(search.action, now() - started, samples=search.budget.samples)

    def _set_root(self, state: Packed, horizon: int, steps_left: int | None) -> None:
        self.search.state[:], self.search.horizon = state, horizon
        self.search.policy.steps_beyond = (steps_left or horizon) - horizon


class SearchPolicy(DirectPolicy):
    """Run a search at each decision. The planner supplies its kernels through `use_kernels`.

    Attributes:
        ran_out_of_time: Whether the deadline ended the last search.
        tried_only: Whether an action has a value only once it has been tried.
        mark_deltas: For AOT: brings the nodes' deltas up to date, for a snapshot.
    """

    mark_deltas: Callable[[], None] | None = None

    def __init__(
        self,
        problem: Problem,
        planner: SearchPlanner,
        setup: Setup,
        *,
        stationary: bool = False,
        lists_actions: bool = True,
    ) -> None:
        super().__init__(problem, planner, setup, planner.horizon, planner.given_route)
        self._planner, self._stationary = planner, stationary
        self._reuses = isinstance(planner, ReusingPlanner) and planner.reuse
        self._owner: Hashable = None
        self._take_graph(object() if self._reuses else None)
        if isinstance(planner, ExpandingPlanner):
            self.search.sample_size = max(1, planner.outcomes)
        features = problem.features()
        if Feature.UNLISTED_ACTIONS in features and (
            lists_actions or Feature.CONTINUOUS not in features
        ):
            self.add_note("searches only a sample of the actions, so it is not optimal")
        self._version = problem.tables_version()
        self._uses_heuristic = planner.base == "clairvoyant" or bool(planner.needs() & _HEURISTICS)
        self._learnt: LearntHeuristic | None = None
        if isinstance(planner, ReusingPlanner) and planner.heuristic_in_use() == "learnt":
            self._learnt = LearntHeuristic(problem, self.model, self.search, self.horizon, setup)
            self._learnt.train(planner.training, setup)
            self._uses_heuristic, self._practice = True, planner.practice
            self.is_trained = True  # even an untrained network starts from random weights
            if planner.training:
                self.add_note("learnt a heuristic during set-up, which no decision's budget counts")
        self._is_capped = self._is_root_partial = self.ran_out_of_time = False
        self._tie_breaking_s = 0.0  # a moving average, which is held back from each window

    def use_kernels(
        self,
        run: Callable[[], None],
        *,
        update_root: Callable[[], None] | None = None,
        revise_choice: Callable[[], None] | None = None,
        breaks_ties: bool = False,
    ) -> "SearchPolicy":
        """Set the algorithm, and return this policy.

        Args:
            run: The search. It may be interrupted at any point.
            update_root: Brings the root's Q-values up to date afterwards. Without it, only the
                actions that were tried have values.
            revise_choice: May replace the action with the best Q-value by another.
            breaks_ties: Whether values are exact enough for ties to mean something.
        """
        search, problem = self.search, self.problem
        # The shared kernels come last, so that workers do not all wait for the same one at first.
        self._load_base_policy()
        self._run, self.tried_only = run, update_root is None
        pick = prepared(pick_best, search, self.tried_only)
        self._finishing = [call for call in (update_root, pick, revise_choice) if call]
        self._abandon_expansion: Callable[[], Any] | None = None
        if isinstance(self._planner, ExpandingPlanner):
            self._abandon_expansion = prepared(abandon_expansion, search, problem.discount)
        self._break_ties = None
        can_idle = problem.discount == 1 and Feature.POSITIVE_COSTS not in problem.features()
        if breaks_ties and can_idle:
            self._break_ties = prepared(break_ties, search, problem.rewards)
        return self

    def reset(self, seed: int) -> None:
        super().reset(seed)
        if self._learnt:
            self._learnt.forget_practice()

    def use_own_memory(self, owner: Hashable) -> None:
        if not self._reuses:
            self._take_graph(owner)

    def _take_graph(self, owner: Hashable) -> None:
        self._owner, size = owner, (self.model.WORDS, self._planner.memory_mb)
        self.search.graph = _graphs[owner, size] = _graphs.get((owner, size)) or Graph(*size)

    def step(self, state: Packed, budget: DecisionBudget, steps_left: int | None) -> Step:
        search, spent, window = self.search, self.search.budget, budget.window_s
        started, counter = spent.now_in_python(), search.rng.counter
        if window is not None:
            if self._owner is None:  # its set-up was told of no window
                self._take_graph(self._planner)
            if self._break_ties:
                budget = replace(budget, window_s=max(window - self._tie_breaking_s, window / 2))
        spent.start(budget, started)
        self._search(state, steps_left)
        if self._is_capped and window is None and self.problem.make_room(state):
            # What earlier searches left in the problem's tables must not decide this one.
            search.rng.counter = counter
            spent.start(budget, started)
            self._search(state, steps_left)
        if search.is_fallback:
            self._fall_back(state)
        search.decisions += 1
        if search.has_sampled:
            self.add_note("samples outcomes where they are many, so it is not optimal")
        if budget.samples and self._uses_heuristic:
            self.add_note("also uses a heuristic, whose work is not counted in samples")
        work = spent.iterations, self._is_capped, search.is_fallback, search.graph.node_count
        elapsed = spent.now_in_python() - started
        return Step(search.action, elapsed, *work, spent.rollouts, spent.samples)

    def root_values(self) -> Iterable[tuple[int, float]]:
        if self.search.is_fallback:
            return ()
        actions = self.search.graph.action_rows(self.search.root)
        if self.tried_only:
            actions = actions[actions["visits"] > 0]
        return zip(actions["label"].tolist(), actions["q"].tolist(), strict=True)

    def _search(self, state: Packed, steps_left: int | None) -> None:
        self._prepare_graph(state, steps_left)
        self._is_capped = self._is_root_partial = self.ran_out_of_time = False
        if self._learnt:
            self._learnt.practise(self._practice)
        try:
            self._run()
        except BudgetSpentError:
            self.ran_out_of_time = self.search.budget.is_timed
            if self._abandon_expansion:
                self._is_root_partial = self._abandon_expansion()
        except MemoryCapError:
            self._is_capped = True
        finally:  # leave no half-done bookkeeping for the next decision
            for call in self._finishing:
                call()
        if self._break_ties:
            now = self.search.budget.now_in_python
            started = now()
            self._break_ties()
            self._tie_breaking_s += (now() - started - self._tie_breaking_s) / 4

    def _prepare_graph(self, state: Packed, steps_left: int | None) -> None:
        """Set the root's state and steps to go, and decide whether to keep the last graph.

        A kept graph looks one step less far ahead at each decision. It is dropped once half of its
        look-ahead or half of its memory is used.
        """
        search, version = self.search, self.problem.tables_version()
        sees_end = steps_left is not None and steps_left <= self.horizon
        depth_step = 0 if self._stationary and not sees_end else 1
        kept_horizon = search.horizon - search.depth_step
        search.keeps_graph = keeps_graph = (
            self._reuses
            and not self._is_root_partial
            and (kept_horizon == steps_left if sees_end else 2 * kept_horizon >= self.horizon)
            and search.depth_step == depth_step
            and 2 * search.graph.bytes_left > search.graph.capacity
            and self._version == version
        )
        horizon = kept_horizon if keeps_graph else min(self.horizon, steps_left or self.horizon)
        self._set_root(state, horizon, steps_left)
        search.depth_step, self._version = depth_step, version

    def _fall_back(self, state: Packed) -> None:
        """Take the base policy's action, since the search valued none."""
        search, policy = self.search, self.search.policy
        if self._learnt:
            search.budget.lift_limits()
            self._learnt.follow()
        elif not self.ran_out_of_time:
            self.problem.make_room(state)
            search.state[:] = state
            search.budget.lift_limits()
            self._follow_policy()
        elif search.has_default:
            search.action = search.default_action
        else:  # time ran out even for the greedy policy
            search.action = int(policy.actions[policy.best_so_far])
