"""The range of values of each numeric action, read from the preconditions.

A bound may be a number, as in `sell <= 3`, or depend on the state, as in `sell <= stock`. In the
second case the range must hold in every reachable state, so interval arithmetic follows the state
variables from the initial state to the horizon. A run-time check backs that estimate up: no legal
value is ever left out in silence. A real action's bounds simply stay expressions of the state.
"""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

from domains.rddl.grounded.analysis import Linear, linear_form, transplant
from domains.rddl.grounded.constraints import conjuncts, inequalities
from domains.rddl.grounded.graph import FALSE, INT, REAL, Graph
from domains.rddl.grounded.nodes import ACTION, STATE

MAX_ACTION_VALUES = 1000  # of one integer action fluent
_MAX_STEPS = 200  # through which the ranges of state variables are followed
_MAX_WORK = 300_000  # nodes visited in all those steps
_HUGE = 2.0**53
_SLACK = 1e-9

Range = list[float]  # the least and the greatest value


class Dynamics(NamedTuple):
    """How the state changes. Both lists are indexed by state variable."""

    initial: Sequence[float]
    successors: Sequence[int]
    horizon: int | None


class Bounds(NamedTuple):
    """The range of an action.

    Attributes:
        low: Its least value, or -inf if the preconditions give none.
        high: Its greatest value, or inf.
        is_exceeded: The node that is true in a state that may allow a value outside the range.
    """

    low: float
    high: float
    is_exceeded: int = FALSE


def action_bounds(
    graph: Graph, actions: Iterable[int], conditions: Sequence[int], dynamics: Dynamics
) -> dict[int, Bounds]:
    """Find the range of each action fluent.

    Args:
        graph: The graph that holds all the nodes.
        actions: The nodes of the action fluents.
        conditions: The preconditions and state invariants, which hold wherever an action is taken.
        dynamics: The initial state, the next state and the horizon.

    Returns:
        The bounds of each action fluent, by node.
    """
    ranges = {action: [graph[action].low, graph[action].high] for action in actions}
    integers = [action for action in ranges if graph[action].kind == INT]
    found = {action: Bounds(low, high) for action, (low, high) in ranges.items()}
    if integers:
        parts = [part for condition in conditions for part in conjuncts(graph, condition)]
        _narrow(graph, [form for part in parts for form in inequalities(graph, part)], ranges)
        found |= {action: Bounds(ranges[action][0], ranges[action][1]) for action in integers}
        if wide := [action for action in integers if not _fits(ranges[action])]:
            found |= _StateBounds(graph, wide, parts, ranges).follow(dynamics)
    return found


def real_bounds(
    graph: Graph, actions: Iterable[int], conditions: Sequence[int]
) -> dict[int, tuple[int, int]]:
    """Return the nodes of each real action's lower and upper bound, which may be infinite."""
    ranges = {action: [graph[action].low, graph[action].high] for action in actions}
    if not (reals := [action for action in ranges if graph[action].kind == REAL]):
        return {}
    parts = [part for condition in conditions for part in conjuncts(graph, condition)]
    _narrow(graph, [form for part in parts for form in inequalities(graph, part)], ranges)
    limits = _StateBounds(graph, reals, parts, ranges).tightest
    return {it: (graph.multiply(graph.number(-1.0), limits[it, -1]), limits[it, 1]) for it in reals}


def _fits(ends: Range) -> bool:
    return ends[1] - ends[0] <= MAX_ACTION_VALUES + 2 * _SLACK


def _narrow(graph: Graph, forms: list[Linear], ranges: dict[int, Range]) -> None:
    """Narrow the range of each term of some linear forms, given that each is at most zero."""
    for factors, offset in forms * 4:
        for term in factors:
            ranges.setdefault(term, [graph[term].low, graph[term].high])
        least = {term: factor * ranges[term][factor < 0] for term, factor in factors.items()}
        unbounded = [term for term in least if not abs(least[term]) < _HUGE]
        if len(unbounded) > 1:
            continue
        total = offset + sum(least[term] for term in least if term not in unbounded)
        for term in unbounded or factors:
            end = ((0 if unbounded else least[term]) - total) / factors[term]
            if factors[term] > 0:
                ranges[term][1] = min(ranges[term][1], end + _SLACK)
            else:
                ranges[term][0] = max(ranges[term][0], end - _SLACK)


class _StateBounds:
    """Bounds that are expressions of the state. A limit of `sign * action` is one it never exceeds,
    so the sign 1 gives upper bounds and the sign -1 lower bounds."""

    def __init__(
        self, graph: Graph, actions: list[int], conditions: list[int], ranges: dict[int, Range]
    ) -> None:
        self.graph, self.actions, self.ranges = graph, actions, ranges
        self.infinity, self.minus_infinity = graph.number(math.inf), graph.number(-math.inf)
        self.limits: dict[tuple[int, int], list[int]] = {}
        read = {condition: set(graph.below([condition], ACTION)) for condition in conditions}
        for action in actions:
            for sign in (1, -1):
                limits = [self._limit(c, action, sign) for c in conditions if action in read[c]]
                fixed = graph.number(float(sign * ranges[action][sign > 0]))
                self.limits[action, sign] = [*limits, fixed]
        self.tightest = {key: reduce(self._least, limits) for key, limits in self.limits.items()}

    def follow(self, dynamics: Dynamics) -> dict[int, Bounds]:
        """Widen the ranges step by step, from those of the initial state."""
        graph, updates = self.graph, self._updates(dynamics.successors)
        roots = [node for pair in updates.values() for some in pair for node in some]
        most = min(_MAX_STEPS, max(8, _MAX_WORK // max(1, len(graph.below(roots)))))
        steps = min(dynamics.horizon or math.inf, most)
        states = {leaf: [dynamics.initial[graph[leaf].detail]] * 2 for leaf in updates}
        history, is_complete = [self._action_ranges(states)], steps == dynamics.horizon
        while len(history) < steps:
            known = self._evaluate(roots, states | history[-1])
            wider = {
                leaf: [
                    min(states[leaf][0], max(known[node][0] for node in lows)),
                    max(states[leaf][1], min(known[node][1] for node in highs)),
                ]
                for leaf, (lows, highs) in updates.items()
            }
            if wider == states:
                is_complete = True
                break
            states = wider
            history.append(self._action_ranges(states))
        bounds = {}
        for action in self.actions:
            ends = history[-1][action]
            if not is_complete:  # an end that still moves may go on to any value
                earlier = history[len(history) // 2][action]
                ends = [
                    end if end == before else far
                    for end, before, far in zip(ends, earlier, (-math.inf, math.inf), strict=True)
                ]
            bounds[action] = self._bounds(action, history[0][action], ends)
        return bounds

    def _bounds(self, action: int, first: Range, reachable: Range) -> Bounds:
        """Cut a range that is too wide down to the most values allowed, around its first range."""
        graph, (low, high) = self.graph, reachable
        if not _fits(first):
            return Bounds(first[0], first[1])
        if not _fits(reachable):
            room = MAX_ACTION_VALUES - (first[1] - first[0])
            low = max(low, first[0] - max(room // 2, room - (high - first[1])))
            high = min(high, low + MAX_ACTION_VALUES)
        is_within = (
            graph.compare("lt", self.tightest[action, sign], graph.number(end + 1 - _SLACK))
            for sign, end in ((1, high), (-1, -low))
        )
        return Bounds(low, high, graph.negate(graph.all(is_within)))

    def _updates(self, successors: Sequence[int]) -> dict[int, tuple[list[int], list[int]]]:
        """Return lower and upper bounds on the next value of each variable that a limit needs."""
        graph, updates = self.graph, dict[int, tuple[list[int], list[int]]]()
        roots = list(self.tightest.values())
        while roots:
            leaves = [n for n in graph.below(roots, STATE) if graph[n].op == "state"]
            roots = []
            for leaf in (leaf for leaf in leaves if leaf not in updates):
                successor = successors[graph[leaf].detail]
                low, high = (self._at_limits(successor, sign) for sign in (-1, 1))
                updates[leaf] = [successor, low], [successor, high]
                roots += [successor, low, high]
        return updates

    def _at_limits(self, successor: int, sign: int) -> int:
        """Put each action of a sum at its limit. This shows that `stock - sell` is not negative."""
        graph, (factors, offset) = self.graph, linear_form(self.graph, [(1.0, successor)])
        terms = []
        for term, factor in factors.items():
            side = sign if factor > 0 else -sign
            limits = [n for n in self.limits.get((term, side), ()) if graph[n].reads & STATE]
            terms.append((factor * side, limits[0]) if limits else (factor, term))
        factors, rest = linear_form(graph, terms)
        return self._sum(factors.items(), offset + rest)

    def _action_ranges(self, states: dict[int, Range]) -> dict[int, Range]:
        known, ranges = self._evaluate(list(self.tightest.values()), states), {}
        for action in self.actions:
            down, up = (known[self.tightest[action, sign]][1] for sign in (-1, 1))
            ranges[action] = [-_whole(down), max(_whole(up), -_whole(down))]
        return ranges

    def _evaluate(self, roots: Sequence[int], leaves: dict[int, Range]) -> dict[int, Range]:
        """Return the range of each root, given ranges of the states and the actions."""
        scratch = Graph()

        def replace(number: int, args: list[int]) -> int | None:
            node = self.graph[number]
            if _is_square(self.graph, number):  # a product's range ignores that its factors agree
                return scratch.call("max", scratch.remake(node, args), scratch.number(0))
            if node.op not in ("state", "action"):
                return None
            low, high = leaves.get(number, (node.low, node.high))
            least, most = self.ranges.get(number, (low, high))
            ends = (max(low, least), min(high, most)) if node.kind in (INT, REAL) else (low, high)
            if ends[0] == ends[1]:
                return scratch.constant(ends[0], node.kind)
            return scratch.node(node.op, node.kind, (), node.detail, ends, node.reads)

        copies = transplant(self.graph, scratch, roots, replace)
        return {root: [scratch[copies[root]].low, scratch[copies[root]].high] for root in roots}

    def _limit(self, condition: int, action: int, sign: int) -> int:
        """Return a limit of `sign * action` that holds wherever a condition does."""
        graph, node = self.graph, self.graph[condition]
        if not node.reads & ACTION:
            return graph.select(condition, self.infinity, self.minus_infinity)
        is_negated = node.op == "not"
        inner = graph[node.args[0]] if is_negated else node
        if inner.op not in ("and", "or", "if"):
            limits = (self._solve(form, action, sign) for form in inequalities(graph, condition))
            return reduce(self._least, limits, self.infinity)
        args = [graph.negate(arg) if is_negated else arg for arg in inner.args]
        if inner.op == "if" and not graph[inner.args[0]].reads & ACTION:
            return graph.select(inner.args[0], *(self._limit(a, action, sign) for a in args[1:]))
        if inner.op == ("or" if is_negated else "and"):
            return reduce(self._least, (self._limit(arg, action, sign) for arg in args))
        options = args[1:] if inner.op == "if" else args
        limits = (self._limit(arg, action, sign) for arg in options if graph[arg].reads & ACTION)
        waived = graph.any(arg for arg in options if not graph[arg].reads & ACTION)
        greatest = reduce(lambda a, b: graph.call("max", a, b), limits, self.minus_infinity)
        return graph.select(waived, self.infinity, greatest)

    def _solve(self, form: Linear, action: int, sign: int) -> int:
        """Return a limit of `sign * action`, given that a linear form is at most zero."""
        graph, rest, offset, own = self.graph, [], -form.offset, list[tuple[int, float]]()
        for term, factor in form.factors.items():
            if not graph[term].reads & ACTION:
                rest.append((term, -factor))
            elif action in graph.below([term], ACTION) and not own:
                own.append((term, factor))
            else:  # another action, at its most lenient
                offset -= factor * self._range_of(term)[factor < 0]
        if not own or not offset < _HUGE:
            return self.infinity
        (term, factor), node = own[0], graph[own[0][0]]
        side = 1 if factor > 0 else -1
        limit = self._sum([(other, k / abs(factor)) for other, k in rest], offset / abs(factor))
        if term == action:
            return limit if side == sign else self.infinity

        def given(factor: float, arg: int, limit: int) -> int:
            return self._solve(linear_form(graph, [(factor, arg), (-1.0, limit)]), action, sign)

        name, first, last = (
            node.detail if node.op == "call" else node.op,
            node.args[0],
            node.args[-1],
        )
        is_square = _is_square(graph, term)
        if side > 0 and (name == "abs" or is_square):
            size = limit
            if is_square:
                size = graph.call("sqrt", graph.call("max", limit, graph.number(0)))
            return self._least(given(1, first, size), given(-1, first, size))
        if (name, side) == ("hypot", 1):
            return reduce(
                self._least, (given(way, arg, limit) for arg in node.args for way in (1, -1))
            )
        if (name, side) == ("sqrt", 1):
            return given(1, first, graph.multiply(limit, limit))
        if (name, side) in (("max", 1), ("min", -1)):
            return self._least(given(side, first, limit), given(side, last, limit))
        if name == "mul" and not graph[first].reads & ACTION:
            first, last = last, first
        if name in ("mul", "div") and not graph[last].reads & ACTION:  # such as buy * price <= cash
            scaled = graph.divide(limit, last) if name == "mul" else graph.multiply(limit, last)
            is_positive = graph.compare("lt", graph.number(0), last)
            is_negative = graph.compare("lt", last, graph.number(0))
            flipped = given(-side, first, graph.multiply(graph.number(-1.0), scaled))
            otherwise = graph.select(is_negative, flipped, self.infinity)
            return graph.select(is_positive, given(side, first, scaled), otherwise)
        return self.infinity

    def _range_of(self, term: int) -> Range:
        return (
            self._evaluate([term], self.ranges)[term]
            if self.graph[term].args
            else self.ranges[term]
        )

    def _sum(self, terms: Iterable[tuple[int, float]], offset: float) -> int:
        graph = self.graph
        products = (graph.multiply(graph.number(float(factor)), term) for term, factor in terms)
        return graph.add((graph.number(float(offset)), *products))

    def _least(self, first: int, second: int) -> int:
        """Return the smaller limit. Limits under one test are compared branch by branch."""
        graph, one, other = self.graph, self.graph[first], self.graph[second]
        if self.infinity in (first, second):
            return second if first == self.infinity else first
        if one.op == other.op == "if" and one.args[0] == other.args[0]:
            return graph.select(one.args[0], *map(self._least, one.args[1:], other.args[1:]))
        return graph.call("min", first, second)


def _is_square(graph: Graph, number: int) -> bool:
    node = graph[number]
    if node.op == "mul":
        return node.args[0] == node.args[1]
    return (node.op, node.detail) == ("call", "pow") and node.args[1] == graph.number(2.0)


def _whole(limit: float) -> float:
    """Round a limit down to an integer, unless it is no limit at all."""
    return math.floor(max(limit, -_HUGE) + 1e-6) if limit < _HUGE else math.inf
