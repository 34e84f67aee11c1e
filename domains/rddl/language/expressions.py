"""Rewrite parsed expressions into the forms that grounding takes.

A chain such as `a + b + c` or `if .. else if .. else` becomes one node, so that its length does not
count as nesting. Each name becomes a declared fluent, an object or a distribution. `otherwise` and
`.default` are replaced by what they stand for.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

from domains.rddl.language.syntax import INTERMEDIATE, Expression, Fluent, Place

MAX_NESTING = 1000
_CHAINED = ("+", "*", "^", "|")
_RANDOM_VECTORS = ("Dirichlet", "Multinomial", "MultivariateNormal", "MultivariateStudent")
_PARAMETER_COUNTS = {
    **dict.fromkeys(("KronDelta", "DiracDelta", "Bernoulli", "Poisson", "Geometric"), 1),
    **dict.fromkeys(("Exponential", "Student", "ChiSquare"), 1),
    **dict.fromkeys(("Uniform", "Normal", "Weibull", "Gamma", "Beta", "Binomial", "Pareto"), 2),
    **dict.fromkeys(("NegativeBinomial", "Gumbel", "Laplace", "Cauchy", "Gompertz"), 2),
    "Kumaraswamy": 2,
}


class Names(Protocol):
    """The declarations that expressions refer to."""

    fluents: dict[str, Fluent]

    def symbol(self, name: str) -> int | None: ...

    def members(self, type_name: str, place: Place) -> tuple[int, ...]: ...

    def declared_spelling(self, name: str) -> str: ...

    def default_of(self, name: str, place: Place) -> Expression: ...


def resolve(root: Expression, names: Names) -> Expression:
    """Rewrite an expression from its leaves up, without recursion.

    Raises:
        InputError: It is nested more than `MAX_NESTING` deep, or misuses a type or a distribution.
    """
    # Each entry is an expression, its children that are waiting, and those that are finished.
    stack: list[tuple[Expression, Iterator[Expression], list[Expression]]] = []

    def enter(expression: Expression) -> None:
        if len(stack) == MAX_NESTING:
            raise expression.place.error(f"this is nested more than {MAX_NESTING:,} levels deep")
        children = expression.labels + _operands(expression)
        stack.append((expression, iter(children), []))

    enter(root)
    while True:
        expression, waiting, finished = stack[-1]
        if child := next(waiting, None):
            enter(child)
            continue
        stack.pop()
        children = iter(finished)
        cases = tuple(next(children) if case else None for case in expression.cases)
        node = _resolve_node(replace(expression, cases=cases, parts=tuple(children)), names)
        if not stack:
            return node
        _, _, siblings = stack[-1]
        siblings.append(node)


def _operands(expression: Expression) -> list[Expression]:
    """List the operands of a whole chain, which the parser leaves as nested pairs."""
    form = expression.form
    operands = []
    if form in _CHAINED:
        while expression.form == form:
            expression, right = expression.parts
            operands.append(right)
        return [expression, *reversed(operands)]
    if form == "if":
        while expression.form == form:
            test, then, expression = expression.parts
            operands += [test, then]
        return [*operands, expression]
    return list(expression.parts)


def _resolve_node(expression: Expression, names: Names) -> Expression:
    for _, type_name in expression.bound:
        names.members(type_name, expression.place)
    if expression.form == "name":
        return _resolve_name(expression, names)
    if expression.form == "default":
        return names.default_of(expression.word, expression.place)
    if expression.form == "draw" and "otherwise" not in names.fluents:
        return _resolve_otherwise(expression)
    return expression


def _resolve_name(expression: Expression, names: Names) -> Expression:
    word = expression.word
    place = expression.place
    count = len(expression.parts)
    name = word.removesuffix("'")
    if name in names.fluents:
        return _naming(expression, names.fluents[name])
    if not count and names.symbol(word) is not None:
        return expression
    place.require(not count or word not in _RANDOM_VECTORS, "random vectors are not supported")
    if count and word in _PARAMETER_COUNTS:
        expected = _PARAMETER_COUNTS[word]
        place.require(count == expected, f"{word} takes {count_arguments(expected)}, not {count}")
        return replace(expression, form="draw")
    if fluent := names.fluents.get(names.declared_spelling(name)):
        return _naming(expression, fluent)
    left, _, right = name.rpartition("-")
    if left in names.fluents:
        raise place.error(f"{word} is not declared; to subtract, write {left} - {right}")
    return expression


def _naming(expression: Expression, fluent: Fluent) -> Expression:
    """Write a name as its fluent is declared. As in rddlsim, only the state has two versions."""
    is_next = expression.word.endswith("'") and fluent.role not in INTERMEDIATE
    return replace(expression, word=f"{fluent.name}'" if is_next else fluent.name)


def _resolve_otherwise(draw: Expression) -> Expression:
    """Give the outcome marked `otherwise` the probability that the other outcomes leave."""
    place = draw.place
    others = [part for part in draw.parts if (part.form, part.word) != ("name", "otherwise")]
    if len(others) == len(draw.parts):
        return draw
    place.require(draw.word == "Discrete", f"'otherwise' has no meaning in {draw.word}")
    place.require(len(others) == len(draw.parts) - 1, "only one outcome can be 'otherwise'")
    _check_repeatable(others, place)
    zero = Expression("literal", place, word=0.0)
    certainty = Expression("literal", place, word=1.0)
    negated = [Expression("-", place, (part,)) for part in others]
    rest = Expression("+", place, (certainty, *negated))
    # Rounding can leave slightly less than zero. A real excess fails the check of the total.
    rest = Expression("function", place, (zero, rest), "max")
    kept = set(others)
    return replace(draw, parts=tuple(part if part in kept else rest for part in draw.parts))


def _check_repeatable(probabilities: list[Expression], place: Place) -> None:
    """Refuse a draw among probabilities that `otherwise` repeats: it would be drawn twice."""
    waiting = list(probabilities)
    while waiting:
        node = waiting.pop()
        place.require(
            not node.is_draw,
            "'otherwise' cannot follow a probability that is itself drawn; "
            "draw that in an interm-fluent",
        )
        waiting += node.parts


def count_arguments(count: int) -> str:
    return "1 argument" if count == 1 else f"{count} arguments"
