"""Finding the bindings of an aggregate that its non-fluents allow, without trying every one.

In `sum_{?b : house} [KNOWS(?a, ?b) ^ heard(?b)]`, a term is zero unless the instance lists
`KNOWS(?a, ?b)`. So the bindings that matter are a join of the listed facts, as in a database.
"""

import itertools
import operator
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from domains.rddl.language.declarations import NUMBERS, Declarations
from domains.rddl.language.syntax import Expression

# The value of a term that leaves each aggregate as it is
_NEUTRAL = {"sum": 0, "avg": 0, "exists": 0, "forall": 1, "prod": 1}
_MAX_ALTERNATIVES = 16
_COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "==": operator.eq,
    "~=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}

Symbols = tuple[int, ...]
Assignment = dict[str, int]  # maps variables to symbols


class _Relation(NamedTuple):
    """The requirement that some variables take the values of one of the rows."""

    variables: tuple[str, ...]
    rows: frozenset[Symbols]


# A term can matter only if it meets every relation of at least one alternative.
_Alternatives = list[list[_Relation]]
_ANY_BINDING: _Alternatives = [[]]


def allowed_bindings(
    declared: Declarations, aggregate: Expression, scope: Mapping[str, str]
) -> Callable[[Assignment], list[Symbols]] | None:
    """Prepare a look-up of the bindings at which an aggregate's terms can matter.

    Args:
        declared: The instance's declarations.
        aggregate: The aggregate, whose types are already checked.
        scope: The types of the variables that are bound outside the aggregate.

    Returns:
        None if the non-fluents rule out no binding. Otherwise, a function that takes the symbols
        of the outer variables and returns the bindings, in the order of the full product.
    """
    if aggregate.word not in _NEUTRAL:
        return None
    bound = dict(aggregate.bound)
    analysis = _Analysis(declared, {**scope, **bound})
    alternatives = analysis.differs(aggregate.parts[0], _NEUTRAL[aggregate.word])
    if not all(alternatives):
        return None
    joins = [_Join(relations, scope.keys() - bound.keys()) for relations in alternatives]
    ranges = {variable: declared.types[type_name] for variable, type_name in bound.items()}
    ranks = [{symbol: rank for rank, symbol in enumerate(members)} for members in ranges.values()]

    def position(symbols: Symbols) -> list[int]:
        return [rank_of[symbol] for rank_of, symbol in zip(ranks, symbols, strict=True)]

    def bindings(outer: Assignment) -> list[Symbols]:
        known = {variable: symbol for variable, symbol in outer.items() if variable not in bound}
        found: set[Symbols] = set()
        for join in joins:
            for match in join.matches(known):
                values = [
                    (match[variable],) if variable in match else members
                    for variable, members in ranges.items()
                ]
                found.update(itertools.product(*values))
        return sorted(found, key=position)

    return bindings


class _Join:
    """Relations that must all hold, each indexed by the variables that are known before it."""

    def __init__(self, relations: Sequence[_Relation], outer: set[str]) -> None:
        self._steps: list[tuple[list[str], dict[Symbols, list[Assignment]]]] = []
        known = set(outer)
        left = list(relations)

        def cost(relation: _Relation) -> tuple[bool, int]:
            return known.isdisjoint(relation.variables), len(relation.rows)

        while left:
            relation = min(left, key=cost)
            left.remove(relation)
            keys = [variable for variable in relation.variables if variable in known]
            index = defaultdict[Symbols, list[Assignment]](list)
            for row in relation.rows:
                values = dict(zip(relation.variables, row, strict=True))
                index[tuple([values[key] for key in keys])].append(values)
            self._steps.append((keys, index))
            known.update(relation.variables)

    def matches(self, known: Assignment, step: int = 0) -> Iterator[Assignment]:
        if step == len(self._steps):
            yield known
            return
        keys, index = self._steps[step]
        symbols = tuple([known[key] for key in keys])
        for values in index.get(symbols, ()):
            yield from self.matches(known | values, step + 1)


class _Analysis:
    def __init__(self, declared: Declarations, scope: Mapping[str, str]) -> None:
        self.declared = declared
        self.scope = scope

    def differs(self, expression: Expression, value: float) -> _Alternatives:
        """Return what a binding must meet for the expression to be other than `value`."""
        form = expression.form
        parts = expression.parts
        word = expression.word
        constant = self._constant(expression)
        if constant is not None:
            return [] if constant == value else _ANY_BINDING
        if form == "name":
            return self._facts(expression, lambda given: given != value)
        if form == "if":
            return self._branches(parts, value)
        if form == "draw" and word in ("KronDelta", "DiracDelta"):
            return self.differs(parts[0], value)
        if value not in (0, 1):
            return _ANY_BINDING
        if form in _COMPARISONS:
            return self._comparison(expression, value)
        if form == "over" and _NEUTRAL.get(word) == value:
            inner = dict(expression.bound)
            outer = {name: kind for name, kind in self.scope.items() if name not in inner}
            return _Analysis(self.declared, outer).differs(parts[0], value)
        match form, value:
            case "~", _:
                return self.differs(parts[0], 1 - value)
            case "=>", 1:
                return _all_of([self.differs(parts[0], 0), self.differs(parts[1], 1)])
            case ("^" | "*" | "-", 0) | ("|", 1):
                return _all_of([self.differs(part, value) for part in parts])
            case ("|" | "+", 0) | ("^" | "*", 1):
                return _any_of([self.differs(part, value) for part in parts])
            case "+", 1 if self._constant(parts[0]) == 1:  # such as 1 - LINK(?a, ?b) * x(?b)
                return _any_of([self.differs(part, 0) for part in parts[1:]])
            case "/", 0 if self._constant(parts[1]):
                return self.differs(parts[0], 0)
        return _ANY_BINDING

    def _branches(self, parts: Sequence[Expression], value: float) -> _Alternatives:
        arms = list(zip(parts[:-1:2], parts[1::2], strict=True))
        found = self.differs(parts[-1], value)
        for test, then in reversed(arms):
            taken = _all_of([self.differs(test, 0), self.differs(then, value)])
            passed = _all_of([self.differs(test, 1), found])
            found = _any_of([taken, passed])
        return found

    def _comparison(self, expression: Expression, value: float) -> _Alternatives:
        compare = _COMPARISONS[expression.form]
        left, right = expression.parts
        second = self._constant(right)
        if second is not None:
            return self._facts(left, lambda given: compare(given, second) != value)
        first = self._constant(left)
        if first is not None:
            return self._facts(right, lambda given: compare(first, given) != value)
        must_be_equal = (expression.form, value) in (("==", 0), ("~=", 1))
        if must_be_equal and self._is_variable(left) and self._is_variable(right):
            members = self.declared.types[self.scope[left.word]]
            return [[self._relation(expression.parts, [(symbol, symbol) for symbol in members])]]
        return _ANY_BINDING

    def _default(self, expression: Expression) -> float | None:
        """Return the default of a non-fluent that is a number, or None for anything else."""
        fluent = self.declared.fluents.get(expression.word) if expression.form == "name" else None
        if fluent is None or fluent.role != "non-fluent" or fluent.type not in NUMBERS:
            return None
        if len(fluent.parameters) != len(expression.parts):
            return None
        return self.declared.defaults.get(fluent.name)

    def _constant(self, expression: Expression) -> float | None:
        if expression.form == "literal":
            return float(expression.word)
        default = self._default(expression)
        if expression.parts or default is None:
            return None
        return self.declared.values[expression.word].get((), default)

    def _is_variable(self, expression: Expression) -> bool:
        return expression.form == "name" and expression.word in self.scope

    def _facts(self, expression: Expression, matters: Callable[[float], bool]) -> _Alternatives:
        """Return the listed values of a non-fluent that matter, provided its default does not."""
        default = self._default(expression)
        if default is None or matters(default):
            return _ANY_BINDING
        listed = self.declared.values[expression.word]
        rows = [arguments for arguments, value in listed.items() if matters(value)]
        return [[self._relation(expression.parts, rows)]]

    def _relation(self, arguments: Sequence[Expression], rows: Sequence[Symbols]) -> _Relation:
        """Keep the columns of the arguments that are variables, and the rows that fit them."""
        columns: dict[str, int] = {}
        for column, argument in enumerate(arguments):
            if self._is_variable(argument):
                first = columns.setdefault(argument.word, column)
                members = set(self.declared.types[self.scope[argument.word]])
                rows = [row for row in rows if row[column] == row[first] and row[column] in members]
        kept = frozenset(tuple(row[column] for column in columns.values()) for row in rows)
        return _Relation(tuple(columns), kept)


def _any_of(parts: Sequence[_Alternatives]) -> _Alternatives:
    found = [relations for part in parts for relations in part]
    return found if all(found) and len(found) <= _MAX_ALTERNATIVES else _ANY_BINDING


def _all_of(parts: Sequence[_Alternatives]) -> _Alternatives:
    """Combine requirements. One that would make too many alternatives is left out."""
    found = _ANY_BINDING
    for part in parts:
        if len(found) * len(part) <= _MAX_ALTERNATIVES:
            found = [[*first, *second] for first in found for second in part]
    return found
