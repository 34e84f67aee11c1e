"""RDDL's functions as nodes, each with the checks that it needs.

A function either passes a NaN on, or refuses it. None may turn a NaN into a number.
"""

from collections.abc import Sequence

from domains.rddl.grounded.checks import Checks
from domains.rddl.grounded.graph import REAL
from domains.rddl.grounded.nodes import FUNCTIONS, GIVE_INTEGERS
from domains.rddl.language.syntax import Place

ARITIES = {name: count for name, (_, count) in FUNCTIONS.items()} | {"log": 2}
_REFUSE_NAN = ("min", "max", "sgn", "pow", "hypot", *GIVE_INTEGERS)  # pow[1, NaN] would be 1


def apply_function(
    checks: Checks, name: str, args: Sequence[int], place: Place, reader: str | None = None
) -> int:
    """Apply a function in ARITIES. A message about NaN names `reader`, or else the function."""
    graph = checks.graph
    if name == "log":
        return graph.divide(graph.call("ln", args[0]), graph.call("ln", args[1]))
    if name in _REFUSE_NAN:
        checks.forbid_nan(args, place, reader or name)
    if name in GIVE_INTEGERS and graph[args[0]].kind == REAL:
        is_huge = graph.compare("le", graph.number(2.0**63), graph.call("abs", args[0]))
        message = f"{reader or name} is given a number beyond the range of integers"
        checks.require(graph.negate(is_huge), place, message, is_nan=True)
    if name in ("div", "mod"):
        is_zero = graph.compare("eq", args[1], graph.number(0))
        checks.require(graph.negate(is_zero), place, f"{name} divides by zero")
    return graph.call(name, *args)


def first_extreme(
    checks: Checks, name: str, members: list[int], values: list[int], place: Place
) -> int:
    """Return the first member with the least value ("argmin") or the greatest ("argmax")."""
    graph = checks.graph
    winner = members[0]
    best = values[0]
    checks.forbid_nan(values, place, name)
    for member, value in zip(members[1:], values[1:], strict=True):
        if name == "argmin":
            is_better = graph.compare("lt", value, best)
        else:
            is_better = graph.compare("lt", best, value)
        winner = graph.select(is_better, member, winner)
        best = graph.call(name.removeprefix("arg"), best, value)
    return winner
