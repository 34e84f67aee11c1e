"""Writing a routine as LLVM IR. The code has no branches, since they could not be predicted.

Nothing from a user's file reaches this text but numbers.
"""

import re
import struct
from collections.abc import Sequence

from domains.compiled.rng import seed_for
from domains.rddl.grounded.graph import BOOL, REAL
from domains.rddl.grounded.nodes import Kind, Node
from domains.rddl.machine.routines import Routine

PREDICATES = {
    "eq": ("icmp eq", "fcmp oeq"),
    "le": ("icmp sle", "fcmp ole"),
    "lt": ("icmp slt", "fcmp olt"),
}
INTRINSICS = {  # LLVM's names for a function of integers and of reals
    "min": ("smin", "minnum"),
    "max": ("smax", "maxnum"),
    "abs": ("abs", "fabs"),
    "umin": ("umin", ""),
    "sqrt": ("", "sqrt"),
}
METADATA = ("!0 = !{}", '!1 = !{!"branch_weights", i32 100000, i32 1}')
_BLOCK = 600  # instructions
_HASH_ROUNDS = ((16, 0x21F0AAAD), (15, 0x735A2D97))


def signed(number: int, bits: int = 64) -> int:
    """Wrap an integer into the signed range of a width."""
    return int((number + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1))


def literal(value: float, kind: Kind) -> str:
    """Format a constant for LLVM."""
    if kind == REAL:
        return f"0x{struct.pack('>d', value).hex()}"
    if kind == BOOL:
        return "true" if value else "false"
    return str(signed(int(value)))


def salt(stream: int) -> int:
    """Return the constant that makes a stream independent of the others."""
    return signed(seed_for("stream", stream), 32)


class Writer:
    """Writes one function. `shared` gathers the declarations and tables of its module."""

    def __init__(self, routine: Routine, shared: dict[str, str]) -> None:
        self.routine = routine
        self.graph = routine.graph
        self.shared = shared
        self.lines: list[str] = []
        self.results: dict[str, str] = {}  # by instruction
        self.values: dict[int, str] = {}  # by node

    def text(self, name: str) -> str:
        """Return the definition of the function."""
        result = self._write()
        buffers = "ptr %state, ptr %action, ptr %successor, ptr %numbers"
        opening = f"define i64 @{name}({buffers}, i64 %key) nounwind {{"
        return "\n".join([opening, *self.lines, f"ret i64 {result}", "never:", "ret i64 0", "}"])

    def _write(self) -> str:
        """Write the body, and return its result."""
        raise NotImplementedError

    def _compute(self, node: Node) -> str:
        raise NotImplementedError

    def _can_wait(self, number: int) -> bool:
        """Return whether a node should be computed by its reader, and not beforehand."""
        return False

    def _value(self, root: int) -> str:
        pending = [root]
        while pending:
            number = pending[-1]
            node = self.graph[number]
            missing = [
                arg for arg in node.args if arg not in self.values and not self._can_wait(arg)
            ]
            if missing:
                pending += reversed(missing)
                continue
            pending.pop()
            if number not in self.values:
                self.values[number] = self._compute(node)
        return self.values[root]

    def _emit(self, instruction: str) -> str:
        if instruction not in self.results:
            if len(self.results) % _BLOCK == _BLOCK - 1:
                self._end_block()
            result = f"%v{len(self.results)}"
            self.results[instruction] = result
            self.lines.append(f"{result} = {instruction}")
        return self.results[instruction]

    def _end_block(self) -> None:
        """Add a branch that is never taken, since LLVM's time is quadratic in a block's length."""
        label = f"b{len(self.results)}"
        self.lines += [
            f"%{label}.first = load volatile i64, ptr %state",
            f"%{label}.again = load volatile i64, ptr %state",
            f"%{label}.same = icmp eq i64 %{label}.first, %{label}.again",
            f"br i1 %{label}.same, label %{label}, label %never, !prof !1",
            f"{label}:",
        ]

    def _arithmetic(self, node: Node, number_type: str, test_type: str, values: list[str]) -> str:
        """Write a sum, a product or a quotient, on scalars or on vectors."""
        operation = {"add": "fadd", "div": "fdiv", "mul": "fmul" if node.kind == REAL else "mul"}
        total, *others = values
        if node.op == "div" and self.graph[node.args[1]].can_be_zero:
            others = [self._without_zero_sign(number_type, others[0])]
        for other in others:
            total = self._emit(f"{operation[node.op]} {number_type} {total}, {other}")
        if node.op == "mul" and node.detail:  # zero times infinity or NaN is zero
            tests = [
                self._emit(f"fcmp oeq {number_type} {value}, zeroinitializer") for value in values
            ]
            is_zero = self._fold(f"or {test_type}", tests)
            options = f"{number_type} zeroinitializer, {number_type} {total}"
            return self._emit(f"select {test_type} {is_zero}, {options}")
        return total

    def _call(self, name: str, result: str, *typed: str) -> str:
        types = ", ".join(re.findall(r"<.*?>|\w+", argument)[0] for argument in typed)
        self.shared[name] = f"declare {result} @{name}({types})"
        return self._emit(f"call {result} @{name}({', '.join(typed)})")

    def _intrinsic(self, name: str, number_type: str, values: Sequence[str]) -> str:
        """Call one of INTRINSICS, on scalars or on vectors."""
        of_integers, of_reals = INTRINSICS[name]
        intrinsic = of_reals if "double" in number_type else of_integers
        typed = [f"{number_type} {value}" for value in values]
        if intrinsic == "abs":
            typed.append("i1 false")  # the least integer is a valid argument
        suffix = re.sub(r"<(\d+) x (\w+)>", r"v\1\2", number_type).replace("double", "f64")
        return self._call(f"llvm.{intrinsic}.{suffix}", number_type, *typed)

    def _without_zero_sign(self, number_type: str, value: str) -> str:
        return self._emit(f"fadd {number_type} {value}, zeroinitializer")

    def _fold(self, operation: str, operands: Sequence[str]) -> str:
        """Combine operands as a balanced tree, whose halves a processor can work on at once."""
        if len(operands) < 2:
            return operands[0]
        half = len(operands) // 2
        left = self._fold(operation, operands[:half])
        right = self._fold(operation, operands[half:])
        return self._emit(f"{operation} {left}, {right}")

    def _table(self, element: str, kind: Kind, entries: Sequence[float]) -> str:
        values = ", ".join(f"{element} {literal(entry, kind)}" for entry in entries)
        contents = f"private constant [{len(entries)} x {element}] [{values}]"
        definition = self.shared.setdefault(contents, f"@table{len(self.shared)} = {contents}")
        return definition.split(" ", 1)[0]

    def _random_words(self, vector: str, low: str, high: str, salts: str) -> str:
        """Hash the halves of keys and the salts of streams into random words of 31 bits."""
        word = low
        for added, (shift, factor) in zip((salts, high), _HASH_ROUNDS, strict=True):
            word = self._emit(f"add {vector} {word}, {added}")
            upper = self._emit(f"lshr {vector} {word}, splat (i32 {shift})")
            word = self._emit(f"xor {vector} {word}, {upper}")
            word = self._emit(f"mul {vector} {word}, splat (i32 {factor})")
        return self._emit(f"lshr {vector} {word}, splat (i32 1)")
