"""Exact reasoning about draws: the distribution of a variable, and the mean of an expression."""

import itertools
import math
from collections import Counter
from functools import reduce

from domains.rddl.grounded.graph import BOOL, FALSE, REAL, TRUE, Graph
from domains.rddl.grounded.nodes import DRAWS, LOCAL_DRAWS

_MAX_VALUES = 256
_MAX_CASES = 256
_CONNECTIVES = ("and", "or", "not", "if")

Distribution = dict[int, int]  # maps the node of each value to the node of its probability


class _NoFormulaError(Exception):
    """The quantity has no short formula."""


def marginalise(graph: Graph, root: int, stream: int, members: list[int]) -> int:
    """Replace the draws in a variable's definition by one draw of the variable itself.

    Enumerating outcomes then visits each value of the variable once. If its distribution has no
    short formula, the definition keeps its draws.

    Args:
        graph: The graph that holds the definition.
        root: The definition.
        stream: The number of the random stream that the new draw uses.
        members: The values of the variable's type, if that is an object or enumerated type.

    Returns:
        A node that other expressions may read: it has no local draws.
    """
    if not graph[root].reads & LOCAL_DRAWS:
        return root
    try:
        _require_independent_parts(graph, root)
        if graph[root].kind == BOOL:
            return graph.choose("choice", stream, [_probability(graph, root)], (TRUE, FALSE))
        weights = _distribution(graph, root)
    except _NoFormulaError:
        return graph.share(root)
    if members and not graph.is_constant(*weights):
        weights = {member: _weight(graph, weights, member) for member in members}
    return graph.choose("choice", stream, graph.edges(list(weights.values()))[0], list(weights))


def is_possible(graph: Graph, condition: int) -> int:
    """Return a node that holds where the condition's local draws can make it true.

    If that has no short formula, return the condition itself.
    """
    if not graph[condition].reads & LOCAL_DRAWS:
        return condition
    try:
        _require_independent_parts(graph, condition)
        return graph.compare("lt", graph.number(0.0), _probability(graph, condition))
    except _NoFormulaError:
        return condition


def _require_independent_parts(graph: Graph, root: int) -> None:
    """Give up if a local draw is read twice, since the formulas below multiply probabilities."""
    local = graph.below([root], LOCAL_DRAWS)
    uses = Counter(arg for number in local for arg in graph[number].args)
    if any(uses[number] > 1 for number in local):
        raise _NoFormulaError


def _weight(graph: Graph, weights: Distribution, wanted: int) -> int:
    zero = graph.number(0.0)
    return graph.add(
        graph.select(graph.compare("eq", value, wanted), weight, zero)
        for value, weight in weights.items()
    )


def _probability(graph: Graph, root: int) -> int:
    """Return the probability that a boolean is true."""
    node, zero, one = graph[root], graph.number(0.0), graph.number(1.0)
    if not node.reads & LOCAL_DRAWS:
        return graph.widen(root, REAL)
    if node.op == "not":
        return graph.minus(one, _probability(graph, node.args[0]))
    if node.op == "if":
        test, then, otherwise = node.args
        return _mix(graph, test, _probability(graph, then), _probability(graph, otherwise))
    if node.op not in ("and", "or"):
        return _weight(graph, _distribution(graph, root), TRUE)
    last, *others = sorted(node.args, key=lambda arg: not graph[arg].reads & LOCAL_DRAWS)
    total = _probability(graph, last)
    for arg in others:
        total = _mix(graph, arg, total, zero) if node.op == "and" else _mix(graph, arg, one, total)
    return total


def _mix(graph: Graph, test: int, then: int, otherwise: int) -> int:
    """Return the expected value of `if test then ... else ...` over the test's local draws."""
    if not graph[test].reads & LOCAL_DRAWS:
        return graph.select(test, then, otherwise)
    return _blend(graph, _probability(graph, test), then, otherwise)


def _blend(graph: Graph, share: int, then: int, otherwise: int) -> int:
    """Return a weighted mean, in a form that keeps a probability of 0 or 1 exact."""
    return graph.plus(otherwise, graph.multiply(share, graph.minus(then, otherwise)))


def _distribution(graph: Graph, root: int) -> Distribution:
    node, zero, one = graph[root], graph.number(0.0), graph.number(1.0)
    if not node.reads & LOCAL_DRAWS:
        return {root: one}
    if node.op == "if":
        test = node.args[0]
        then, otherwise = _distribution(graph, node.args[1]), _distribution(graph, node.args[2])
        pairs = {v: (then.get(v, zero), otherwise.get(v, zero)) for v in then | otherwise}
        if not graph[test].reads & LOCAL_DRAWS:
            return {value: graph.select(test, *pair) for value, pair in pairs.items()}
        share = _probability(graph, test)
        return {value: _blend(graph, share, *pair) for value, pair in pairs.items()}
    if node.op == "draw" and not any(graph[arg].reads & LOCAL_DRAWS for arg in node.args):
        edges, values = graph.options(root)
        cases = list(zip(values, graph.weights(edges), strict=True))
    elif node.op in ("draw", "uniform"):
        raise _NoFormulaError
    else:
        parts = [_distribution(graph, arg) for arg in node.args]
        if math.prod(map(len, parts)) > _MAX_VALUES:
            raise _NoFormulaError
        cases = [
            (graph.remake(node, args), reduce(graph.multiply, map(dict.__getitem__, parts, args)))
            for args in itertools.product(*parts)
        ]
    weights: Distribution = {}
    for value, weight in cases:
        weights[value] = graph.plus(weights.get(value, zero), weight)
    return weights


def mean(graph: Graph, root: int) -> int | None:
    """Return the expected value given the state and the action, or None without a short formula."""
    try:
        return _mean(graph, root, _MAX_CASES)
    except _NoFormulaError:
        return None


def _mean(graph: Graph, root: int, cases: int) -> int:
    node = graph[root]
    if not node.reads & DRAWS:
        return graph.widen(root, REAL)
    random = [arg for arg in node.args if graph[arg].reads & DRAWS]
    if (
        node.op in ("add", "real", "shared")
        or (node.op == "mul" and len(random) == 1)
        or (node.op == "div" and node.args[1] not in random)
    ):
        return graph.remake(node, [_mean(graph, arg, cases) for arg in node.args])
    if node.op == "if" and node.args[0] not in random:
        test, then, otherwise = node.args
        return graph.select(test, _mean(graph, then, cases), _mean(graph, otherwise, cases))
    if node.op == "sum":
        means = (_mean(graph, arg, cases) for arg in node.args)
        terms = map(graph.multiply, map(graph.number, node.detail[1]), means)
        return graph.add((graph.number(float(node.detail[0])), *terms))
    try:
        return _mean_by_cases(graph, root, cases)
    except _NoFormulaError:
        return _mean_of_independent_parts(graph, root, cases)


def _mean_by_cases(graph: Graph, root: int, cases: int) -> int:
    """Condition on the first draw, whose own probabilities can depend on no other."""
    first = graph.below([root], DRAWS)[0]
    edges, values = graph.options(first)
    if graph[first].op == "uniform" or len(values) > cases:
        raise _NoFormulaError
    total = []
    for value, weight in zip(values, graph.weights(edges), strict=True):
        case = _mean(graph, graph.substitute(root, {first: value}, DRAWS), cases // len(values))
        total.append(_weighted(graph, weight, case))
    return graph.add(total)


def _mean_of_independent_parts(graph: Graph, root: int, cases: int) -> int:
    """Multiply probabilities, where the operands of a connective or an `if` share no draw."""
    node, one = graph[root], graph.number(1.0)
    below = [number for arg in node.args for number in graph.below([arg], DRAWS)]
    # Within a case, trying this for each value of each draw would take exponential time.
    if cases < _MAX_CASES or node.op not in _CONNECTIVES or len(set(below)) < len(below):
        raise _NoFormulaError
    means = [_mean(graph, arg, cases) for arg in node.args]
    if node.op == "and":
        return reduce(graph.multiply, means)
    if node.op == "or":
        return graph.minus(one, reduce(graph.multiply, (graph.minus(one, it) for it in means)))
    if node.op == "not":
        return graph.minus(one, means[0])
    share, then, otherwise = means
    rest = graph.minus(one, share)
    return graph.plus(_weighted(graph, share, then), _weighted(graph, rest, otherwise))


def _weighted(graph: Graph, probability: int, value: int) -> int:
    """Multiply, so that a case which cannot happen adds 0 even if its value is not finite."""
    zero = graph.number(0.0)
    can_happen = graph.compare("lt", zero, probability)
    return graph.select(can_happen, graph.multiply(probability, value), zero)
