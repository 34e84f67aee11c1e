"""Policy iteration (Howard, 1960), for infinite horizons on which value iteration is wrong or slow.

It evaluates a policy exactly, by solving linear equations, and then improves it, until nothing
changes. Without a discount a policy must be proper: it must reach a terminal state for certain, or
stay in a loop of zero cost. A strict improvement of a proper policy is proper too, unless some loop
has a negative cost. See Bertsekas and Tsitsiklis, *An Analysis of Stochastic Shortest Path
Problems* (1991).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import spsolve

from domains.core.dynamics import NEGLIGIBLE, TIE
from planners.core.setup import Setup
from planners.search.graph import Graph

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Numbers = NDArray[np.int64]
STOP = -1  # in a policy: a terminal state, or one that stays in a loop of zero cost
_DEAD_END = "every policy risks a loop with no way out, such as at state {}"
_NEGATIVE_LOOP = "a loop through state {} lowers the cost without limit"
_LAST_RESORT = 1e6  # longer than any path, in the lengths of `_likeliest_paths`


class UnboundedError(Exception):
    """The value is not finite. The arguments are a message with {} for a state, and its node."""


class SparseMdp:
    """A graph as a sparse matrix of probabilities, indexed by action and next node."""

    def __init__(self, graph: Graph, terminal_costs: Floats) -> None:
        actions = graph.array("actions")[: graph.action_count]
        edges = graph.array("edges")[: graph.edge_count]
        bounds = np.append(actions["first_edge"], len(edges))
        parts = edges["probability"].copy(), edges["child"].copy(), bounds
        self.transitions = sparse.csr_matrix(parts, (len(actions), len(terminal_costs)))
        self.costs = actions["cost"].copy()
        self.owners = actions["node"].astype(np.int64)
        self.terminal_costs = terminal_costs
        self.nodes = len(terminal_costs)
        self.is_terminal = np.bincount(self.owners, minlength=self.nodes) == 0
        self.transitions.data[self.transitions.data < NEGLIGIBLE] = 0
        self.transitions.eliminate_zeros()
        self.edge_actions = np.repeat(np.arange(len(self.costs)), np.diff(self.transitions.indptr))

    def loop_actions(self, allowed: Flags) -> Flags:
        """Return the allowed actions that can recur for ever: those of the end components."""
        while True:
            parts = connected_components(self.graph_of(allowed), connection="strong")[1]
            leaves = parts[self.transitions.indices] != parts[self.owners[self.edge_actions]]
            kept = allowed & (np.bincount(self.edge_actions, leaves, len(allowed)) == 0)
            if np.array_equal(kept, allowed):
                return kept
            allowed = kept

    def graph_of(self, allowed: Flags) -> Any:
        edges = allowed[self.edge_actions]
        ends = self.owners[self.edge_actions[edges]], self.transitions.indices[edges]
        return sparse.csr_matrix((np.ones(len(ends[0])), ends), (self.nodes, self.nodes))

    def reaching(self, targets: Flags, allowed: Flags) -> Flags:
        """Return the nodes from which allowed actions may lead to a target."""
        if not targets.any():
            return targets
        steps = dijkstra(self.graph_of(allowed).T, indices=np.flatnonzero(targets), min_only=True)
        return np.isfinite(steps)

    def argmin(self, values: Floats) -> Numbers:
        """Return each node's first action with the least value."""
        order = np.lexsort((values, self.owners))
        firsts = order[np.flatnonzero(np.diff(self.owners, prepend=-1))]
        best = np.full(self.nodes, STOP)
        best[self.owners[firsts]] = firsts
        return best


def has_nonpositive_loop(mdp: SparseMdp) -> bool:
    """Return whether a loop has a step of cost zero or less. If not, value iteration is right."""
    return bool((mdp.costs[mdp.loop_actions(np.ones(len(mdp.costs), bool))] <= 0).any())


def best_policy(mdp: SparseMdp, discount: float, setup: Setup) -> tuple[Floats, Numbers]:
    """Return each node's value, which is infinite at a dead end, and its action. 0 is the start."""
    everything = np.ones(len(mdp.costs), bool)
    anywhere = np.ones(mdp.nodes, bool)
    if discount < 1:
        return _improve(mdp, discount, mdp.argmin(mdp.costs), everything, ~anywhere, setup)
    loops = mdp.loop_actions(everything)
    if (mdp.costs[loops] < 0).any():  # if it may stop anywhere, only a negative loop goes on
        _improve(mdp, 1.0, np.full(mdp.nodes, STOP), loops, anywhere, setup)

    zero_loops = mdp.loop_actions(mdp.costs == 0)
    can_stay = np.bincount(mdp.owners[zero_loops], minlength=mdp.nodes) > 0
    is_safe = anywhere
    safe = everything
    while True:
        still_safe = mdp.reaching(mdp.is_terminal | can_stay, safe)
        if np.array_equal(is_safe, still_safe):
            break
        is_safe = still_safe
        safe = is_safe[mdp.owners] & (mdp.transitions @ ~is_safe == 0)
    if not is_safe[0]:
        doomed = ~mdp.reaching(mdp.is_terminal | can_stay, everything)
        raise UnboundedError(_DEAD_END, mdp.owners[loops & doomed[mdp.owners]][0])

    first_policy = _likeliest_paths(mdp, safe, can_stay)
    values, policy = _improve(mdp, 1.0, first_policy, safe, can_stay, setup)
    values[~is_safe] = np.inf
    return values, np.where(policy == STOP, mdp.argmin(np.where(zero_loops, 0.0, 1.0)), policy)


def _likeliest_paths(mdp: SparseMdp, safe: Flags, can_stay: Flags) -> Numbers:
    """Return a first policy, which ends soon enough for its equations to be well conditioned."""
    nodes = mdp.nodes
    actions = np.flatnonzero(safe)
    edges = safe[mdp.edge_actions]
    ends = np.flatnonzero(mdp.is_terminal | can_stay)
    source = nodes + len(safe)  # backwards from there: to an end, to an action, to its owner
    tails = [np.full(len(ends), source), mdp.transitions.indices[edges], nodes + actions]
    heads = [ends, nodes + mdp.edge_actions[edges], mdp.owners[actions]]
    lengths = [
        1 + _LAST_RESORT * can_stay[ends],
        1 - np.log(mdp.transitions.data[edges]),
        np.full(len(actions), 1e-3),
    ]
    places = np.concatenate(tails), np.concatenate(heads)
    graph = sparse.csr_matrix((np.concatenate(lengths), places), (source + 1, source + 1))
    before = dijkstra(graph, indices=source, return_predecessors=True)[1][:nodes]
    return np.where((before < 0) | (before == source), STOP, before - nodes)


def _improve(
    mdp: SparseMdp, discount: float, policy: Numbers, allowed: Flags, can_stop: Flags, setup: Setup
) -> tuple[Floats, Numbers]:
    values = _evaluate(mdp, discount, policy)
    while True:
        setup.check_limit()
        q = np.where(allowed, mdp.costs + discount * (mdp.transitions @ values), np.inf)
        best = mdp.argmin(q)
        best_q = np.append(q, np.inf)[best]
        stops = can_stop & ~mdp.is_terminal & (best_q >= 0)
        best[stops] = STOP
        best_q[stops] = 0.0
        noise = TIE / 100 * (abs(values) + np.append(abs(mdp.costs), 0)[best])
        better = np.where(best_q < values - noise - 1e-15 * abs(values).max(), best, policy)
        if discount == 1:
            taken = np.isin(np.arange(len(q)), better)
            improper = ~mdp.reaching(better == STOP, taken)
            if improper.any():
                gaining = np.flatnonzero(mdp.loop_actions(taken) & (mdp.costs < 0))
                if len(gaining):
                    raise UnboundedError(_NEGATIVE_LOOP, mdp.owners[gaining[0]])
                better[improper] = policy[improper]  # it was only rounding
        improved = _evaluate(mdp, discount, better)
        if (improved - values).sum() >= 0:  # not `better == policy`: rounding could take turns
            return values, policy
        values = improved
        policy = better


def _evaluate(mdp: SparseMdp, discount: float, policy: Numbers) -> Floats:
    values = mdp.terminal_costs.copy()
    going = np.flatnonzero(policy != STOP)
    if len(going):
        transitions = discount * mdp.transitions[policy[going]]
        system = sparse.identity(len(going), format="csc") - transitions[:, going].tocsc()
        values[going] = spsolve(system, mdp.costs[policy[going]] + transitions @ values)
    return values
