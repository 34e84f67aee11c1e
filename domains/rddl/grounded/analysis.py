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
    factors, offset, pending = defaultdict[int, float](float), 0.0, list(terms)
    while pending:
        factor, number = pending.pop()
        op, _, args, detail, *_ = graph[number]
        if op == "const":
            offset += factor * detail
        elif op == "sum":
            offset += factor * detail[0]
            pending += [(factor * inner, arg) for inner, arg in zip(detail[1], args, strict=True)]
        elif op in ("add", "real"):
            pending += [(factor, arg) for arg in args]
        elif op == "mul" and (fixed := [arg for arg in args if graph.is_constant(arg)]):
            pending.append((factor * graph[fixed[0]].detail, sum(args) - fixed[0]))
        elif op == "if" and graph.is_constant(*args[1:]) and _is_finite(graph[number]):
            then, otherwise = (graph[arg].detail for arg in args[1:])
            offset += factor * otherwise
            pending.append((factor * (then - otherwise), args[0]))
        elif op == "not":
            offset += factor
            pending.append((-factor, args[0]))
        else:
            factors[number] += factor
    return Linear(
        {number: factors[number] for number in sorted(factors) if factors[number]}, offset
    )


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
        condition = conditions[number] = graph.any(paths.pop(number))
        known = [arg for arg in node.args if not graph[arg].reads & unknown]
        if node.op == "if" and node.args[0] in known:
            test, then, otherwise = node.args
            paths[then].append(graph.all((condition, test)))
            paths[otherwise].append(graph.all((condition, graph.negate(test))))
            continue
        if node.op in ("and", "or"):
            condition = graph.all(
                (condition, *(known if node.op == "and" else map(graph.negate, known)))
            )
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
