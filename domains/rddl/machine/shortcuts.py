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
    if node.high <= 0 or node.low >= 1:
        return FALSE if node.high <= 0 else TRUE
    if node.op == "if" and depth < _MAX_BRANCHES:
        sides = (falls_below(graph, stream, arg, depth + 1) for arg in node.args[1:])
        return graph.select(node.args[0], *sides)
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
    reals, inputs, pending, size = set[int](), set[int](), [root], 1.0
    while pending:
        node = graph[number := pending.pop()]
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

    values, terms, offset, stride = dict[int, Any](), [], 0, 1
    for number in sorted(inputs):
        low, count = int(graph[number].low), int(graph[number].high - graph[number].low) + 1
        values[number] = np.arange(int(size)) // stride % count + low
        terms.append((stride, number))
        offset, stride = offset - stride * low, stride * count
    for number in sorted(reals):
        op, _, args, detail, *_ = graph[number]
        values[number] = compute(op, detail, [values[arg] for arg in args]) if args else detail
    entries = tuple(np.atleast_1d(finish(values[root])).tolist())
    if len(set(entries)) == 1:
        return graph.constant(entries[0], kind)
    # An expression outside its range, as NaN is, must not index outside the table.
    index = graph.linear(terms, offset)
    if any(graph[number].op == "call" for number in graph.below(inputs)):
        index = graph.node("call", INT, (index, graph.number(stride - 1)), "umin", (0, stride - 1))
    span = np.fmin.reduce(entries).item(), np.fmax.reduce(entries).item()  # these pass over NaN
    return graph.node("table", kind, (index,), entries, span)


def regrouped(graph: Graph, root: int) -> int:
    """Rewrite a real sum so that booleans with equal factors are first counted as integers."""
    factors, offset = linear_form(graph, [(1.0, root)])
    if not all(map(math.isfinite, (offset, *factors.values()))):
        return root
    counted, terms = defaultdict[float, list[int]](list), [graph.number(offset)]
    for term, factor in factors.items():
        if graph[term].kind == BOOL:
            counted[factor].append(term)
        else:
            table = tabulated(graph, term, REAL, np.asarray) if graph[term].kind == REAL else None
            terms.append(graph.multiply(graph.number(factor), term if table is None else table))
    terms += [graph.multiply(graph.number(k), graph.add(tests)) for k, tests in counted.items()]
    return graph.add(terms)
