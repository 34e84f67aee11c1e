"""The reachability scan: a breadth-first walk from a problem's initial states.

It finds out what a problem does not say of itself: whether it has a terminal state, and which
signs its costs have. It gives up after `MAX_OUTCOMES` transitions.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, NamedTuple, Protocol

MAX_OUTCOMES = 50_000
ShouldStop = Callable[[], bool] | None  # asked now and then during long work; None never stops it


class Signs(NamedTuple):
    """Which signs a problem's costs have. If none is negative, zero is an admissible heuristic.

    Attributes:
        has_negative_costs: Some step has a negative cost, which is a reward.
        has_zero_costs: Some step costs nothing.
        is_certain: All reachable states were seen, and not only those near the start.
    """

    has_negative_costs: bool
    has_zero_costs: bool
    is_certain: bool = True


UNKNOWN_SIGNS = Signs(has_negative_costs=False, has_zero_costs=True, is_certain=False)


class Scannable(Protocol):
    """What the scan needs of a problem."""

    def first_states(self) -> Iterable[Hashable]: ...

    def is_terminal(self, state: Any) -> bool: ...

    def steps_from(self, state: Any) -> Iterable[tuple[float, Iterable[Hashable]]]:
        """List each action's expected cost and successors."""


class _UnfinishedError(Exception):
    pass


def never_ends(subject: Scannable) -> bool:
    """Return True only if the scan sees every reachable state, and none is terminal."""
    try:
        return None not in _scan(subject, None)
    except _UnfinishedError:
        return False


def signs_of(subject: Scannable, should_stop: ShouldStop = None) -> Signs:
    """Scan for the signs of the costs. They are not certain if the scan gives up or is stopped."""
    costs: set[float] = set()
    is_certain = True
    try:
        costs.update(cost for cost in _scan(subject, should_stop) if cost is not None)
    except _UnfinishedError:
        is_certain = False
    return Signs(min(costs, default=0) < 0, 0 in costs, is_certain)


def _scan(subject: Scannable, should_stop: ShouldStop) -> Iterator[float | None]:
    """Yield the cost of each step, and None for each terminal state."""
    if should_stop and should_stop():
        raise _UnfinishedError
    try:
        pending = list(subject.first_states())
        seen = set(pending)
        work = 0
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
                if work > MAX_OUTCOMES or (should_stop and should_stop()):
                    raise _UnfinishedError
    except Exception as error:  # `check`, or the search that meets the fault, will report it
        raise _UnfinishedError from error
