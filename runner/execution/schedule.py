"""Which episodes go out next: in rounds over all cells, in batches sized by measured time."""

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
ATTEMPTS = 3
_ROUND_BATCHES = 4  # for each worker
_DRIVER_SECONDS = 0.02  # between batches, so that most of its time is left for their rows
_LONGEST_SECONDS = 0.9 * HOLD_SECONDS
_GROWTH = 1.25  # between the counts at which a cell's error is looked at
_LEAST_TO_STOP = 200  # these meet an outcome of chance 1.5% nineteen times in twenty
_FOR_TWO_COSTS = 2000  # a sample with few distinct costs has seen little of what can happen
_FOR_ONE_COST = 100_000


def episodes_needed(costs: NDArray[np.float64], target_error: float) -> float:
    """A sample's error knows nothing of the rare outcomes that it has missed, and little of those
    that it has met only once or twice. So its variance is taken two of its own errors higher."""
    squares = (costs - costs.mean()) ** 2
    variance = squares.sum() / (len(costs) - 1) + 2 * squares.std() / math.sqrt(len(costs))
    steps = np.count_nonzero(np.diff(np.sort(costs)) > 1e-12 * abs(costs).max())
    spread = max(1.0, np.ptp(costs) / target_error)  # costs closer than the target are much alike
    for_variety = _FOR_TWO_COSTS / min(spread, int(steps)) if steps else _FOR_ONE_COST
    return float(max(variance / target_error / target_error, _LEAST_TO_STOP, for_variety))


@dataclass
class Tally:
    """One cell's progress. It takes a byte an episode, or nine under a target error."""

    least: int
    most: int
    target_error: float | None
    kind: str  # cells of a kind are expected to take about as long as each other
    code: str = ""  # cells that share it wait for the same compilation
    wanted: int = 0
    cursor: int = 0  # every episode below is saved or has been handed out
    finished: int = 0  # below `wanted`
    seconds: float = 0.0
    timed: int = 0
    error: str | None = None
    needed: float = 0.0  # for the target error, as judged at the last look
    is_done: NDArray[np.bool_] = field(init=False)
    costs: NDArray[np.float64] = field(init=False)

    def __post_init__(self) -> None:
        self.wanted = self.least
        self.is_done = np.zeros(self.most, bool)
        self.costs = np.zeros(self.most if self.target_error else 0)

    @property
    def missing(self) -> int:
        return 0 if self.error else self.wanted - self.finished

    @property
    def episode_seconds(self) -> float:
        return max(self.seconds / self.timed, 1e-6) if self.timed else math.inf

    def advance(self) -> bool:
        """Move the cursor past what is saved. True if there is more to hand out."""
        while self.cursor < self.wanted and self.is_done[self.cursor]:
            self.cursor += 1
        return self.cursor < self.wanted and not self.error

    def hand_out(self, level: int) -> NDArray[np.intp]:
        first, self.cursor = self.cursor, min(level, self.wanted)
        return first + np.flatnonzero(~self.is_done[first : self.cursor])

    def record(self, episodes: NDArray[np.int64], costs: NDArray[np.float64]) -> None:
        counts = episodes < self.most
        episodes, costs = episodes[counts], costs[counts]
        fresh = np.sort(episodes[(episodes < self.wanted) & ~self.is_done[episodes]])
        self.finished += int(np.count_nonzero(np.diff(fresh, prepend=-1)))  # np.unique is slower
        self.is_done[episodes] = True
        if self.target_error:
            self.costs[episodes] = costs
            self._raise_target(self.target_error)

    def _raise_target(self, target_error: float) -> None:
        """Only whole prefixes at fixed counts are judged, so the order of arrival is no matter."""
        while self.finished == self.wanted < self.most:
            self.needed = episodes_needed(self.costs[: self.wanted], target_error)
            if self.needed <= self.wanted:
                return
            self.wanted = min(self.most, math.ceil(self.wanted * _GROWTH))
            self.finished = int(np.count_nonzero(self.is_done[: self.wanted]))

    def expected_total(self) -> int:
        """How many episodes it will end with, as far as one can tell."""
        return int(np.clip(self.needed, self.wanted, self.most)) if self.missing else self.wanted


class Schedule:
    def __init__(self, tallies: dict[str, Tally]) -> None:
        self.tallies = tallies
        # Arrays, since a round may hold millions of episodes, and is cut once for each batch.
        self._queue: deque[tuple[str, NDArray[np.intp]]] = deque()
        self._suspects: deque[Slice] = deque()  # single episodes, from batches that failed
        self._attempts: Counter[tuple[str, int]] = Counter()
        self._shuffler = random.Random(0)

    def is_complete(self) -> bool:
        return not any(tally.missing for tally in self.tallies.values())

    def next_batch(self, workers: int) -> list[Slice]:
        """Empty if all that is wanted has been handed out."""
        while self._suspects:
            if not self.tallies[(part := self._suspects.popleft()).cell].error:
                return [part]
        room = target = max(BATCH_SECONDS, min(_LONGEST_SECONDS, _DRIVER_SECONDS * workers))
        batch: list[Slice] = []
        while self._queue or (not batch and self._plan_round(workers * target)):
            cell, episodes = self._queue.popleft()
            tally = self.tallies[cell]
            if tally.error:
                continue
            seconds = tally.episode_seconds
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
        self._queue.extendleft((part.cell, np.array(part.episodes)) for part in reversed(parts))

    def fail(self, failure: Failure) -> None:
        """The episode itself is given back by the caller."""
        self._attempts[failure.cell, failure.episode] += 1
        if failure.is_final or self._attempts[failure.cell, failure.episode] >= ATTEMPTS:
            self.tallies[failure.cell].error = failure.message

    def lose(self, batch: list[Slice], failure: Failure) -> None:
        """A worker went down with this batch. Only an episode that ran alone can be to blame."""
        singles = [Slice(part.cell, [number]) for part in batch for number in part.episodes]
        if len(singles) == 1:
            self.fail(failure)
        self._suspects.extend(singles)

    def seconds_left(self) -> float | None:
        """Of one worker's time, or None while some kind of cell has never been timed."""
        timings = defaultdict[str, list[float]](list)
        for tally in self.tallies.values():
            if tally.timed:
                timings[tally.kind].append(tally.episode_seconds)
        usual = {kind: fmean(seconds) for kind, seconds in timings.items()}
        unfinished = [tally for tally in self.tallies.values() if tally.missing]
        if any(tally.kind not in usual for tally in unfinished):
            return None
        return sum(
            (tally.episode_seconds if tally.timed else usual[tally.kind])
            * (tally.expected_total() - tally.finished)
            for tally in unfinished
        )

    def _plan_round(self, seconds_in_parallel: float) -> bool:
        """Bring the cells that are behind up to a common number of episodes."""
        behind = {cell: tally for cell, tally in self.tallies.items() if tally.advance()}
        if not behind:
            return False
        lowest = min(tally.cursor for tally in behind.values())

        def level_for(tallies: Iterable[Tally]) -> int:
            cost = sum(tally.episode_seconds for tally in tallies)
            return lowest + max(1, int(_ROUND_BATCHES * seconds_in_parallel / cost))

        # Quick cells may catch up at their own pace, but overtake only at the pace of all.
        ahead = min((it.cursor for it in behind.values() if it.cursor > lowest), default=lowest)
        alone = level_for(it for it in behind.values() if it.cursor == lowest)
        level = max(min(alone, ahead), level_for(behind.values()))
        parts = [(cell, t.hand_out(level)) for cell, t in behind.items() if t.cursor < level]
        self._shuffler.shuffle(parts)  # so that a machine's load favours no planner
        # Each code's first cell goes ahead, so that workers compile different things at once.
        firsts = {behind[cell].code: cell for cell, _ in parts if not behind[cell].timed}
        parts.sort(key=lambda part: firsts.get(behind[part[0]].code) != part[0])
        self._queue.extend(parts)
        return True
