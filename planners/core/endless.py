"""BasePolicy iteration, for the problems without a horizon on which value iteration errs or crawls.

Without a discount a policy must surely come to an end, or to rest in a loop that costs nothing.
Improving such a policy strictly gives another, unless some loop gains without limit.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import spsolve

from domains.core.model import NEGLIGIBLE, TIE
from planners.core.graph import Graph

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Numbers = NDArray[np.int64]
STOP = -1  # in a policy: a terminal state, or one that rests
_TRAP = "every policy risks a loop with no way out, such as at state {}"
_GAIN = "a loop through state {} gains without limit"
_LAST_RESORT = 1e6  # longer than any path, in the lengths of `_likeliest_way`


class UnboundedError(Exception):
    """Its arguments are the cause, with a gap for the state, and the state's node."""


class Choices:
    """A graph as a sparse matrix of chances, [action, node]. Terminal nodes have closing costs."""

    def __init__(self, graph: Graph, closing_costs: Floats) -> None:
        actions = graph.array("actions")[: graph.action_count]
        edges = graph.array("edges")[: graph.edge_count]
        bounds = np.append(actions["first_edge"], len(edges))
        parts = edges["probability"].copy(), edges["child"].copy(), bounds
        self.chances = sparse.csr_matrix(parts, (len(actions), len(closing_costs)))
        self.costs, self.owners = actions["cost"].copy(), actions["node"].astype(np.int64)
        self.closing_costs = closing_costs
        self.nodes = len(closing_costs)
        self.is_terminal = np.bincount(self.owners, minlength=self.nodes) == 0
        self.chances.data[self.chances.data < NEGLIGIBLE] = 0
        self.chances.eliminate_zeros()
        self.edge_actions = np.repeat(np.arange(len(self.costs)), np.diff(self.chances.indptr))

    def looping(self, allowed: Flags) -> Flags:
        """The allowed actions that can be taken for ever, with only allowed ones in between."""
        while True:
            parts = connected_components(self.graph_of(allowed), connection="strong")[1]
            leaves = parts[self.chances.indices] != parts[self.owners[self.edge_actions]]
            kept = allowed & (np.bincount(self.edge_actions, leaves, len(allowed)) == 0)
            if np.array_equal(kept, allowed):
                return kept
            allowed = kept

    def graph_of(self, allowed: Flags) -> Any:
        edges = allowed[self.edge_actions]
        ends = self.owners[self.edge_actions[edges]], self.chances.indices[edges]
        return sparse.csr_matrix((np.ones(len(ends[0])), ends), (self.nodes, self.nodes))

    def reaching(self, targets: Flags, allowed: Flags) -> Flags:
        """The nodes from which allowed actions may lead to a target."""
        if not targets.any():
            return targets
        steps = dijkstra(self.graph_of(allowed).T, indices=np.flatnonzero(targets), min_only=True)
        return np.isfinite(steps)

    def least(self, values: Floats) -> Numbers:
        """Each node's first action with the least value."""
        order = np.lexsort((values, self.owners))
        firsts = order[np.flatnonzero(np.diff(self.owners, prepend=-1))]
        best = np.full(self.nodes, STOP)
        best[self.owners[firsts]] = firsts
        return best


def has_cheap_loop(choices: Choices) -> bool:
    """Whether a loop has a step that costs nothing or less. Value iteration is right if not."""
    return bool((choices.costs[choices.looping(np.ones(len(choices.costs), bool))] <= 0).any())


def best_policy(choices: Choices, discount: float) -> tuple[Floats, Numbers]:
    """Each node's value, which is infinite in a trap, and its action. Node 0 is the start."""
    everything, anywhere = np.ones(len(choices.costs), bool), np.ones(choices.nodes, bool)
    if discount < 1:
        return _improve(choices, discount, choices.least(choices.costs), everything, ~anywhere)
    loops = choices.looping(everything)
    if (choices.costs[loops] < 0).any():  # if one may stop anywhere, only a gaining loop goes on
        _improve(choices, 1.0, np.full(choices.nodes, STOP), loops, anywhere)

    free = choices.looping(choices.costs == 0)
    can_rest = np.bincount(choices.owners[free], minlength=choices.nodes) > 0
    is_safe, safe = anywhere, everything
    while not np.array_equal(
        is_safe, now := choices.reaching(choices.is_terminal | can_rest, safe)
    ):
        is_safe = now
        safe = is_safe[choices.owners] & (choices.chances @ ~is_safe == 0)
    if not is_safe[0]:
        doomed = ~choices.reaching(choices.is_terminal | can_rest, everything)
        raise UnboundedError(_TRAP, choices.owners[loops & doomed[choices.owners]][0])

    values, policy = _improve(choices, 1.0, _likeliest_way(choices, safe, can_rest), safe, can_rest)
    values[~is_safe] = np.inf
    return values, np.where(policy == STOP, choices.least(np.where(free, 0.0, 1.0)), policy)


def _likeliest_way(choices: Choices, safe: Flags, can_rest: Flags) -> Numbers:
    """A first policy that ends soon enough for its equations to be well conditioned."""
    nodes, actions = choices.nodes, np.flatnonzero(safe)
    edges, ends = safe[choices.edge_actions], np.flatnonzero(choices.is_terminal | can_rest)
    source = nodes + len(safe)  # backwards from there: to an end, to an action, to its owner
    tails = [np.full(len(ends), source), choices.chances.indices[edges], nodes + actions]
    heads = [ends, nodes + choices.edge_actions[edges], choices.owners[actions]]
    lengths = [
        1 + _LAST_RESORT * can_rest[ends],
        1 - np.log(choices.chances.data[edges]),
        np.full(len(actions), 1e-3),
    ]
    places = np.concatenate(tails), np.concatenate(heads)
    graph = sparse.csr_matrix((np.concatenate(lengths), places), (source + 1, source + 1))
    before = dijkstra(graph, indices=source, return_predecessors=True)[1][:nodes]
    return np.where((before < 0) | (before == source), STOP, before - nodes)


def _improve(
    choices: Choices, discount: float, policy: Numbers, allowed: Flags, can_stop: Flags
) -> tuple[Floats, Numbers]:
    values = _evaluate(choices, discount, policy)
    while True:
        q = np.where(allowed, choices.costs + discount * (choices.chances @ values), np.inf)
        best = choices.least(q)
        best_q = np.append(q, np.inf)[best]
        stops = can_stop & ~choices.is_terminal & (best_q >= 0)
        best[stops], best_q[stops] = STOP, 0.0
        noise = TIE / 100 * (abs(values) + np.append(abs(choices.costs), 0)[best])
        better = np.where(best_q < values - noise - 1e-15 * abs(values).max(), best, policy)
        if discount == 1:
            taken = np.isin(np.arange(len(q)), better)
            if (endless := ~choices.reaching(better == STOP, taken)).any():
                for action in np.flatnonzero(choices.looping(taken) & (choices.costs < 0))[:1]:
                    raise UnboundedError(_GAIN, choices.owners[action])
                better[endless] = policy[endless]  # it was only rounding
        improved = _evaluate(choices, discount, better)
        if (improved - values).sum() >= 0:  # not `better == policy`: rounding could take turns
            return values, policy
        values, policy = improved, better


def _evaluate(choices: Choices, discount: float, policy: Numbers) -> Floats:
    values, going = choices.closing_costs.copy(), np.flatnonzero(policy != STOP)
    if len(going):
        chances = discount * choices.chances[policy[going]]
        system = sparse.identity(len(going), format="csc") - chances[:, going].tocsc()
        values[going] = spsolve(system, choices.costs[policy[going]] + chances @ values)
    return values
