"""The budget of a decision: a number of iterations, a number of samples, or a time window.

A sample is one simulated step, or one listed outcome of an action. Searches count their samples
under every kind of budget.

Compiled code cannot be interrupted from outside, so our searches count their work and read the
clock every so often. A unit of work is about one simulated step. That may take nanoseconds in a
table or milliseconds in Python, so the work between two readings follows the pace so far.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from domains.compiled.loops import END, Counter
from domains.compiled.native import call_python, read_clock
from domains.compiled.structs import instead_of, method
from domains.core.errors import InputError, require
from domains.core.problem import Problem
from domains.core.samples import samples_drawn
from planners.core.clocks import CLOCK_NUMBERS, Clock, working_time
from planners.core.recording import Recording

ALL_KINDS = ("iterations", "windows", "samples")
MAX_ITERATIONS = 10**9
MAX_SAMPLES = 10**12
UNLIMITED = MAX_ITERATIONS + 1  # counts of visits have 31 bits, so even a window ends here
_HUGE = 2**62

_READINGS_PER_WINDOW = 100
_SHORTEST_GAP_S = 5e-6  # between readings, so that they cost under 1% of the time
_MOST_WORK_BETWEEN_READINGS = 1024
_FIRST_PACE_S = 1e-4  # cautious, until the clock has shown the true pace
_PACE_DECAY = 0.9  # a slow stretch is forgotten gradually, since more may follow


@dataclass(frozen=True, kw_only=True)
class DecisionBudget:
    """What a planner may spend on each decision. A limit that does not apply is None."""

    iterations: int | None = None
    samples: int | None = None
    window_s: float | None = None


NO_BUDGET = DecisionBudget()  # for a planner that does not search


class BudgetSpentError(Exception):
    """The time or the samples are used up. A graph is consistent wherever this can be raised."""


class Budget(Counter):
    """What one decision may spend. `for _ in budget:` loops until it is spent.

    Under `samples` the loop also ends after that many iterations, in case they draw none. A
    compiled search gets the same object, with the loop, `done`, `samples_left`, `is_spent` and
    `record`.

    Args:
        iterations: The number of iterations allowed, or None.
        window: The seconds allowed, counted from now, or None.
        steps_left: The steps left to a finite horizon, this one included, or None without one.
        samples: The simulated steps and listed outcomes allowed, or None.
        problem: The problem to plan for. Samples count from now on, through any copy of it.
        clock: A function that returns the seconds by which the window is measured.

    Attributes:
        done: The iterations that loops over this budget have begun.

    Example:
        >>> from planners import Budget
        >>> list(Budget(iterations=3))
        [0, 1, 2]
    """

    done: int
    iteration_limit: int
    loop_limit: int
    drawn: int  # the samples, as compiled code counts them
    sample_limit: int
    rollouts: int

    is_timed: bool
    started: float
    deadline: float
    last_reading: float
    gap_s: float  # the wanted time between readings
    pace_s: float  # a high estimate of the seconds that a unit of work takes
    work: int  # since the last reading
    work_between_readings: int

    clock_number: int
    clock_offset: float  # from the system's clock of that number to `clock`
    python_clock: int  # for any other clock: the address of a function that sets `python_time`
    python_time: float
    recorder: int  # the address of the Python function behind a compiled `record`

    def __init__(
        self,
        iterations: int | None = None,
        window: float | None = None,
        steps_left: int | None = None,
        *,
        samples: int | None = None,
        problem: Problem | None = None,
        clock: Clock = working_time,
    ) -> None:
        require(samples is None or problem is not None, "a budget of samples needs the problem")
        super().__init__(pace_s=_FIRST_PACE_S, work_between_readings=1)
        self.steps_left = steps_left
        self.clock = clock
        self.recording = Recording()
        self.drawn_before = samples_drawn()
        if clock in CLOCK_NUMBERS:
            self.clock_number = CLOCK_NUMBERS[clock]
        else:
            self._answer = lambda *_: setattr(self, "python_time", clock())
            self.python_clock = id(self._answer)
        self.start(DecisionBudget(iterations=iterations, samples=samples, window_s=window), clock())

    def __reduce__(self) -> tuple[Any, ...]:
        """A planner may hand it to the processes of a pool."""
        names = ["iterations", "samples", "window", "steps_left", "drawn_before"]
        names += self.field_types()
        values = {name: getattr(self, name) for name in names if name != "python_clock"}
        return partial(Budget, clock=self.clock), (), (None, values)

    def start(self, limits: DecisionBudget, started: float) -> None:
        """Begin to spend anew. The window is counted from the time `started`."""
        self.iterations = limits.iterations
        self.samples = limits.samples
        self.window = limits.window_s
        self.done = self.drawn = self.rollouts = 0
        self.iteration_limit = UNLIMITED if self.iterations is None else self.iterations
        self.sample_limit = _HUGE if self.samples is None else self.samples
        most = _HUGE if self.iterations is None else self.iterations
        self.loop_limit = END if limits == NO_BUDGET else min(most, self.sample_limit)
        self.is_timed = self.window is not None
        self.started = self.last_reading = started
        self.deadline = math.inf if self.window is None else started + self.window
        self.gap_s = max((self.window or 0.0) / _READINGS_PER_WINDOW, _SHORTEST_GAP_S)

    def catch_up(self) -> None:
        """Tell compiled code of the samples that Python drew, and the time spent compiling."""
        self.drawn = self.samples_done()
        self.clock_offset = self.clock() - time.clock_gettime(self.clock_number)

    def lift_limits(self) -> None:
        """Keep counting, but interrupt nothing from now on."""
        self.is_timed = False
        self.sample_limit = _HUGE

    def record(self, /, **numbers: float) -> None:
        """Record numbers of the planner's own, as in `budget.record(depth=3)`.

        Args:
            **numbers: Each name becomes a column of the sweep's rows. An episode's row holds the
                mean of the values that were recorded in that episode.
        """
        for name, value in numbers.items():
            self.recording.add(name, value)

    def record_q(self, q: Mapping[Any, float]) -> None:
        """Hand a replay this decision's Q-values, as costs, by action. Rows do not keep them."""
        require(isinstance(q, Mapping), "budget.record_q takes a dict of Q-values by action")
        self.recording.q = {action: float(value) for action, value in q.items()}

    def now(self) -> float:
        return self.clock()

    @instead_of(now)
    def _now(self) -> float:
        if self.python_clock:
            call_python(self.python_clock, 0, 0)
            return self.python_time
        return read_clock(self.clock_number) + self.clock_offset

    def samples_done(self) -> int:
        return samples_drawn() - self.drawn_before

    @instead_of(samples_done)
    def _samples_done(self) -> int:
        return self.drawn

    @property
    @method
    def samples_left(self) -> int:
        """The samples that may still be drawn. It is a huge integer if they are not limited."""
        return max(0, self.sample_limit - self.samples_done())

    @method
    def is_spent(self) -> bool:
        """Return whether the samples are spent or the window has closed, within an iteration."""
        if self.samples_done() >= self.sample_limit:
            return True
        return self.is_timed and self.now() >= self.deadline

    @method
    def next_index(self) -> int:
        if self.loop_limit == END:
            raise InputError("this planner needs a budget: set iterations, windows or samples")
        index = self.done
        if index >= self.loop_limit or self.is_spent():
            return END
        self.done = index + 1
        return index

    # The rest is for our searches, which end by BudgetSpentError, in the middle of an iteration.

    @method
    def has_iterations(self) -> bool:
        """Return whether another iteration may begin."""
        return self.done < self.iteration_limit and self.drawn < self.sample_limit

    @method
    def expected_iterations(self) -> float:
        """Return the iterations of the whole search: its limit, or a projection of the pace."""
        if self.iteration_limit != UNLIMITED:
            return float(self.iteration_limit)
        if not self.is_timed:
            return self.done * (self.sample_limit / max(1, self.drawn))
        return self.done * (self.deadline - self.started) / (self.now() - self.started + 1e-9)

    @method
    def share_spent(self) -> float:
        if self.iteration_limit != UNLIMITED:
            return self.done / self.iteration_limit
        if not self.is_timed:
            return self.drawn / self.sample_limit
        return (self.last_reading - self.started) / (self.deadline - self.started)

    @method
    def has_time_for(self, work: int) -> bool:
        """Return whether so much work is likely to take under half of the time that is left."""
        return not self.is_timed or 2.0 * work * self.pace_s < self.deadline - self.last_reading

    @method
    def has_samples_for(self, samples: int) -> bool:
        return self.drawn + samples <= self.sample_limit

    @method
    def count_samples(self, samples: int) -> None:
        """Count samples before they are used. If they do not fit, end the search without them."""
        if not self.has_samples_for(samples):
            self.drawn = self.sample_limit
            raise BudgetSpentError
        self.drawn += samples
        self.count_work(samples)

    @method
    def count_work(self, work: int) -> None:
        """Count some work, and check the deadline if a reading of the clock is due."""
        if self.is_timed:
            self.work += work
            if self.work >= self.work_between_readings:
                self.check_deadline()

    @method
    def check_deadline(self) -> None:
        """Read the clock now, and raise BudgetSpentError if the time is up."""
        if not self.is_timed:
            return
        reading = self.now()
        if self.work:
            pace = (reading - self.last_reading) / self.work
            self.pace_s = max(pace, _PACE_DECAY * self.pace_s, 1e-12)
            work = min(self.gap_s / self.pace_s, float(_MOST_WORK_BETWEEN_READINGS))
            self.work_between_readings = max(1, int(work))
        self.work = 0
        self.last_reading = reading
        if reading >= self.deadline:
            raise BudgetSpentError
