"""A guide as a search sees it: states go in by the batch, and values and priors come out.

This class stands for no guide at all. custom/guide.py has the subclass that calls a user's.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from domains.compiled.native import call_python
from domains.compiled.rng import Rng
from domains.compiled.structs import Floats, Ints, Struct, method
from domains.core.dynamics import PLAYING, copy_state
from domains.core.errors import InputError
from domains.core.model import Model
from planners.core.budget import Budget, BudgetSpentError
from planners.core.policy import Step
from planners.core.setup import Setup
from planners.search.graph import Graph

STATES_AT_ONCE = 256
_LEAST_PRIOR = 1e-30  # so that it has a logarithm


class Guide(Struct):
    """The states that wait for a guide, and its answers."""

    has_values: bool
    has_priors: bool  # and the search has a use for them
    evaluate: int  # the address of a Python function, which answers for `count` states
    budget: Budget
    rng: Rng
    call_s: float  # a high estimate of the time of a call
    has_been_asked: bool  # in this decision
    steps_beyond: int  # from the end of the look-ahead to a finite horizon
    sees_end: bool  # the look-ahead ends at a finite horizon

    # By state
    count: int
    states: Ints
    steps_left: Ints
    tags: Ints  # the search's own number for each
    values: Floats
    action_counts: Ints  # as the model lists them
    listed_counts: Ints  # as `Problem.actions` does
    weight_counts: Ints

    # By action of the model, for each state in turn
    action_count: int
    labels: Ints
    costs: Floats
    places: Ints  # in the state's `weights`, or -1

    weights: Floats  # for each state in turn

    def attach(self, policy: Any, setup: Setup) -> None:
        """Become part of a `SearchPolicy`, during its set-up."""

    def begin_episode(self) -> None:
        pass

    def begin_search(self, horizon: int, steps_left: int | None) -> None:
        pass

    def account_for(self, decide: Callable[..., Step], *arguments: Any) -> Step:
        """Make a decision, and add to its record what only a user's code can have done."""
        return decide(*arguments)

    def close(self) -> None:
        pass

    @method
    def require_time(self) -> None:
        """End the search if a call would overrun the window. The first call is always made."""
        budget = self.budget
        if self.has_been_asked and budget.is_timed and budget.now() + self.call_s > budget.deadline:
            raise BudgetSpentError

    @method
    def add(self, model: Model, state: Ints, depth: int, tag: int) -> bool:
        """Queue a state that is not terminal, unless the episode ends there. Say if it was."""
        if depth == 0 and self.sees_end:
            return False
        index = self.count
        copy_state(model, state, self.states + index * model.WORDS)
        self.steps_left[index] = depth + self.steps_beyond
        self.tags[index] = tag
        if self.has_priors:
            first = self.action_count
            count = model.actions(state, self.labels + first, self.costs + first)
            for place in range(count):
                self.places[first + place] = place
            self.action_counts[index] = count
            self.action_count = first + count
        self.count = index + 1
        return True

    @method
    def ask(self) -> int:
        """Evaluate the queued states, empty the queue, and return how many they were."""
        count = self.count
        action_count = self.action_count
        self.count = self.action_count = 0
        if count:
            started = self.budget.now()
            call_python(self.evaluate, count, action_count)
            self.call_s = max(self.budget.now() - started, self.call_s / 2)
            self.has_been_asked = True
            self._check_answers(count)
        return count

    @method
    def _check_answers(self, count: int) -> None:
        """Here that takes nanoseconds. In NumPy it would take longer than a small network."""
        total = 0
        for index in range(count):
            if self.has_values and not abs(self.values[index]) < np.inf:
                raise InputError("a guide's values must be finite")
            if self.has_priors and self.weight_counts[index] != self.listed_counts[index]:
                raise InputError("a guide must give one prior weight for each of problem.actions")
            total += self.weight_counts[index]
        for index in range(total):
            if not 0.0 <= self.weights[index] < np.inf:
                raise InputError("a guide's priors must be weights of at least 0, not logits")

    @method
    def evaluate_new_nodes(self, model: Model, graph: Graph) -> None:
        """Give the nodes from `valued_count` on their values, and their actions with priors."""
        for number in range(graph.valued_count, graph.node_count):
            node = graph.nodes[number]
            state = graph.state_of(model, number)
            if node.action_count == 0 and model.status(state) == PLAYING:
                self.add(model, state, node.depth, number)
            if self.count == STATES_AT_ONCE or number == graph.node_count - 1:
                self._answer_nodes(graph)

    @method
    def _answer_nodes(self, graph: Graph) -> None:
        first = 0
        first_weight = 0
        for index in range(self.ask()):
            node = graph.nodes[self.tags[index]]
            if self.has_values:
                node.value = self.values[index]
            if self.has_priors:
                if not node.solved:
                    self._add_actions(graph, index, first, self.weights + first_weight)
                first += self.action_counts[index]
                first_weight += self.weight_counts[index]

    @method
    def _add_actions(self, graph: Graph, index: int, first: int, weights: Floats) -> None:
        """Add them in random order, so that taking the first of several ties is fair."""
        count = self.action_counts[index]
        labels = self.labels + first
        costs = self.costs + first
        places = self.places + first
        total = 0.0
        for one in range(count):
            total += weights[places[one]] if places[one] >= 0 else 0.0
            other = self.rng.below(one + 1)
            labels[one], labels[other] = labels[other], labels[one]
            costs[one], costs[other] = costs[other], costs[one]
            places[one], places[other] = places[other], places[one]
        node = graph.nodes[self.tags[index]]
        node.first_action = graph.add_actions(self.tags[index], count, labels, costs)
        node.action_count = count
        for one in range(count):
            weight = weights[places[one]] if places[one] >= 0 else 0.0
            prior = weight / total if total else 1.0 / count
            graph.actions[node.first_action + one].prior = max(prior, _LEAST_PRIOR)
