"""The messages of errors at run time, which quote the user's own lines."""

from collections.abc import Collection, Sequence

from domains.rddl.grounded.analysis import evaluate
from domains.rddl.grounded.grounding import NOT_FINITE_REWARD
from domains.rddl.grounded.nodes import ACTION, STATE, Node
from domains.rddl.grounded.program import Program, Rule
from domains.rddl.machine.layout import Layout, Words
from domains.rddl.model import NO_NOOP, NOT_FINITE, STUCK
from domains.rddl.states import Codec

_MAX_TRIED = 50


def broken_rules(
    program: Program,
    values: Sequence[float],
    settings: Collection[int],
    reals: Sequence[float] = (),
) -> list[Rule]:
    """List the constraints that an action breaks in a state. Its reals may be left at default."""
    if program.reals and not reals:
        reals = [fluent.default for fluent in program.reals.fluents]

    def leaf(node: Node) -> float:
        if node.op == "action":
            return reals[node.detail]
        if node.op == "state":
            return values[node.detail]
        return node.detail in settings

    verdicts = evaluate(program.graph, [rule.holds for rule in program.rules], leaf)
    return [rule for rule, holds in zip(program.rules, verdicts, strict=True) if not holds]


def explain(program: Program, layout: Layout, code: int, packed: Words) -> str:
    """Return the message for an error code that the model met in a state."""
    state = f"state {Codec(program, layout).state(packed.tobytes())!r:.1000}"
    values = layout.unpack_state(packed)
    if code in (STUCK, NO_NOOP):  # a precondition that reads NaN seems merely false
        error = _error_of_state(program, values)
        if error:
            code = error
    if code == STUCK:
        return f"no legal action was found in {state}: {_why_stuck(program, values)}"
    if code == NO_NOOP:
        return f"noop is illegal: it breaks {listed(broken_rules(program, values, ()))}, in {state}"
    if code == NOT_FINITE:
        return f"{program.reward_place}: {NOT_FINITE_REWARD}, in {state}"
    return f"{program.checks[code - 1].message}, in {state}"


def explain_illegal(
    program: Program, layout: Layout, packed: Words, action: Words, name: object
) -> str:
    """Return the message for an illegal action, which the caller wrote as `name`."""
    values = layout.unpack_state(packed)
    if code := _error_of_state(program, values):
        return explain(program, layout, code, packed)
    state = Codec(program, layout).state(packed.tobytes())
    settings = layout.unpack_action(action)
    broken = broken_rules(program, values, settings, layout.unpack_reals(action))
    return f"in state {state}, {name!r} breaks {listed(broken)}"


def _error_of_state(program: Program, values: Sequence[float]) -> int:
    """Return the code of the first check that fails under every action, or 0 if none does."""
    graph = program.graph
    failures = {
        code: check.fails
        for code, check in enumerate(program.checks, 1)
        if not graph[check.fails].reads & ~STATE
    }
    verdicts = evaluate(graph, list(failures.values()), lambda leaf: values[leaf.detail])
    return next((code for code, fails in zip(failures, verdicts, strict=True) if fails), 0)


def _why_stuck(program: Program, values: Sequence[float]) -> str:
    """Name the constraints that noop breaks, and the others that single settings break."""
    graph = program.graph
    broken = broken_rules(program, values, ())
    if hopeless := [rule for rule in broken if not graph[rule.holds].reads & ACTION]:
        return f"the state itself breaks {listed(hopeless)}"
    read = graph.below([rule.holds for rule in broken], ACTION)
    settings = [graph[node].detail for node in read if graph[node].op == "setting"]
    others: list[Rule] = []
    for setting in settings[:_MAX_TRIED]:
        also_broken = broken_rules(program, values, [setting])
        others += [rule for rule in also_broken if rule not in broken + others]
    if not others:
        return f"noop breaks {listed(broken)}"
    return f"noop breaks {listed(broken)}, and acting breaks that or {listed(others, 'or')}"


def listed(rules: Sequence[Rule], conjunction: str = "and") -> str:
    """Quote some constraints."""
    return f" {conjunction} ".join(rule.description for rule in rules)
