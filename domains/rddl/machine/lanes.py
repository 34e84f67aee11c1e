"""The vector path: a step for 32 states at once, each in one lane of a SIMD vector.

It computes exactly what the step for one state does. States and actions lie in planes: the first
byte of every lane, then the second. A boolean is a byte of all ones or all zeros, and an integer is
as narrow as its range allows. `numbers` holds each lane's reward, and then each lane's key.
"""

import copy
import math
from collections import defaultdict
from dataclasses import replace

from domains.rddl.calls import LANES, RESULT
from domains.rddl.grounded.graph import BOOL, REAL
from domains.rddl.grounded.nodes import Node
from domains.rddl.machine.layout import Field
from domains.rddl.machine.routines import Routine
from domains.rddl.machine.writer import PREDICATES, Writer, literal, salt, signed

_MAX_NODES = 4000  # LLVM takes about a second for so many
_MAX_COMPARED = 4  # a longer table is looked up lane by lane
_BYTES, _TESTS, _WORDS = (f"<{LANES} x i{bits}>" for bits in (8, 1, 32))


def for_lanes(step: Routine) -> Routine | None:
    """Adapt a step to lanes. Return None unless its state is all booleans and it calls no function.

    A lane that meets an error gets the reward NaN. Its rollout is then repeated alone to report it.
    """
    if any(step.graph[node].kind != BOOL for _, node in step.words):
        return None
    graph = copy.copy(step.graph)
    is_sound = graph.compare("le", step.returns, graph.number(0))
    reward = graph.select(is_sound, step.numbers[RESULT], graph.number(math.nan))
    used = graph.below([reward, *(node for _, node in step.words)])
    if len(used) > _MAX_NODES or any(graph[node].op == "call" for node in used):
        return None
    return replace(step, graph=graph, numbers={RESULT: reward}, has_lanes=True)


def _bits(node: Node) -> int:
    """Return the width of the narrowest lane that holds an integer node."""
    return next(
        (n for n in (8, 16, 32) if -(2 ** (n - 1)) <= node.low <= node.high < 2 ** (n - 1)), 64
    )


def _element(node: Node) -> str:
    return "double" if node.kind == REAL else f"i{_bits(node)}"


def _vector(element: str) -> str:
    return f"<{LANES} x {element}>"


class LaneWriter(Writer):
    """Writes a step that `for_lanes` has adapted."""

    def _write(self) -> str:
        planes = defaultdict[int, list[tuple[int, int]]](list)
        for field, node in self.routine.words:
            planes[8 * field.word + field.shift // 8].append((field.shift % 8, node))
        for plane, bits in planes.items():
            kept = [shift for shift, node in bits if self._stays(node, plane, shift)]
            parts = [self._masked(self._value(n), 1 << s) for s, n in bits if s not in kept]
            if kept:
                parts.append(self._masked(self._load("state", plane), sum(1 << s for s in kept)))
            self._store(
                self._plane("successor", plane), _BYTES, self._fold(f"or {_BYTES}", parts, "")
            )
        self._store("%numbers", _vector("double"), self._value(self.routine.numbers[RESULT]))
        return "0"

    def _store(self, address: str, vector: str, value: str) -> None:
        self.lines.append(f"store {vector} {value}, ptr {address}, align 1")

    def _stays(self, number: int, plane: int, shift: int) -> bool:
        """Return whether a node is the state's own bit at this place, which needs no unpacking."""
        node, place = self.graph[number], Field(*divmod(8 * plane + shift, 64))
        return node.op == "field" and node.detail == ("state", place)

    def _load(self, buffer: str, plane: int) -> str:
        return self._emit(f"load {_BYTES}, ptr {self._plane(buffer, plane)}, align 1")

    def _plane(self, buffer: str, plane: int) -> str:
        return self._emit(f"getelementptr {_BYTES}, ptr %{buffer}, i64 {plane}")

    def _masked(self, value: str, mask: int) -> str:
        return self._emit(f"and {_BYTES} {value}, splat (i8 {signed(mask, 8)})")

    def _boolean(self, test: str) -> str:
        return self._emit(f"sext {_TESTS} {self._emit(test)} to {_BYTES}")

    def _resized(self, number: int, bits: int) -> str:
        """Convert an integer to another width. A boolean becomes -1 or 0."""
        value, own = self._value(number), _bits(self.graph[number])
        if own == bits:
            return value
        cast = "sext" if own < bits else "trunc"
        return self._emit(f"{cast} {_vector(f'i{own}')} {value} to {_vector(f'i{bits}')}")

    def _integer(self, number: int, bits: int) -> str:
        value = self._resized(number, bits)
        if self.graph[number].kind == BOOL:
            return self._emit(f"sub {_vector(f'i{bits}')} zeroinitializer, {value}")
        return value

    def _compute(self, node: Node) -> str:
        op, kind, args, detail, *_ = node
        element, vector = _element(node), _vector(_element(node))
        match op:
            case "const":
                return f"splat ({element} {-detail if kind == BOOL else literal(detail, kind)})"
            case "field":
                buffer, field = detail
                plane = self._load(buffer, 8 * field.word + field.shift // 8)
                bit = self._masked(plane, 1 << field.shift % 8)
                return self._boolean(
                    f"icmp eq {_BYTES} {bit}, splat (i8 {signed(1 << field.shift % 8, 8)})"
                )
            case "random_word":
                return self._stream(detail)
            case "not":
                return self._emit(f"xor {_BYTES} {self._value(args[0])}, splat (i8 -1)")
            case "and" | "or":
                return self._fold(f"{op} {_BYTES}", [self._value(arg) for arg in args], "")
            case "if":
                test = self._emit(f"icmp slt {_BYTES} {self._value(args[0])}, zeroinitializer")
                then, otherwise = (
                    self._value(arg) if kind == REAL else self._resized(arg, _bits(node))
                    for arg in args[1:]
                )
                return self._emit(f"select {_TESTS} {test}, {vector} {then}, {vector} {otherwise}")
            case "eq" | "le" | "lt":
                return self._compare(op, *args)
            case "sum":
                return self._sum(node)
            case "real":
                bits = max(32, _bits(self.graph[args[0]]))
                whole = self._integer(args[0], bits)
                return self._emit(f"sitofp {_vector(f'i{bits}')} {whole} to {vector}")
            case "table":
                return self._look_up(node)
            case "is_nan":
                value = self._value(args[0])
                return self._boolean(f"fcmp uno {_vector('double')} {value}, {value}")
        values = [self._value(a) if kind == REAL else self._integer(a, _bits(node)) for a in args]
        return self._arithmetic(node, vector, _TESTS, values)

    def _stream(self, stream: int) -> str:
        vector = _vector("i64")
        address = self._emit(f"getelementptr {vector}, ptr %numbers, i64 1")
        keys = self._emit(f"load {vector}, ptr {address}, align 1")
        low, high = (
            self._emit(f"trunc {vector} {half} to {_WORDS}")
            for half in (keys, self._emit(f"lshr {vector} {keys}, splat (i64 32)"))
        )
        return self._random_words(_WORDS, low, high, f"splat (i32 {salt(stream)})")

    def _compare(self, op: str, *sides: int) -> str:
        if self.graph[sides[0]].kind == REAL:
            left, right = map(self._value, sides)
            return self._boolean(f"{PREDICATES[op][1]} {_vector('double')} {left}, {right}")
        bits = max(_bits(self.graph[side]) for side in sides)
        left, right = (self._integer(side, bits) for side in sides)
        return self._boolean(f"{PREDICATES[op][0]} {_vector(f'i{bits}')} {left}, {right}")

    def _sum(self, node: Node) -> str:
        """Write an integer sum. Its terms may wrap around, since the total is known to fit."""
        bits, scaled = _bits(node), defaultdict[int, list[str]](list)
        for factor, arg in zip(node.detail[1], node.args, strict=True):
            is_boolean = self.graph[arg].kind == BOOL
            scaled[-factor if is_boolean else factor].append(self._resized(arg, bits))
        vector, parts = _vector(f"i{bits}"), [f"splat (i{bits} {signed(node.detail[0], bits)})"]
        for factor, operands in scaled.items():
            total = self._fold(f"add {vector}", operands, "")
            parts.append(
                self._emit(f"mul {vector} {total}, splat (i{bits} {signed(factor, bits)})")
            )
        return self._fold(f"add {vector}", parts, "")

    def _look_up(self, node: Node) -> str:
        element, vector = _element(node), _vector(_element(node))
        index = self._integer(node.args[0], 32)
        if len(node.detail) <= _MAX_COMPARED:
            value, *others = (f"splat ({element} {literal(e, node.kind)})" for e in node.detail)
            for place, entry in enumerate(others, 1):
                test = self._emit(f"icmp eq {_WORDS} {index}, splat (i32 {place})")
                value = self._emit(f"select {_TESTS} {test}, {vector} {entry}, {vector} {value}")
            return value
        table, pointers = self._table(element, node.kind, node.detail), _vector("ptr")
        name = f"llvm.masked.gather.v{LANES}{element.replace('double', 'f64')}.v{LANES}p0"
        self.shared[name] = f"declare {vector} @{name}({pointers}, i32, {_TESTS}, {vector})"
        addresses = self._emit(f"getelementptr {element}, ptr {table}, {_WORDS} {index}")
        arguments = f"{pointers} {addresses}, i32 1, {_TESTS} splat (i1 true), {vector} poison"
        return self._emit(f"call {vector} @{name}({arguments})")
