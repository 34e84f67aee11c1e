"""The scalar path: a routine for one state at a time."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from domains.rddl.grounded.graph import BOOL, INT, REAL, TRUE
from domains.rddl.grounded.nodes import Kind, Node
from domains.rddl.machine.layout import Field
from domains.rddl.machine.writer import INTRINSICS, PREDICATES, Writer, literal, salt, signed

TYPES = ("i1", "i64", "double", "i64")  # by kind
SPECIAL = "mdp_runner_special_"  # before the name of a function that SciPy has
_STREAMS_A_VECTOR = 8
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
        address = self._emit(f"getelementptr i64, ptr %{source[0]}, i64 {source[1]}")
        return self._emit(f"load {type_name}, ptr {address}")

    def _draw_random_words(self) -> None:
        """Hash the key with each stream's number, many streams at once."""
        streams = [node.detail for node in self.graph.nodes if node.op == "random_word"]
        if not streams:
            return
        blocks, vector = max(streams) // _STREAMS_A_VECTOR + 1, f"<{_STREAMS_A_VECTOR} x i32>"
        self.lines.append(f"%random = alloca {vector}, i32 {blocks}")
        halves = []
        for half in ("%key", self._emit("lshr i64 %key, 32")):
            low = self._emit(f"trunc i64 {half} to i32")
            first = self._emit(f"insertelement {vector} poison, i32 {low}, i32 0")
            halves.append(
                self._emit(
                    f"shufflevector {vector} {first}, {vector} poison, {vector} zeroinitializer"
                )
            )
        for block in range(blocks):
            numbers = range(block * _STREAMS_A_VECTOR, (block + 1) * _STREAMS_A_VECTOR)
            salts = ", ".join(f"i32 {salt(stream)}" for stream in numbers)
            word = self._random_words(vector, halves[0], halves[1], f"<{salts}>")
            address = self._emit(f"getelementptr {vector}, ptr %random, i64 {block}")
            self.lines.append(f"store volatile {vector} {word}, ptr {address}")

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

    def _as_bit(self, number: int) -> tuple[_Source, int, bool] | None:
        """If a node is a stored boolean, return its word, its bit, and False if it is negated."""
        node = self.graph[number]
        is_plain = node.op != "not"
        node = node if is_plain else self.graph[node.args[0]]
        if node.op != "field" or node.kind != BOOL:
            return None
        buffer, field = node.detail
        return (buffer, field.word), field.shift, is_plain

    def _compute(self, node: Node) -> str:
        op, kind, args, detail, *_ = node
        match op:
            case "const":
                return literal(detail, kind)
            case "field":
                return self._field(kind, *detail)
            case "random_word":
                address = self._emit(f"getelementptr i32, ptr %random, i64 {detail}")
                return self._emit(
                    f"zext i32 {self._emit(f'load volatile i32, ptr {address}')} to i64"
                )
            case "not":
                return self._emit(f"xor i1 {self._value(args[0])}, true")
            case "and" | "or":
                return self._junction(op, args)
            case "if":
                return self._select(kind, *map(self._value, args))
            case "eq" | "le" | "lt":
                if self.graph[args[0]].kind == REAL:
                    return self._emit(
                        f"{PREDICATES[op][1]} double {', '.join(map(self._value, args))}"
                    )
                return self._emit(f"{PREDICATES[op][0]} i64 {', '.join(map(self._integer, args))}")
            case "sum":
                return self._sum(detail[0], zip(detail[1], args, strict=True))
            case "real":
                return self._real(args[0])
            case "table":
                return self._look_up(kind, detail, self._integer(args[0]))
            case "call":
                return self.function(
                    detail, kind, self.graph[args[0]].kind, *map(self._value, args)
                )
            case "is_nan":
                value = self._value(args[0])
                return self._emit(f"fcmp uno double {value}, {value}")
        return self._arithmetic(node, TYPES[kind], "i1", [self._value(arg) for arg in args])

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

    def _moved(self, source: _Source, mask: int, flips: int, distance: int = 0) -> str:
        """Take some bits of a stored word, negate `flips`, and shift them up by `distance`."""
        word = self._load(source)
        word = self._masked(self._emit(f"xor i64 {word}, {signed(flips)}") if flips else word, mask)
        if distance:
            return self._emit(f"{'shl' if distance > 0 else 'lshr'} i64 {word}, {abs(distance)}")
        return word

    def _junction(self, op: str, args: Sequence[int]) -> str:
        """Write a conjunction or a disjunction, testing the bits of one word together."""
        bits, operands = defaultdict[_Source, list[int]](list), []
        for arg in args:
            if bit := self._as_bit(arg):
                bits[bit[0]].append(arg)
            else:
                operands.append(self._value(arg))
        for source, members in bits.items():
            if len(members) == 1:
                operands.append(self._value(members[0]))
                continue
            places = [bit[1:] for bit in map(self._as_bit, members) if bit]
            word = self._masked(self._load(source), sum(1 << place for place, _ in places))
            pattern = signed(sum((plain == (op == "and")) << place for place, plain in places))
            operands.append(
                self._emit(f"icmp {'eq' if op == 'and' else 'ne'} i64 {word}, {pattern}")
            )
        return self._fold(f"{op} i1", operands, "")

    def _select(self, kind: Kind, test: str, then: str, otherwise: str) -> str:
        if kind == REAL:  # x86 would branch
            sides = (self._emit(f"bitcast double {side} to i64") for side in (then, otherwise))
            first, second = sides
            mask = self._emit(f"sext i1 {test} to i64")
            change = self._emit(f"and i64 {self._emit(f'xor i64 {first}, {second}')}, {mask}")
            return self._emit(f"bitcast i64 {self._emit(f'xor i64 {second}, {change}')} to double")
        name = TYPES[kind]
        return self._emit(f"select i1 {test}, {name} {then}, {name} {otherwise}, !unpredictable !0")

    def _sum(self, offset: int, terms: Iterable[tuple[int, int]]) -> str:
        """Write an integer sum. Count a word's bits together, or shift those that form a number."""
        alike = defaultdict[tuple[_Source, int], list[tuple[int, bool]]](list)
        scaled = defaultdict[int, list[str]](list)
        for factor, arg in terms:
            if bit := self._as_bit(arg):
                alike[bit[0], factor].append(bit[1:])
            else:
                scaled[factor].append(self._integer(arg))
        runs = defaultdict[tuple[_Source, int], list[tuple[int, bool]]](list)
        for (source, factor), bits in alike.items():
            if len(bits) == 1 and factor > 0 and factor.bit_count() == 1 and factor < 2**62:
                runs[source, factor.bit_length() - 1 - bits[0][0]] += bits
            else:
                word = self._moved(source, *_masks(bits))
                scaled[factor].append(self._call("llvm.ctpop.i64", "i64", f"i64 {word}"))
        for (source, distance), bits in runs.items():
            scaled[1].append(self._moved(source, *_masks(bits), distance))
        parts = [
            self._emit(f"mul i64 {self._fold('add i64', operands, '0')}, {signed(factor)}")
            for factor, operands in scaled.items()
        ]
        return self._fold("add i64", [*parts, str(signed(offset))], "0")

    def _look_up(self, kind: Kind, entries: tuple[float, ...], index: str) -> str:
        name = self._table(TYPES[kind], kind, entries)
        address = self._emit(f"getelementptr {TYPES[kind]}, ptr {name}, i64 {index}")
        return self._emit(f"load {TYPES[kind]}, ptr {address}")

    def function(self, name: str, kind: Kind, given: Kind, *args: str) -> str:
        """Write a call whose arguments are of the kind `given`."""
        typed, first = [f"{TYPES[given]} {arg}" for arg in args], args[0]
        if name == "sgn":
            less, zero = PREDICATES["lt"][given == REAL], literal(0, given)
            up, down = (
                self._emit(f"zext i1 {self._emit(f'{less} {TYPES[given]} {a}, {b}')} to i64")
                for a, b in ((zero, first), (first, zero))
            )
            sign = self._emit(f"sub i64 {up}, {down}")
            return self._emit(f"sitofp i64 {sign} to double") if kind == REAL else sign
        if name in ("div", "mod"):
            return self._divide(name, *args)
        if name in INTRINSICS:
            return self._intrinsic(name, TYPES[given], args)
        if kind == INT:
            return self._call(
                "llvm.fptosi.sat.i64.f64", "i64", f"double {self._whole(name, first)}"
            )
        if name == "fmod":
            return self._remainder(*args)
        if name in ("pow", "gamma"):
            typed[0] = f"double {self._without_zero_sign('double', first)}"
        if name in _C_LIBRARY:
            return self._call(_C_LIBRARY[name], "double", *typed)
        return self._call(SPECIAL + name, "double", *typed, "i32 0")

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
        would_trap = self._emit(f"icmp ult i64 {self._emit(f'add i64 {right}, 1')}, 2")  # -1 or 0
        safe = self._select(INT, would_trap, "1", right)
        if name == "mod":
            return self._emit(f"srem i64 {left}, {safe}")
        product, quotient = (
            self._emit(f"mul i64 {left}, {right}"),
            self._emit(f"sdiv i64 {left}, {safe}"),
        )
        return self._select(INT, would_trap, product, quotient)

    def _pack(self, fields: list[tuple[Field, int]]) -> str:
        """Pack fields into one word. Bits that are only copied are copied together."""
        constant, parts = 0, []
        moves = defaultdict[tuple[_Source, int], list[tuple[int, bool]]](list)
        for field, number in fields:
            if number <= TRUE:
                constant |= number << field.shift
            elif bit := self._as_bit(number):
                moves[bit[0], field.shift - bit[1]].append(bit[1:])
            elif self.graph[number].kind == REAL:
                value = self._without_zero_sign("double", self._value(number))
                parts.append(self._emit(f"bitcast double {value} to i64"))
            else:
                bits = self._integer(number)
                bits = self._emit(f"sub i64 {bits}, {field.base}") if field.base else bits
                shifted = self._emit(f"shl i64 {bits}, {field.shift}")
                parts = [self._fold("or i64", [*parts, shifted], "0")]
        parts += [self._moved(source, *_masks(bits), by) for (source, by), bits in moves.items()]
        return self._fold("or i64", [*parts, str(signed(constant))], "0")


def _masks(bits: list[tuple[int, bool]]) -> tuple[int, int]:
    """Return the mask of all the bits, and the mask of the negated ones."""
    return sum(1 << place for place, _ in bits), sum((not plain) << place for place, plain in bits)
