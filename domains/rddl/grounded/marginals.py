"""Exact reasoning about draws: the distribution of a variable, and the mean of an expression."""

import itertools
import math
from collections import Counter
from functools import reduce

from domains.rddl.grounded.graph import BOOL, FALSE, REAL, TRUE, Graph
from domains.rddl.grounded.nodes import DRAWS, LOCAL_DRAWS, Node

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
    edges, _ = graph.edges(list(weights.values()))
    return graph.choose("choice", stream, edges, list(weights))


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
    node = graph[root]
    never = graph.number(0.0)
    surely = graph.number(1.0)
    if not node.reads & LOCAL_DRAWS:
        return graph.widen(root, REAL)
    if node.op == "not":
        return graph.minus(surely, _probability(graph, node.args[0]))
    if node.op == "if":
        test, then, otherwise = node.args
        return _mix(graph, test, _probability(graph, then), _probability(graph, otherwise))
    if node.op not in ("and", "or"):
        return _weight(graph, _distribution(graph, root), TRUE)
    innermost, *others = sorted(node.args, key=lambda arg: not graph[arg].reads & LOCAL_DRAWS)
    total = _probability(graph, innermost)
    for arg in others:
        if node.op == "and":
            total = _mix(graph, arg, total, never)
        else:
            total = _mix(graph, arg, surely, total)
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
    node = graph[root]
    never = graph.number(0.0)
    surely = graph.number(1.0)
    if not node.reads & LOCAL_DRAWS:
        return {root: surely}
    if node.op == "if":
        return _distribution_of_branches(graph, *node.args)
    if node.op == "draw" and not any(graph[arg].reads & LOCAL_DRAWS for arg in node.args):
        edges, values = graph.options(root)
        cases = list(zip(values, graph.weights(edges), strict=True))
    elif node.op in ("draw", "uniform"):
        raise _NoFormulaError
    else:
        cases = _joint_cases(graph, node)
    weights: Distribution = {}
    for value, weight in cases:
        weights[value] = graph.plus(weights.get(value, never), weight)
    return weights


def _distribution_of_branches(graph: Graph, test: int, then: int, otherwise: int) -> Distribution:
    never = graph.number(0.0)
    if_true = _distribution(graph, then)
    if_false = _distribution(graph, otherwise)
    pairs = {
        value: (if_true.get(value, never), if_false.get(value, never))
        for value in if_true | if_false
    }
    if not graph[test].reads & LOCAL_DRAWS:
        return {value: graph.select(test, *pair) for value, pair in pairs.items()}
    share = _probability(graph, test)
    return {value: _blend(graph, share, *pair) for value, pair in pairs.items()}


def _joint_cases(graph: Graph, node: Node) -> list[tuple[int, int]]:
    """List an operation's value and its probability, for each joint value of its arguments."""
    parts = [_distribution(graph, arg) for arg in node.args]
    if math.prod(map(len, parts)) > _MAX_VALUES:
        raise _NoFormulaError
    cases = []
    for args in itertools.product(*parts):
        value = graph.remake(node, args)
        weights = [part[arg] for part, arg in zip(parts, args, strict=True)]
        cases.append((value, reduce(graph.multiply, weights)))
    return cases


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
    is_linear = (
        node.op in ("add", "real", "shared")
        or (node.op == "mul" and len(random) == 1)
        or (node.op == "div" and node.args[1] not in random)
    )
    if is_linear:
        return graph.remake(node, [_mean(graph, arg, cases) for arg in node.args])
    if node.op == "if" and node.args[0] not in random:
        test, then, otherwise = node.args
        return graph.select(test, _mean(graph, then, cases), _mean(graph, otherwise, cases))
    if node.op == "sum":
        offset, factors = node.detail
        terms = [graph.number(float(offset))]
        for factor, arg in zip(factors, node.args, strict=True):
            terms.append(graph.multiply(graph.number(factor), _mean(graph, arg, cases)))
        return graph.add(terms)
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
    terms = []
    for value, weight in zip(values, graph.weights(edges), strict=True):
        case = graph.substitute(root, {first: value}, DRAWS)
        terms.append(_weighted(graph, weight, _mean(graph, case, cases // len(values))))
    return graph.add(terms)


def _mean_of_independent_parts(graph: Graph, root: int, cases: int) -> int:
    """Multiply probabilities, where the operands of a connective or an `if` share no draw."""
    node = graph[root]
    surely = graph.number(1.0)
    below = [number for arg in node.args for number in graph.below([arg], DRAWS)]
    # Within a case, trying this for each value of each draw would take exponential time.
    if cases < _MAX_CASES or node.op not in _CONNECTIVES or len(set(below)) < len(below):
        raise _NoFormulaError
    means = [_mean(graph, arg, cases) for arg in node.args]
    if node.op == "and":
        return reduce(graph.multiply, means)
    if node.op == "or":
        misses = (graph.minus(surely, share) for share in means)
        return graph.minus(surely, reduce(graph.multiply, misses))
    if node.op == "not":
        return graph.minus(surely, means[0])
    share, then, otherwise = means
    rest = graph.minus(surely, share)
    return graph.plus(_weighted(graph, share, then), _weighted(graph, rest, otherwise))


def _weighted(graph: Graph, probability: int, value: int) -> int:
    """Multiply, so that a case which cannot happen adds 0 even if its value is not finite."""
    zero = graph.number(0.0)
    can_happen = graph.compare("lt", zero, probability)
    return graph.select(can_happen, graph.multiply(probability, value), zero)
