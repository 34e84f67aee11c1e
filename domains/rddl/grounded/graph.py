"""A graph of ground expressions, with constant folding and a range for each node's value.

Equal expressions are one node. A node is named by its number, which is above those of its
arguments. Arithmetic is that of IEEE 754 with two exceptions, both in folding and in generated
code: a product with a zero factor is zero, as in the simulators, and a zero has no sign.
"""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise, product
from typing import Any

from domains.rddl.grounded.nodes import (
    DRAWS,
    FUNCTIONS,
    GIVE_INTEGERS,
    KEEP_INTEGERS,
    LOCAL_DRAWS,
    Kind,
    Node,
    can_give_nan,
    compute,
    edges_and_values,
)

FALSE = 0
TRUE = 1
MAX_NODES = 1_000_000
BOOL, INT, REAL, SYMBOL = Kind
_ANY = (-math.inf, math.inf)
_RISING = ("min", "max", "exp", "floor", "ceil", "round", "sgn", "atan", "tanh", "sqrt")
_NOT_NEGATIVE = ("pdtrik", "bdtrik", "nbdtrik", "gammaincinv", "betaincinv")  # quantiles
_INT_LIMIT = 2.0**63


class TooLargeError(Exception):
    """The graph has reached MAX_NODES."""


class Graph:
    """Builds nodes. Each method returns the number of the simplest node that it can find."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.constant(False, BOOL)
        self.constant(True, BOOL)

    def __getitem__(self, number: int) -> Node:
        return self.nodes[number]

    def __getstate__(self) -> list[Node]:
        return self.nodes

    def __setstate__(self, nodes: list[Node]) -> None:
        self.nodes = list(nodes)

    @cached_property
    def _numbers(self) -> dict[tuple[object, ...], int]:
        """The number of each node. It is built on demand: a graph that is only read needs none."""
        return {node[:4]: number for number, node in enumerate(self.nodes)}

    def node(
        self,
        op: str,
        kind: Kind,
        args: Sequence[int] = (),
        detail: Any = None,
        span: tuple[float, float] = (0, 1),
        reads: int = 0,
    ) -> int:
        """Add a node without simplifying it. `span` bounds its value."""
        args = tuple(args)
        key = (op, kind, args, detail)
        number = self._numbers.get(key)
        if number is not None:
            return number
        for arg in args:
            reads |= self.nodes[arg].reads
        if op in ("choice", "shared"):
            reads &= ~LOCAL_DRAWS
        number = len(self.nodes)
        if number > MAX_NODES:
            raise TooLargeError
        low, high = _range_of(kind, *span)
        can_be_nan = kind == REAL and can_give_nan(op, detail, [self.nodes[arg] for arg in args])
        self._numbers[key] = number
        self.nodes.append(Node(op, kind, args, detail, low, high, reads, can_be_nan))
        return number

    def constant(self, value: Any, kind: Kind) -> int:
        value = float(value) + 0.0 if kind == REAL else int(value)
        known = self._numbers.get(("const", kind, (), value))
        if known is not None:
            return known
        if kind == REAL and math.isnan(value):
            value = math.nan  # one object, since NaN is not equal to itself
        return self.node("const", kind, (), value, (value, value))

    def number(self, value: float) -> int:
        return self.constant(value, REAL if isinstance(value, float) else INT)

    def is_constant(self, *numbers: int) -> bool:
        return all(self.nodes[number].op == "const" for number in numbers)

    # Logic

    def negate(self, arg: int) -> int:
        if arg <= TRUE:
            return TRUE if arg == FALSE else FALSE
        if self[arg].op == "not":
            return self[arg].args[0]
        return self.node("not", BOOL, (arg,))

    def all(self, args: Iterable[int]) -> int:
        return self._join("and", FALSE, args)

    def any(self, args: Iterable[int]) -> int:
        return self._join("or", TRUE, args)

    def _join(self, op: str, decisive: int, args: Iterable[int]) -> int:
        kept: set[int] = set()
        for arg in args:
            if arg == decisive:
                return decisive
            if arg > TRUE:
                node = self.nodes[arg]
                # Flatten only a short one: each user of a long one would otherwise repeat it.
                if node.op == op and len(node.args) <= 4:
                    kept.update(node.args)
                else:
                    kept.add(arg)
        if len(kept) < 2:
            return kept.pop() if kept else self.negate(decisive)
        if any(self[arg].op == "not" and self[arg].args[0] in kept for arg in kept):
            return decisive
        return self.node(op, BOOL, sorted(kept))

    def select(self, test: int, then: int, otherwise: int) -> int:
        kind = max(self[then].kind, self[otherwise].kind)
        then = self.widen(then, kind)
        otherwise = self.widen(otherwise, kind)
        if test <= TRUE or then == otherwise:
            return otherwise if test == FALSE else then
        if self[test].op == "not":
            return self.select(self[test].args[0], otherwise, then)
        if kind == BOOL:
            if then in (TRUE, test):
                return self.any((test, otherwise))
            if otherwise in (FALSE, test):
                return self.all((test, then))
            if then == FALSE:
                return self.all((self.negate(test), otherwise))
            if otherwise == TRUE:
                return self.any((self.negate(test), then))
        first = self[then]
        second = self[otherwise]
        if kind == INT and self.is_constant(then, otherwise):
            return self.linear([(first.detail - second.detail, test)], second.detail)
        span = min(first.low, second.low), max(first.high, second.high)
        return self.node("if", kind, (test, then, otherwise), span=span)

    def compare(self, op: str, left: int, right: int) -> int:
        """Compare two values; `op` is "eq", "le" or "lt". The result means nothing for NaN."""
        if REAL in (self[left].kind, self[right].kind):
            left = self.widen(left, REAL)
            right = self.widen(right, REAL)
        first = self[left]
        second = self[right]
        if first.op == second.op == "const":
            return int(compute(op, None, (first.detail, second.detail)))
        if op == "eq" and first.op == "const":
            return self.compare(op, right, left)
        if _never_holds(op, first, second):
            return FALSE
        if _always_holds(op, first, second):
            return TRUE
        if second.op == "const" and self._is_two_constants(left):
            return self._in_each_branch(left, lambda value: self.compare(op, value, right))
        if op != "eq":
            return self.node(op, BOOL, (left, right))
        if second.op == "const" and first.kind == BOOL:
            return left if second.detail else self.negate(left)
        return self.node(op, BOOL, sorted((left, right)))

    def is_nan(self, arg: int) -> int:
        node = self[arg]
        if not node.can_be_nan:
            return FALSE
        if node.op == "const":
            return TRUE
        if node.op == "if" and self.is_constant(node.args[1]):
            return self._in_each_branch(arg, self.is_nan)
        if node.op == "add":  # small terms make no difference, and may read actions or draws
            terms = [term for term in node.args if not _is_small(self[term])]
            if len(terms) < len(node.args):
                return self.is_nan(self.add(terms))
        return self.node("is_nan", BOOL, (arg,))

    # Arithmetic

    def widen(self, arg: int, kind: Kind) -> int:
        """Convert a boolean to a number, or an integer to a real."""
        node = self[arg]
        if node.kind >= kind:
            return arg
        if node.op == "const":
            return self.constant(node.detail, kind)
        if node.kind == BOOL:
            return self.select(arg, self.constant(1, kind), self.constant(0, kind))
        if node.op == "sum" and len(node.args) == 1 and self[node.args[0]].kind == BOOL:
            offset, (factor,) = node.detail
            then = self.constant(offset + factor, REAL)
            otherwise = self.constant(offset, REAL)
            return self.select(node.args[0], then, otherwise)
        span = max(node.low, -_INT_LIMIT), min(node.high, _INT_LIMIT)
        return self.node("real", REAL, (arg,), span=span)

    def linear(self, terms: Iterable[tuple[int, int]], offset: int = 0) -> int:
        """Return the integer `offset` plus each factor times its node."""
        factors: dict[int, int] = {}
        for factor, arg in terms:
            node = self.nodes[arg]
            if node.op == "const":
                offset += factor * node.detail
            elif node.op == "sum":
                inner_offset, inner_factors = node.detail
                offset += factor * inner_offset
                for inner_factor, part in zip(inner_factors, node.args, strict=True):
                    factors[part] = factors.get(part, 0) + factor * inner_factor
            else:
                factors[arg] = factors.get(arg, 0) + factor
        negations = [arg for arg in factors if self[arg].op == "not"]
        for negation in negations:
            (plain,) = self[negation].args
            if plain in factors:  # so that no sum holds a boolean twice
                factor = factors.pop(negation)
                offset += factor
                factors[plain] -= factor
        args = sorted(arg for arg, factor in factors.items() if factor)
        if not args:
            return self.constant(offset, INT)
        weights = tuple(factors[arg] for arg in args)
        if not offset and weights == (1,) and self[args[0]].kind == INT:
            return args[0]
        ends = [
            sorted((factors[arg] * self[arg].low, factors[arg] * self[arg].high)) for arg in args
        ]
        span = offset + sum(low for low, _ in ends), offset + sum(high for _, high in ends)
        return self.node("sum", INT, args, (offset, weights), span)

    def add(self, args: Iterable[int]) -> int:
        args = list(args)
        if all(self[arg].kind != REAL for arg in args):
            return self.linear((1, arg) for arg in args)
        zero = self.number(0.0)
        terms: list[int] = []
        for arg in args:
            term = self.widen(arg, REAL)
            if len(terms) == 1 and self.is_constant(terms[0], term):
                terms[0] = self.number(self[terms[0]].detail + self[term].detail)
            elif term != zero:
                terms.append(term)
        terms = [term for term in terms if term != zero]
        if len(terms) < 2:
            return terms[0] if terms else zero
        if len(terms) == 2:
            folded = self._into_constants(self.plus, *terms)
            if folded is not None:
                return folded
        span = sum(self[term].low for term in terms), sum(self[term].high for term in terms)
        return self.node("add", REAL, terms, span=span)

    def plus(self, left: int, right: int) -> int:
        return self.add((left, right))

    def minus(self, left: int, right: int) -> int:
        return self.plus(left, self.multiply(self.number(-1), right))

    def multiply(self, left: int, right: int) -> int:
        """Multiply two numbers. Zero times anything is zero, even times infinity or NaN."""
        kind = max(self[left].kind, self[right].kind, INT)
        left = self.widen(left, kind)
        right = self.widen(right, kind)
        zero = self.constant(0, kind)
        if self.is_constant(left, right) and zero not in (left, right):
            return self.constant(self[left].detail * self[right].detail, kind)
        both_ways = [(left, right), (right, left)]
        for factor, other in both_ways:
            node = self[factor]
            if node.op == "const" and kind == INT:
                return self.linear([(node.detail, other)])
            if node.op == "const" and node.detail in (0, 1):
                return other if node.detail else zero
        for factor, other in both_ways:
            if gate := self._gate(factor):
                test, constant = gate
                return self.select(test, self.multiply(constant, other), zero)
        folded = self._into_constants(self.multiply, left, right)
        if folded is not None:
            return folded
        span = _corners(self[left], self[right], operator.mul)
        is_guarded = kind == REAL and any(
            self[factor].can_be_zero and not self[other].is_finite for factor, other in both_ways
        )
        return self.node("mul", kind, sorted((left, right)), is_guarded, span)

    def divide(self, left: int, right: int) -> int:
        left = self.widen(left, REAL)
        right = self.widen(right, REAL)
        dividend = self[left]
        divisor = self[right]
        if dividend.op == divisor.op == "const":
            return self.constant(compute("div", None, (dividend.detail, divisor.detail)), REAL)
        if divisor.op == "const" and divisor.detail == 1:
            return left
        folded = self._into_constants(self.divide, left, right)
        if folded is not None:
            return folded
        span = _ANY if divisor.can_be_zero else _corners(dividend, divisor, operator.truediv)
        return self.node("div", REAL, (left, right), span=span)

    def call(self, name: str, *args: int) -> int:
        is_whole = name in KEEP_INTEGERS and all(self[arg].kind != REAL for arg in args)
        args = tuple(self.widen(arg, INT if is_whole else REAL) for arg in args)
        kind = INT if is_whole or name in GIVE_INTEGERS else REAL
        nodes = [self[arg] for arg in args]
        span = _ANY
        if name in FUNCTIONS and self.is_constant(*args):
            value = compute("call", name, [node.detail for node in nodes])
            if kind == REAL or math.isfinite(value):
                return self.constant(value, kind)
        elif name in _RISING:
            low = compute("call", name, [node.low for node in nodes])
            high = compute("call", name, [node.high for node in nodes])
            span = float(low), float(high)
        elif name == "abs":
            span = 0, max(-nodes[0].low, nodes[0].high)
        elif name in _NOT_NEGATIVE:
            span = 0, math.inf
        return self.node("call", kind, args, name, span)

    def _gate(self, arg: int) -> tuple[int, int] | None:
        """If the node is `if test then constant else 0`, return the test and the constant."""
        node = self[arg]
        if node.op == "sum" and len(node.args) == 1:
            (test,) = node.args
            offset, (factor,) = node.detail
            if not offset and self[test].kind == BOOL:
                return test, self.number(factor)
        elif self._is_two_constants(arg):
            test, then, otherwise = node.args
            if self[otherwise].detail == 0:
                return test, then
            if self[then].detail == 0:
                return self.negate(test), otherwise
        return None

    def _is_two_constants(self, arg: int) -> bool:
        return self[arg].op == "if" and self.is_constant(*self[arg].args[1:])

    def _in_each_branch(self, arg: int, function: Callable[[int], int]) -> int:
        test, then, otherwise = self[arg].args
        return self.select(test, function(then), function(otherwise))

    def _into_constants(
        self, function: Callable[[int, int], int], left: int, right: int
    ) -> int | None:
        if self.is_constant(right) and self._is_two_constants(left):
            return self._in_each_branch(left, lambda value: function(value, right))
        if self.is_constant(left) and self._is_two_constants(right):
            return self._in_each_branch(right, lambda value: function(left, value))
        return None

    # Draws

    def choose(self, op: str, stream: int, edges: Sequence[int], values: Sequence[int]) -> int:
        """Add a draw or a choice, without the values whose intervals are known to be empty."""
        kind = max(self[value].kind for value in values)
        kept_edges = []
        kept_values = []
        previous = self.number(0.0)
        for edge, value in zip([*edges, self.number(1.0)], values, strict=True):
            if edge != previous and self[edge].high > 0:
                previous = edge
                kept_edges.append(edge)
                kept_values.append(self.widen(value, kind))
                if self[edge].low >= 1:
                    break
        if len(set(kept_values)) == 1:
            return kept_values[0]
        low = min(self[value].low for value in kept_values)
        high = max(self[value].high for value in kept_values)
        args = kept_edges[:-1] + kept_values
        return self.node(op, kind, args, stream, (low, high), DRAWS | LOCAL_DRAWS)

    def edges(self, weights: Sequence[int]) -> tuple[list[int], int]:
        """Split [0, 1] in proportion to some weights. Return the inner edges and the total."""
        *sums, total = accumulate(weights, self.plus)

        def edge(part: int) -> int:
            if part == total:
                return self.number(1.0)
            return part if part == self.number(0.0) else self.divide(part, total)

        return [edge(part) for part in sums], total

    def weights(self, edges: Sequence[int]) -> list[int]:
        """Return the lengths of the intervals into which some edges split [0, 1]."""
        ends = [self.number(0.0), *edges, self.number(1.0)]
        return [self.minus(high, low) for low, high in pairwise(ends)]

    def share(self, arg: int) -> int:
        """Mark the draws of an expression as no longer local."""
        node = self[arg]
        if not node.reads & LOCAL_DRAWS:
            return arg
        return self.node("shared", node.kind, (arg,), span=(node.low, node.high))

    def options(self, number: int) -> tuple[Sequence[int], Sequence[int]]:
        """Return the edges and the values of a draw or a choice."""
        return edges_and_values(self[number].args)

    # Walking and rewriting

    def below(self, roots: Iterable[int], reading: int = 0) -> list[int]:
        """List the roots and their descendants in order, or those with a flag in `reading`."""
        seen: set[int] = set()
        pending = list(roots)
        while pending:
            number = pending.pop()
            if number not in seen and (not reading or self.nodes[number].reads & reading):
                seen.add(number)
                pending.extend(self.nodes[number].args)
        return sorted(seen)

    def remake(self, node: Node, args: Sequence[int]) -> int:
        """Repeat the operation of a node, from this graph or another, on new arguments."""
        match node.op:
            case "not":
                return self.negate(*args)
            case "and":
                return self.all(args)
            case "or":
                return self.any(args)
            case "if":
                return self.select(*args)
            case "eq" | "le" | "lt":
                return self.compare(node.op, *args)
            case "sum":
                offset, factors = node.detail
                return self.linear(zip(factors, args, strict=True), offset)
            case "add":
                return self.add(args)
            case "mul":
                return self.multiply(*args)
            case "div":
                return self.divide(*args)
            case "real":
                return self.widen(args[0], REAL)
            case "call":
                return self.call(node.detail, *args)
            case "draw" | "choice":
                return self.choose(node.op, node.detail, *edges_and_values(args))
            case "is_nan":
                return self.is_nan(*args)
            case "shared":
                return self.share(*args)
        return self.node(node.op, node.kind, args, node.detail, (node.low, node.high), node.reads)

    def substitute(self, root: int, values: dict[int, int], reading: int) -> int:
        """Replace nodes under `root`. Each replaced node must have a flag in `reading`."""
        copies = dict(values)
        for number in self.below([root], reading):
            if number not in copies:
                args = [copies.get(arg, arg) for arg in self[number].args]
                copies[number] = self.remake(self[number], args)
        return copies.get(root, root)


def _is_small(node: Node) -> bool:
    """Return whether a term is a number that is too small ever to make a sum overflow."""
    return not node.can_be_nan and node.low > -1e200 and node.high < 1e200


def _range_of(kind: Kind, low: float, high: float) -> tuple[float, float]:
    """Return the range of a node, given the bounds that exact arithmetic would keep to."""
    if not low <= high:  # one of them is NaN
        return _ANY
    if kind == REAL:
        return float(low), float(high)
    if low < -_INT_LIMIT or high > _INT_LIMIT:  # it may wrap around
        low = 0 if low >= 0 else -math.inf
        high = 0 if high <= 0 else math.inf
    return low, high


def _never_holds(op: str, left: Node, right: Node) -> bool:
    if op == "lt":
        return left.low >= right.high
    return left.low > right.high or (op == "eq" and left.high < right.low)


def _always_holds(op: str, left: Node, right: Node) -> bool:
    if op == "eq":
        return False
    return left.high < right.low or (op == "le" and left.high <= right.low < math.inf)


def _corners(
    left: Node, right: Node, function: Callable[[float, float], float]
) -> tuple[float, float]:
    corners = product((left.low, left.high), (right.low, right.high))
    values = [function(*corner) for corner in corners]
    if any(map(math.isnan, values)):
        return _ANY
    return min(values), max(values)
