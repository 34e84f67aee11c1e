"""Cheaper forms of real arithmetic: tables where it has few inputs, and counts for long sums."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from domains.rddl.grounded.analysis import linear_form
from domains.rddl.grounded.graph import BOOL, FALSE, INT, REAL, TRUE, Graph
from domains.rddl.grounded.nodes import DRAWS, FUNCTIONS, WORD_RANGE, Kind, compute

_MAX_ENTRIES = 1024
_MAX_BRANCHES = 8


def uniform(graph: Graph, stream: int) -> int:
    """Return the node of a stream's random number in (0, 1)."""
    centred = graph.plus(_random_word(graph, stream), graph.number(0.5))
    return graph.multiply(centred, graph.number(1 / WORD_RANGE))


def falls_below(graph: Graph, stream: int, edge: int, depth: int = 0) -> int:
    """Test whether `uniform` is below an edge, by comparing integers if that is possible."""
    node = graph[edge]
    if node.high <= 0:
        return FALSE
    if node.low >= 1:
        return TRUE
    if node.op == "if" and depth < _MAX_BRANCHES:
        then = falls_below(graph, stream, node.args[1], depth + 1)
        otherwise = falls_below(graph, stream, node.args[2], depth + 1)
        return graph.select(node.args[0], then, otherwise)
    threshold = tabulated(graph, edge, INT, _threshold)
    if threshold is None:
        return graph.compare("lt", uniform(graph, stream), edge)
    return graph.compare("lt", _random_word(graph, stream), threshold)


def _random_word(graph: Graph, stream: int) -> int:
    return graph.node("random_word", INT, (), stream, (0, WORD_RANGE - 1), DRAWS)


def _threshold(edges: Any) -> Any:
    return np.ceil(np.nan_to_num(edges).clip(0, 1) * WORD_RANGE - 0.5).astype(np.int64)


def tabulated(graph: Graph, root: int, kind: Kind, finish: Callable[[Any], Any]) -> int | None:
    """Turn `finish` of a real expression into a table, indexed by the integers that it reads.

    Return None if it reads a real variable, or if the table would be too long.
    """
    parts = _table_parts(graph, root)
    if parts is None:
        return None
    inputs, reals = parts
    counts = {number: int(graph[number].high - graph[number].low) + 1 for number in inputs}
    size = math.prod(counts.values())
    values: dict[int, Any] = {}
    terms = []
    offset = 0
    stride = 1
    for number, count in counts.items():
        low = int(graph[number].low)
        values[number] = np.arange(size) // stride % count + low
        terms.append((stride, number))
        offset -= stride * low
        stride *= count
    for number in reals:
        op, _, args, detail, *_ = graph[number]
        values[number] = compute(op, detail, [values[arg] for arg in args]) if args else detail
    entries = tuple(np.atleast_1d(finish(values[root])).tolist())
    if len(set(entries)) == 1:
        return graph.constant(entries[0], kind)
    # An expression outside its range, as NaN is, must not index outside the table.
    index = graph.linear(terms, offset)
    if any(graph[number].op == "call" for number in graph.below(inputs)):
        index = graph.node("call", INT, (index, graph.number(size - 1)), "umin", (0, size - 1))
    span = np.fmin.reduce(entries).item(), np.fmax.reduce(entries).item()  # these pass over NaN
    return graph.node("table", kind, (index,), entries, span)


def _table_parts(graph: Graph, root: int) -> tuple[list[int], list[int]] | None:
    """List in order the integers that would index a table, and the nodes that it would replace."""
    inputs = set[int]()
    reals = set[int]()
    pending = [root]
    size = 1.0
    while pending:
        number = pending.pop()
        node = graph[number]
        if number in reals or number in inputs:
            continue
        if node.kind != REAL and node.op != "const":
            inputs.add(number)
            size *= node.high - node.low + 1
        elif node.op in ("field", "table") or (node.op == "call" and node.detail not in FUNCTIONS):
            return None
        else:
            reals.add(number)
            pending += node.args
        if not size <= _MAX_ENTRIES:
            return None
    return sorted(inputs), sorted(reals)


def regrouped(graph: Graph, root: int) -> int:
    """Rewrite a real sum so that booleans with equal factors are first counted as integers."""
    factors, offset = linear_form(graph, [(1.0, root)])
    if not all(map(math.isfinite, (offset, *factors.values()))):
        return root
    counted = defaultdict[float, list[int]](list)  # booleans, by factor
    terms = [graph.number(offset)]
    for term, factor in factors.items():
        if graph[term].kind == BOOL:
            counted[factor].append(term)
        else:
            table = tabulated(graph, term, REAL, np.asarray) if graph[term].kind == REAL else None
            terms.append(graph.multiply(graph.number(factor), term if table is None else table))
    for factor, tests in counted.items():
        terms.append(graph.multiply(graph.number(factor), graph.add(tests)))
    return graph.add(terms)
