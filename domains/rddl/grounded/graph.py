"""A graph of ground expressions, with constant folding and a range for each node's value.

Equal expressions are one node. A node is named by its number, which is above those of its
arguments. Arithmetic is that of IEEE 754 with two exceptions, both in folding and in generated
code: a product with a zero factor is zero, as in the simulators, and a zero has no sign.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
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
)

FALSE, TRUE = 0, 1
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
        if number is None:
            for arg in args:
                reads |= self.nodes[arg].reads
            if op in ("choice", "shared"):
                reads &= ~LOCAL_DRAWS
            number = self._numbers[key] = len(self.nodes)
            if number > MAX_NODES:
                raise TooLargeError
            low, high = span if span[0] <= span[1] else _ANY
            if kind == REAL:
                low, high = float(low), float(high)
            elif low < -_INT_LIMIT or high > _INT_LIMIT:  # it may wrap around
                low, high = (0 if low >= 0 else -math.inf), (0 if high <= 0 else math.inf)
            can_be_nan = kind == REAL and can_give_nan(op, detail, [self.nodes[a] for a in args])
            self.nodes.append(Node(op, kind, args, detail, low, high, reads, can_be_nan))
        return number

    def constant(self, value: Any, kind: Kind) -> int:
        value = float(value) + 0.0 if kind == REAL else int(value)
        if (known := self._numbers.get(("const", kind, (), value))) is not None:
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
            return TRUE - arg
        return self[arg].args[0] if self[arg].op == "not" else self.node("not", BOOL, (arg,))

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
                kept.update(node.args if node.op == op and len(node.args) <= 4 else (arg,))
        if len(kept) < 2:
            return kept.pop() if kept else TRUE - decisive
        if any(self[arg].op == "not" and self[arg].args[0] in kept for arg in kept):
            return decisive
        return self.node(op, BOOL, sorted(kept))

    def select(self, test: int, then: int, otherwise: int) -> int:
        kind = max(self[then].kind, self[otherwise].kind)
        then, otherwise = self.widen(then, kind), self.widen(otherwise, kind)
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
        first, second = self[then], self[otherwise]
        if kind == INT and self.is_constant(then, otherwise):
            return self.linear([(first.detail - second.detail, test)], second.detail)
        span = min(first.low, second.low), max(first.high, second.high)
        return self.node("if", kind, (test, then, otherwise), span=span)

    def compare(self, op: str, left: int, right: int) -> int:
        """Compare two values; `op` is "eq", "le" or "lt". The result means nothing for NaN."""
        if REAL in (self[left].kind, self[right].kind):
            left, right = self.widen(left, REAL), self.widen(right, REAL)
        a, b = self[left], self[right]
        if a.op == b.op == "const":
            return int(compute(op, None, (a.detail, b.detail)))
        if op == "eq" and a.op == "const":
            return self.compare(op, right, left)
        if a.low > b.high or (op == "eq" and a.high < b.low) or (op == "lt" and a.low >= b.high):
            return FALSE
        if op != "eq" and (a.high < b.low or (op == "le" and a.high <= b.low < math.inf)):
            return TRUE
        if b.op == "const" and self._is_two_constants(left):
            return self._in_each_branch(left, lambda value: self.compare(op, value, right))
        if op == "eq" and b.op == "const" and a.kind == BOOL:
            return left if b.detail else self.negate(left)
        return self.node(op, BOOL, sorted((left, right)) if op == "eq" else (left, right))

    def is_nan(self, arg: int) -> int:
        node = self[arg]
        if not node.can_be_nan or node.op == "const":
            return int(node.can_be_nan)
        if node.op == "if" and self.is_constant(node.args[1]):
            return self._in_each_branch(arg, self.is_nan)
        if node.op == "add":  # small terms make no difference, and may read actions or draws
            terms = [a for a in node.args if self[a].can_be_nan or not _is_small(self[a])]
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
            ends = self.constant(offset + factor, REAL), self.constant(offset, REAL)
            return self.select(node.args[0], *ends)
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
                offset += factor * node.detail[0]
                for inner, part in zip(node.detail[1], node.args, strict=True):
                    factors[part] = factors.get(part, 0) + factor * inner
            else:
                factors[arg] = factors.get(arg, 0) + factor
        for arg in [arg for arg in factors if self[arg].op == "not"]:
            if self[arg].args[0] in factors:  # so that no sum holds a boolean twice
                offset += factors[arg]
                factors[self[arg].args[0]] -= factors.pop(arg)
        args = sorted(arg for arg, factor in factors.items() if factor)
        if not args:
            return self.constant(offset, INT)
        if not offset and len(args) == 1 == factors[args[0]] and self[args[0]].kind == INT:
            return args[0]
        ends = [sorted((factors[a] * self[a].low, factors[a] * self[a].high)) for a in args]
        span = offset + sum(end[0] for end in ends), offset + sum(end[1] for end in ends)
        return self.node("sum", INT, args, (offset, tuple(factors[arg] for arg in args)), span)

    def add(self, args: Iterable[int]) -> int:
        args = list(args)
        if all(self[arg].kind != REAL for arg in args):
            return self.linear((1, arg) for arg in args)
        zero, kept = self.number(0.0), list[int]()
        for arg in (self.widen(arg, REAL) for arg in args):
            if len(kept) == 1 and self.is_constant(kept[0], arg):
                kept[0] = self.number(self[kept[0]].detail + self[arg].detail)
            elif arg != zero:
                kept.append(arg)
        kept = [arg for arg in kept if arg != zero]
        if len(kept) < 2:
            return kept[0] if kept else zero
        if len(kept) == 2 and (folded := self._into_constants(self.plus, *kept)) is not None:
            return folded
        span = sum(self[arg].low for arg in kept), sum(self[arg].high for arg in kept)
        return self.node("add", REAL, kept, span=span)

    def plus(self, left: int, right: int) -> int:
        return self.add((left, right))

    def minus(self, left: int, right: int) -> int:
        return self.plus(left, self.multiply(self.number(-1), right))

    def multiply(self, left: int, right: int) -> int:
        """Multiply two numbers. Zero times anything is zero, even times infinity or NaN."""
        kind = max(self[left].kind, self[right].kind, INT)
        left, right = self.widen(left, kind), self.widen(right, kind)
        zero = self.constant(0, kind)
        if self.is_constant(left, right) and zero not in (left, right):
            return self.constant(self[left].detail * self[right].detail, kind)
        for one, other in ((left, right), (right, left)):
            node = self[one]
            if node.op == "const" and kind == INT:
                return self.linear([(node.detail, other)])
            if node.op == "const" and node.detail in (0, 1):
                return other if node.detail else zero
        for one, other in ((left, right), (right, left)):
            if gate := self._gate(one):
                return self.select(gate[0], self.multiply(gate[1], other), zero)
        if (folded := self._into_constants(self.multiply, left, right)) is not None:
            return folded
        a, b = self[left], self[right]
        span = _corners(a, b, lambda a, b: a * b)
        is_guarded = kind == REAL and any(
            one.can_be_zero and not other.is_finite for one, other in ((a, b), (b, a))
        )
        return self.node("mul", kind, sorted((left, right)), is_guarded, span)

    def divide(self, left: int, right: int) -> int:
        left, right = self.widen(left, REAL), self.widen(right, REAL)
        a, b = self[left], self[right]
        if a.op == b.op == "const":
            return self.constant(compute("div", None, (a.detail, b.detail)), REAL)
        if b.op == "const" and b.detail == 1:
            return left
        if (folded := self._into_constants(self.divide, left, right)) is not None:
            return folded
        span = _ANY if b.can_be_zero else _corners(a, b, lambda a, b: a / b)
        return self.node("div", REAL, (left, right), span=span)

    def call(self, name: str, *args: int) -> int:
        is_whole = name in KEEP_INTEGERS and all(self[arg].kind != REAL for arg in args)
        args = tuple(self.widen(arg, INT if is_whole else REAL) for arg in args)
        kind = INT if is_whole or name in GIVE_INTEGERS else REAL
        nodes, span = [self[arg] for arg in args], _ANY
        if name in FUNCTIONS and self.is_constant(*args):
            value = compute("call", name, [node.detail for node in nodes])
            if kind == REAL or math.isfinite(value):
                return self.constant(value, kind)
        elif name in _RISING:
            low, high = ([node.low for node in nodes], [node.high for node in nodes])
            span = float(compute("call", name, low)), float(compute("call", name, high))
        elif name == "abs":
            span = 0, max(-nodes[0].low, nodes[0].high)
        elif name in _NOT_NEGATIVE:
            span = 0, math.inf
        return self.node("call", kind, args, name, span)

    def _gate(self, arg: int) -> tuple[int, int] | None:
        """If the node is `if test then constant else 0`, return the test and the constant."""
        node = self[arg]
        if node.op == "sum" and len(node.args) == 1 and not node.detail[0]:
            if self[node.args[0]].kind == BOOL:
                return node.args[0], self.number(node.detail[1][0])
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
        kept_edges, kept_values, below = list[int](), list[int](), self.number(0.0)
        for edge, value in zip([*edges, self.number(1.0)], values, strict=True):
            if edge != below and self[edge].high > 0:
                kept_edges.append(below := edge)
                kept_values.append(self.widen(value, kind))
                if self[edge].low >= 1:
                    break
        if len(set(kept_values)) == 1:
            return kept_values[0]
        span = min(self[v].low for v in kept_values), max(self[v].high for v in kept_values)
        reads = DRAWS | LOCAL_DRAWS
        return self.node(op, kind, (*kept_edges[:-1], *kept_values), stream, span, reads)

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

    def options(self, number: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Return the edges and the values of a draw or a choice."""
        args = self[number].args
        return args[: len(args) // 2], args[len(args) // 2 :]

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
                return self.linear(zip(node.detail[1], args, strict=True), node.detail[0])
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
                half = len(args) // 2
                return self.choose(node.op, node.detail, args[:half], args[half:])
            case "is_nan":
                return self.is_nan(*args)
            case "shared":
                return self.share(*args)
        return self.node(node.op, node.kind, args, node.detail, (node.low, node.high), node.reads)

    def substitute(self, root: int, values: dict[int, int], reading: int) -> int:
        """Replace nodes under `root`. Each replaced node must have a flag in `reading`."""
        new = dict(values)
        for number in self.below([root], reading):
            if number not in new:
                new[number] = self.remake(self[number], [new.get(a, a) for a in self[number].args])
        return new.get(root, root)


def _is_small(node: Node) -> bool:
    """Return whether a term is too small ever to make a sum overflow."""
    return node.low > -1e200 and node.high < 1e200


def _corners(a: Node, b: Node, function: Callable[[float, float], float]) -> tuple[float, float]:
    values = [function(x, y) for x in (a.low, a.high) for y in (b.low, b.high)]
    return _ANY if any(map(math.isnan, values)) else (min(values), max(values))
