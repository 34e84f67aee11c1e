"""Lifting arithmetic, logic, comparisons and functions, whose operands are lifted already."""

from collections.abc import Callable, Iterable, Iterator

from domains.rddl.grounded.checks import Check, Checks
from domains.rddl.grounded.functions import ARITIES, apply_function
from domains.rddl.grounded.graph import BOOL, FALSE, INT, REAL, SYMBOL, TRUE
from domains.rddl.grounded.lifted import Bindings, Context, Lifted
from domains.rddl.grounded.nodes import GIVE_INTEGERS, KEEP_INTEGERS
from domains.rddl.language.syntax import Expression

LOGIC = ("^", "|", "~", "=>", "<=>")
_COMPARISONS = {"==": "eq", "~=": "eq", "<": "lt", "<=": "le", ">": "lt", ">=": "le"}


def lift_operation(context: Context, expression: Expression, parts: list[Lifted]) -> Lifted:
    """Lift an operator or a function."""
    form = expression.form
    if form in _COMPARISONS:
        return _lift_comparison(context, expression, parts)
    if form in LOGIC:
        return _lift_logic(context, form, context.each_as_kind(expression, parts, BOOL))
    numbers = context.each_as_kind(expression, parts, REAL)
    if form == "function":
        return _lift_function(context, expression, numbers)
    return _lift_arithmetic(context, form, numbers)


def ground_product(checks: Checks, nodes: Iterator[int]) -> int:
    """Ground the factors of a product, up to one that is zero for certain."""
    graph = checks.graph
    product = graph.number(1)

    def factors() -> Iterator[int]:
        nonlocal product
        for node in nodes:
            product = graph.multiply(product, node)
            is_zero = graph.is_constant(node) and graph[node].detail == 0
            yield FALSE if is_zero else node

    _operands(checks, factors(), FALSE, lambda node: graph.compare("eq", node, graph.number(0)))
    return product


def ground_junction(checks: Checks, nodes: Iterator[int], decisive: int) -> int:
    """Ground a disjunction, which TRUE decides, or a conjunction, which FALSE decides."""
    graph = checks.graph
    if decisive == TRUE:
        operands = _operands(checks, nodes, TRUE, lambda node: node)
    else:
        operands = _operands(checks, nodes, FALSE, graph.negate)
    neutral = graph.negate(decisive)
    kept = [node for node in operands if node != neutral]
    if len(kept) == 1:
        return kept[0]
    return graph.any(kept) if decisive == TRUE else graph.all(kept)


def _operands(
    checks: Checks, nodes: Iterable[int], decisive: int, decides: Callable[[int], int]
) -> list[int]:
    """Ground the operands of a product or a junction, up to one that decides it for certain.

    Args:
        checks: Where grounding an operand leaves its checks.
        nodes: Grounds one more operand at each step.
        decisive: The constant that decides the result.
        decides: Returns the condition under which an operand decides it at run time.
    """
    pending = checks.pending
    start = len(pending)
    operands: list[int] = []
    of_operands: dict[int, list[Check]] = {}
    for node in nodes:
        if len(pending) > start:
            of_operands[len(operands)] = checks.take(start)
        elif node == decisive:
            return [node]
        operands.append(node)
    if of_operands:
        checks.add_operands(operands, of_operands, decides)
    return operands


def _lift_arithmetic(context: Context, form: str, parts: list[Lifted]) -> Lifted:
    graph = context.graph

    def ground(bindings: Bindings) -> int:
        nodes = (part.ground(bindings) for part in parts)
        if form == "+":
            return graph.add(nodes)
        if form == "*":
            return ground_product(context.checks, nodes)
        if form == "-":
            return graph.multiply(graph.number(-1), *nodes)
        return graph.divide(*nodes)

    widest = max(part.kind for part in parts)
    return Lifted(ground, REAL if form == "/" else max(INT, widest))


def _lift_logic(context: Context, form: str, parts: list[Lifted]) -> Lifted:
    graph = context.graph
    first = parts[0].ground
    last = parts[-1].ground
    if form == "~":
        return Lifted(lambda bindings: graph.negate(first(bindings)), BOOL)
    if form == "<=>":
        return Lifted(lambda bindings: graph.compare("eq", first(bindings), last(bindings)), BOOL)
    if form == "=>":
        premise, conclusion = parts
        return _lift_logic(context, "|", [_lift_logic(context, "~", [premise]), conclusion])
    decisive = TRUE if form == "|" else FALSE

    def ground(bindings: Bindings) -> int:
        nodes = (part.ground(bindings) for part in parts)
        return ground_junction(context.checks, nodes, decisive)

    return Lifted(ground, BOOL)


def _lift_comparison(context: Context, expression: Expression, parts: list[Lifted]) -> Lifted:
    graph = context.graph
    form = expression.form
    if form in ("==", "~=") and all(part.kind == SYMBOL for part in parts):
        context.check_comparable(parts, expression.place)
    else:
        parts = context.each_as_kind(expression, parts, REAL)
    left, right = parts
    if form in (">", ">="):
        left, right = right, left

    def ground(bindings: Bindings) -> int:
        first = left.ground(bindings)
        second = right.ground(bindings)
        context.checks.forbid_nan([first, second], expression.place, "a comparison")
        node = graph.compare(_COMPARISONS[form], first, second)
        return graph.negate(node) if form == "~=" else node

    return Lifted(ground, BOOL)


def _lift_function(context: Context, expression: Expression, parts: list[Lifted]) -> Lifted:
    name = expression.word
    place = expression.place
    place.require(name in ARITIES, f"there is no function {name}")
    place.require(len(parts) == ARITIES[name], f"{name} takes {ARITIES[name]} arguments")
    if name in ("div", "mod"):
        parts = [
            context.as_whole(part, place, name) if part.kind == REAL else part for part in parts
        ]
    are_whole = all(part.kind < REAL for part in parts)
    is_whole = name in GIVE_INTEGERS or (name in KEEP_INTEGERS and are_whole)

    def ground(bindings: Bindings) -> int:
        args = [part.ground(bindings) for part in parts]
        return apply_function(context.checks, name, args, place)

    return Lifted(ground, INT if is_whole else REAL)
