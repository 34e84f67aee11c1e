"""The scalar path: a routine for one state at a time."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from domains.rddl.grounded.graph import BOOL, FALSE, INT, REAL, TRUE
from domains.rddl.grounded.nodes import Kind, Node
from domains.rddl.machine.layout import Field
from domains.rddl.machine.writer import INTRINSICS, PREDICATES, Writer, literal, salt, signed

TYPES = ("i1", "i64", "double", "i64")  # by kind
SPECIAL = "mdp_runner_special_"  # before the name of a function that SciPy has
_STREAMS_A_VECTOR = 8
_STREAMS = f"<{_STREAMS_A_VECTOR} x i32>"
_C_LIBRARY = {
    **{name: name for name in ("pow", "hypot", "exp", "cos", "sin", "tan", "acos", "asin", "atan")},
    "cosh": "cosh",
    "sinh": "sinh",
    "tanh": "tanh",
    "ln": "log",
    "gamma": "tgamma",
    "lngamma": "lgamma",
}

_Source = tuple[str, int]  # a buffer and a word of it


class _Bit(NamedTuple):
    """A stored boolean, or its negation."""

    source: _Source
    shift: int
    is_negated: bool


class ScalarWriter(Writer):
    """Writes a routine on packed words, handling many boolean fluents with one instruction."""

    def _write(self) -> str:
        routine = self.routine
        self._draw_random_words()
        for place, node in routine.numbers.items():
            self._store("numbers", place, "double", self._real(node))
        words = defaultdict[int, list[tuple[Field, int]]](list)
        for field, node in routine.words:
            words[field.word].append((field, node))
        for word in range(routine.word_count):
            self._store("successor", word, "i64", self._pack(words[word]))
        return self._integer(routine.returns)

    def _store(self, buffer: str, word: int, type_name: str, value: str) -> None:
        address = self._emit(f"getelementptr i64, ptr %{buffer}, i64 {word}")
        self.lines.append(f"store {type_name} {value}, ptr {address}")

    def _load(self, source: _Source, type_name: str = "i64") -> str:
        buffer, word = source
        address = self._emit(f"getelementptr i64, ptr %{buffer}, i64 {word}")
        return self._emit(f"load {type_name}, ptr {address}")

    def _draw_random_words(self) -> None:
        """Hash the key with each stream's number, many streams at once."""
        streams = [node.detail for node in self.graph.nodes if node.op == "random_word"]
        if not streams:
            return
        blocks = max(streams) // _STREAMS_A_VECTOR + 1
        self.lines.append(f"%random = alloca {_STREAMS}, i32 {blocks}")
        shifted_key = self._emit("lshr i64 %key, 32")
        low = self._spread("%key")
        high = self._spread(shifted_key)
        for block in range(blocks):
            numbers = range(block * _STREAMS_A_VECTOR, (block + 1) * _STREAMS_A_VECTOR)
            salts = ", ".join(f"i32 {salt(stream)}" for stream in numbers)
            word = self._random_words(_STREAMS, low, high, f"<{salts}>")
            address = self._emit(f"getelementptr {_STREAMS}, ptr %random, i64 {block}")
            self.lines.append(f"store volatile {_STREAMS} {word}, ptr {address}")

    def _spread(self, word: str) -> str:
        """Return a vector that has a word's lower half for each stream."""
        half = self._emit(f"trunc i64 {word} to i32")
        first = self._emit(f"insertelement {_STREAMS} poison, i32 {half}, i32 0")
        operands = f"{_STREAMS} {first}, {_STREAMS} poison, {_STREAMS} zeroinitializer"
        return self._emit(f"shufflevector {operands}")

    def _can_wait(self, number: int) -> bool:
        return self._as_bit(number) is not None

    def _integer(self, number: int) -> str:
        node = self.graph[number]
        if node.kind == BOOL:
            return self._emit(f"zext i1 {self._value(number)} to i64")
        return self._value(number)

    def _real(self, number: int) -> str:
        if self.graph[number].kind == REAL:
            return self._value(number)
        return self._emit(f"sitofp i64 {self._integer(number)} to double")

    def _as_bit(self, number: int) -> _Bit | None:
        """Return where a node lies, if it is a stored boolean or the negation of one."""
        node = self.graph[number]
        is_negated = node.op == "not"
        if is_negated:
            node = self.graph[node.args[0]]
        if node.op != "field" or node.kind != BOOL:
            return None
        buffer, field = node.detail
        return _Bit((buffer, field.word), field.shift, is_negated)

    def _compute(self, node: Node) -> str:
        op, kind, args, detail, *_ = node
        match op:
            case "const":
                return literal(detail, kind)
            case "field":
                return self._field(kind, *detail)
            case "random_word":
                address = self._emit(f"getelementptr i32, ptr %random, i64 {detail}")
                word = self._emit(f"load volatile i32, ptr {address}")
                return self._emit(f"zext i32 {word} to i64")
            case "not":
                return self._emit(f"xor i1 {self._value(args[0])}, true")
            case "and" | "or":
                return self._junction(op, args)
            case "if":
                return self._select(kind, *map(self._value, args))
            case "eq" | "le" | "lt":
                return self._compare(op, args)
            case "sum":
                offset, factors = detail
                return self._sum(offset, zip(factors, args, strict=True))
            case "real":
                return self._real(args[0])
            case "table":
                return self._look_up(kind, detail, self._integer(args[0]))
            case "call":
                given = self.graph[args[0]].kind
                return self.function(detail, kind, given, *map(self._value, args))
            case "is_nan":
                value = self._value(args[0])
                return self._emit(f"fcmp uno double {value}, {value}")
        return self._arithmetic(node, TYPES[kind], "i1", [self._value(arg) for arg in args])

    def _compare(self, op: str, sides: Sequence[int]) -> str:
        of_integers, of_reals = PREDICATES[op]
        if self.graph[sides[0]].kind == REAL:
            left, right = map(self._value, sides)
            return self._emit(f"{of_reals} double {left}, {right}")
        left, right = map(self._integer, sides)
        return self._emit(f"{of_integers} i64 {left}, {right}")

    def _field(self, kind: Kind, buffer: str, field: Field) -> str:
        word = self._load((buffer, field.word), "double" if kind == REAL else "i64")
        if field.width == 64:
            return word
        word = self._emit(f"lshr i64 {word}, {field.shift}")
        if kind == BOOL:
            return self._emit(f"trunc i64 {word} to i1")
        return self._emit(f"add i64 {self._masked(word, 2**field.width - 1)}, {field.base}")

    def _masked(self, word: str, mask: int) -> str:
        return self._emit(f"and i64 {word}, {signed(mask)}")

    def _moved(self, bits: list[_Bit], distance: int) -> str:
        """Take some bits of one stored word, and shift them up by `distance`."""
        word = self._load(bits[0].source)
        flips = _mask(bit for bit in bits if bit.is_negated)
        if flips:
            word = self._emit(f"xor i64 {word}, {signed(flips)}")
        word = self._masked(word, _mask(bits))
        if not distance:
            return word
        shift = "shl" if distance > 0 else "lshr"
        return self._emit(f"{shift} i64 {word}, {abs(distance)}")

    def _junction(self, op: str, args: Sequence[int]) -> str:
        """Write a conjunction or a disjunction, testing the bits of one word together."""
        stored = defaultdict[_Source, dict[int, _Bit]](dict)
        operands = []
        for arg in args:
            if bit := self._as_bit(arg):
                stored[bit.source][arg] = bit
            else:
                operands.append(self._value(arg))
        for members in stored.values():
            if len(members) == 1:
                (arg,) = members
                operands.append(self._value(arg))
            else:
                operands.append(self._test_bits(op, list(members.values())))
        return self._fold(f"{op} i1", operands)

    def _test_bits(self, op: str, bits: list[_Bit]) -> str:
        """Test whether all ("and") or any ("or") of some bits of one word are true."""
        word = self._masked(self._load(bits[0].source), _mask(bits))
        if op == "and":
            all_true = _mask(bit for bit in bits if not bit.is_negated)
            return self._emit(f"icmp eq i64 {word}, {signed(all_true)}")
        all_false = _mask(bit for bit in bits if bit.is_negated)
        return self._emit(f"icmp ne i64 {word}, {signed(all_false)}")

    def _select(self, kind: Kind, test: str, then: str, otherwise: str) -> str:
        if kind == REAL:  # x86 would branch
            first = self._emit(f"bitcast double {then} to i64")
            second = self._emit(f"bitcast double {otherwise} to i64")
            mask = self._emit(f"sext i1 {test} to i64")
            difference = self._emit(f"xor i64 {first}, {second}")
            change = self._emit(f"and i64 {difference}, {mask}")
            chosen = self._emit(f"xor i64 {second}, {change}")
            return self._emit(f"bitcast i64 {chosen} to double")
        name = TYPES[kind]
        return self._emit(f"select i1 {test}, {name} {then}, {name} {otherwise}, !unpredictable !0")

    def _sum(self, offset: int, terms: Iterable[tuple[int, int]]) -> str:
        """Write an integer sum. Count a word's bits together, or shift those that form a number."""
        alike = defaultdict[tuple[_Source, int], list[_Bit]](list)  # by word and factor
        scaled = defaultdict[int, list[str]](list)  # by factor
        for factor, arg in terms:
            if bit := self._as_bit(arg):
                alike[bit.source, factor].append(bit)
            else:
                scaled[factor].append(self._integer(arg))
        runs = defaultdict[tuple[_Source, int], list[_Bit]](list)  # by word and distance
        for (source, factor), bits in alike.items():
            if len(bits) == 1 and 0 < factor < 2**62 and factor.bit_count() == 1:
                distance = factor.bit_length() - 1 - bits[0].shift
                runs[source, distance] += bits
            else:
                word = self._moved(bits, 0)
                scaled[factor].append(self._call("llvm.ctpop.i64", "i64", f"i64 {word}"))
        for (_, distance), bits in runs.items():
            scaled[1].append(self._moved(bits, distance))
        parts = []
        for factor, operands in scaled.items():
            total = self._fold("add i64", operands)
            parts.append(self._emit(f"mul i64 {total}, {signed(factor)}"))
        return self._fold("add i64", [*parts, str(signed(offset))])

    def _look_up(self, kind: Kind, entries: tuple[float, ...], index: str) -> str:
        name = self._table(TYPES[kind], kind, entries)
        address = self._emit(f"getelementptr {TYPES[kind]}, ptr {name}, i64 {index}")
        return self._emit(f"load {TYPES[kind]}, ptr {address}")

    def function(self, name: str, kind: Kind, given: Kind, *args: str) -> str:
        """Write a call whose arguments are of the kind `given`."""
        first = args[0]
        if name == "sgn":
            return self._sign(kind, given, first)
        if name in ("div", "mod"):
            return self._divide(name, *args)
        if name in INTRINSICS:
            return self._intrinsic(name, TYPES[given], args)
        if kind == INT:
            whole = self._whole(name, first)
            return self._call("llvm.fptosi.sat.i64.f64", "i64", f"double {whole}")
        if name == "fmod":
            return self._remainder(*args)
        typed = [f"{TYPES[given]} {arg}" for arg in args]
        if name in ("pow", "gamma"):
            typed[0] = f"double {self._without_zero_sign('double', first)}"
        if name in _C_LIBRARY:
            return self._call(_C_LIBRARY[name], "double", *typed)
        return self._call(SPECIAL + name, "double", *typed, "i32 0")

    def _sign(self, kind: Kind, given: Kind, value: str) -> str:
        of_integers, of_reals = PREDICATES["lt"]
        predicate = of_reals if given == REAL else of_integers

        def one_if_less(left: str, right: str) -> str:
            is_less = self._emit(f"{predicate} {TYPES[given]} {left}, {right}")
            return self._emit(f"zext i1 {is_less} to i64")

        zero = literal(0, given)
        up = one_if_less(zero, value)
        down = one_if_less(value, zero)
        sign = self._emit(f"sub i64 {up}, {down}")
        return self._emit(f"sitofp i64 {sign} to double") if kind == REAL else sign

    def _whole(self, name: str, value: str) -> str:
        """Write `floor`, `ceil` or `round`, with a real result."""
        if name != "round":
            return self._call(f"llvm.{name}.f64", "double", f"double {value}")
        below = self._whole("floor", value)
        fraction = self._emit(f"fsub double {value}, {below}")
        goes_up = self._emit(f"fcmp oge double {fraction}, 0.5")
        return self._select(REAL, goes_up, self._whole("ceil", value), below)

    def _remainder(self, dividend: str, divisor: str) -> str:
        """Write a remainder that has the divisor's sign. The C library's has the dividend's."""
        remainder = self._call("fmod", "double", f"double {dividend}", f"double {divisor}")
        signed_like = self._call(
            "llvm.copysign.f64", "double", f"double {remainder}", f"double {divisor}"
        )
        has_sign = self._emit(f"fcmp oeq double {remainder}, {signed_like}")
        moved = self._emit(f"fadd double {remainder}, {divisor}")
        return self._select(REAL, has_sign, remainder, moved)

    def _divide(self, name: str, left: str, right: str) -> str:
        """Divide integers without ever trapping, since both sides of an `if` are computed."""
        raised = self._emit(f"add i64 {right}, 1")
        would_trap = self._emit(f"icmp ult i64 {raised}, 2")  # the divisor is -1 or 0
        safe = self._select(INT, would_trap, "1", right)
        if name == "mod":
            return self._emit(f"srem i64 {left}, {safe}")
        product = self._emit(f"mul i64 {left}, {right}")
        quotient = self._emit(f"sdiv i64 {left}, {safe}")
        return self._select(INT, would_trap, product, quotient)

    def _pack(self, fields: list[tuple[Field, int]]) -> str:
        """Pack fields into one word. Bits that are only copied are copied together."""
        constant = 0
        parts = []
        moves = defaultdict[tuple[_Source, int], list[_Bit]](list)  # by word and distance
        for field, number in fields:
            if number == FALSE:
                continue
            if number == TRUE:
                constant |= 1 << field.shift
            elif bit := self._as_bit(number):
                moves[bit.source, field.shift - bit.shift].append(bit)
            elif self.graph[number].kind == REAL:
                value = self._without_zero_sign("double", self._value(number))
                parts.append(self._emit(f"bitcast double {value} to i64"))
            else:
                value = self._integer(number)
                if field.base:
                    value = self._emit(f"sub i64 {value}, {field.base}")
                shifted = self._emit(f"shl i64 {value}, {field.shift}")
                parts = [self._fold("or i64", [*parts, shifted])]
        parts += [self._moved(bits, distance) for (_, distance), bits in moves.items()]
        return self._fold("or i64", [*parts, str(signed(constant))])


def _mask(bits: Iterable[_Bit]) -> int:
    return sum(1 << bit.shift for bit in bits)
