"""Decides which episodes run next.

Episodes go out in rounds over all cells, so that a sweep stopped early is balanced. They are
grouped into batches whose size follows from the time that earlier episodes took.
"""

import math
import random
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from runner.execution.worker import HOLD_SECONDS, Failure, Slice

BATCH_SECONDS = 0.25
ATTEMPTS = 3  # at an episode that raises an error or kills its worker
MAX_LOST_NODES = 3  # under one episode; on the last of them it ran alone
_ROUND_BATCHES = 4  # for each worker
_DRIVER_SECONDS = 0.02  # between batches, so that most of its time is left for their rows
_LONGEST_SECONDS = 0.9 * HOLD_SECONDS
_GROWTH = 1.25  # the ratio between the counts at which a cell's standard error is checked
_LEAST_TO_STOP = 200  # so many episodes meet an outcome of probability 1.5% in 95% of cases
_FOR_TWO_COSTS = 2000  # a sample with few distinct costs has seen little of what can happen
_FOR_ONE_COST = 100_000


def episodes_needed(costs: NDArray[np.float64], target_error: float) -> float:
    """Estimate how many episodes bring the standard error of the mean down to a target.

    A sample's variance is too low if it has missed rare outcomes, or met them only once or twice.
    So the estimate adds two standard errors to the variance, and asks for more episodes when the
    sample has few distinct costs.
    """
    squares = (costs - costs.mean()) ** 2
    variance = squares.sum() / (len(costs) - 1) + 2 * squares.std() / math.sqrt(len(costs))
    steps = np.count_nonzero(np.diff(np.sort(costs)) > 1e-12 * abs(costs).max())
    spread = max(1.0, np.ptp(costs) / target_error)  # costs closer than the target are much alike
    for_variety = _FOR_TWO_COSTS / min(spread, int(steps)) if steps else _FOR_ONE_COST
    return float(max(variance / target_error / target_error, _LEAST_TO_STOP, for_variety))


@dataclass
class CellProgress:
    """One cell's progress. It takes one byte for each episode, or nine under a target error.

    Attributes:
        wanted: How many episodes the cell should have. A target error may raise that.
        is_done: Whether each episode has been played.
    """

    min_episodes: int
    max_episodes: int
    target_error: float | None
    kind: str  # cells of a kind are expected to take about as long as each other
    code: str = ""  # cells that share it wait for the same compilation
    wanted: int = 0
    cursor: int = 0  # every episode below is saved or has been handed out
    finished: int = 0  # below `wanted`
    seconds: float = 0.0
    timed: int = 0  # the episodes that took those seconds
    error: str | None = None
    needed: float = 0.0  # for the target error, as estimated at the last check
    is_done: NDArray[np.bool_] = field(init=False)
    costs: NDArray[np.float64] = field(init=False)

    def __post_init__(self) -> None:
        self.wanted = self.min_episodes
        self.is_done = np.zeros(self.max_episodes, bool)
        self.costs = np.zeros(self.max_episodes if self.target_error else 0)

    @property
    def missing(self) -> int:
        return 0 if self.error else self.wanted - self.finished

    @property
    def episode_seconds(self) -> float:
        return max(self.seconds / self.timed, 1e-6) if self.timed else math.inf

    def advance(self) -> bool:
        """Move the cursor past the saved episodes, and return whether more are left to hand out."""
        while self.cursor < self.wanted and self.is_done[self.cursor]:
            self.cursor += 1
        return self.cursor < self.wanted and not self.error

    def hand_out(self, level: int) -> NDArray[np.intp]:
        """Return the missing episodes from the cursor up to `level`, and move the cursor there."""
        first, self.cursor = self.cursor, min(level, self.wanted)
        return first + np.flatnonzero(~self.is_done[first : self.cursor])

    def record(self, episodes: NDArray[np.int64], costs: NDArray[np.float64]) -> None:
        """Note that these episodes have been played, at these costs."""
        in_range = episodes < self.max_episodes
        episodes, costs = episodes[in_range], costs[in_range]
        fresh = np.sort(episodes[(episodes < self.wanted) & ~self.is_done[episodes]])
        self.finished += int(np.count_nonzero(np.diff(fresh, prepend=-1)))  # np.unique is slower
        self.is_done[episodes] = True
        if self.target_error:
            self.costs[episodes] = costs
            self._extend_to_target(self.target_error)

    def _extend_to_target(self, target_error: float) -> None:
        """Want more episodes if the standard error is still above the target.

        It is judged only on the first n episodes, for fixed values of n. So the order in which
        episodes arrive does not change the outcome.
        """
        while self.finished == self.wanted < self.max_episodes:
            self.needed = episodes_needed(self.costs[: self.wanted], target_error)
            if self.needed <= self.wanted:
                return
            self.wanted = min(self.max_episodes, math.ceil(self.wanted * _GROWTH))
            self.finished = int(np.count_nonzero(self.is_done[: self.wanted]))

    def expected_total(self) -> int:
        """Estimate how many episodes the cell will end with."""
        return (
            int(np.clip(self.needed, self.wanted, self.max_episodes))
            if self.missing
            else self.wanted
        )


class Schedule:
    """Hands out the missing episodes, and takes back those that could not be played.

    Attributes:
        cells: Each cell's progress, by its id.
        suspects: Episodes that may be killing nodes. They run one at a time, each alone on a node,
            and the other episodes of their cells wait for the outcome.
    """

    def __init__(self, cells: dict[str, CellProgress]) -> None:
        self.cells = cells
        # Arrays, since a round may hold millions of episodes, and is cut once for each batch.
        self._queue: deque[tuple[str, NDArray[np.intp]]] = deque()
        self._retries: deque[Slice] = deque()  # each runs as a batch of its own
        self.suspects: deque[Slice] = deque()
        self._paused: list[Slice] = []  # of the cells that have suspects
        self._lost_nodes = defaultdict[tuple[str, int], set[str]](set)  # by cell and episode
        self._attempts: Counter[tuple[str, int]] = Counter()
        self._shuffler = random.Random(0)

    def is_complete(self) -> bool:
        return not any(progress.missing for progress in self.cells.values())

    def next_batch(self, workers: int) -> list[Slice]:
        """Return the next batch, sized for that many workers, or none if nothing can run now."""
        suspected = {part.cell for part in self.suspects}
        while self._retries:
            if (part := self._retries.popleft()).cell in suspected:
                self._paused.append(part)
            elif not self.cells[part.cell].error:
                return [part]
        room = target = max(BATCH_SECONDS, min(_LONGEST_SECONDS, _DRIVER_SECONDS * workers))
        batch: list[Slice] = []
        while self._queue or (not batch and self._plan_round(workers * target, suspected)):
            cell, episodes = self._queue.popleft()
            progress = self.cells[cell]
            if progress.error:
                continue
            if cell in suspected:
                self._paused.append(Slice(cell, episodes.tolist()))
                continue
            seconds = progress.episode_seconds
            count = min(len(episodes), max(int(room / seconds), 0 if batch else 1))
            if count:
                batch.append(Slice(cell, episodes[:count].tolist()))
                room -= count * seconds
            if count < len(episodes):
                self._queue.appendleft((cell, episodes[count:]))
                break
            if room <= 0:
                break
        return batch

    def give_back(self, parts: list[Slice]) -> None:
        """Put episodes that were not played at the front of the queue."""
        self._queue.extendleft((part.cell, np.array(part.episodes)) for part in reversed(parts))

    def fail(self, failure: Failure) -> None:
        """Count a failed attempt, and fail the cell after the last. This requeues nothing."""
        self._attempts[failure.cell, failure.episode] += 1
        if failure.is_final or self._attempts[failure.cell, failure.episode] >= ATTEMPTS:
            self.cells[failure.cell].error = failure.message

    def lose_worker(self, batch: list[Slice], failure: Failure) -> None:
        """Retry a dead worker's episodes one by one. Blame one only if it was the whole batch."""
        singles = [Slice(part.cell, [number]) for part in batch for number in part.episodes]
        if len(singles) == 1:
            self.fail(failure)
        self._retries.extend(singles)

    def lose_node(self, batch: list[Slice], node: str, was_alone: bool) -> None:
        """Retry the episodes of a lost node, or fail the cell that keeps killing nodes.

        Args:
            batch: What one of the node's workers was playing, or preparing to play.
            node: The node's id.
            was_alone: Whether the batch was a suspect, with the node to itself.
        """
        for part in batch:
            if self.cells[part.cell].error:
                continue
            nodes = self._lost_nodes[part.cell, part.episodes[0]]
            nodes.add(node)
            if was_alone and len(nodes) >= MAX_LOST_NODES:
                self.cells[part.cell].error = (
                    f"{len(nodes)} nodes were lost while they ran this cell, the last with "
                    "nothing else on it; does it use up their memory?"
                )
            elif len(nodes) >= MAX_LOST_NODES - 1:
                self.suspects.append(part)
            else:
                self._retries.append(part)

    def end_isolation(self) -> None:
        """Drop the first suspect, whose run has ended in any way, and let its cell go on."""
        self.suspects.popleft()
        self.suspects = deque(part for part in self.suspects if not self.cells[part.cell].error)
        self.give_back(self._paused)
        self._paused = []

    def seconds_left(self) -> float | None:
        """Estimate one worker's time for what is left. None if a kind of cell is still untimed."""
        timings = defaultdict[str, list[float]](list)
        for progress in self.cells.values():
            if progress.timed:
                timings[progress.kind].append(progress.episode_seconds)
        usual = {kind: fmean(seconds) for kind, seconds in timings.items()}
        unfinished = [progress for progress in self.cells.values() if progress.missing]
        if any(progress.kind not in usual for progress in unfinished):
            return None
        return sum(
            (progress.episode_seconds if progress.timed else usual[progress.kind])
            * (progress.expected_total() - progress.finished)
            for progress in unfinished
        )

    def _plan_round(self, seconds_in_parallel: float, skipped: set[str]) -> bool:
        """Queue episodes that bring the cells up to a common count. Return whether any are left."""
        behind = {
            cell: progress
            for cell, progress in self.cells.items()
            if cell not in skipped and progress.advance()
        }
        if not behind:
            return False
        lowest = min(progress.cursor for progress in behind.values())

        def level_reachable_by(cells: Iterable[CellProgress]) -> int:
            cost = sum(progress.episode_seconds for progress in cells)
            return lowest + max(1, int(_ROUND_BATCHES * seconds_in_parallel / cost))

        # Fast cells may catch up with the others in one round, but may not run ahead of them.
        ahead = min((it.cursor for it in behind.values() if it.cursor > lowest), default=lowest)
        alone = level_reachable_by(it for it in behind.values() if it.cursor == lowest)
        level = max(min(alone, ahead), level_reachable_by(behind.values()))
        parts = [(cell, t.hand_out(level)) for cell, t in behind.items() if t.cursor < level]
        self._shuffler.shuffle(parts)  # so that a machine's load favours no planner
        # Start with one cell for each code, so that workers compile different things at once.
        firsts = {behind[cell].code: cell for cell, _ in parts if not behind[cell].timed}
        parts.sort(key=lambda part: firsts.get(behind[part[0]].code) != part[0])
        self._queue.extend(parts)
        return True
