"""Why a state or an action is of no use, in the user's own lines."""

from collections.abc import Collection, Sequence

from domains.rddl.grounded.analysis import evaluate
from domains.rddl.grounded.grounding import NOT_FINITE_REWARD
from domains.rddl.grounded.nodes import ACTION, STATE, Node
from domains.rddl.grounded.program import Program, Rule
from domains.rddl.machine.layout import Layout, Words
from domains.rddl.model import NO_NOOP, NOT_FINITE, STUCK
from domains.rddl.states import Names

_MAX_TRIED = 50


def broken_rules(
    program: Program, values: Sequence[float], switches: Collection[int]
) -> list[Rule]:
    def leaf(node: Node) -> float:
        return values[node.detail] if node.op == "state" else node.detail in switches

    verdicts = evaluate(program.graph, [rule.holds for rule in program.rules], leaf)
    return [rule for rule, holds in zip(program.rules, verdicts, strict=True) if not holds]


def explain(program: Program, layout: Layout, trouble: int, packed: Words) -> str:
    state, values = (
        f"state {Names(program, layout).state(packed)!r:.1000}",
        layout.unpack_state(packed),
    )
    if trouble in (STUCK, NO_NOOP):  # a precondition that reads NaN seems merely false
        trouble = _error_of_state(program, values) or trouble
    if trouble == STUCK:
        return f"no legal action was found in {state}: {_why_stuck(program, values)}"
    if trouble == NO_NOOP:
        return f"noop is illegal: it breaks {listed(broken_rules(program, values, ()))}, in {state}"
    if trouble == NOT_FINITE:
        return f"{program.reward_place}: {NOT_FINITE_REWARD}, in {state}"
    return f"{program.checks[trouble - 1].message}, in {state}"


def _error_of_state(program: Program, values: Sequence[float]) -> int:
    """Return the code of the first check that fails under every action, or 0 if none does."""
    graph, failures = program.graph, [check.fails for check in program.checks]
    codes = [code for code, node in enumerate(failures, 1) if not graph[node].reads & ~STATE]
    verdicts = evaluate(graph, [failures[c - 1] for c in codes], lambda leaf: values[leaf.detail])
    return next((code for code, fails in zip(codes, verdicts, strict=True) if fails), 0)


def _why_stuck(program: Program, values: Sequence[float]) -> str:
    """What noop breaks, and what breaks in turn when one switch mends that."""
    graph, broken = program.graph, broken_rules(program, values, ())
    if hopeless := [rule for rule in broken if not graph[rule.holds].reads & ACTION]:
        return f"the state itself breaks {listed(hopeless)}"
    read = graph.below([rule.holds for rule in broken], ACTION)
    others: list[Rule] = []
    for switch in [graph[node].detail for node in read if graph[node].op == "switch"][:_MAX_TRIED]:
        others += [r for r in broken_rules(program, values, [switch]) if r not in broken + others]
    turn = f", and acting breaks that or {listed(others, 'or')}" if others else ""
    return f"noop breaks {listed(broken)}{turn}"


def listed(rules: Sequence[Rule], conjunction: str = "and") -> str:
    return f" {conjunction} ".join(rule.description for rule in rules)
