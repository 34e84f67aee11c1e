"""Progressive widening (Couëtoux et al., LION 2011): more actions and outcomes with more visits."""

import math

from domains.compiled.structs import method
from domains.core.base_policies import choose
from domains.core.box import AT_REST
from domains.core.model import OWN, Model
from planners.mcts.parts import pick_action
from planners.mcts.tree import MAX, VALUES, Tree, record_outcome
from planners.search.state import Search

# Compiled code has no super().
_choose_listed = Tree.choose_action
_sample_step = Tree.take_step


class WideningTree(Tree):
    """A tree that can grow deep although no two samples are alike."""

    action_power: float
    outcome_power: float

    @method
    def choose_action(self, model: Model, search: Search, number: int) -> int:
        graph = search.graph
        node = graph.nodes[number]
        if not self.action_power:
            return _choose_listed(self, model, search, number)
        newest = node.first_action + node.action_count - 1
        if node.action_count and not graph.actions[newest].visits:  # its trial was cut short
            return int(newest)
        if node.action_count >= (node.visits + 1.0) ** self.action_power:
            return pick_action(self.select, self.node, search, number)
        state = graph.state_of(model, number)
        label = model.random_action(state, search.rng)
        if node.action_count == 0 and search.policy.kind == OWN:
            label, _ = choose(model, search.policy, state, node.depth, search.rng)
        elif node.action_count == 0:
            label = AT_REST
        added = graph.append_action(number, label, model.action_cost(state, label))
        for index in graph.actions_of(node):
            graph.actions[index].prior = 1.0 / node.action_count
        return added

    @method
    def take_step(self, model: Model, search: Search, step: int, number: int) -> int:
        graph = search.graph
        action = graph.actions[self.taken[step]]
        sampled = self._samples_after(action.visits)
        if sampled < self._samples_after(action.visits + 1):
            return _sample_step(self, model, search, step, number)
        place = action.first_edge
        left = search.rng.below(sampled)
        while left >= graph.edges[place].visits:
            left -= graph.edges[place].visits
            place = graph.edges[place].next
        self.step_costs[step] = action.cost + action.cost_residual
        return int(graph.edges[place].child)

    @method
    def record_step(self, model: Model, search: Search, step: int) -> None:
        """Count only the outcomes that were sampled, so that revisits keep their proportions."""
        action = search.graph.actions[self.taken[step]]
        sampled = self._samples_after(action.visits + 1)
        if sampled > self._samples_after(action.visits):
            if self.outcome_power < 1.0 or self.update >= VALUES or search.keeps_edges:
                record_outcome(model, search.graph, self, step)
            if self.update not in (VALUES, MAX):  # those keep this mean themselves
                residual = self.step_costs[step] - action.cost
                action.cost_residual += (residual - action.cost_residual) / sampled

    @method
    def _samples_after(self, visits: int) -> int:
        return math.ceil(float(visits - self.prior_visits) ** self.outcome_power)
