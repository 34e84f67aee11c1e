"""How much a search may do, and what it has done."""

from domains.compiled.native import clock
from domains.compiled.structs import Struct, method

MAX_ITERATIONS = 10**9
UNLIMITED = MAX_ITERATIONS + 1  # counts of visits have 31 bits, so even a window ends here
_WORK_BETWEEN_READINGS = 512

# Rough sizes of work, chosen so that the clock is read every few microseconds at the most.
ROLLOUT, EDGE = 32, 1


class TimeUpError(Exception):
    """The window has closed. Searches leave their graph sound wherever this is raised."""


class Meter(Struct):
    iteration_limit: int
    started: float
    deadline: float
    is_timed: bool
    last_reading: float
    iterations: int
    rollouts: int
    work: int

    @method
    def has_iterations(self) -> bool:
        return self.iterations < self.iteration_limit

    @method
    def expected_iterations(self) -> float:
        """In all; under a window, at the pace so far."""
        if self.iteration_limit != UNLIMITED:
            return float(self.iteration_limit)
        return self.iterations * (self.deadline - self.started) / (clock() - self.started + 1e-9)

    @method
    def share_spent(self) -> float:
        if self.iteration_limit != UNLIMITED:
            return self.iterations / self.iteration_limit
        return (self.last_reading - self.started) / (self.deadline - self.started)

    @method
    def spend(self, work: int) -> None:
        self.work += work
        if self.work >= _WORK_BETWEEN_READINGS:
            self.read_clock()

    @method
    def read_clock(self) -> None:
        self.work = 0
        if self.is_timed:
            self.last_reading = clock()
            if self.last_reading >= self.deadline:
                raise TimeUpError
