"""Set-up: all that a planner does for an instance outside its decisions, and the time allowed."""

import math
from copy import copy

from domains.compiled.rng import seed_for
from domains.core.errors import InputError
from planners.core.budget import DecisionBudget
from planners.core.clocks import Clock, working_time

# Work that can stop does so at this share of the limit. The rest is a margin for the piece of work
# in hand, which cannot be interrupted, and for freeing its memory.
_USABLE_SHARE = 0.8
_LONGEST_OWN_LIMIT_S = 10.0


class SetupLimitError(InputError):
    """A solver stopped at the set-up limit, and has no answer."""

    def __init__(self, limit_s: float | None) -> None:
        super().__init__(f"could not be solved exactly within setup_limit={limit_s:.3g}s")


class Setup:
    """The time allowed for one planner's set-up on one instance, and a stopwatch that starts now.

    Args:
        limit_s: The seconds allowed, or None for no limit.
        window_s: The time window of the decisions to come, or None under another budget.
        clock: A function that returns seconds. The policy times its decisions by it too.
        seed: Decides the random numbers of a training, or of a race.
        run: The number of this set-up among its cell's `runs`, from 0.

    Example:
        >>> from planners import Setup
        >>> setup = Setup(limit_s=0.01)
        >>> while not setup.should_stop():
        ...     pass  # train a little more
    """

    def __init__(
        self,
        limit_s: float | None = None,
        window_s: float | None = None,
        clock: Clock = working_time,
        seed: int = 0,
        run: int = 0,
    ) -> None:
        self.seed = seed
        self.run = run
        self.limit_s = limit_s
        self.window_s = window_s
        self.clock = clock
        self._started = clock()

    def seed_for(self, *purpose: object) -> int:
        """Derive a 64-bit seed from that of the set-up, for one purpose."""
        return seed_for(*purpose, self.seed) if self.seed else seed_for(*purpose)

    def elapsed(self) -> float:
        """Return the seconds of set-up so far. Compiling and loading kernels do not count."""
        return self.clock() - self._started

    def time_left(self) -> float:
        """Return the seconds until interruptible work must stop, a margin before the limit."""
        return math.inf if self.limit_s is None else _USABLE_SHARE * self.limit_s - self.elapsed()

    def should_stop(self) -> bool:
        """Return whether interruptible work must stop now."""
        return self.time_left() <= 0

    def check_limit(self) -> None:
        """Raise SetupLimitError if interruptible work must stop now."""
        if self.should_stop():
            raise SetupLimitError(self.limit_s)

    def as_budget(self, samples: int | None = None) -> DecisionBudget:
        """Return the budget of a search that is part of the set-up, and so must end in time."""
        window_s = None if self.limit_s is None else self.time_left()
        return DecisionBudget(samples=samples, window_s=window_s)

    def with_limit(self, limit_s: float | None) -> "Setup":
        """Return a set-up with the same stopwatch and another limit."""
        other = copy(self)
        other.limit_s = limit_s
        return other


def or_windows(setup: Setup, count: int) -> Setup:
    """Return the set-up, with a limit of so many windows if it has a window and no limit."""
    if setup.limit_s is not None or setup.window_s is None:
        return setup
    return setup.with_limit(min(count * setup.window_s, _LONGEST_OWN_LIMIT_S))


def share_of(setup: Setup, share: float) -> Setup:
    """Return a set-up that stops once this share of the time left has passed."""
    if setup.limit_s is None:
        return setup
    spared_s = (1 - share) * max(0.0, setup.time_left())
    return setup.with_limit(setup.limit_s - spared_s / _USABLE_SHARE)
