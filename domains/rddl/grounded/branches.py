"""Lifting `if` and `switch`. A branch that cannot be taken is never grounded."""

from collections.abc import Iterable
from itertools import accumulate, chain

from domains.rddl.grounded.checks import Arm, Checks
from domains.rddl.grounded.graph import BOOL, FALSE, SYMBOL, TRUE
from domains.rddl.grounded.lifted import Bindings, Context, Lifted
from domains.rddl.grounded.nodes import Kind
from domains.rddl.language.syntax import Expression, Place


def lift_if(context: Context, expression: Expression, parts: list[Lifted]) -> Lifted:
    """The parts are a test and its result for each arm, and then the result of `else`."""
    tests = [
        context.as_kind(parts[index], BOOL, expression.parts[index].place)
        for index in range(0, len(parts) - 1, 2)
    ]
    bodies = _as_branches(context, [*parts[1::2], parts[-1]], expression.place)
    # An arm is as wide as the widest from there on, and `else` as wide as the last arm.
    kinds = list(accumulate((body.kind for body in reversed(bodies)), max))
    kinds.reverse()
    kinds[-1] = kinds[-2]

    def ground(bindings: Bindings) -> int:
        conditions = (test.ground(bindings) for test in tests)
        return _first_branch(context.checks, chain(conditions, [TRUE]), bodies, kinds, bindings)

    return Lifted(ground, kinds[0], _members_of(bodies))


def lift_switch(
    context: Context, expression: Expression, parts: list[Lifted], labels: list[Lifted]
) -> Lifted:
    """The parts are the subject, and then the result of each case. `default` has no label."""
    graph = context.graph
    place = expression.place
    subject, *results = parts
    context.check_comparable([context.as_kind(subject, SYMBOL, place), *labels], place)
    cases = list(zip(expression.cases, results, strict=True))
    labelled = [result for case, result in cases if case is not None]
    defaults = [result for case, result in cases if case is None]
    place.require(len(defaults) <= 1, "a switch has only one default")
    fixed = [member for label in labels if len(label.members) == 1 for member in label.members]
    place.require(len(set(fixed)) == len(fixed), "this switch has a case twice")
    is_complete = bool(defaults) or subject.members <= set(fixed)
    bodies = _as_branches(context, labelled + defaults, place)
    kind = max(body.kind for body in bodies)
    kinds = [kind for _ in bodies]

    def ground(bindings: Bindings) -> int:
        value = subject.ground(bindings)
        tests = [graph.compare("eq", value, label.ground(bindings)) for label in labels]
        if not is_complete:
            message = "this switch needs a case for every value that it meets, or a default"
            context.checks.require(graph.any(tests), place, message)
        conditions = [*tests[: len(bodies) - 1], TRUE]
        return _first_branch(context.checks, conditions, bodies, kinds, bindings)

    return Lifted(ground, kind, _members_of(bodies))


def _as_branches(context: Context, bodies: list[Lifted], place: Place) -> list[Lifted]:
    """Require that the branches are all numbers or all symbols."""
    widest = max(body.kind for body in bodies)
    return [context.as_kind(body, widest, place) for body in bodies]


def _members_of(bodies: list[Lifted]) -> frozenset[int]:
    return frozenset(member for body in bodies for member in body.members)


def _first_branch(
    checks: Checks,
    tests: Iterable[int],
    bodies: list[Lifted],
    kinds: list[Kind],
    bindings: Bindings,
) -> int:
    """Ground the branches that can be taken, and select the first whose test holds."""
    graph = checks.graph
    start = len(checks.pending)
    possible = []
    arms = []
    for test, body, kind in zip(tests, bodies, kinds, strict=True):
        of_test = checks.take(start)
        if test != FALSE:
            then = graph.widen(body.ground(bindings), kind)
            possible.append((test, then, kind))
        arms.append(Arm(test, of_test, checks.take(start)))
        if test == TRUE:
            break
    checks.add_branches(arms)
    _, node, _ = possible.pop()
    for test, then, kind in reversed(possible):
        node = graph.select(test, then, graph.widen(node, kind))
    return graph.widen(node, kinds[0])
