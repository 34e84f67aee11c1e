"""The budget of a decision: a number of iterations, a number of samples, or a time window.

A sample is one simulated step, or one listed outcome of an action. Searches count their samples
under every kind of budget.

Compiled code cannot be interrupted from outside, so a search counts its work and reads the clock
every so often. A unit of work is about one simulated step. That may take nanoseconds in a table or
milliseconds in Python, so the work between two readings follows the pace that the clock has shown.
"""

import math
import time
from dataclasses import dataclass
from functools import partial

from domains.compiled.native import call_python, clock
from domains.compiled.structs import Struct, method
from planners.core.clocks import Clock, cpu_time, working_time
from planners.core.setup import Setup

MAX_ITERATIONS = 10**9
MAX_SAMPLES = 10**12
UNLIMITED = MAX_ITERATIONS + 1  # counts of visits have 31 bits, so even a window ends here
_UNLIMITED_SAMPLES = 2**62

# A search has one thread, and compiles nothing.
_CLOCK_NUMBERS = {working_time: time.CLOCK_MONOTONIC, cpu_time: time.CLOCK_THREAD_CPUTIME_ID}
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


class SearchBudget(Struct):
    """What a search may spend, and what it has spent.

    Args:
        time_source: The clock to read. Ours are read without calling Python.

    Attributes:
        now_in_python: Reads the same clock as the compiled `now`.
    """

    iteration_limit: int
    iterations: int
    sample_limit: int
    samples: int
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
    python_clock: int  # 0, or the address of a function that sets `python_time`
    python_time: float

    def __init__(self, time_source: Clock = working_time) -> None:
        super().__init__(
            sample_limit=_UNLIMITED_SAMPLES, pace_s=_FIRST_PACE_S, work_between_readings=1
        )
        if time_source in _CLOCK_NUMBERS:
            self.clock_number = _CLOCK_NUMBERS[time_source]
            self.now_in_python: Clock = partial(time.clock_gettime, self.clock_number)
        else:
            self.now_in_python = time_source
            self._answer = lambda *_: setattr(self, "python_time", time_source())
            self.python_clock = id(self._answer)

    def start(self, limits: DecisionBudget, started: float) -> None:
        """Begin a search within `limits`. Its window is counted from the time `started`."""
        seconds = limits.window_s
        self.iterations = self.samples = self.rollouts = 0
        self.iteration_limit = limits.iterations or UNLIMITED
        self.sample_limit = limits.samples or _UNLIMITED_SAMPLES
        self.is_timed = seconds is not None
        self.deadline = math.inf if seconds is None else started + seconds
        self.started = self.last_reading = started
        self.gap_s = max((seconds or 0.0) / _READINGS_PER_WINDOW, _SHORTEST_GAP_S)

    def start_within(self, setup: Setup, samples: int | None = None) -> None:
        """Begin a search that is part of a set-up, and so must end by its limit."""
        seconds = None if setup.limit_s is None else setup.time_left()
        self.start(DecisionBudget(samples=samples, window_s=seconds), self.now_in_python())

    def lift_limits(self) -> None:
        """Keep counting, but interrupt nothing from now on."""
        self.is_timed, self.sample_limit = False, _UNLIMITED_SAMPLES

    @method
    def now(self) -> float:
        if self.python_clock:
            call_python(self.python_clock, 0, 0)
            return self.python_time
        return clock(self.clock_number)

    @method
    def has_iterations(self) -> bool:
        """Return whether another iteration may begin."""
        return self.iterations < self.iteration_limit and self.samples < self.sample_limit

    @method
    def expected_iterations(self) -> float:
        """Return the iterations of the whole search: its limit, or a projection of the pace."""
        if self.iteration_limit != UNLIMITED:
            return float(self.iteration_limit)
        if not self.is_timed:
            return self.iterations * (self.sample_limit / max(1, self.samples))
        return self.iterations * (self.deadline - self.started) / (self.now() - self.started + 1e-9)

    @method
    def share_spent(self) -> float:
        if self.iteration_limit != UNLIMITED:
            return self.iterations / self.iteration_limit
        if not self.is_timed:
            return self.samples / self.sample_limit
        return (self.last_reading - self.started) / (self.deadline - self.started)

    @method
    def has_time_for(self, work: int) -> bool:
        """Return whether so much work is likely to take under half of the time that is left."""
        return not self.is_timed or 2.0 * work * self.pace_s < self.deadline - self.last_reading

    @method
    def has_samples_for(self, samples: int) -> bool:
        return self.samples + samples <= self.sample_limit

    @method
    def count_samples(self, samples: int) -> None:
        """Count samples before they are used. If they do not fit, end the search without them."""
        if not self.has_samples_for(samples):
            self.samples = self.sample_limit
            raise BudgetSpentError
        self.samples += samples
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
        self.work, self.last_reading = 0, reading
        if reading >= self.deadline:
            raise BudgetSpentError
