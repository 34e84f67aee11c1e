"""Lifting aggregates such as `sum_` and `exists_`, within a limit on the number of their terms."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce

from domains.rddl.grounded.distributions import Distributions
from domains.rddl.grounded.functions import apply_function, first_extreme
from domains.rddl.grounded.graph import BOOL, FALSE, INT, REAL, SYMBOL, TRUE
from domains.rddl.grounded.lifted import Bindings, Context, Lifted, Scope
from domains.rddl.grounded.nodes import Kind
from domains.rddl.grounded.operators import ground_junction, ground_product
from domains.rddl.grounded.progress import Progress
from domains.rddl.grounded.sparse import allowed_bindings
from domains.rddl.language.syntax import Expression, Place

MAX_TERMS = 30_000_000  # of all aggregates together, at about a microsecond each
_FEW_TERMS = 10_000  # so many are visited sooner than the non-fluents are indexed
_QUANTIFIERS = ("forall", "exists")
_OVER_MANY = (*_QUANTIFIERS, "sum", "prod", "avg", "min", "max")
_OVER_ONE = ("argmin", "argmax", "Discrete", "UnnormDiscrete")  # these give a variable's value


class Aggregates:
    """Lifts the aggregates of one instance, and counts their terms.

    Args:
        context: What the instance's expressions share.
        distributions: Makes the draws of `Discrete_` and `UnnormDiscrete_`.
        progress: Is told how many terms have been visited.
        lift_as: Lifts a body, given its scope, how often it will be grounded, and its kind.
    """

    def __init__(
        self,
        context: Context,
        distributions: Distributions,
        progress: Progress,
        lift_as: Callable[[Expression, Scope, int, Kind], Lifted],
    ) -> None:
        self._context = context
        self._distributions = distributions
        self._progress = progress
        self._lift_as = lift_as
        self._terms_foreseen = 0
        self._terms_visited = 0

    def lift(self, aggregate: Expression, scope: Scope, count: int) -> Lifted:
        """Type-check an aggregate. `count` estimates how many times it will be grounded."""
        context = self._context
        graph = context.graph
        _check_form(aggregate)
        variables, types = zip(*aggregate.bound, strict=True)
        ranges = [context.members(type_name) for type_name in types]
        size = context.size(types)
        free, is_random = _outline(aggregate)
        if not is_random:  # it is then grounded once for each value of its free variables
            free_types = [scope[variable] for variable in free if variable in scope]
            count = min(count, context.size(free_types))
        allowed = None
        if count * size > _FEW_TERMS:
            allowed = allowed_bindings(context.declared, aggregate, scope)
        if allowed is None:
            count *= size
            self._foresee_terms(aggregate, count)
        wanted = BOOL if aggregate.word in _QUANTIFIERS else REAL
        body = self._lift_as(aggregate.parts[0], scope | dict(aggregate.bound), count, wanted)
        kind = _kind_of(aggregate.word, body)
        free_variables = sorted(free)

        def terms(bindings: Bindings) -> Iterator[int]:
            visited: Iterable[Sequence[int]]
            if allowed is None:
                visited = itertools.product(*ranges)
            else:
                outer = {variable: graph[node].detail for variable, node in bindings.items()}
                visited = ([context.symbols[symbol] for symbol in row] for row in allowed(outer))
            for values in visited:
                self._terms_visited += 1
                if self._terms_visited % _FEW_TERMS == 0:
                    self._report_terms(aggregate.place)
                bindings.update(zip(variables, values, strict=False))
                yield body.ground(bindings)

        def ground_anew(values: tuple[int, ...]) -> int:
            nodes = terms(dict(zip(free_variables, values, strict=True)))
            return graph.widen(self._combine(aggregate, nodes, ranges[0], size), kind)

        ground_for = ground_anew if is_random else context.checks.cached(ground_anew)

        def ground(bindings: Bindings) -> int:
            return ground_for(tuple([bindings[variable] for variable in free_variables]))

        if aggregate.word in _OVER_ONE:
            return Lifted(ground, SYMBOL, frozenset(ranges[0]))
        return Lifted(ground, kind)

    def _foresee_terms(self, aggregate: Expression, count: int) -> None:
        self._terms_foreseen += count
        aggregate.place.require(
            self._terms_foreseen <= MAX_TERMS,
            f"too large to ground: this {aggregate.word} has {count:,} terms, and the limit for "
            f"all together is {MAX_TERMS:,}",
        )

    def _report_terms(self, place: Place) -> None:
        place.require(
            self._terms_visited <= MAX_TERMS,
            f"too large to ground: the aggregates have over {MAX_TERMS:,} terms in all",
        )
        self._progress.report(f"{self._terms_visited:,} terms visited, now at line {place.line}")

    def _combine(
        self, aggregate: Expression, nodes: Iterator[int], members: list[int], size: int
    ) -> int:
        """Combine an aggregate's terms. `members` are the values of its first variable."""
        graph = self._context.graph
        checks = self._context.checks
        name = aggregate.word
        place = aggregate.place
        match name:
            case "forall":
                return ground_junction(checks, nodes, FALSE)
            case "exists":
                return ground_junction(checks, nodes, TRUE)
            case "sum":
                return graph.add(nodes)
            case "avg":
                return graph.divide(graph.add(nodes), graph.number(size))
            case "prod":
                return ground_product(checks, nodes)
            case "min" | "max":
                return reduce(lambda *pair: apply_function(checks, name, pair, place), nodes)
            case "argmin" | "argmax":
                return first_extreme(checks, name, members, list(nodes), place)
        return self._distributions.discrete(aggregate, members, list(nodes))


def _check_form(aggregate: Expression) -> None:
    name = aggregate.word
    place = aggregate.place
    variables = [variable for variable, _ in aggregate.bound]
    place.require(name in _OVER_MANY or name in _OVER_ONE, f"there is no aggregate {name}")
    place.require(len(set(variables)) == len(variables), "a variable is bound twice")
    place.require(name in _OVER_MANY or len(variables) == 1, f"{name} takes one variable")


def _kind_of(name: str, body: Lifted) -> Kind:
    if name in _QUANTIFIERS:
        return BOOL
    return REAL if name == "avg" else max(INT, body.kind)


def _outline(expression: Expression) -> tuple[set[str], bool]:
    """Return an expression's free variables, and whether it makes a draw of its own."""
    free = set()
    if expression.form == "name" and expression.word.startswith("?"):
        free.add(expression.word)
    is_random = expression.is_draw
    for part in (*expression.parts, *expression.labels):
        variables, is_part_random = _outline(part)
        free |= variables
        is_random |= is_part_random
    bound = {variable for variable, _ in expression.bound}
    return free - bound, is_random
