"""The vector path: a step for 32 states at once, each in one lane of a SIMD vector.

It computes exactly what the step for one state does. States and actions lie in planes: the first
byte of every lane, then the second. A number that fills a word has that word's eight planes as one
vector. While computing, a boolean is a byte of all ones or all zeros, and an integer is as narrow
as its range allows. `numbers` holds each lane's result, and then each lane's key. The argument
`key` is the number of lanes in use: a function that has no vector form is called for each of those.
"""

import copy
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from domains.rddl.calls import LANES, RESULT
from domains.rddl.grounded.graph import BOOL, REAL
from domains.rddl.grounded.nodes import Kind, Node
from domains.rddl.machine.layout import Field
from domains.rddl.machine.routines import Routine
from domains.rddl.machine.scalar import TYPES, ScalarWriter
from domains.rddl.machine.writer import INTRINSICS, PREDICATES, Writer, literal, salt, signed

_MAX_NODES = 4000  # LLVM takes about a second for so many
_MAX_COMPARED = 4  # a longer table is looked up lane by lane
_TESTS = f"<{LANES} x i1>"
_BYTES = f"<{LANES} x i8>"
_WORDS = f"<{LANES} x i32>"


def for_lanes(routine: Routine) -> Routine | None:
    """Adapt a step, or a test of a state, to lanes. Return None if it is too large.

    A test's result is 0 or 1, and a step's is its reward. A lane that meets an error gets the
    reward NaN. Its rollout is then repeated alone to report it.
    """
    graph = copy.copy(routine.graph)
    if routine.numbers:
        is_sound = graph.compare("le", routine.returns, graph.number(0))
        result = graph.select(is_sound, routine.numbers[RESULT], graph.number(math.nan))
    else:
        result = graph.widen(routine.returns, REAL)
    adapted = replace(routine, graph=graph, numbers={RESULT: result}, has_lanes=True)
    return adapted if len(_used_nodes(adapted)) <= _MAX_NODES else None


def calls_lane_by_lane(routine: Routine) -> bool:
    """Return whether a routine that `for_lanes` gave calls a function that has no vector form."""
    return any(node.op == "call" and node.detail not in INTRINSICS for node in _used_nodes(routine))


def _used_nodes(routine: Routine) -> list[Node]:
    written = [node for _, node in routine.words]
    numbers = routine.graph.below([routine.numbers[RESULT], *written])
    return [routine.graph[number] for number in numbers]


def _bits(node: Node) -> int:
    """Return the width of the narrowest lane that holds an integer node."""
    for bits in (8, 16, 32):
        limit = 2 ** (bits - 1)
        if -limit <= node.low <= node.high < limit:
            return bits
    return 64


def _element(node: Node) -> str:
    return "double" if node.kind == REAL else f"i{_bits(node)}"


def _vector(element: str) -> str:
    return f"<{LANES} x {element}>"


def _integers(bits: int) -> str:
    return _vector(f"i{bits}")


def _splat(value: int, bits: int) -> str:
    """Format a vector that has one integer in every lane."""
    return f"splat (i{bits} {signed(value, bits)})"


class _Piece(NamedTuple):
    """The bits of a field that lie in one plane."""

    plane: int
    shift: int  # of its first bit, within the plane
    mask: int
    offset: int  # of its first bit, within the field


def _pieces(field: Field) -> Iterator[_Piece]:
    first = 64 * field.word + field.shift
    offset = 0
    while offset < field.width:
        plane, shift = divmod(first + offset, 8)
        count = min(8 - shift, field.width - offset)
        yield _Piece(plane, shift, (2**count - 1) << shift, offset)
        offset += count


class LaneWriter(Writer):
    """Writes a routine that `for_lanes` has adapted."""

    def _write(self) -> str:
        parts = defaultdict[int, list[str]](list)  # by plane
        kept = defaultdict[int, int](int)  # by plane, the mask of the bits that stay as they are
        for field, number in self.routine.words:
            node = self.graph[number]
            if field.width == 64:
                self._store_whole(field, number)
                continue
            for piece in _pieces(field):
                if node.op == "field" and node.detail == ("state", field):  # needs no unpacking
                    kept[piece.plane] |= piece.mask
                else:
                    parts[piece.plane].append(self._packed(number, field, piece))
        for plane, mask in kept.items():
            parts[plane].append(self._masked(self._load("state", plane), mask))
        for plane, of_plane in parts.items():
            address = self._plane("successor", plane)
            self._store(address, _BYTES, self._fold(f"or {_BYTES}", of_plane))
        self._store("%numbers", _vector("double"), self._value(self.routine.numbers[RESULT]))
        return "0"

    def _store(self, address: str, vector: str, value: str) -> None:
        self.lines.append(f"store {vector} {value}, ptr {address}, align 1")

    def _store_whole(self, field: Field, number: int) -> None:
        if self.graph[number].kind == REAL:
            vector = _vector("double")
            value = self._without_zero_sign(vector, self._value(number))
        else:
            vector = _vector("i64")
            value = self._integer(number, 64)
        self._store(self._plane("successor", 8 * field.word), vector, value)

    def _packed(self, number: int, field: Field, piece: _Piece) -> str:
        """Return a plane that holds a piece of a node's value, and zeros beside it."""
        if self.graph[number].kind == BOOL:
            return self._masked(self._value(number), piece.mask)
        bits = min(width for width in (8, 16, 32, 64) if width >= field.width)
        value = self._integer(number, bits)
        value = self._with("sub", bits, value, field.base)
        value = self._with("lshr", bits, value, piece.offset)
        value = self._cast(value, bits, 8)
        value = self._with("shl", 8, value, piece.shift)
        return self._masked(value, piece.mask)

    def _unpacked(self, node: Node) -> str:
        buffer, field = node.detail
        if field.width == 64:
            address = self._plane(buffer, 8 * field.word)
            return self._emit(f"load {_vector(_element(node))}, ptr {address}, align 1")
        bits = _bits(node)
        parts = []
        for piece in _pieces(field):
            part = self._masked(self._load(buffer, piece.plane), piece.mask)
            if node.kind == BOOL:
                return self._boolean(f"icmp eq {_BYTES} {part}, {_splat(piece.mask, 8)}")
            part = self._with("lshr", 8, part, piece.shift)
            part = self._cast(part, 8, bits, "zext")
            parts.append(self._with("shl", bits, part, piece.offset))
        stored = self._fold(f"or {_integers(bits)}", parts)
        return self._with("add", bits, stored, field.base)

    def _with(self, operation: str, bits: int, value: str, constant: int) -> str:
        """Add, subtract or shift by a constant."""
        if not constant:
            return value
        return self._emit(f"{operation} {_integers(bits)} {value}, {_splat(constant, bits)}")

    def _cast(self, value: str, old_bits: int, new_bits: int, extension: str = "sext") -> str:
        if old_bits == new_bits:
            return value
        cast = extension if old_bits < new_bits else "trunc"
        return self._emit(f"{cast} {_integers(old_bits)} {value} to {_integers(new_bits)}")

    def _load(self, buffer: str, plane: int) -> str:
        return self._emit(f"load {_BYTES}, ptr {self._plane(buffer, plane)}, align 1")

    def _plane(self, buffer: str, plane: int) -> str:
        return self._emit(f"getelementptr {_BYTES}, ptr %{buffer}, i64 {plane}")

    def _masked(self, value: str, mask: int) -> str:
        return self._emit(f"and {_BYTES} {value}, {_splat(mask, 8)}")

    def _boolean(self, test: str) -> str:
        return self._emit(f"sext {_TESTS} {self._emit(test)} to {_BYTES}")

    def _resized(self, number: int, bits: int) -> str:
        """Convert an integer to another width. A boolean becomes -1 or 0."""
        return self._cast(self._value(number), _bits(self.graph[number]), bits)

    def _integer(self, number: int, bits: int) -> str:
        value = self._resized(number, bits)
        if self.graph[number].kind == BOOL:
            return self._emit(f"sub {_integers(bits)} zeroinitializer, {value}")
        return value

    def _compute(self, node: Node) -> str:
        op, kind, args, detail, *_ = node
        vector = _vector(_element(node))
        match op:
            case "const" if kind == BOOL:
                return _splat(-detail, 8)
            case "const":
                return f"splat ({_element(node)} {literal(detail, kind)})"
            case "field":
                return self._unpacked(node)
            case "random_word":
                return self._stream(detail)
            case "not":
                return self._emit(f"xor {_BYTES} {self._value(args[0])}, splat (i8 -1)")
            case "and" | "or":
                return self._fold(f"{op} {_BYTES}", [self._value(arg) for arg in args])
            case "if":
                return self._select(node)
            case "eq" | "le" | "lt":
                return self._compare(op, *args)
            case "sum":
                return self._sum(node)
            case "real":
                bits = max(32, _bits(self.graph[args[0]]))
                whole = self._integer(args[0], bits)
                return self._emit(f"sitofp {_integers(bits)} {whole} to {vector}")
            case "table":
                return self._look_up(node)
            case "call" if detail not in INTRINSICS:
                return self._call_in_each_lane(node)
            case "call" if kind == REAL:
                return self._intrinsic(detail, vector, [self._value(arg) for arg in args])
            case "call":
                bits = max(_bits(node), *(_bits(self.graph[arg]) for arg in args))
                values = [self._integer(arg, bits) for arg in args]
                value = self._intrinsic(detail, _integers(bits), values)
                return self._cast(value, bits, _bits(node))
            case "is_nan":
                value = self._value(args[0])
                return self._boolean(f"fcmp uno {_vector('double')} {value}, {value}")
        if kind == REAL:
            values = [self._value(arg) for arg in args]
        else:
            values = [self._integer(arg, _bits(node)) for arg in args]
        return self._arithmetic(node, vector, _TESTS, values)

    def _select(self, node: Node) -> str:
        condition, *branches = node.args
        test = self._emit(f"icmp slt {_BYTES} {self._value(condition)}, zeroinitializer")
        if node.kind == REAL:
            then, otherwise = (self._value(branch) for branch in branches)
        else:
            then, otherwise = (self._resized(branch, _bits(node)) for branch in branches)
        vector = _vector(_element(node))
        return self._emit(f"select {_TESTS} {test}, {vector} {then}, {vector} {otherwise}")

    def _call_in_each_lane(self, node: Node) -> str:
        given = self.graph[node.args[0]].kind
        if given == REAL:
            values = [self._value(arg) for arg in node.args]
        else:
            values = [self._integer(arg, 64) for arg in node.args]
        name = f"lanes_{node.detail}_{TYPES[given]}"
        if name not in self.shared:
            self.shared[name] = self._loop_over_lanes(name, node, given)
        typed = ", ".join(f"{_vector(TYPES[given])} {value}" for value in values)
        result = self._emit(f"call {_vector(TYPES[node.kind])} @{name}({typed}, i64 %key)")
        return result if node.kind == REAL else self._cast(result, 64, _bits(node))

    def _loop_over_lanes(self, name: str, node: Node, given: Kind) -> str:
        """Define a function of vectors, which does in each lane as the scalar path does."""
        scalar = ScalarWriter(self.routine, self.shared)
        places = range(len(node.args))
        value = scalar.function(node.detail, node.kind, given, *(f"%x{arg}" for arg in places))
        taken = TYPES[given]
        made = TYPES[node.kind]
        parameters = "".join(f"{_vector(taken)} %all{arg}, " for arg in places)
        lines = [
            f"define internal {_vector(made)} @{name}({parameters}i64 %count) noinline nounwind {{",
            "entry:",
            f"%out = alloca {_vector(made)}, align 64",
            f"store {_vector(made)} zeroinitializer, ptr %out, align 64",
            *(f"%in{arg} = alloca {_vector(taken)}, align 64" for arg in places),
            *(f"store {_vector(taken)} %all{arg}, ptr %in{arg}, align 64" for arg in places),
            "br label %loop",
            "loop:",
            "%lane = phi i64 [0, %entry], [%next, %loop]",
            *(f"%at{arg} = getelementptr {taken}, ptr %in{arg}, i64 %lane" for arg in places),
            *(f"%x{arg} = load {taken}, ptr %at{arg}" for arg in places),
            *scalar.lines,
            f"%to = getelementptr {made}, ptr %out, i64 %lane",
            f"store {made} {value}, ptr %to",
            "%next = add i64 %lane, 1",
            "%more = icmp ult i64 %next, %count",
            "br i1 %more, label %loop, label %done",
            "done:",
            f"%result = load {_vector(made)}, ptr %out, align 64",
            f"ret {_vector(made)} %result",
            "}",
        ]
        return "\n".join(lines)

    def _stream(self, stream: int) -> str:
        vector = _integers(64)
        address = self._emit(f"getelementptr {vector}, ptr %numbers, i64 1")
        keys = self._emit(f"load {vector}, ptr {address}, align 1")
        shifted_keys = self._with("lshr", 64, keys, 32)
        low = self._cast(keys, 64, 32)
        high = self._cast(shifted_keys, 64, 32)
        return self._random_words(_WORDS, low, high, _splat(salt(stream), 32))

    def _compare(self, op: str, *sides: int) -> str:
        of_integers, of_reals = PREDICATES[op]
        if self.graph[sides[0]].kind == REAL:
            left, right = map(self._value, sides)
            return self._boolean(f"{of_reals} {_vector('double')} {left}, {right}")
        bits = max(_bits(self.graph[side]) for side in sides)
        left, right = (self._integer(side, bits) for side in sides)
        return self._boolean(f"{of_integers} {_integers(bits)} {left}, {right}")

    def _sum(self, node: Node) -> str:
        """Write an integer sum. Its terms may wrap around, since the total is known to fit."""
        offset, factors = node.detail
        bits = _bits(node)
        vector = _integers(bits)
        scaled = defaultdict[int, list[str]](list)  # by factor
        for factor, arg in zip(factors, node.args, strict=True):
            is_boolean = self.graph[arg].kind == BOOL
            scaled[-factor if is_boolean else factor].append(self._resized(arg, bits))
        parts = [_splat(offset, bits)]
        for factor, operands in scaled.items():
            total = self._fold(f"add {vector}", operands)
            parts.append(self._emit(f"mul {vector} {total}, {_splat(factor, bits)}"))
        return self._fold(f"add {vector}", parts)

    def _look_up(self, node: Node) -> str:
        element = _element(node)
        vector = _vector(_element(node))
        index = self._integer(node.args[0], 32)
        if len(node.detail) <= _MAX_COMPARED:
            literals = [literal(entry, node.kind) for entry in node.detail]
            value, *others = (f"splat ({element} {text})" for text in literals)
            for place, entry in enumerate(others, 1):
                test = self._emit(f"icmp eq {_WORDS} {index}, splat (i32 {place})")
                value = self._emit(f"select {_TESTS} {test}, {vector} {entry}, {vector} {value}")
            return value
        table = self._table(element, node.kind, node.detail)
        pointers = _vector("ptr")
        name = f"llvm.masked.gather.v{LANES}{element.replace('double', 'f64')}.v{LANES}p0"
        self.shared[name] = f"declare {vector} @{name}({pointers}, i32, {_TESTS}, {vector})"
        addresses = self._emit(f"getelementptr {element}, ptr {table}, {_WORDS} {index}")
        arguments = f"{pointers} {addresses}, i32 1, {_TESTS} splat (i1 true), {vector} poison"
        return self._emit(f"call {vector} @{name}({arguments})")
