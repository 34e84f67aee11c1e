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
_NARROWING_ROUNDS = 4
_HUGE = 2.0**53
_SLACK = 1e-9

Range = list[float]  # the least and the greatest value


class Dynamics(NamedTuple):
    """How the state changes. Both lists are indexed by state variable."""

    initial: Sequence[float]
    successors: Sequence[int]
    horizon: int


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
    if not integers:
        return found
    parts = [part for condition in conditions for part in conjuncts(graph, condition)]
    _narrow(graph, parts, ranges)
    for action in integers:
        low, high = ranges[action]
        found[action] = Bounds(low, high)
    if wide := [action for action in integers if not _fits(ranges[action])]:
        found |= _StateBounds(graph, wide, parts, ranges).follow(dynamics)
    return found


def real_bounds(
    graph: Graph, actions: Iterable[int], conditions: Sequence[int]
) -> dict[int, tuple[int, int]]:
    """Return the nodes of each real action's lower and upper bound, which may be infinite."""
    ranges = {action: [graph[action].low, graph[action].high] for action in actions}
    reals = [action for action in ranges if graph[action].kind == REAL]
    if not reals:
        return {}
    parts = [part for condition in conditions for part in conjuncts(graph, condition)]
    _narrow(graph, parts, ranges)
    limits = _StateBounds(graph, reals, parts, ranges).tightest
    bounds = {}
    for action in reals:
        low = graph.multiply(graph.number(-1.0), limits[action, -1])
        bounds[action] = low, limits[action, 1]
    return bounds


def _fits(ends: Range) -> bool:
    low, high = ends
    return high - low <= MAX_ACTION_VALUES + 2 * _SLACK


def _least_multiple(factor: float, ends: Range) -> float:
    low, high = ends
    return factor * (high if factor < 0 else low)


def _narrow(graph: Graph, conditions: list[int], ranges: dict[int, Range]) -> None:
    """Narrow the range of each term of those conditions that are linear."""
    forms = [form for condition in conditions for form in inequalities(graph, condition)]
    for _ in range(_NARROWING_ROUNDS):
        for form in forms:
            for term in form.factors:
                ranges.setdefault(term, [graph[term].low, graph[term].high])
            _narrow_by(form, ranges)


def _narrow_by(form: Linear, ranges: dict[int, Range]) -> None:
    """Narrow the range of each term of a linear form, given that the form is at most zero."""
    factors, offset = form
    least = {term: _least_multiple(factor, ranges[term]) for term, factor in factors.items()}
    unbounded = [term for term in least if not abs(least[term]) < _HUGE]
    if len(unbounded) > 1:
        return
    total = offset + sum(least[term] for term in least if term not in unbounded)
    narrowed = unbounded if unbounded else list(factors)
    for term in narrowed:
        others = total if unbounded else total - least[term]
        end = -others / factors[term]
        low, high = ranges[term]
        if factors[term] > 0:
            ranges[term] = [low, min(high, end + _SLACK)]
        else:
            ranges[term] = [max(low, end - _SLACK), high]


class _StateBounds:
    """Bounds that are expressions of the state.

    A limit of `sign * action` is a value that it never exceeds. So the sign 1 gives upper bounds,
    and the sign -1 lower bounds.
    """

    def __init__(
        self, graph: Graph, actions: list[int], conditions: list[int], ranges: dict[int, Range]
    ) -> None:
        self.graph = graph
        self.actions = actions
        self.ranges = ranges
        self.infinity = graph.number(math.inf)
        self.minus_infinity = graph.number(-math.inf)
        self.limits: dict[tuple[int, int], list[int]] = {}
        read = {condition: set(graph.below([condition], ACTION)) for condition in conditions}
        for action in actions:
            reading = [condition for condition in conditions if action in read[condition]]
            low, high = ranges[action]
            for sign, end in ((1, high), (-1, low)):
                limits = [self._limit(condition, action, sign) for condition in reading]
                fixed = graph.number(float(sign * end))
                self.limits[action, sign] = [*limits, fixed]
        self.tightest = {key: reduce(self._least, limits) for key, limits in self.limits.items()}

    def follow(self, dynamics: Dynamics) -> dict[int, Bounds]:
        """Widen the ranges step by step, from those of the initial state."""
        history, is_complete = self._history(dynamics)
        bounds = {}
        for action in self.actions:
            low, high = history[-1][action]
            if not is_complete:  # an end that still moves may go on to any value
                earlier_low, earlier_high = history[len(history) // 2][action]
                if low != earlier_low:
                    low = -math.inf
                if high != earlier_high:
                    high = math.inf
            bounds[action] = self._bounds(action, history[0][action], [low, high])
        return bounds

    def _history(self, dynamics: Dynamics) -> tuple[list[dict[int, Range]], bool]:
        """Return the actions' ranges at each step, and whether the last hold to the horizon."""
        graph = self.graph
        updates = self._updates(dynamics.successors)
        roots = [node for lows, highs in updates.values() for node in lows + highs]
        work_of_a_step = max(1, len(graph.below(roots)))
        affordable = max(8, _MAX_WORK // work_of_a_step)
        steps = min(dynamics.horizon, _MAX_STEPS, affordable)
        states = {}
        for leaf in updates:
            initial = dynamics.initial[graph[leaf].detail]
            states[leaf] = [initial, initial]
        history = [self._action_ranges(states)]
        while len(history) < steps:
            known = self._evaluate(roots, states | history[-1])
            wider = {}
            for leaf, (lows, highs) in updates.items():
                low, high = states[leaf]
                next_low = max(known[node][0] for node in lows)
                next_high = min(known[node][1] for node in highs)
                wider[leaf] = [min(low, next_low), max(high, next_high)]
            if wider == states:
                return history, True
            states = wider
            history.append(self._action_ranges(states))
        return history, steps == dynamics.horizon

    def _bounds(self, action: int, first: Range, reachable: Range) -> Bounds:
        """Cut a range that is too wide down to the most values allowed, around its first range."""
        graph = self.graph
        first_low, first_high = first
        if not _fits(first):
            return Bounds(first_low, first_high)
        low, high = reachable
        if not _fits(reachable):
            room = MAX_ACTION_VALUES - (first_high - first_low)
            low = max(low, first_low - max(room // 2, room - (high - first_high)))
            high = min(high, low + MAX_ACTION_VALUES)
        is_within = (
            graph.compare("lt", self.tightest[action, sign], graph.number(end + 1 - _SLACK))
            for sign, end in ((1, high), (-1, -low))
        )
        return Bounds(low, high, graph.negate(graph.all(is_within)))

    def _updates(self, successors: Sequence[int]) -> dict[int, tuple[list[int], list[int]]]:
        """Return lower and upper bounds on the next value of each variable that a limit needs."""
        graph = self.graph
        updates: dict[int, tuple[list[int], list[int]]] = {}
        roots = list(self.tightest.values())
        while roots:
            read = graph.below(roots, STATE)
            roots = []
            for leaf in read:
                if graph[leaf].op == "state" and leaf not in updates:
                    successor = successors[graph[leaf].detail]
                    low = self._at_limits(successor, -1)
                    high = self._at_limits(successor, 1)
                    updates[leaf] = [successor, low], [successor, high]
                    roots += [successor, low, high]
        return updates

    def _at_limits(self, successor: int, sign: int) -> int:
        """Put each action of a sum at its limit. This shows that `stock - sell` is not negative."""
        graph = self.graph
        factors, offset = linear_form(graph, [(1.0, successor)])
        terms = []
        for term, factor in factors.items():
            side = sign if factor > 0 else -sign
            limits = self.limits.get((term, side), [])
            of_state = [limit for limit in limits if graph[limit].reads & STATE]
            if of_state:
                terms.append((factor * side, of_state[0]))
            else:
                terms.append((factor, term))
        factors, rest = linear_form(graph, terms)
        return self._sum(factors.items(), offset + rest)

    def _action_ranges(self, states: dict[int, Range]) -> dict[int, Range]:
        known = self._evaluate(list(self.tightest.values()), states)
        ranges = {}
        for action in self.actions:
            _, down = known[self.tightest[action, -1]]
            _, up = known[self.tightest[action, 1]]
            low = -_whole(down)
            ranges[action] = [low, max(_whole(up), low)]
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
            if node.kind in (INT, REAL) and number in self.ranges:
                least, most = self.ranges[number]
                low = max(low, least)
                high = min(high, most)
            if low == high:
                return scratch.constant(low, node.kind)
            return scratch.node(node.op, node.kind, (), node.detail, (low, high), node.reads)

        copies = transplant(self.graph, scratch, roots, replace)
        return {root: [scratch[copies[root]].low, scratch[copies[root]].high] for root in roots}

    def _limit(self, condition: int, action: int, sign: int) -> int:
        """Return a limit of `sign * action` that holds wherever a condition does."""
        graph = self.graph
        node = graph[condition]
        if not node.reads & ACTION:
            return graph.select(condition, self.infinity, self.minus_infinity)
        is_negated = node.op == "not"
        inner = graph[node.args[0]] if is_negated else node
        if inner.op not in ("and", "or", "if"):
            limits = (self._solve(form, action, sign) for form in inequalities(graph, condition))
            return reduce(self._least, limits, self.infinity)
        args = [graph.negate(arg) if is_negated else arg for arg in inner.args]
        if inner.op == "if" and not graph[inner.args[0]].reads & ACTION:
            then = self._limit(args[1], action, sign)
            otherwise = self._limit(args[2], action, sign)
            return graph.select(inner.args[0], then, otherwise)
        if inner.op == ("or" if is_negated else "and"):
            return reduce(self._least, (self._limit(arg, action, sign) for arg in args))
        options = args[1:] if inner.op == "if" else args
        waived = graph.any(option for option in options if not graph[option].reads & ACTION)
        greatest = self.minus_infinity
        for option in options:
            if graph[option].reads & ACTION:
                greatest = graph.call("max", greatest, self._limit(option, action, sign))
        return graph.select(waived, self.infinity, greatest)

    def _solve(self, form: Linear, action: int, sign: int) -> int:
        """Return a limit of `sign * action`, given that a linear form is at most zero."""
        graph = self.graph
        rest = []
        offset = -form.offset
        solved = None  # the first term that reads the action
        for term, factor in form.factors.items():
            if not graph[term].reads & ACTION:
                rest.append((term, -factor))
            elif solved is None and action in graph.below([term], ACTION):
                solved = term
            else:  # another action, at its most lenient
                offset -= _least_multiple(factor, self._range_of(term))
        if solved is None or not offset < _HUGE:
            return self.infinity
        size = abs(form.factors[solved])
        side = 1 if form.factors[solved] > 0 else -1
        limit = self._sum([(term, factor / size) for term, factor in rest], offset / size)
        if solved == action:
            return limit if side == sign else self.infinity
        return self._invert(solved, side, limit, action, sign)

    def _invert(self, term: int, side: int, limit: int, action: int, sign: int) -> int:
        """Return a limit of `sign * action`, given one of `side * term`, which is not linear."""
        graph = self.graph
        node = graph[term]
        name = node.detail if node.op == "call" else node.op
        first = node.args[0]
        last = node.args[-1]
        is_square = _is_square(graph, term)

        def given(factor: float, arg: int, most: int) -> int:
            """Solve `factor * arg <= most`."""
            return self._solve(linear_form(graph, [(factor, arg), (-1.0, most)]), action, sign)

        if side > 0 and name == "abs":
            return self._least(given(1, first, limit), given(-1, first, limit))
        if side > 0 and is_square:
            root = graph.call("sqrt", graph.call("max", limit, graph.number(0)))
            return self._least(given(1, first, root), given(-1, first, root))
        if side > 0 and name == "hypot":
            limits = (given(way, arg, limit) for arg in node.args for way in (1, -1))
            return reduce(self._least, limits)
        if side > 0 and name == "sqrt":
            return given(1, first, graph.multiply(limit, limit))
        if name == ("max" if side > 0 else "min"):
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
        if not self.graph[term].args:
            return self.ranges[term]
        return self._evaluate([term], self.ranges)[term]

    def _sum(self, terms: Iterable[tuple[int, float]], offset: float) -> int:
        graph = self.graph
        products = (graph.multiply(graph.number(float(factor)), term) for term, factor in terms)
        return graph.add((graph.number(float(offset)), *products))

    def _least(self, first: int, second: int) -> int:
        """Return the smaller limit. Limits under one test are compared branch by branch."""
        graph = self.graph
        if self.infinity in (first, second):
            return second if first == self.infinity else first
        left = graph[first]
        right = graph[second]
        if left.op == right.op == "if" and left.args[0] == right.args[0]:
            then = self._least(left.args[1], right.args[1])
            otherwise = self._least(left.args[2], right.args[2])
            return graph.select(left.args[0], then, otherwise)
        return graph.call("min", first, second)


def _is_square(graph: Graph, number: int) -> bool:
    node = graph[number]
    if node.op == "mul":
        return node.args[0] == node.args[1]
    return node.op == "call" and node.detail == "pow" and node.args[1] == graph.number(2.0)


def _whole(limit: float) -> float:
    """Round a limit down to an integer, unless it is no limit at all."""
    return math.floor(max(limit, -_HUGE) + 1e-6) if limit < _HUGE else math.inf
