"""A walk over a problem's first states, for what the problem does not say of itself."""

import dis
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, NamedTuple, Protocol

MAX_OUTCOMES = 50_000


class Signs(NamedTuple):
    """Which signs a problem's costs have. Where none is negative, zero is a lower bound."""

    has_negative_costs: bool
    has_zero_costs: bool
    is_certain: bool = True  # else only the first states were seen


class Walkable(Protocol):
    def first_states(self) -> Iterable[Hashable]: ...

    def is_terminal(self, state: Any) -> bool: ...

    def steps_from(self, state: Any) -> Iterable[tuple[float, Iterable[Hashable]]]:
        """Each action's cost and successors."""


class _UnfinishedError(Exception):
    pass


def never_ends(subject: Walkable) -> bool:
    """True only if every state was seen, and none is terminal."""
    try:
        return None not in _walk(subject)
    except _UnfinishedError:
        return False


def signs_of(subject: Walkable) -> Signs:
    costs, is_certain = set[float](), True
    try:
        costs.update(cost for cost in _walk(subject) if cost is not None)
    except _UnfinishedError:
        is_certain = False
    return Signs(min(costs, default=0) < 0, 0 in costs, is_certain)


def _walk(subject: Walkable) -> Iterator[float | None]:
    """The cost of each step, and None for each terminal state."""
    try:
        pending = list(subject.first_states())
        seen, work = set(pending), 0
        for state in pending:
            if subject.is_terminal(state):
                yield None
                continue
            for cost, successors in subject.steps_from(state):
                yield cost
                for successor in successors:
                    work += 1
                    if successor not in seen:
                        seen.add(successor)
                        pending.append(successor)
                if work > MAX_OUTCOMES:
                    raise _UnfinishedError
    except Exception as error:  # a fault is for the check, or the search that meets it, to name
        raise _UnfinishedError from error


def only_returns(function: Callable[..., Any], *answers: object) -> bool:
    """Whether a function does nothing but return one of these constants, or a global so named."""
    try:
        steps = list(dis.get_instructions(function))
    except TypeError:
        return False
    return all(
        step.opname in ("RESUME", "NOP", "RETURN_VALUE")
        or (step.opname.endswith(("_CONST", "_GLOBAL")) and step.argval in answers)
        for step in steps
    )
