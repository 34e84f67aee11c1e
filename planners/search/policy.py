"""The policy that runs a compiled search at each decision."""

from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Self
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from domains.compiled.jit import prepared
from domains.compiled.rng import Rng, seed_for
from domains.core.dynamics import Packed
from domains.core.errors import MemoryCapError
from domains.core.features import Feature
from domains.core.model import FURTHER
from domains.core.problem import Problem
from domains.core.simulator import base_action_of
from planners.core.budget import Budget, BudgetSpentError, DecisionBudget
from planners.core.clocks import of_one_thread
from planners.core.policy import Step
from planners.core.setup import Setup
from planners.search.expansion import abandon_expansion, guide_last_tips
from planners.search.graph import Graph
from planners.search.guide import Guide
from planners.search.informed import Hints, InformedPolicy
from planners.search.leaves import BudgetedPolicy, Leaves
from planners.search.state import Search, pick_best
from planners.search.tie_breaking import break_ties

# Searches that start afresh at each decision share a graph's memory, so run one at a time. The
# first search to touch a page of it is slower, so under windows each planner has its own graph.
_graphs: WeakValueDictionary[Hashable, Graph] = WeakValueDictionary()


class Settings(NamedTuple):
    """What a planner gives its search, whatever the algorithm.

    Attributes:
        planner: Stands for the planner, as the owner of a graph's memory.
        reuse: Whether to keep the graph for the next decision.
        stationary: Whether to have one node for each state, until a finite horizon is in sight.
        lists_actions: False for a search that makes continuous actions of its own.
    """

    planner: Hashable
    problem: Problem
    hints: Hints
    leaves: Leaves
    horizon: int
    memory_mb: float
    reuse: bool = False
    stationary: bool = False
    lists_actions: bool = True
    guide: Guide | None = None


class SearchPolicy(InformedPolicy):
    """Run a search at each decision. The planner supplies its kernels through `use_kernels`.

    Attributes:
        uses_heuristic: Whether it does work that no budget of samples counts.
        ran_out_of_time: Whether the deadline ended the last search.
        tried_only: Whether an action has a value only once it has been tried.
    """

    def __init__(self, settings: Settings, setup: Setup) -> None:
        hints = settings.hints
        super().__init__(settings.problem, hints, settings.horizon, setup)
        self._settings = settings
        budget = Budget(clock=setup.clock if settings.guide else of_one_thread(setup.clock))
        kind = self.runtime.base_policy(hints.base)
        policy = BudgetedPolicy(self.model, kind, hints.weight, budget)
        self.search = Search.holding("leaves", settings.leaves)(
            self.model, budget=budget, rng=Rng(), policy=policy, leaves=settings.leaves
        )
        self.guide = self.search.guide = settings.guide or Guide()
        self._take_graph(object() if settings.reuse else None)
        self.uses_heuristic = hints.uses_heuristic or kind >= FURTHER
        self.ran_out_of_time = False
        self._version = self.runtime.tables_version()
        self._is_capped = False
        self._is_root_partial = False
        self._tie_breaking_s = 0.0  # a moving average, which is held back from each window
        features = self.runtime.features
        lists_actions = settings.lists_actions or Feature.CONTINUOUS not in features
        if Feature.UNLISTED_ACTIONS in features and lists_actions:
            self.add_note("searches only a sample of the actions, so it is not optimal")
        settings.leaves.attach(self, setup)
        self.guide.attach(self, setup)

    def use_kernels(
        self,
        run: Callable[[], None],
        *,
        update_root: Callable[[], None] | None = None,
        revise_choice: Callable[[], None] | None = None,
        breaks_ties: bool = False,
    ) -> Self:
        """Set the algorithm, and return this policy.

        Args:
            run: The search. It may be interrupted at any point.
            update_root: Brings the root's Q-values up to date afterwards. Without it, only the
                actions that were tried have values.
            revise_choice: May replace the action with the best Q-value by another.
            breaks_ties: Whether values are exact enough for ties to mean something.
        """
        search = self.search
        self._run = run
        self.tried_only = update_root is None
        pick = prepared(pick_best, search, self.tried_only)
        self._finishing = [call for call in (update_root, pick, revise_choice) if call]
        prepared(base_action_of, self.model, search.policy, search.rng, search.state, 0)
        self._break_ties = None
        has_free_steps = Feature.POSITIVE_COSTS not in self.runtime.features
        if breaks_ties and has_free_steps and self.problem.discount == 1:
            self._break_ties = prepared(break_ties, search, self.problem.rewards)
        return self

    def use_own_memory(self, owner: Hashable) -> None:
        """Share working memory only with policies that name the same owner."""
        if not self._settings.reuse:
            self._take_graph(owner)

    def reset(self, seed: int) -> None:
        self.search.rng.restart(seed_for("planner", seed))
        self.search.horizon = self.search.decisions = 0
        self.search.leaves.begin_episode()
        self.guide.begin_episode()

    def decide(self, state: Packed, limits: DecisionBudget, steps_left: int | None) -> Step:
        return self.guide.account_for(super().decide, state, limits, steps_left)

    def close(self) -> None:
        self.guide.close()

    def step(self, state: Packed, limits: DecisionBudget, steps_left: int | None) -> Step:
        search = self.search
        budget = search.budget
        started = budget.now()
        counter = search.rng.counter
        if limits.window_s is not None:
            limits = self._prepare_for_window(limits, limits.window_s)
        budget.start(limits, started)
        self._search(state, steps_left)
        if self._is_capped and limits.window_s is None and self.runtime.make_room(state):
            # What earlier searches left in the problem's tables must not decide this one.
            search.rng.counter = counter
            budget.start(limits, started)
            self._search(state, steps_left)
        if search.is_fallback:
            self._fall_back(state)
        search.decisions += 1
        if search.has_sampled:
            self.add_note("samples outcomes where they are many, so it is not optimal")
        if limits.samples and self.uses_heuristic:
            self.add_note("also uses a heuristic, whose work is not counted in samples")
        return Step(
            search.action,
            seconds=budget.now() - started,
            iterations=budget.done,
            capped=self._is_capped,
            fallback=search.is_fallback,
            nodes=search.graph.node_count,
            rollouts=budget.rollouts,
            samples=budget.drawn,
        )

    def root_values(self) -> Iterable[tuple[int, float]]:
        if self.search.is_fallback:
            return ()
        actions = self.search.graph.action_rows(self.search.root)
        if self.tried_only:
            actions = actions[actions["visits"] > 0]
        return zip(actions["label"].tolist(), actions["q"].tolist(), strict=True)

    def deltas(self) -> NDArray[np.float64] | None:
        """Return, by node, the change of value that would alter the solution, if that is known."""
        return None

    def _take_graph(self, owner: Hashable) -> None:
        size = self.model.WORDS, self._settings.memory_mb
        graph = _graphs.get((owner, size)) or Graph(*size)
        _graphs[owner, size] = graph
        self.search.graph = graph
        self._owner = owner

    def _prepare_for_window(self, limits: DecisionBudget, window_s: float) -> DecisionBudget:
        if self._owner is None:  # its set-up was told of no window
            self._take_graph(self._settings.planner)
        if not self._break_ties:
            return limits
        return replace(limits, window_s=max(window_s - self._tie_breaking_s, window_s / 2))

    def _search(self, state: Packed, steps_left: int | None) -> None:
        budget = self.search.budget
        self._prepare_graph(state, steps_left)
        self._is_capped = self._is_root_partial = self.ran_out_of_time = False
        self.guide.begin_search(self.search.horizon, steps_left)
        self.search.leaves.begin_search()
        try:
            self._run()
        except BudgetSpentError:
            self.ran_out_of_time = budget.is_timed
            self._leave_consistent()
            self._tidy_up()
        except MemoryCapError:
            self._is_capped = True
            self._leave_consistent()
        finally:  # leave no half-done bookkeeping for the next decision
            for call in self._finishing:
                call()
        if self._break_ties:
            started = budget.now()
            self._break_ties()
            self._tie_breaking_s += (budget.now() - started - self._tie_breaking_s) / 4

    def _leave_consistent(self) -> None:
        """Finish or undo what an interrupted search had put off for a batch."""

    def _tidy_up(self) -> None:
        """Save what can be saved of the iteration that the budget cut short."""

    def _prepare_graph(self, state: Packed, steps_left: int | None) -> None:
        """Set the root's state and steps to go, and decide whether to keep the last graph.

        A kept graph looks one step less far ahead at each decision. It is dropped once half of its
        look-ahead or half of its memory is used.
        """
        search = self.search
        version = self.runtime.tables_version()
        sees_end = steps_left is not None and steps_left <= self.horizon
        depth_step = 0 if self._settings.stationary and not sees_end else 1
        horizon = search.horizon - search.depth_step
        search.keeps_graph = (
            self._settings.reuse
            and not self._is_root_partial
            and (horizon == steps_left if sees_end else 2 * horizon >= self.horizon)
            and search.depth_step == depth_step
            and 2 * search.graph.bytes_left > search.graph.capacity
            and self._version == version
        )
        if not search.keeps_graph:
            horizon = min(self.horizon, steps_left or self.horizon)
        search.state[:] = state
        search.horizon = horizon
        search.depth_step = depth_step
        search.policy.steps_beyond = (steps_left or horizon) - horizon
        self._version = version

    def _fall_back(self, state: Packed) -> None:
        """Take the base policy's action, since the search valued none."""
        search = self.search
        policy = search.policy
        search.budget.lift_limits()
        if search.leaves.choose_alone():
            return
        if not self.ran_out_of_time:
            self.runtime.make_room(state)
            search.action = base_action_of(self.model, policy, search.rng, state, search.horizon)
        elif search.has_default:
            search.action = search.default_action
        else:  # time ran out even for the greedy policy
            search.action = int(policy.actions[policy.best_so_far])


class ExpandingPolicy(SearchPolicy):
    """The policy of a search that calls `expand`, which samples more `outcomes` than so many."""

    def __init__(self, settings: Settings, setup: Setup, outcomes: int) -> None:
        super().__init__(settings, setup)
        self.search.sample_size = max(1, outcomes)
        self._abandon_expansion = prepared(abandon_expansion, self.search, self.problem.discount)
        if self.guide.has_values:
            self._guide_last_tips = prepared(guide_last_tips, self.model, self.search)

    def _leave_consistent(self) -> None:
        if self.guide.has_values:
            with suppress(MemoryCapError):  # of the problem's tables, which the guide may fill
                self._guide_last_tips()

    def _tidy_up(self) -> None:
        self._is_root_partial = self._abandon_expansion()
