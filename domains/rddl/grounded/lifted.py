"""Lifted expressions, which still have variables, and the checks and conversions of their types."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from domains.rddl.grounded.checks import Checks
from domains.rddl.grounded.functions import apply_function
from domains.rddl.grounded.graph import BOOL, FALSE, INT, REAL, SYMBOL, Graph
from domains.rddl.grounded.nodes import Kind
from domains.rddl.language.declarations import Declarations
from domains.rddl.language.syntax import Expression, Place

_KINDS = {"bool": BOOL, "int": INT, "real": REAL}
_DESCRIBED = {
    BOOL: "true or false",
    INT: "an integer",
    REAL: "a real number",
    SYMBOL: "an object or enumerated value",
}

Bindings = dict[str, int]  # maps variables to constant nodes
Scope = dict[str, str]  # maps variables to types


@dataclass(frozen=True)
class Lifted:
    """A type-checked expression.

    Attributes:
        ground: Returns its node, and leaves its checks pending.
        kind: The type of its value.
        members: The nodes of the symbols that it can be.
    """

    ground: Callable[[Bindings], int]
    kind: Kind
    members: frozenset[int] = frozenset()


def kind_of(type_name: str) -> Kind:
    return _KINDS.get(type_name, SYMBOL)


class Context:
    """What all the lifted expressions of one instance share.

    Attributes:
        declared: The instance's declarations.
        graph: The graph that they are grounded into.
        checks: Their pending checks.
        symbols: The node of each symbol.
    """

    def __init__(self, declared: Declarations) -> None:
        self.declared = declared
        self.graph = Graph()
        self.checks = Checks(self.graph)
        self.symbols = [
            self.graph.constant(symbol, SYMBOL) for symbol in range(len(declared.symbols))
        ]

    def members(self, type_name: str) -> list[int]:
        """List the nodes of a type's symbols. A type of numbers has none."""
        return [self.symbols[symbol] for symbol in self.declared.types.get(type_name, ())]

    def size(self, types: Sequence[str]) -> int:
        """Count the joint values of some variables."""
        return math.prod(len(self.declared.types[name]) for name in types)

    def check_members(self, lifted: Lifted, type_name: str, what: str, place: Place) -> None:
        if strangers := lifted.members - set(self.members(type_name)):
            name = self._name_of(min(strangers))
            raise place.error(f"{what} must be of type {type_name}, which {name} is not")

    def check_comparable(self, parts: Sequence[Lifted], place: Place) -> None:
        symbols = {self.graph[member].detail for part in parts for member in part.members}
        is_one_type = any(symbols.issubset(members) for members in self.declared.types.values())
        place.require(is_one_type, "these values are of different types")

    def as_kind(self, lifted: Lifted, kind: Kind, place: Place) -> Lifted:
        """Require a value of `kind`, or a narrower number. A value such as @3 counts as 3."""
        if lifted.kind == SYMBOL and kind in (INT, REAL):
            numbered = self._as_numbered(lifted)
            if numbered is not None:
                return numbered
        fits = lifted.kind == SYMBOL if kind == SYMBOL else lifted.kind <= kind
        if not fits:
            wanted = "a number" if kind == REAL else _DESCRIBED[kind]
            raise place.error(f"expected {wanted}, but this is {_DESCRIBED[lifted.kind]}")
        return lifted

    def each_as_kind(self, expression: Expression, parts: list[Lifted], kind: Kind) -> list[Lifted]:
        """Do as `as_kind` does for the lifted parts of an expression."""
        pairs = zip(parts, expression.parts, strict=True)
        return [self.as_kind(lifted, kind, written.place) for lifted, written in pairs]

    def as_whole(self, lifted: Lifted, place: Place, reader: str) -> Lifted:
        """Accept a real number where an integer is needed, provided that it is whole."""

        def ground(bindings: Bindings) -> int:
            real = lifted.ground(bindings)
            whole = apply_function(self.checks, "floor", [real], place, reader)
            is_whole = self.graph.compare("eq", whole, real)
            self.checks.require(is_whole, place, f"{reader} is given a number that is not whole")
            return whole

        return Lifted(ground, INT)

    def as_boolean(self, lifted: Lifted, place: Place, reader: str) -> Lifted:
        """Accept a number where a boolean is needed, provided that it is 0 or 1."""
        graph = self.graph
        message = f"{reader} is given a number other than 0 or 1"

        def ground(bindings: Bindings) -> int:
            number = lifted.ground(bindings)
            is_zero = graph.compare("eq", number, graph.number(0))
            is_one = graph.compare("eq", number, graph.number(1))
            is_valid = graph.any((is_zero, is_one))
            place.require(is_valid != FALSE, message)
            self.checks.forbid_nan([number], place, reader)
            self.checks.require(is_valid, place, message)
            return is_one

        return Lifted(ground, BOOL)

    def _as_numbered(self, lifted: Lifted) -> Lifted | None:
        """Read a symbol as an integer, or return None unless all its values are such as @3."""
        graph = self.graph
        numbers = {}
        for member in sorted(lifted.members):
            digits = self._name_of(member).removeprefix("@")
            if not digits.removeprefix("-").isdecimal():
                return None
            numbers[member] = int(digits)

        def ground(bindings: Bindings) -> int:
            symbol = lifted.ground(bindings)
            return graph.linear(
                (number, graph.compare("eq", symbol, member)) for member, number in numbers.items()
            )

        return Lifted(ground, INT)

    def _name_of(self, member: int) -> str:
        return self.declared.symbols[self.graph[member].detail]
