"""Decides which episodes run next.

Episodes go out in rounds over all the cells of a group of instances, so that a sweep stopped early
is balanced. They travel in batches, whose size follows from the time that earlier episodes took.
"""

import random
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from runner.execution.cell_progress import CellProgress
from runner.execution.worker import HOLD_SECONDS, Failure, Slice

BATCH_SECONDS = 0.25
ATTEMPTS = 3  # at an episode that raises an error or kills its worker
MAX_LOST_NODES = 3  # under one episode; on the last of them it ran alone
_ROUND_BATCHES = 4  # for each worker
_DRIVER_SECONDS = 0.02  # between batches, so that most of its time is left for their rows
_LONGEST_SECONDS = 0.9 * HOLD_SECONDS


@dataclass
class _Group:
    cells: dict[str, CellProgress] = field(default_factory=dict)
    # Arrays, since a round may hold millions of episodes, and is cut once for each batch.
    queue: deque[tuple[str, NDArray[np.intp]]] = field(default_factory=deque)
    retries: deque[Slice] = field(default_factory=deque)  # each runs as a batch of its own


class Schedule:
    """Hands out the missing episodes, and takes back those that could not be played.

    Args:
        cells: The progress of each cell, by its id.
        keeps_batches_short: Whether to share out even few episodes among all workers, because
            further ones are added only when these have been played.

    Attributes:
        cells: Each cell's progress, by its id.
        suspects: Episodes that may be killing nodes. They run one at a time, each alone on a node,
            and the other episodes of their cells wait for the outcome.
        newly_failed: The ids of the cells that have failed since this list was last emptied.
    """

    def __init__(
        self, cells: dict[str, CellProgress], *, keeps_batches_short: bool = False
    ) -> None:
        self.cells = cells
        self._keeps_batches_short = keeps_batches_short
        self._groups = defaultdict[int, _Group](_Group)
        for key, progress in cells.items():
            self._groups[progress.group].cells[key] = progress
        self.suspects: deque[Slice] = deque()
        self.newly_failed: list[str] = []
        self._paused: list[Slice] = []  # of the cells that have suspects
        self._lost_nodes = defaultdict[tuple[str, int], set[str]](set)  # by cell and episode
        self._attempts: Counter[tuple[str, int]] = Counter()
        self._shuffler = random.Random(0)

    def add(self, key: str, progress: CellProgress) -> None:
        """Add a cell, whose episodes run after all that are queued."""
        self.cells[key] = progress
        group = self._groups[progress.group]
        group.cells[key] = progress
        group.queue.append((key, progress.hand_out(progress.wanted)))

    def remove(self, key: str) -> None:
        """Forget a cell that has all its episodes."""
        progress = self.cells.pop(key)
        del self._groups[progress.group].cells[key]

    def is_complete(self) -> bool:
        return not any(progress.missing for progress in self.cells.values())

    def next_batch(
        self, workers: int, own_group: int | None = None, others: Sequence[int] = ()
    ) -> list[Slice]:
        """Return a worker's next batch, or an empty one if nothing can run now.

        A worker stays in its group while that has episodes to hand out. Then it moves to the group
        with the fewest workers.

        Args:
            workers: How many workers there are.
            own_group: The group of this worker's last batch, if it has had one.
            others: The groups of the other workers.
        """
        seconds = max(BATCH_SECONDS, min(_LONGEST_SECONDS, _DRIVER_SECONDS * workers))
        if self._keeps_batches_short:
            left = self.seconds_left() or seconds
            seconds = min(seconds, left / (2 * workers))
        crowds = Counter(others)
        numbers = sorted(self._groups, key=lambda number: (number != own_group, crowds[number]))
        for number in numbers:
            sharing = max(1, workers - len(others) + crowds[number])
            if batch := self._batch_from(self._groups[number], seconds, sharing):
                return batch
        return []

    def _batch_from(self, group: _Group, target_seconds: float, workers: int) -> list[Slice]:
        suspected = {part.cell for part in self.suspects}
        if retry := self._next_retry(group, suspected):
            return [retry]
        room = target_seconds
        queue = group.queue
        batch: list[Slice] = []
        while queue or (not batch and self._plan_round(group, workers * room, suspected)):
            cell, episodes = queue.popleft()
            progress = self.cells[cell]
            if progress.error:
                continue
            if cell in suspected:
                self._paused.append(self._slice(cell, episodes))
                continue
            if progress.runs:  # one worker plays a whole run
                if not batch:
                    return [self._slice(cell, episodes)]
                queue.appendleft((cell, episodes))
                break
            seconds = progress.episode_seconds
            fewest = 0 if batch else 1
            fitting = max(int(room / seconds), fewest)
            count = min(len(episodes), fitting)
            if count:
                batch.append(Slice(cell, episodes[:count].tolist()))
                room -= count * seconds
            if count < len(episodes):
                queue.appendleft((cell, episodes[count:]))
                break
            if room <= 0:
                break
        return batch

    def _next_retry(self, group: _Group, suspected: set[str]) -> Slice | None:
        while group.retries:
            part = group.retries.popleft()
            if part.cell in suspected:
                self._paused.append(part)
            elif not self.cells[part.cell].error:
                return part
        return None

    def _slice(self, cell: str, episodes: NDArray[np.intp]) -> Slice:
        runs = self.cells[cell].runs
        return Slice(cell, episodes.tolist(), int(episodes[0] % runs) if runs else None)

    def split(self, number: int, stays: Callable[[str], bool]) -> None:
        """Move a group's cells to a new group, but for those whose ids `stays` accepts."""
        old = self._groups[number]
        leaving = {key: progress for key, progress in old.cells.items() if not stays(key)}
        if not any(progress.missing for progress in leaving.values()):
            return
        new_number = len(self._groups)
        new = self._groups[new_number]
        for key, progress in leaving.items():
            del old.cells[key]
            new.cells[key] = progress
            progress.group = new_number
        new.queue = deque((key, episodes) for key, episodes in old.queue if key in leaving)
        old.queue = deque((key, episodes) for key, episodes in old.queue if key not in leaving)
        new.retries = deque(part for part in old.retries if part.cell in leaving)
        old.retries = deque(part for part in old.retries if part.cell not in leaving)

    def _group_of(self, part: Slice) -> _Group:
        return self._groups[self.cells[part.cell].group]

    def give_back(self, parts: list[Slice]) -> None:
        """Put episodes that were not played at the front of the queue."""
        for part in reversed(self.current(parts)):
            self._group_of(part).queue.appendleft((part.cell, np.array(part.episodes)))

    def begin_runs(self, key: str, runs: int) -> None:
        """Play a cell again from the start, with runs."""
        self.cells[key].begin_runs(runs)
        group = self._groups[self.cells[key].group]
        group.queue = deque((cell, episodes) for cell, episodes in group.queue if cell != key)
        group.retries = deque(self.current(group.retries))

    def current(self, parts: Iterable[Slice]) -> list[Slice]:
        """Leave out the slices that were handed out before their cells had runs."""
        return [part for part in parts if part.run is not None or not self.cells[part.cell].runs]

    def fail(self, failure: Failure) -> None:
        """Count a failed attempt, and fail the cell after the last. This requeues nothing."""
        self._attempts[failure.cell, failure.episode] += 1
        if failure.is_final or self._attempts[failure.cell, failure.episode] >= ATTEMPTS:
            self._give_up(failure.cell, failure.message)

    def _give_up(self, key: str, error: str) -> None:
        if not self.cells[key].error:
            self.cells[key].error = error
            self.newly_failed.append(key)

    def lose_worker(self, batch: list[Slice], failure: Failure) -> None:
        """Retry a dead worker's episodes one by one. Blame one only if it was the whole batch."""
        singles = [replace(part, episodes=[number]) for part in batch for number in part.episodes]
        if len(singles) == 1:
            self.fail(failure)
        self._group_of(batch[0]).retries.extend(self.current(singles))

    def lose_node(self, batch: list[Slice], node: str, was_alone: bool) -> None:
        """Retry the episodes of a lost node, or fail the cell that keeps killing nodes.

        Args:
            batch: What one of the node's workers was playing, or preparing to play.
            node: The node's id.
            was_alone: Whether the batch was a suspect, with the node to itself.
        """
        for part in self.current(batch):
            if self.cells[part.cell].error:
                continue
            nodes = self._lost_nodes[part.cell, part.episodes[0]]
            nodes.add(node)
            if was_alone and len(nodes) >= MAX_LOST_NODES:
                self._give_up(
                    part.cell,
                    f"{len(nodes)} nodes were lost while they ran this cell, the last with "
                    "nothing else on it; does it use up their memory?",
                )
            elif len(nodes) >= MAX_LOST_NODES - 1:
                self.suspects.append(part)
            else:
                self._group_of(part).retries.append(part)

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
        total = 0.0
        for progress in unfinished:
            each = progress.episode_seconds if progress.timed else usual[progress.kind]
            total += each * (progress.expected_total() - progress.finished)
        return total

    def _plan_round(self, group: _Group, seconds_in_parallel: float, skipped: set[str]) -> bool:
        """Queue episodes that bring the cells up to a common count. Return whether any are left."""
        behind = {
            cell: progress
            for cell, progress in group.cells.items()
            if cell not in skipped and progress.advance()
        }
        if not behind:
            return False
        level = _next_level(list(behind.values()), seconds_in_parallel)
        cells = [cell for cell, progress in behind.items() if progress.cursor < level]
        self._shuffler.shuffle(cells)  # so that a machine's load favours no planner
        # Start with one cell for each code, so that workers compile different things at once.
        by_code = {behind[cell].code: cell for cell in cells if not behind[cell].timed}
        firsts = set(by_code.values())
        cells.sort(key=lambda cell: cell not in firsts)
        group.queue.extend((cell, behind[cell].hand_out(level)) for cell in cells)
        return True


def _next_level(cells: list[CellProgress], seconds_in_parallel: float) -> int:
    """Return the count of episodes that the next round brings these cells up to."""
    lowest = min(progress.cursor for progress in cells)

    def reachable_by(playing: list[CellProgress]) -> int:
        seconds = sum(progress.episode_seconds for progress in playing)
        return lowest + max(1, int(_ROUND_BATCHES * seconds_in_parallel / seconds))

    # Fast cells may catch up with the others in one round, but may not run ahead of them.
    last = [progress for progress in cells if progress.cursor == lowest]
    ahead = [progress.cursor for progress in cells if progress.cursor > lowest]
    caught_up = min(reachable_by(last), min(ahead, default=lowest))
    return max(caught_up, reachable_by(cells))
