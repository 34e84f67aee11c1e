"""Reasoning about draws: a variable's whole distribution, and an expression's mean."""

import itertools
import math
from collections import Counter
from functools import reduce

from domains.rddl.grounded.distributions import edges_of, weights_of
from domains.rddl.grounded.graph import BOOL, FALSE, REAL, TRUE, Graph
from domains.rddl.grounded.nodes import CHANCE, FRESH

_MAX_VALUES = 256
_MAX_CASES = 256

Law = dict[int, int]  # each value's probability


class _UnknownError(Exception):
    """There is no short formula."""


def settle(graph: Graph, root: int, stream: int, members: list[int]) -> int:
    """A variable, for others to read. Where it can be, all its draws become one choice, so that
    its outcomes are counted and weighed once. `members` are its type's, if it is a symbol."""
    fresh = graph.below([root], FRESH)
    if not fresh:
        return root
    node = graph[root]
    uses = Counter(arg for number in fresh for arg in graph[number].args)
    try:
        if any(uses[number] > 1 for number in fresh):  # then its parts are not independent
            raise _UnknownError
        if node.kind == BOOL:
            return graph.choose("choice", stream, [_chance(graph, root)], (TRUE, FALSE))
        law = _law(graph, root)
    except _UnknownError:
        return graph.node("seal", node.kind, (root,), span=(node.low, node.high))
    if members and not graph.is_constant(*law):
        law = {member: _weight(graph, law, member) for member in members}
    return graph.choose("choice", stream, edges_of(graph, list(law.values()))[0], list(law))


def _weight(graph: Graph, law: Law, wanted: int) -> int:
    zero = graph.number(0.0)
    return graph.add(graph.select(graph.compare("eq", v, wanted), p, zero) for v, p in law.items())


def _chance(graph: Graph, root: int) -> int:
    """The probability that a boolean is true."""
    node, zero, one = graph[root], graph.number(0.0), graph.number(1.0)
    if not node.reads & FRESH:
        return graph.widen(root, REAL)
    if node.op == "not":
        return graph.minus(one, _chance(graph, node.args[0]))
    if node.op == "if":
        return _mix(graph, node.args[0], *(_chance(graph, arg) for arg in node.args[1:]))
    if node.op not in ("and", "or"):
        return _weight(graph, _law(graph, root), TRUE)
    last, *others = sorted(node.args, key=lambda arg: not graph[arg].reads & FRESH)
    chance = _chance(graph, last)
    for arg in others:
        chance = (
            _mix(graph, arg, chance, zero) if node.op == "and" else _mix(graph, arg, one, chance)
        )
    return chance


def _mix(graph: Graph, test: int, then: int, otherwise: int) -> int:
    if not graph[test].reads & FRESH:
        return graph.select(test, then, otherwise)
    return _blend(graph, _chance(graph, test), then, otherwise)


def _blend(graph: Graph, share: int, then: int, otherwise: int) -> int:
    """In this form, certainty stays exactly 0 or 1."""
    return graph.plus(otherwise, graph.multiply(share, graph.minus(then, otherwise)))


def _law(graph: Graph, root: int) -> Law:
    node, zero, one = graph[root], graph.number(0.0), graph.number(1.0)
    if not node.reads & FRESH:
        return {root: one}
    if node.op == "if":
        test = node.args[0]
        then, otherwise = (_law(graph, arg) for arg in node.args[1:])
        pairs = {v: (then.get(v, zero), otherwise.get(v, zero)) for v in then | otherwise}
        if not graph[test].reads & FRESH:
            return {value: graph.select(test, *pair) for value, pair in pairs.items()}
        share = _chance(graph, test)
        return {value: _blend(graph, share, *pair) for value, pair in pairs.items()}
    if node.op == "draw" and not any(graph[arg].reads & FRESH for arg in node.args):
        edges, values = graph.options(root)
        cases = list(zip(values, weights_of(graph, edges), strict=True))
    elif node.op in ("draw", "given"):
        raise _UnknownError
    else:
        laws = [_law(graph, arg) for arg in node.args]
        if math.prod(map(len, laws)) > _MAX_VALUES:
            raise _UnknownError
        cases = [
            (graph.remake(node, args), reduce(graph.multiply, map(dict.__getitem__, laws, args)))
            for args in itertools.product(*laws)
        ]
    law: Law = {}
    for value, weight in cases:
        law[value] = graph.plus(law.get(value, zero), weight)
    return law


def mean(graph: Graph, root: int) -> int | None:
    """The expected value given the state and the action, where it has a short formula."""
    try:
        return _mean(graph, root, _MAX_CASES)
    except _UnknownError:
        return None


def _mean(graph: Graph, root: int, cases: int) -> int:
    node = graph[root]
    if not node.reads & CHANCE:
        return graph.widen(root, REAL)
    random = [arg for arg in node.args if graph[arg].reads & CHANCE]
    if (
        node.op in ("add", "real", "seal")
        or (node.op == "mul" and len(random) == 1)
        or (node.op == "div" and node.args[1] not in random)
    ):
        return graph.remake(node, [_mean(graph, arg, cases) for arg in node.args])
    if node.op == "if" and node.args[0] not in random:
        return graph.select(node.args[0], *(_mean(graph, arg, cases) for arg in node.args[1:]))
    if node.op == "sum":
        means = (_mean(graph, arg, cases) for arg in node.args)
        terms = map(graph.multiply, map(graph.number, node.detail[1]), means)
        return graph.add((graph.number(float(node.detail[0])), *terms))
    # Take cases on the first draw, whose own probabilities can depend on no other.
    first = graph.below([root], CHANCE)[0]
    edges, values = graph.options(first)
    if graph[first].op == "given" or len(values) > cases:
        raise _UnknownError
    total = []
    for value, weight in zip(values, weights_of(graph, edges), strict=True):
        case = _mean(graph, graph.substitute(root, {first: value}, CHANCE), cases // len(values))
        is_possible = graph.compare("lt", graph.number(0.0), weight)
        total.append(graph.select(is_possible, graph.multiply(weight, case), graph.number(0.0)))
    return graph.add(total)
