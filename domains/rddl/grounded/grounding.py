"""Grounding: from expressions with variables (lifted ones) to nodes of a graph.

Each lifted expression is type-checked once, and becomes a function from its variables' values to a
node. Non-fluents become constants on the way, and the graph folds them in.
"""

from collections.abc import Callable, Iterator
from operator import itemgetter

from domains.rddl.grounded.aggregates import Aggregates
from domains.rddl.grounded.branches import lift_if, lift_switch
from domains.rddl.grounded.checks import Arm, Check, Checked
from domains.rddl.grounded.distributions import Distributions, kind_of_draw
from domains.rddl.grounded.graph import BOOL, INT, REAL, SYMBOL
from domains.rddl.grounded.lifted import Bindings, Context, Lifted, Scope, kind_of
from domains.rddl.grounded.marginals import marginalise
from domains.rddl.grounded.nodes import LOCAL_DRAWS, Kind
from domains.rddl.grounded.operators import LOGIC, lift_operation
from domains.rddl.grounded.progress import Progress
from domains.rddl.language.declarations import Declarations, check_count
from domains.rddl.language.syntax import Expression, Fluent

NOT_FINITE_REWARD = "the reward is not a finite number"
_KINDS_OF_LITERALS = {bool: BOOL, int: INT, float: REAL}


class Grounder:
    """Grounds the expressions of one instance into one graph.

    Attributes:
        leaves: The node of each ground state fluent and action fluent, which the caller fills in.
        checks: The checks of all that has been grounded, in the order in which a step meets them.
    """

    def __init__(self, declared: Declarations, progress: Progress) -> None:
        self._declared = declared
        self._context = Context(declared)
        self._checks = self._context.checks
        self.graph = self._context.graph
        self.leaves: dict[tuple[str, tuple[int, ...]], int] = {}
        self.checks: list[Check] = []
        bare_draws = {
            part
            for definition in declared.definitions.values()
            for part in _outside_arithmetic(definition.body)
        }
        self._distributions = Distributions(self._checks, bare_draws)
        self._aggregates = Aggregates(self._context, self._distributions, progress, self._lift_as)
        self._defined: dict[tuple[str, tuple[int, ...]], Checked | None] = {}
        self._bodies = {name: self._lift_definition(name) for name in declared.definitions}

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
        key = fluent.name, arguments
        if key not in self._defined:
            self._defined[key] = None  # while it is being grounded
            self._defined[key] = self._define(fluent, arguments)
        known = self._defined[key]
        if known is None:
            definition = self._declared.definitions[fluent.name]
            name = self._declared.name_of(definition.name, arguments)
            raise definition.place.error(f"{name} depends on itself")
        return known

    def _define(self, fluent: Fluent, arguments: tuple[int, ...]) -> Checked:
        graph = self.graph
        definition = self._declared.definitions[fluent.name]
        is_state = fluent.role == "state-fluent"
        start = len(self._checks.pending)
        values = [self._context.symbols[argument] for argument in arguments]
        bindings = dict(zip(definition.parameters, values, strict=True))
        node = self._bodies[fluent.name].ground(bindings)
        node = graph.widen(node, kind_of(fluent.type))
        if is_state:
            self._checks.forbid_nan([node], definition.place, "the next state")
        stream = self._distributions.new_stream()
        checks = self._checks.take(start)
        if any(graph[check.fails].reads & LOCAL_DRAWS for check in checks):
            node = graph.share(node)  # the checks must see the same draws as the value
        else:
            node = marginalise(graph, node, stream, self._context.members(fluent.type))
        deferred = []
        for fails, message, is_nan in checks:
            if is_nan and not is_state:
                deferred.append(Check(graph.share(fails), message, is_nan))
            else:
                name = self._declared.name_of(definition.name, arguments)
                self.checks.append(Check(graph.share(fails), f"{message}, for {name}"))
        return node, deferred

    def _lift_definition(self, name: str) -> Lifted:
        context = self._context
        fluent = self._declared.fluents[name]
        definition = self._declared.definitions[name]
        scope = dict(zip(definition.parameters, fluent.parameters, strict=True))
        kind = kind_of(fluent.type)
        body = self._lift(definition.body, scope, context.size(fluent.parameters))
        if kind == INT and body.kind == REAL:
            return context.as_whole(body, definition.place, f"the integer {definition.name}")
        if kind == BOOL and body.kind in (INT, REAL):
            return context.as_boolean(body, definition.place, f"the boolean {definition.name}")
        body = context.as_kind(body, kind, definition.body.place)
        if body.kind == SYMBOL:
            context.check_members(body, fluent.type, definition.name, definition.place)
        return body

    def _lift_as(self, expression: Expression, scope: Scope, count: int, kind: Kind) -> Lifted:
        lifted = self._lift(expression, scope, count)
        return self._context.as_kind(lifted, kind, expression.place)

    def _lift(self, expression: Expression, scope: Scope, count: int) -> Lifted:
        """Type-check an expression. `count` estimates how many times it will be grounded."""
        form = expression.form
        if form == "literal":
            return self._lift_literal(expression)
        if form == "over":
            return self._aggregates.lift(expression, scope, count)
        parts = [self._lift(part, scope, count) for part in expression.parts]
        if form == "name":
            return self._lift_name(expression, scope, parts)
        if form == "if":
            return lift_if(self._context, expression, parts)
        if form == "switch":
            labels = [self._lift_as(label, scope, 1, SYMBOL) for label in expression.labels]
            return lift_switch(self._context, expression, parts, labels)
        if form == "draw":
            return self._lift_draw(expression, scope, parts)
        return lift_operation(self._context, expression, parts)

    def _lift_literal(self, literal: Expression) -> Lifted:
        kind = _KINDS_OF_LITERALS[type(literal.word)]
        literal.place.require(kind != INT or literal.word < 2**53, "this integer is too large")
        node = self.graph.constant(literal.word, kind)
        return Lifted(lambda _: node, kind)

    def _lift_name(self, expression: Expression, scope: Scope, parts: list[Lifted]) -> Lifted:
        """Lift a variable, a symbol, or a fluent with its arguments."""
        context = self._context
        word = expression.word
        place = expression.place
        if word.startswith("?"):
            place.require(word in scope, f"{word} is not bound here")
            return Lifted(itemgetter(word), SYMBOL, frozenset(context.members(scope[word])))
        fluent = self._declared.fluents.get(word.removesuffix("'"))
        symbol = self._declared.symbol(word)
        if symbol is not None and not parts and (fluent is None or fluent.parameters):
            node = context.symbols[symbol]
            return Lifted(lambda _: node, SYMBOL, frozenset([node]))
        if fluent is None:
            raise place.error(f"{word} is not declared")
        is_next = word.endswith("'")
        place.require(not is_next or fluent.role == "state-fluent", f"{word} is not a next state")
        check_count(fluent, len(parts), place)
        for part, type_name in zip(parts, fluent.parameters, strict=True):
            context.as_kind(part, SYMBOL, place)
            context.check_members(part, type_name, f"an argument of {word}", place)
        return self._lift_fluent(fluent, parts, is_next)

    def _lift_fluent(self, fluent: Fluent, parts: list[Lifted], is_next: bool) -> Lifted:
        graph = self.graph
        checks = self._checks
        kind = kind_of(fluent.type)

        def look_up(args: tuple[int, ...]) -> int:
            for index, arg in enumerate(args):
                if graph[arg].op != "const":  # a fluent as an argument: take cases on its value
                    return by_cases(args, index)
            arguments = tuple([graph.nodes[arg].detail for arg in args])
            if fluent.role == "non-fluent":
                return graph.constant(self._declared.value_of(fluent, arguments), kind)
            if is_next or fluent.role not in ("state-fluent", "action-fluent"):
                node, deferred = self.defined(fluent, arguments)
                checks.pending.extend(deferred)
                return node
            return self.leaves[fluent.name, arguments]

        def by_cases(args: tuple[int, ...], index: int) -> int:
            def case_of(member: int) -> int:
                return look_up((*args[:index], member, *args[index + 1 :]))

            *others, last = sorted(parts[index].members)
            start = len(checks.pending)
            node = case_of(last)
            of_cases = {last: checks.take(start)}
            for member in others:
                case = case_of(member)
                node = graph.select(graph.compare("eq", args[index], member), case, node)
                of_cases[member] = checks.take(start)
            for member, of_case in of_cases.items():
                if of_case:
                    is_met = graph.compare("eq", args[index], member)
                    checks.add_branches([Arm(is_met, [], of_case)])
            return node

        ground_for = checks.cached(look_up)

        def ground(bindings: Bindings) -> int:
            return ground_for(tuple([part.ground(bindings) for part in parts]))

        return Lifted(ground, kind, frozenset(self._context.members(fluent.type)))

    def _lift_draw(self, draw: Expression, scope: Scope, parts: list[Lifted]) -> Lifted:
        name = draw.word
        if name in ("KronDelta", "DiracDelta"):
            return parts[0]
        parts = self._context.each_as_kind(draw, parts, REAL)
        values = []
        for case in draw.labels:
            _, type_name = draw.bound[0]
            label = self._lift_as(case, scope, 1, SYMBOL)
            self._context.check_members(label, type_name, f"a case of {name}", draw.place)
            values.append(label.ground({}))
        draw.place.require(len(set(values)) == len(values), f"{name} has a case twice")

        def ground(bindings: Bindings) -> int:
            args = [part.ground(bindings) for part in parts]
            if values:
                return self._distributions.discrete(draw, values, args)
            return self._distributions.draw(draw, args)

        return Lifted(ground, kind_of_draw(name), frozenset(values))


def _outside_arithmetic(expression: Expression) -> Iterator[Expression]:
    """List the largest parts of an expression that lie under nothing but branches and logic."""
    pending = [expression]
    while pending:
        part = pending.pop()
        is_delta = part.form == "draw" and part.word == "KronDelta"
        if is_delta or part.form in ("if", "switch", *LOGIC):
            pending += part.parts
        else:
            yield part
