"""From lifted expressions to nodes. Each is checked once and becomes a function of its bindings."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import itemgetter
from typing import NamedTuple

from domains.rddl.grounded.distributions import PARAMETERS, Distributions
from domains.rddl.grounded.graph import BOOL, FALSE, INT, REAL, SYMBOL, TRUE, Graph
from domains.rddl.grounded.laws import settle
from domains.rddl.grounded.nodes import FRESH, FUNCTIONS, GIVE_INTEGERS, KEEP_INTEGERS, Kind
from domains.rddl.language.declarations import Declarations, check_count
from domains.rddl.language.syntax import Expression, Fluent, Place

MAX_WORK = 30_000_000  # bindings to visit, at about a microsecond each
KINDS = {"bool": BOOL, "int": INT, "real": REAL}
_DESCRIBED = ("true or false", "an integer", "a real number", "an object or enumerated value")
_COMPARISONS = {"==": "eq", "~=": "eq", "<": "lt", "<=": "le", ">": "lt", ">=": "le"}
_AGGREGATES = ("forall", "exists", "sum", "prod", "avg", "min", "max")
_OVER_ONE = ("argmin", "argmax", "Discrete", "UnnormDiscrete")
_DERIVED_FUNCTIONS = {"log": 2, "fmod": 2, "gamma": 1}

Bindings = dict[str, int]  # variables' values, as constant nodes
Scope = dict[str, str]  # variables' types


class Fault(NamedTuple):
    """A condition under which a step has no meaning."""

    condition: int
    message: str


@dataclass(frozen=True)
class Lifted:
    ground: Callable[[Bindings], int]
    kind: Kind
    members: frozenset[int] = frozenset()  # the nodes of the symbols that it can be
    is_pure: bool = True  # it draws nothing and cannot fail, so its nodes can be shared


class Grounder:
    def __init__(self, declared: Declarations) -> None:
        self.declared, self.graph = declared, Graph()
        self.leaves: dict[tuple[str, tuple[int, ...]], int] = {}  # of state and action fluents
        self.faults: list[Fault] = []
        self.symbols = [self.graph.constant(n, SYMBOL) for n in range(len(declared.symbols))]
        self._distributions = Distributions(self.graph, self._demand)
        self._defined: dict[tuple[str, tuple[int, ...]], int | None] = {}
        self._tests: list[int] = []  # what holds wherever the expression at hand is evaluated
        self._place, self._owner, self._work = declared.domain.place, "", 0
        self._bodies = {name: self._lift_definition(name) for name in declared.definitions}

    def members(self, type_name: str) -> list[int]:
        return [self.symbols[symbol] for symbol in self.declared.types.get(type_name, ())]

    def constant(self, value: float, type_name: str) -> int:
        return self.graph.constant(value, KINDS.get(type_name, SYMBOL))

    def lift_whole(self, expression: Expression, kind: Kind) -> Callable[[], int]:
        """A reward or a constraint: checked now, and grounded on demand."""
        lifted = self._lift_as(expression, {}, 1, kind)

        def ground() -> int:
            self._owner = ""
            return self.graph.widen(lifted.ground({}), kind)

        return ground

    def defined(self, fluent: Fluent, arguments: tuple[int, ...]) -> int:
        """A next-state or intermediate fluent."""
        key, definition = (fluent.name, arguments), self.declared.definitions[fluent.name]
        if key not in self._defined:
            self._defined[key] = None
            outer = self._tests, self._owner
            self._tests, self._owner = [], self.declared.name_of(definition.name, arguments)
            values = (self.symbols[argument] for argument in arguments)
            node = self._bodies[fluent.name].ground(
                dict(zip(definition.parameters, values, strict=True))
            )
            node = self.graph.widen(node, KINDS.get(fluent.type, SYMBOL))
            stream = self._distributions.new_stream()
            self._defined[key] = settle(self.graph, node, stream, self.members(fluent.type))
            self._tests, self._owner = outer
        known = self._defined[key]
        if known is None:
            name = self.declared.name_of(definition.name, arguments)
            raise definition.place.error(f"{name} depends on itself")
        return known

    def _demand(self, condition: int, message: str) -> None:
        if condition != TRUE:
            graph = self.graph
            tests = (test for test in self._tests if not graph[test].reads & FRESH)
            failure = graph.all((*tests, graph.negate(condition)))
            owner = f", for {self._owner}" if self._owner else ""
            self.faults.append(Fault(failure, f"{self._place}: {message}{owner}"))

    def _lift_definition(self, name: str) -> Lifted:
        fluent, definition = self.declared.fluents[name], self.declared.definitions[name]
        scope = dict(zip(definition.parameters, fluent.parameters, strict=True))
        body = self._lift_as(
            definition.body, scope, self._size(fluent.parameters), KINDS.get(fluent.type, SYMBOL)
        )
        if body.kind == SYMBOL:
            self._check_members(body, fluent.type, definition.name, definition.place)
        return body

    def _size(self, types: Sequence[str]) -> int:
        return math.prod(len(self.declared.types[name]) for name in types)

    def _check_members(self, lifted: Lifted, type_name: str, what: str, place: Place) -> None:
        for stranger in sorted(lifted.members - set(self.members(type_name))):
            name = self.declared.symbols[self.graph[stranger].detail]
            raise place.error(f"{what} must be of type {type_name}, which {name} is not")

    def _lift_as(self, expression: Expression, scope: Scope, count: int, kind: Kind) -> Lifted:
        return self._as(self._lift(expression, scope, count), kind, expression.place)

    def _as(self, lifted: Lifted, kind: Kind, place: Place) -> Lifted:
        """A value of `kind`, or a narrower number. Values such as @3 count as their numbers."""
        if lifted.kind == SYMBOL and kind in (INT, REAL):
            graph, names = self.graph, self.declared.symbols
            digits = {m: names[graph[m].detail].removeprefix("@") for m in sorted(lifted.members)}
            if all(text.isdigit() for text in digits.values()):

                def ground(bindings: Bindings) -> int:
                    symbol = lifted.ground(bindings)
                    return graph.linear(
                        (int(text), graph.compare("eq", symbol, m)) for m, text in digits.items()
                    )

                return _made_of([lifted], ground, INT)
        if lifted.kind > kind or (kind == SYMBOL != lifted.kind):
            wanted = "a number" if kind == REAL else _DESCRIBED[kind]
            raise place.error(f"expected {wanted}, but this is {_DESCRIBED[lifted.kind]}")
        return lifted

    def _lift(self, expression: Expression, scope: Scope, count: int) -> Lifted:
        """`count` is how many times it will be grounded, at most."""
        form, place, graph = expression.form, expression.place, self.graph
        if form == "literal":
            kind = KINDS[{bool: "bool", int: "int", float: "real"}[type(expression.word)]]
            place.require(kind != INT or expression.word < 2**53, "this integer is too large")
            node = graph.constant(expression.word, kind)
            return Lifted(lambda _: node, kind)
        if form == "over":
            return self._lift_aggregate(expression, scope, count)
        parts = [self._lift(part, scope, count) for part in expression.parts]
        if form == "name":
            return self._lift_name(expression, scope, parts)
        if form in ("if", "switch"):
            return self._lift_cases(expression, scope, parts)
        if form == "draw":
            return self._lift_draw(expression, scope, parts)
        if form in _COMPARISONS:
            return self._lift_comparison(expression, parts)
        is_logic = form in ("^", "|", "~", "=>", "<=>")
        parts = self._each_as(expression, parts, BOOL if is_logic else REAL)
        if is_logic:
            return self._lift_logic(form, parts)
        if form == "function":
            return self._lift_function(expression, parts)
        combine: Callable[[Iterator[int]], int] = {
            "+": graph.add,
            "*": self._product,
            "-": lambda nodes: graph.multiply(graph.number(-1), *nodes),
            "/": lambda nodes: graph.divide(*nodes),
        }[form]
        kind = REAL if form == "/" else max(INT, *(part.kind for part in parts))
        return _made_of(parts, lambda b: combine(part.ground(b) for part in parts), kind)

    def _each_as(self, expression: Expression, parts: list[Lifted], kind: Kind) -> list[Lifted]:
        places = (part.place for part in expression.parts)
        return [self._as(part, kind, place) for part, place in zip(parts, places, strict=True)]

    def _product(self, nodes: Iterator[int]) -> int:
        graph, depth = self.graph, len(self._tests)
        product = graph.number(1)
        for node in nodes:
            product = graph.multiply(product, node)
            if graph[product].low == 0 == graph[product].high:
                break
            if graph[node].kind == BOOL:
                self._tests.append(node)
        del self._tests[depth:]
        return product

    def _junction(self, nodes: Iterator[int], decisive: int, *, is_pure: bool) -> int:
        """Stops at the first that decides, as rddlsim does."""
        graph, depth, kept = self.graph, len(self._tests), []
        for node in nodes:
            if node == decisive:
                kept = [node]
                break
            if node > TRUE:
                kept.append(node)
                if not is_pure:
                    self._tests.append(graph.negate(node) if decisive else node)
        del self._tests[depth:]
        if len(kept) < 2:
            return kept[0] if kept else TRUE - decisive
        return graph.any(kept) if decisive else graph.all(kept)

    def _lift_logic(self, form: str, parts: list[Lifted]) -> Lifted:
        graph, first, last = self.graph, parts[0].ground, parts[-1].ground
        if form == "~":
            return _made_of(parts, lambda b: graph.negate(first(b)), BOOL)
        if form == "<=>":
            return _made_of(parts, lambda b: graph.compare("eq", first(b), last(b)), BOOL)
        if form == "=>":
            return self._lift_logic("|", [self._lift_logic("~", parts[:1]), parts[1]])
        grounds, decisive = [part.ground for part in parts], TRUE if form == "|" else FALSE
        is_pure = all(part.is_pure for part in parts)

        def ground(bindings: Bindings) -> int:
            return self._junction((g(bindings) for g in grounds), decisive, is_pure=is_pure)

        return _made_of(parts, ground, BOOL)

    def _lift_comparison(self, expression: Expression, parts: list[Lifted]) -> Lifted:
        form, graph = expression.form, self.graph
        if form in ("==", "~=") and parts[0].kind == parts[1].kind == SYMBOL:
            self._check_comparable(parts, expression.place)
        else:
            parts = self._each_as(expression, parts, REAL)
        left, right = reversed(parts) if form[0] == ">" else parts

        def ground(bindings: Bindings) -> int:
            node = graph.compare(_COMPARISONS[form], left.ground(bindings), right.ground(bindings))
            return graph.negate(node) if form == "~=" else node

        return _made_of(parts, ground, BOOL)

    def _check_comparable(self, parts: Sequence[Lifted], place: Place) -> None:
        symbols = {self.graph[member].detail for part in parts for member in part.members}
        is_one_type = any(symbols.issubset(members) for members in self.declared.types.values())
        place.require(is_one_type, "these values are of different types")

    def _lift_function(self, expression: Expression, parts: list[Lifted]) -> Lifted:
        name, place, graph = expression.word, expression.place, self.graph
        counts = {known: count for known, (_, count) in FUNCTIONS.items()} | _DERIVED_FUNCTIONS
        place.require(name in counts, f"there is no function {name}")
        place.require(len(parts) == counts[name], f"{name} takes {counts[name]} arguments")
        is_division = name in ("div", "mod")
        if is_division:
            self._each_as(expression, parts, INT)
        is_whole = name in GIVE_INTEGERS or (
            name in KEEP_INTEGERS and all(p.kind < REAL for p in parts)
        )

        def ground(bindings: Bindings) -> int:
            args = [part.ground(bindings) for part in parts]
            if name == "log":
                return graph.divide(graph.call("ln", args[0]), graph.call("ln", args[1]))
            if name == "gamma":
                return graph.call("exp", graph.call("lngamma", *args))
            if name == "fmod":
                times = graph.widen(graph.call("floor", graph.divide(*args)), REAL)
                return graph.minus(args[0], graph.multiply(times, args[1]))
            if is_division:
                self._place = place
                is_zero = graph.compare("eq", args[1], graph.number(0))
                self._demand(graph.negate(is_zero), f"{name} divides by zero")
            return graph.call(name, *args)

        kind = INT if is_whole else REAL
        return _made_of(parts, ground, kind, is_pure=not is_division)

    def _lift_name(self, expression: Expression, scope: Scope, parts: list[Lifted]) -> Lifted:
        word, place, declared = expression.word, expression.place, self.declared
        if word.startswith("?"):
            place.require(word in scope, f"{word} is not bound here")
            members = frozenset(self.members(scope[word]))
            return Lifted(itemgetter(word), SYMBOL, members)
        fluent = declared.fluents.get(word.removesuffix("'"))
        symbol = declared.symbol(word)
        if symbol is not None and not parts and (fluent is None or fluent.parameters):
            node = self.symbols[symbol]
            return Lifted(lambda _: node, SYMBOL, frozenset([node]))
        if fluent is None:
            raise place.error(f"{word} is not declared")
        is_next = word.endswith("'")
        place.require(not is_next or fluent.role == "state-fluent", f"{word} is not a next state")
        check_count(fluent, len(parts), place)
        for part, type_name in zip(parts, fluent.parameters, strict=True):
            self._as(part, SYMBOL, place)
            self._check_members(part, type_name, f"an argument of {word}", place)
        graph, known = self.graph, dict[tuple[int, ...], int]()

        def look_up(args: tuple[int, ...]) -> int:
            for index, arg in enumerate(args):
                if graph[arg].op != "const":  # a fluent as an argument: take cases on it
                    *others, last = sorted(parts[index].members)
                    node = look_up((*args[:index], last, *args[index + 1 :]))
                    for other in others:
                        case = look_up((*args[:index], other, *args[index + 1 :]))
                        node = graph.select(graph.compare("eq", arg, other), case, node)
                    return node
            arguments = tuple([graph.nodes[arg].detail for arg in args])
            if fluent.role == "non-fluent":
                return self.constant(declared.value_of(fluent, arguments), fluent.type)
            if is_next or fluent.role not in ("state-fluent", "action-fluent"):
                return self.defined(fluent, arguments)
            return self.leaves[fluent.name, arguments]

        grounds = [part.ground for part in parts]

        def ground(bindings: Bindings) -> int:
            args = tuple([each(bindings) for each in grounds])
            node = known.get(args)
            if node is None:
                node = known[args] = look_up(args)
            return node

        members = frozenset(self.members(fluent.type))
        return _made_of(parts, ground, KINDS.get(fluent.type, SYMBOL), members)

    def _lift_cases(self, expression: Expression, scope: Scope, parts: list[Lifted]) -> Lifted:
        graph, place, (subject, *bodies) = self.graph, expression.place, parts
        labels = [case and self._lift_as(case, scope, 1, SYMBOL) for case in expression.cases]
        named = [label for label in labels if label]
        if expression.form == "if":
            self._as(subject, BOOL, expression.parts[0].place)
        else:
            self._check_comparable([self._as(subject, SYMBOL, place), *named], place)
            place.require(len(labels) - len(named) <= 1, "a switch has only one default")
            fixed = [
                member for label in named if len(label.members) == 1 for member in label.members
            ]
            place.require(len(set(fixed)) == len(fixed), "this switch has a case twice")
            is_whole = None in labels or subject.members <= set(fixed)
            place.require(is_whole, "this switch needs a case for every value, or a default")
            order = sorted(range(len(labels)), key=lambda index: labels[index] is None)
            bodies = [bodies[index] for index in order]
        kind = max(body.kind for body in bodies)
        bodies = [self._as(body, kind, place) for body in bodies]

        def ground(bindings: Bindings) -> int:
            value, depth, taken = subject.ground(bindings), len(self._tests), []
            tests = [graph.compare("eq", value, label.ground(bindings)) for label in named]
            for test, body in zip(
                [*(tests or [value])[: len(bodies) - 1], TRUE], bodies, strict=True
            ):
                if test != FALSE:
                    self._tests.append(test)
                    taken.append((test, graph.widen(body.ground(bindings), kind)))
                    self._tests[-1] = graph.negate(test)
                if test == TRUE:
                    break
            del self._tests[depth:]
            node = taken.pop()[1]
            for test, then in reversed(taken):
                node = graph.select(test, then, node)
            return node

        members = frozenset().union(*(body.members for body in bodies))
        return _made_of([subject, *bodies, *named], ground, kind, members)

    def _lift_draw(self, expression: Expression, scope: Scope, parts: list[Lifted]) -> Lifted:
        name, place = expression.word, expression.place
        if name in ("KronDelta", "DiracDelta"):
            return parts[0]
        place.require(name in PARAMETERS or expression.cases, f"{name} is not supported")
        parts = self._each_as(expression, parts, REAL)
        values = []
        for case in filter(None, expression.cases):
            self.declared.members(expression.bound[0][1], place)
            label = self._lift_as(case, scope, 1, SYMBOL)
            self._check_members(label, expression.bound[0][1], f"a case of {name}", place)
            values.append(label.ground({}))
        place.require(len(set(values)) == len(values), f"{name} has a case twice")

        def ground(bindings: Bindings) -> int:
            args = [part.ground(bindings) for part in parts]
            self._place = place
            if values:
                return self._distributions.discrete(values, args, sums_to_one=name == "Discrete")
            return self._distributions.draw(name, args)

        is_count = name in ("Poisson", "Binomial", "NegativeBinomial", "Geometric")
        kind = SYMBOL if values else BOOL if name == "Bernoulli" else INT if is_count else REAL
        return _made_of(parts, ground, kind, frozenset(values), is_pure=False)

    def _lift_aggregate(self, expression: Expression, scope: Scope, count: int) -> Lifted:
        name, place, graph = expression.word, expression.place, self.graph
        place.require(name in _AGGREGATES or name in _OVER_ONE, f"there is no aggregate {name}")
        variables, types = zip(*expression.bound, strict=True)
        place.require(len(set(variables)) == len(variables), "a variable is bound twice")
        place.require(name in _AGGREGATES or len(types) == 1, f"{name} takes one variable")
        for type_name in types:
            self.declared.members(type_name, place)
        ranges, size = [self.members(type_name) for type_name in types], self._size(types)
        place.require(size or name in _AGGREGATES[:4], f"{name} has no objects to go over")
        is_logic = name in ("forall", "exists")
        free, is_pure = _outline(expression)
        if is_pure:
            count = min(count, self._size([scope[v] for v in free if v in scope]))
        self._work += count * size
        place.require(
            self._work <= MAX_WORK,
            f"too large to ground: this {name} has {count * size:,} terms, and the limit for all "
            f"together is {MAX_WORK:,}",
        )
        inner = scope | dict(expression.bound)
        body = self._lift_as(expression.parts[0], inner, count * size, BOOL if is_logic else REAL)

        def terms(outer: Bindings) -> Iterator[int]:
            bindings, ground = dict(outer), body.ground
            for values in itertools.product(*ranges):
                bindings.update(zip(variables, values, strict=False))
                yield ground(bindings)

        def combine(nodes: Iterator[int]) -> int:
            if is_logic:
                return self._junction(nodes, int(name == "exists"), is_pure=body.is_pure)
            if name in ("sum", "avg"):
                total = graph.add(nodes)
                return total if name == "sum" else graph.divide(total, graph.number(size))
            if name == "prod":
                return self._product(nodes)
            if name in ("min", "max"):
                return reduce(lambda a, b: graph.call(name, a, b), nodes)
            if name.startswith("arg"):
                return _first_extreme(graph, name[3:], ranges[0], list(nodes))
            weights = list(nodes)
            self._place = place
            return self._distributions.discrete(ranges[0], weights, sums_to_one=name == "Discrete")

        kind = BOOL if is_logic else REAL if name == "avg" else max(INT, body.kind)
        names, known = sorted(free), dict[tuple[int, ...], int]()

        def ground(bindings: Bindings) -> int:
            key = tuple([bindings[variable] for variable in names])
            if not is_pure or key not in known:
                known[key] = graph.widen(combine(terms(bindings)), kind)
            return known[key]

        if name in _OVER_ONE:
            return Lifted(ground, SYMBOL, frozenset(ranges[0]), is_pure)
        return Lifted(ground, kind, is_pure=is_pure)


def _made_of(
    parts: Sequence[Lifted],
    ground: Callable[[Bindings], int],
    kind: Kind,
    members: frozenset[int] = frozenset(),
    *,
    is_pure: bool = True,
) -> Lifted:
    return Lifted(ground, kind, members, is_pure=is_pure and all(part.is_pure for part in parts))


def _outline(expression: Expression) -> tuple[frozenset[str], bool]:
    """The free variables, and whether it neither draws nor can fail."""
    form, word = expression.form, expression.word
    free = {word} if form == "name" and word.startswith("?") else set()
    is_pure = not (
        (form == "draw" and not word.endswith("Delta"))
        or (form == "over" and word.endswith("Discrete"))
        or (form == "function" and word in ("div", "mod"))
    )
    for part in (*expression.parts, *filter(None, expression.cases)):
        variables, is_part_pure = _outline(part)
        free, is_pure = free | variables, is_pure and is_part_pure
    return frozenset(free - {variable for variable, _ in expression.bound}), is_pure


def _first_extreme(graph: Graph, which: str, members: list[int], values: list[int]) -> int:
    winner, best = members[0], values[0]
    for member, value in zip(members[1:], values[1:], strict=True):
        is_better = graph.compare("lt", *((value, best) if which == "min" else (best, value)))
        winner, best = graph.select(is_better, member, winner), graph.call(which, best, value)
    return winner
