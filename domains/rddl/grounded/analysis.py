"""What can be seen in a graph without running it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from domains.rddl.grounded.graph import TRUE, Graph
from domains.rddl.grounded.nodes import Node, compute


class Linear(NamedTuple):
    factors: dict[int, float]  # by node
    offset: float


def linear_form(graph: Graph, terms: Iterable[tuple[float, int]]) -> Linear:
    """A weighted sum of nodes, opened up as far as it stays one. It may round differently."""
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
    """For each node that reads `unknown`, a condition without which it cannot affect the roots.

    The conditions do not read `unknown`, so they hold for all such nodes at once.
    """
    ways = defaultdict[int, list[int]](list, {root: [TRUE] for root in roots})
    conditions = {}
    for number in reversed(graph.below(roots, unknown)):
        node = graph[number]
        condition = conditions[number] = graph.any(ways.pop(number))
        known = [arg for arg in node.args if not graph[arg].reads & unknown]
        if node.op == "if" and node.args[0] in known:
            test, then, otherwise = node.args
            ways[then].append(graph.all((condition, test)))
            ways[otherwise].append(graph.all((condition, graph.negate(test))))
            continue
        if node.op in ("and", "or"):
            condition = graph.all(
                (condition, *(known if node.op == "and" else map(graph.negate, known)))
            )
        for arg in node.args:
            ways[arg].append(condition)
    return conditions


def transplant(
    source: Graph,
    target: Graph,
    roots: Iterable[int],
    replace: Callable[[int, list[int]], int | None],
) -> dict[int, int]:
    """Each needed node's copy. `replace` is given a node and its copied arguments."""
    copies: dict[int, int] = {}
    for number in source.below(roots):
        node = source[number]
        args = [copies[arg] for arg in node.args]
        copy = replace(number, args)
        copies[number] = target.remake(node, args) if copy is None else copy
    return copies


def evaluate(graph: Graph, roots: Sequence[int], leaf: Callable[[Node], Any]) -> list[Any]:
    """Slowly, for expressions without chance."""
    values: dict[int, Any] = {}
    for number in graph.below(roots):
        node = graph[number]
        if node.args:
            values[number] = compute(node.op, node.detail, [values[arg] for arg in node.args])
        else:
            values[number] = node.detail if node.op == "const" else leaf(node)
    return [values[root] for root in roots]
