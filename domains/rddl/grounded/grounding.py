"""Grounding: from expressions with variables (lifted ones) to nodes of a graph.

Each lifted expression is type-checked once, and becomes a function from its variables' values to a
node. Non-fluents become constants on the way, and the graph folds them in.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import itemgetter

from domains.rddl.grounded.checks import Arm, Check, Checks
from domains.rddl.grounded.distributions import PARAMETERS, Distributions, Site
from domains.rddl.grounded.functions import ARITIES, apply_function, first_extreme
from domains.rddl.grounded.graph import BOOL, FALSE, INT, REAL, SYMBOL, TRUE, Graph
from domains.rddl.grounded.marginals import marginalise
from domains.rddl.grounded.nodes import GIVE_INTEGERS, KEEP_INTEGERS, LOCAL_DRAWS, Kind
from domains.rddl.grounded.progress import Progress
from domains.rddl.grounded.sparse import allowed_bindings
from domains.rddl.language.declarations import Declarations, check_count
from domains.rddl.language.syntax import Expression, Fluent, Place

MAX_TERMS = 30_000_000  # of all aggregates together, at about a microsecond each
NOT_FINITE_REWARD = "the reward is not a finite number"
KINDS = {"bool": BOOL, "int": INT, "real": REAL}
_FEW_TERMS = 10_000  # so many are visited sooner than the non-fluents are indexed
_DESCRIBED = ("true or false", "an integer", "a real number", "an object or enumerated value")
_COMPARISONS = {"==": "eq", "~=": "eq", "<": "lt", "<=": "le", ">": "lt", ">=": "le"}
_LOGIC = ("^", "|", "~", "=>", "<=>")
_AGGREGATES = ("forall", "exists", "sum", "prod", "avg", "min", "max")
_OVER_ONE = ("argmin", "argmax", "Discrete", "UnnormDiscrete")

Bindings = dict[str, int]  # maps variables to constant nodes
Scope = dict[str, str]  # maps variables to types
Checked = tuple[int, list[Check]]  # a node, and the checks that apply wherever it is read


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


class Grounder:
    """Grounds the expressions of one instance into one graph.

    Attributes:
        leaves: The node of each ground state fluent and action fluent, which the caller fills in.
        checks: The checks of all that has been grounded, in the order in which a step meets them.
    """

    def __init__(self, declared: Declarations, progress: Progress) -> None:
        self.declared, self.graph = declared, Graph()
        self.leaves: dict[tuple[str, tuple[int, ...]], int] = {}
        self.checks: list[Check] = []
        self.symbols = [self.graph.constant(n, SYMBOL) for n in range(len(declared.symbols))]
        self._progress, self._checks = progress, Checks(self.graph)
        self._distributions = Distributions(self.graph, self._checks)
        self._defined: dict[tuple[str, tuple[int, ...]], Checked | None] = {}
        self._terms_foreseen = self._terms_visited = 0
        self._bare_draws = {
            part
            for definition in declared.definitions.values()
            for part in _outside_arithmetic(definition.body)
        }
        self._bodies = {name: self._lift_definition(name) for name in declared.definitions}

    def members(self, type_name: str) -> list[int]:
        return [self.symbols[symbol] for symbol in self.declared.types.get(type_name, ())]

    def constant(self, value: float, type_name: str) -> int:
        return self.graph.constant(value, KINDS.get(type_name, SYMBOL))

    def lift_whole(self, expression: Expression, kind: Kind) -> Callable[[], Checked]:
        """Type-check a reward or a condition, and return a function that grounds it."""
        lifted = self._lift_as(expression, {}, 1, kind)

        def ground() -> Checked:
            node = self.graph.widen(lifted.ground({}), kind)
            if self.graph[node].can_be_nan:
                is_number = self.graph.negate(self.graph.is_nan(node))
                self._checks.require(is_number, expression.place, NOT_FINITE_REWARD)
            checks = self._checks.take(0)
            self.checks += checks
            return node, checks

        return ground

    def defined(self, fluent: Fluent, arguments: tuple[int, ...]) -> Checked:
        """Ground a next-state or intermediate fluent, the first time that it is asked for."""
        key, definition = (fluent.name, arguments), self.declared.definitions[fluent.name]
        if key not in self._defined:
            self._defined[key] = None
            self._defined[key] = self._define(fluent, arguments)
        known = self._defined[key]
        if known is None:
            name = self.declared.name_of(definition.name, arguments)
            raise definition.place.error(f"{name} depends on itself")
        return known

    def _define(self, fluent: Fluent, arguments: tuple[int, ...]) -> Checked:
        graph, definition = self.graph, self.declared.definitions[fluent.name]
        start, is_state = len(self._checks.pending), fluent.role == "state-fluent"
        values = (self.symbols[argument] for argument in arguments)
        bindings = dict(zip(definition.parameters, values, strict=True))
        node = self._bodies[fluent.name].ground(bindings)
        node = graph.widen(node, KINDS.get(fluent.type, SYMBOL))
        if is_state:
            self._checks.forbid_nan([node], definition.place, "the next state")
        stream, checks = self._distributions.new_stream(), self._checks.take(start)
        if any(graph[check.fails].reads & LOCAL_DRAWS for check in checks):
            node = graph.share(node)  # the checks must see the same draws as the value
        else:
            node = marginalise(graph, node, stream, self.members(fluent.type))
        deferred = []
        for fails, message, is_nan in checks:
            if is_nan and not is_state:
                deferred.append(Check(graph.share(fails), message, is_nan))
            else:
                name = self.declared.name_of(definition.name, arguments)
                self.checks.append(Check(graph.share(fails), f"{message}, for {name}"))
        return node, deferred

    def _lift_definition(self, name: str) -> Lifted:
        fluent, definition = self.declared.fluents[name], self.declared.definitions[name]
        scope = dict(zip(definition.parameters, fluent.parameters, strict=True))
        kind = KINDS.get(fluent.type, SYMBOL)
        body = self._lift(definition.body, scope, self._size(fluent.parameters))
        if (kind, body.kind) == (INT, REAL):
            return self._as_whole(body, definition.place, f"the integer {definition.name}")
        if kind == BOOL and body.kind in (INT, REAL):
            return self._as_boolean(body, definition.place, f"the boolean {definition.name}")
        body = self._as(body, kind, definition.body.place)
        if body.kind == SYMBOL:
            self._check_members(body, fluent.type, definition.name, definition.place)
        return body

    def _as_whole(self, lifted: Lifted, place: Place, reader: str) -> Lifted:
        """Accept a real number where an integer is needed, provided that it is whole."""
        graph = self.graph

        def ground(bindings: Bindings) -> int:
            real = lifted.ground(bindings)
            whole = apply_function(self._checks, "floor", [real], place, reader)
            is_whole = graph.compare("eq", whole, real)
            self._checks.require(is_whole, place, f"{reader} is given a number that is not whole")
            return whole

        return Lifted(ground, INT)

    def _as_boolean(self, lifted: Lifted, place: Place, reader: str) -> Lifted:
        """Accept a number where a boolean is needed, provided that it is 0 or 1."""
        graph, message = self.graph, f"{reader} is given a number other than 0 or 1"

        def ground(bindings: Bindings) -> int:
            number = lifted.ground(bindings)
            is_zero, is_one = (graph.compare("eq", number, graph.number(n)) for n in (0, 1))
            is_valid = graph.any((is_zero, is_one))
            place.require(is_valid != FALSE, message)
            self._checks.forbid_nan([number], place, reader)
            self._checks.require(is_valid, place, message)
            return is_one

        return Lifted(ground, BOOL)

    def _cached(self, ground: Callable[[tuple[int, ...]], int]) -> Callable[[tuple[int, ...]], int]:
        """Remember the nodes and the checks of an expression that makes no draw of its own."""
        known, pending = dict[tuple[int, ...], Checked](), self._checks.pending

        def cached(values: tuple[int, ...]) -> int:
            if values not in known:
                start = len(pending)
                known[values] = ground(values), self._checks.take(start)
            node, checks = known[values]
            pending.extend(checks)
            return node

        return cached

    def _size(self, types: Sequence[str]) -> int:
        return math.prod(len(self.declared.types[name]) for name in types)

    def _check_members(self, lifted: Lifted, type_name: str, what: str, place: Place) -> None:
        for stranger in sorted(lifted.members - set(self.members(type_name))):
            name = self.declared.symbols[self.graph[stranger].detail]
            raise place.error(f"{what} must be of type {type_name}, which {name} is not")

    def _lift_as(self, expression: Expression, scope: Scope, count: int, kind: Kind) -> Lifted:
        return self._as(self._lift(expression, scope, count), kind, expression.place)

    def _as(self, lifted: Lifted, kind: Kind, place: Place) -> Lifted:
        """Require a value of `kind`, or a narrower number. A value such as @3 counts as 3."""
        if lifted.kind == SYMBOL and kind in (INT, REAL):
            graph, names = self.graph, self.declared.symbols
            digits = {m: names[graph[m].detail].removeprefix("@") for m in sorted(lifted.members)}
            if all(text.removeprefix("-").isdecimal() for text in digits.values()):

                def ground(bindings: Bindings) -> int:
                    symbol = lifted.ground(bindings)
                    return graph.linear(
                        (int(text), graph.compare("eq", symbol, m)) for m, text in digits.items()
                    )

                return Lifted(ground, INT)
        if lifted.kind > kind or (kind == SYMBOL != lifted.kind):
            wanted = "a number" if kind == REAL else _DESCRIBED[kind]
            raise place.error(f"expected {wanted}, but this is {_DESCRIBED[lifted.kind]}")
        return lifted

    def _lift(self, expression: Expression, scope: Scope, count: int) -> Lifted:
        """Type-check an expression. `count` estimates how many times it will be grounded."""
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
        if form == "if":
            return self._lift_if(expression, parts)
        if form == "switch":
            return self._lift_switch(expression, scope, parts)
        if form == "draw":
            return self._lift_draw(expression, scope, parts)
        if form in _COMPARISONS:
            return self._lift_comparison(expression, parts)
        is_logic = form in _LOGIC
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
        return Lifted(lambda b: combine(part.ground(b) for part in parts), kind)

    def _each_as(self, expression: Expression, parts: list[Lifted], kind: Kind) -> list[Lifted]:
        places = (part.place for part in expression.parts)
        return [self._as(part, kind, place) for part, place in zip(parts, places, strict=True)]

    def _operands(
        self, nodes: Iterable[int], decisive: int, decides: Callable[[int], int]
    ) -> list[int]:
        """Ground the operands of a product or a junction, up to one that decides it for certain.

        Args:
            nodes: Grounds one more operand at each step.
            decisive: The constant that decides the result.
            decides: Returns the condition under which an operand decides it at run time.
        """
        pending, operands, checks = self._checks.pending, list[int](), dict[int, list[Check]]()
        start = len(pending)
        for node in nodes:
            if len(pending) > start:
                checks[len(operands)] = self._checks.take(start)
            elif node == decisive:
                return [node]
            operands.append(node)
        if checks:
            self._checks.add_operands(operands, checks, decides)
        return operands

    def _product(self, nodes: Iterator[int]) -> int:
        graph, product = self.graph, self.graph.number(1)

        def factors() -> Iterator[int]:
            nonlocal product
            for node in nodes:
                product = graph.multiply(product, node)
                yield FALSE if graph.is_constant(node) and graph[node].detail == 0 else node

        self._operands(factors(), FALSE, lambda node: graph.compare("eq", node, graph.number(0)))
        return product

    def _junction(self, nodes: Iterator[int], decisive: int) -> int:
        """Ground a disjunction, which TRUE decides, or a conjunction, which FALSE decides."""
        graph = self.graph
        operands = self._operands(nodes, decisive, int if decisive else graph.negate)
        kept = [node for node in operands if node != TRUE - decisive]
        if len(kept) == 1:
            return kept[0]
        return graph.any(kept) if decisive else graph.all(kept)

    def _lift_logic(self, form: str, parts: list[Lifted]) -> Lifted:
        graph, first, last = self.graph, parts[0].ground, parts[-1].ground
        if form == "~":
            return Lifted(lambda b: graph.negate(first(b)), BOOL)
        if form == "<=>":
            return Lifted(lambda b: graph.compare("eq", first(b), last(b)), BOOL)
        if form == "=>":
            return self._lift_logic("|", [self._lift_logic("~", parts[:1]), parts[1]])
        grounds, decisive = [part.ground for part in parts], TRUE if form == "|" else FALSE
        return Lifted(lambda b: self._junction((each(b) for each in grounds), decisive), BOOL)

    def _lift_comparison(self, expression: Expression, parts: list[Lifted]) -> Lifted:
        form, graph = expression.form, self.graph
        if form in ("==", "~=") and parts[0].kind == parts[1].kind == SYMBOL:
            self._check_comparable(parts, expression.place)
        else:
            parts = self._each_as(expression, parts, REAL)
        left, right = reversed(parts) if form[0] == ">" else parts

        def ground(bindings: Bindings) -> int:
            sides = left.ground(bindings), right.ground(bindings)
            self._checks.forbid_nan(sides, expression.place, "a comparison")
            node = graph.compare(_COMPARISONS[form], *sides)
            return graph.negate(node) if form == "~=" else node

        return Lifted(ground, BOOL)

    def _check_comparable(self, parts: Sequence[Lifted], place: Place) -> None:
        symbols = {self.graph[member].detail for part in parts for member in part.members}
        is_one_type = any(symbols.issubset(members) for members in self.declared.types.values())
        place.require(is_one_type, "these values are of different types")

    def _lift_function(self, expression: Expression, parts: list[Lifted]) -> Lifted:
        name, place = expression.word, expression.place
        place.require(name in ARITIES, f"there is no function {name}")
        place.require(len(parts) == ARITIES[name], f"{name} takes {ARITIES[name]} arguments")
        if name in ("div", "mod"):
            parts = [self._as_whole(p, place, name) if p.kind == REAL else p for p in parts]
        is_whole = name in GIVE_INTEGERS or (
            name in KEEP_INTEGERS and all(p.kind < REAL for p in parts)
        )

        def ground(bindings: Bindings) -> int:
            args = [part.ground(bindings) for part in parts]
            return apply_function(self._checks, name, args, place)

        return Lifted(ground, INT if is_whole else REAL)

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
        graph, checks = self.graph, self._checks

        def look_up(args: tuple[int, ...]) -> int:
            for index, arg in enumerate(args):
                if graph[arg].op != "const":  # a fluent as an argument: take cases on its value
                    return by_cases(args, index)
            arguments = tuple([graph.nodes[arg].detail for arg in args])
            if fluent.role == "non-fluent":
                return self.constant(declared.value_of(fluent, arguments), fluent.type)
            if is_next or fluent.role not in ("state-fluent", "action-fluent"):
                node, deferred = self.defined(fluent, arguments)
                checks.pending.extend(deferred)
                return node
            return self.leaves[fluent.name, arguments]

        def by_cases(args: tuple[int, ...], index: int) -> int:
            *others, last = sorted(parts[index].members)
            node, start = FALSE, len(checks.pending)
            guarded = []
            for member in (last, *others):
                case = look_up((*args[:index], member, *args[index + 1 :]))
                if member == last:
                    node = case
                else:
                    node = graph.select(graph.compare("eq", args[index], member), case, node)
                guarded.append((member, checks.take(start)))
            for member, some in guarded:
                if some:
                    checks.add_branches([(graph.compare("eq", args[index], member), [], some)])
            return node

        grounds, cached = [part.ground for part in parts], self._cached(look_up)

        def ground(bindings: Bindings) -> int:
            return cached(tuple([each(bindings) for each in grounds]))

        return Lifted(ground, KINDS.get(fluent.type, SYMBOL), frozenset(self.members(fluent.type)))

    def _lift_if(self, expression: Expression, parts: list[Lifted]) -> Lifted:
        """The parts are a test and its result for each arm, and then the result of `else`."""
        places = [part.place for part in expression.parts]
        tests = [self._as(parts[i], BOOL, places[i]) for i in range(0, len(parts) - 1, 2)]
        bodies = self._as_branches([*parts[1::2], parts[-1]], expression.place)
        kinds = list(itertools.accumulate(reversed([body.kind for body in bodies]), max))[::-1]
        kinds[-1] = kinds[-2]  # an arm is as wide as the widest from there on

        def ground(bindings: Bindings) -> int:
            conditions = (test.ground(bindings) for test in tests)
            return self._first_branch(itertools.chain(conditions, [TRUE]), bodies, kinds, bindings)

        return Lifted(ground, kinds[0], frozenset().union(*(body.members for body in bodies)))

    def _lift_switch(self, expression: Expression, scope: Scope, parts: list[Lifted]) -> Lifted:
        graph, place, (subject, *bodies) = self.graph, expression.place, parts
        labels = [case and self._lift_as(case, scope, 1, SYMBOL) for case in expression.cases]
        named = [label for label in labels if label]
        self._check_comparable([self._as(subject, SYMBOL, place), *named], place)
        place.require(len(labels) - len(named) <= 1, "a switch has only one default")
        fixed = [member for label in named if len(label.members) == 1 for member in label.members]
        place.require(len(set(fixed)) == len(fixed), "this switch has a case twice")
        is_complete = None in labels or subject.members <= set(fixed)
        order = sorted(range(len(labels)), key=lambda index: labels[index] is None)
        bodies = self._as_branches([bodies[index] for index in order], place)
        kinds = [max(body.kind for body in bodies)] * len(bodies)

        def ground(bindings: Bindings) -> int:
            value = subject.ground(bindings)
            tests = [graph.compare("eq", value, label.ground(bindings)) for label in named]
            if not is_complete:
                message = "this switch needs a case for every value that it meets, or a default"
                self._checks.require(graph.any(tests), place, message)
            return self._first_branch([*tests[: len(bodies) - 1], TRUE], bodies, kinds, bindings)

        return Lifted(ground, kinds[0], frozenset().union(*(body.members for body in bodies)))

    def _as_branches(self, bodies: list[Lifted], place: Place) -> list[Lifted]:
        """Require that the branches are all numbers or all symbols."""
        widest = max(body.kind for body in bodies)
        return [self._as(body, widest, place) for body in bodies]

    def _first_branch(
        self, tests: Iterable[int], bodies: list[Lifted], kinds: list[Kind], bindings: Bindings
    ) -> int:
        """Ground the branches that can be taken, and select the first whose test holds."""
        graph, checks, start = self.graph, self._checks, len(self._checks.pending)
        taken, arms = list[tuple[int, int, Kind]](), list[Arm]()
        for test, body, kind in zip(tests, bodies, kinds, strict=True):
            of_test = checks.take(start)
            if test != FALSE:
                taken.append((test, graph.widen(body.ground(bindings), kind), kind))
            arms.append((test, of_test, checks.take(start)))
            if test == TRUE:
                break
        checks.add_branches(arms)
        node = taken.pop()[1]
        for test, then, kind in reversed(taken):
            node = graph.select(test, then, graph.widen(node, kind))
        return graph.widen(node, kinds[0])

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
            site = Site(name, place, expression not in self._bare_draws)
            if values:
                return self._distributions.discrete(site, values, args)
            return self._distributions.draw(site, args)

        is_count = name in ("Poisson", "Binomial", "NegativeBinomial", "Geometric")
        kind = SYMBOL if values else BOOL if name == "Bernoulli" else INT if is_count else REAL
        return Lifted(ground, kind, frozenset(values))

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
        free, is_random = _outline(expression)
        if not is_random:
            count = min(count, self._size([scope[v] for v in free if v in scope]))
        allowed = None
        if count * size > _FEW_TERMS:
            allowed = allowed_bindings(self.declared, expression, scope)
        if allowed is None:
            count *= size
            self._terms_foreseen += count
            place.require(
                self._terms_foreseen <= MAX_TERMS,
                f"too large to ground: this {name} has {count:,} terms, and the limit for all "
                f"together is {MAX_TERMS:,}",
            )
        inner = scope | dict(expression.bound)
        body = self._lift_as(expression.parts[0], inner, count, BOOL if is_logic else REAL)
        kind = BOOL if is_logic else REAL if name == "avg" else max(INT, body.kind)
        names = sorted(free)

        def terms(bindings: Bindings) -> Iterator[int]:
            visited: Iterable[Sequence[int]] = itertools.product(*ranges)
            if allowed:
                outer = {variable: graph[node].detail for variable, node in bindings.items()}
                visited = ([self.symbols[s] for s in symbols] for symbols in allowed(outer))
            for values in visited:
                self._terms_visited += 1
                if not self._terms_visited % _FEW_TERMS:
                    self._report_terms(place)
                bindings.update(zip(variables, values, strict=False))
                yield body.ground(bindings)

        def ground_for(values: tuple[int, ...]) -> int:
            nodes = terms(dict(zip(names, values, strict=True)))
            return graph.widen(self._combine(expression, nodes, ranges[0], size), kind)

        ground = ground_for if is_random else self._cached(ground_for)
        return Lifted(
            lambda bindings: ground(tuple([bindings[variable] for variable in names])),
            SYMBOL if name in _OVER_ONE else kind,
            frozenset(ranges[0] if name in _OVER_ONE else ()),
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
        name, place, graph, checks = aggregate.word, aggregate.place, self.graph, self._checks
        match name:
            case "forall" | "exists":
                return self._junction(nodes, TRUE if name == "exists" else FALSE)
            case "sum":
                return graph.add(nodes)
            case "avg":
                return graph.divide(graph.add(nodes), graph.number(size))
            case "prod":
                return self._product(nodes)
            case "min" | "max":
                return reduce(lambda *pair: apply_function(checks, name, pair, place), nodes)
            case "argmin" | "argmax":
                return first_extreme(checks, name, members, list(nodes), place)
        site = Site(name, place, aggregate not in self._bare_draws)
        return self._distributions.discrete(site, members, list(nodes))


def _outside_arithmetic(expression: Expression) -> Iterator[Expression]:
    """List the largest parts of an expression that lie under nothing but branches and logic."""
    pending = [expression]
    while pending:
        part = pending.pop()
        if part.form in ("if", "switch", *_LOGIC) or (part.form, part.word) == (
            "draw",
            "KronDelta",
        ):
            pending += part.parts
        else:
            yield part


def _outline(expression: Expression) -> tuple[frozenset[str], bool]:
    """Return an expression's free variables, and whether it makes a draw of its own."""
    form, word = expression.form, expression.word
    free = {word} if form == "name" and word.startswith("?") else set()
    is_random = (form == "draw" and not word.endswith("Delta")) or (
        form == "over" and word.endswith("Discrete")
    )
    for part in (*expression.parts, *filter(None, expression.cases)):
        variables, is_part_random = _outline(part)
        free, is_random = free | variables, is_random or is_part_random
    return frozenset(free - {variable for variable, _ in expression.bound}), is_random
