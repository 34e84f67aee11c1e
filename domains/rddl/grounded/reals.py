"""The real actions of an instance: their bounds in each state, and their other constraints."""

from collections.abc import Sequence
from typing import NamedTuple

from domains.rddl.grounded.analysis import transplant
from domains.rddl.grounded.constraints import conjuncts, inequalities
from domains.rddl.grounded.graph import REAL, TRUE, Graph
from domains.rddl.grounded.nodes import ACTION, STATE


class Real(NamedTuple):
    """A ground action fluent of type real. `low` and `high` are nodes that read only the state."""

    name: str
    default: float
    low: int
    high: int


class Reals(NamedTuple):
    """All the real actions.

    Attributes:
        fluents: The fluents. A node "action" has its index here as its detail.
        check: The node that says whether an action meets the constraints that read a real.
        is_box: Whether every value within the bounds meets them.
        is_fixed: Whether they, and the bounds, are the same in every state.
    """

    fluents: list[Real]
    check: int
    is_box: bool
    is_fixed: bool


def reals_read(graph: Graph, root: int) -> list[int]:
    """List the nodes of the real actions that an expression reads."""
    return [node for node in graph.below([root], ACTION) if graph[node].op == "action"]


def split_rules(graph: Graph, fluents: list[Real], rules: Sequence[int]) -> tuple[list[int], Reals]:
    """Return the conditions that read no real action, and what is known of the others."""
    parts = [part for rule in rules for part in conjuncts(graph, rule)]
    mixed = {part for part in parts if reals_read(graph, part)}
    check = graph.all(mixed)
    scratch = Graph()

    def within_bounds(number: int, _: list[int]) -> int | None:
        node = graph[number]
        if node.op != "action":
            return None
        fluent = fluents[node.detail]
        span = graph[fluent.low].low, graph[fluent.high].high
        return scratch.node("action", REAL, (), node.detail, span, ACTION)

    is_box = transplant(graph, scratch, [check], within_bounds)[check] == TRUE
    ends = [end for fluent in fluents for end in (fluent.low, fluent.high)]
    is_fixed = not any(graph[node].reads & STATE for node in [check, *ends])
    unmixed = [part for part in parts if part not in mixed]
    return unmixed, Reals(fluents, check, is_box, is_fixed)


def tied_reals(graph: Graph, reals: Reals) -> list[int]:
    """List the reals that a constraint may confine more than their bounds say, by index."""
    if reals.is_box:
        return []
    tied = set[int]()
    for part in conjuncts(graph, reals.check):
        forms = inequalities(graph, part)
        acting = {term for form in forms for term in form.factors if graph[term].reads & ACTION}
        if len(acting) == 1 and graph[min(acting)].op == "action":
            continue  # a plain bound
        for number in graph.below([part], ACTION):
            if graph[number].op != "eq":  # as in max-nondef-actions, it tells only one value apart
                args = [graph[arg] for arg in graph[number].args]
                tied.update(arg.detail for arg in args if arg.op == "action")
    return sorted(tied)


def ties_reals(graph: Graph, rule: int) -> bool:
    """Return whether a rule is an equation among several reals, which no drawn action meets."""
    for part in conjuncts(graph, rule):
        node = graph[part]
        is_real_equation = node.op == "eq" and graph[node.args[0]].kind == REAL
        if is_real_equation and len(reals_read(graph, part)) > 1:
            return True
    return False
