"""Static analysis of an expression graph, and a slow interpreter for it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from domains.rddl.grounded.graph import TRUE, Graph
from domains.rddl.grounded.nodes import Node, compute


class Linear(NamedTuple):
    """A constant plus a weighted sum of nodes."""

    factors: dict[int, float]  # by node
    offset: float


def linear_form(graph: Graph, terms: Iterable[tuple[float, int]]) -> Linear:
    """Expand a weighted sum of nodes as far as it stays linear. It may then round differently."""
    factors = defaultdict[int, float](float)
    offset = 0.0
    pending = list(terms)
    while pending:
        factor, number = pending.pop()
        node = graph[number]
        args = node.args
        if node.op == "const":
            offset += factor * node.detail
        elif node.op == "sum":
            inner_offset, inner_factors = node.detail
            offset += factor * inner_offset
            for inner_factor, arg in zip(inner_factors, args, strict=True):
                pending.append((factor * inner_factor, arg))
        elif node.op in ("add", "real"):
            pending += [(factor, arg) for arg in args]
        elif node.op == "mul" and graph.is_constant(args[0]):
            pending.append((factor * graph[args[0]].detail, args[1]))
        elif node.op == "mul" and graph.is_constant(args[1]):
            pending.append((factor * graph[args[1]].detail, args[0]))
        elif node.op == "if" and graph.is_constant(*args[1:]) and _is_finite(node):
            then = graph[args[1]].detail
            otherwise = graph[args[2]].detail
            offset += factor * otherwise
            pending.append((factor * (then - otherwise), args[0]))
        elif node.op == "not":
            offset += factor
            pending.append((-factor, args[0]))
        else:
            factors[number] += factor
    nonzero = {number: factors[number] for number in sorted(factors) if factors[number]}
    return Linear(nonzero, offset)


def _is_finite(node: Node) -> bool:
    return node.high - node.low < float("inf")


def influence(graph: Graph, roots: Sequence[int], unknown: int) -> dict[int, int]:
    """Map each node that reads `unknown` to a condition without which it cannot affect the roots.

    The conditions do not read `unknown`, so they hold for all such nodes at once.
    """
    paths = defaultdict[int, list[int]](list, {root: [TRUE] for root in roots})
    conditions = {}
    for number in reversed(graph.below(roots, unknown)):
        node = graph[number]
        condition = graph.any(paths.pop(number))
        conditions[number] = condition
        known = [arg for arg in node.args if not graph[arg].reads & unknown]
        if node.op == "if" and node.args[0] in known:
            test, then, otherwise = node.args
            paths[then].append(graph.all((condition, test)))
            paths[otherwise].append(graph.all((condition, graph.negate(test))))
            continue
        if node.op == "and":
            condition = graph.all((condition, *known))
        elif node.op == "or":
            condition = graph.all((condition, *map(graph.negate, known)))
        for arg in node.args:
            paths[arg].append(condition)
    return conditions


def transplant(
    source: Graph,
    target: Graph,
    roots: Iterable[int],
    replace: Callable[[int, list[int]], int | None],
) -> dict[int, int]:
    """Copy some roots and their descendants to another graph, and return each node's copy.

    `replace` is given a node and its copied arguments. It returns another copy for it, or None.
    """
    copies: dict[int, int] = {}
    for number in source.below(roots):
        node = source[number]
        args = [copies[arg] for arg in node.args]
        copy = replace(number, args)
        copies[number] = target.remake(node, args) if copy is None else copy
    return copies


def evaluate(graph: Graph, roots: Sequence[int], leaf: Callable[[Node], Any]) -> list[Any]:
    """Interpret expressions that make no draws. `leaf` gives the values of states and actions."""
    values: dict[int, Any] = {}
    for number in graph.below(roots):
        node = graph[number]
        if node.args:
            values[number] = compute(node.op, node.detail, [values[arg] for arg in node.args])
        else:
            values[number] = node.detail if node.op == "const" else leaf(node)
    return [values[root] for root in roots]
