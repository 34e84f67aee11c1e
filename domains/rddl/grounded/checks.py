"""Run-time checks: the conditions under which a step has no meaning, such as a comparison with NaN.

Generated code computes every sub-expression, even in a branch that is not taken. So a check is a
condition of its own, which is narrowed on its way up through the expression: a branch that is not
taken, a zero factor, a false conjunct and a true disjunct each excuse the checks that they guard.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import NamedTuple

from domains.rddl.grounded.graph import FALSE, TRUE, Graph
from domains.rddl.grounded.marginals import is_possible
from domains.rddl.language.syntax import Place

NAN = "NaN (not a number, such as 0/0, inf - inf or sqrt[-1])"


class Check(NamedTuple):
    """An error that a step can meet.

    Attributes:
        fails: The node that is true when the step meets the error.
        message: What the user is told, beginning with the file and the line.
        is_nan: Whether the error is a NaN, or an infinity made into an integer. The simulators let
            an intermediate fluent meet these, so they count only where that fluent is read.
    """

    fails: int
    message: str
    is_nan: bool = False


class Arm(NamedTuple):
    """A branch: its test, the checks of that test, and those of its result."""

    test: int
    of_test: list[Check]
    of_result: list[Check]


Checked = tuple[int, list[Check]]  # a node, and the checks that apply wherever it is read
Ground = Callable[[tuple[int, ...]], int]  # from the nodes of some symbols to an expression's


class Checks:
    """The checks of the expressions that are being grounded.

    Attributes:
        pending: A stack. Grounding an expression leaves that expression's checks on top.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.pending: list[Check] = []

    def require(self, holds: int, place: Place, message: str, *, is_nan: bool = False) -> None:
        """Add a check that a condition holds, however the expression's own draws fall."""
        if holds != TRUE:
            fails = is_possible(self.graph, self.graph.negate(holds))
            if fails != FALSE:
                self.pending.append(Check(fails, f"{place}: {message}", is_nan))

    def forbid_nan(self, values: Iterable[int], place: Place, reader: str) -> None:
        """Add a check that `reader`, such as "a comparison", is given no NaN."""
        graph = self.graph
        for value in values:
            if graph.nodes[value].can_be_nan:
                holds = graph.negate(graph.is_nan(value))
                self.require(holds, place, f"{reader} is given {NAN}", is_nan=True)

    def take(self, start: int) -> list[Check]:
        """Remove the checks above a height of the stack, and return them, one for each message."""
        if len(self.pending) == start:
            return []
        alike = defaultdict[tuple[str, bool], list[int]](list)
        for fails, message, is_nan in self.pending[start:]:
            alike[message, is_nan].append(fails)
        del self.pending[start:]
        return [
            Check(self.graph.any(conditions), message, is_nan)
            for (message, is_nan), conditions in alike.items()
        ]

    def cached(self, ground: Ground) -> Ground:
        """Remember the nodes and the checks of an expression that makes no draw of its own."""
        known: dict[tuple[int, ...], Checked] = {}
        pending = self.pending

        def look_up(values: tuple[int, ...]) -> int:
            if values not in known:
                start = len(pending)
                node = ground(values)
                known[values] = node, self.take(start)
            node, checks = known[values]
            pending.extend(checks)
            return node

        return look_up

    def add_if(self, condition: int, checks: Iterable[Check]) -> None:
        """Put checks back on the stack, to apply only where a condition holds."""
        for check in checks:
            fails = self.graph.all((condition, check.fails))
            if fails != FALSE:
                self.pending.append(check._replace(fails=fails))

    def add_branches(self, arms: Sequence[Arm]) -> None:
        """Put back the checks of arms, of which the first whose test holds is taken."""
        graph = self.graph
        checked = [index for index, arm in enumerate(arms) if arm.of_test or arm.of_result]
        if not checked:
            return
        reached = TRUE
        for test, of_test, of_result in arms[: checked[-1] + 1]:
            self.add_if(reached, of_test)
            if of_result:
                is_taken = graph.all((reached, is_possible(graph, test)))
                self.add_if(is_taken, of_result)
            reached = graph.all((reached, is_possible(graph, graph.negate(test))))

    def add_operands(
        self, operands: Sequence[int], checks: dict[int, list[Check]], decides: Callable[[int], int]
    ) -> None:
        """Put back the checks of operands, unless one without an error decides the result alone.

        Args:
            operands: The operands of a product, a conjunction or a disjunction.
            checks: The checks of each operand that has some, by its index.
            decides: Returns the condition under which an operand decides the result.
        """
        graph = self.graph
        undecided = []
        for index, operand in enumerate(operands):
            if list(checks) != [index]:  # an operand never excuses itself
                is_open = is_possible(graph, graph.negate(decides(operand)))
                failures = [check.fails for check in checks.get(index, ())]
                undecided.append(graph.any((is_open, *failures)))
        self.add_if(graph.all(undecided), chain.from_iterable(checks.values()))
