"""Bounds what a worker keeps in memory.

Building an instance and setting up a planner can take long, so a worker keeps both between batches.
But it cannot keep those of a large sweep all at once. The instances are therefore split into
groups, and a worker holds one group at a time. It releases a planner as soon as that has finished
on an instance, and the rest when it moves to another group. If a worker grows large before it has
met all of its group, the instances that it has not met become a group of their own.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

from runner.config.sweep import Cell
from runner.execution.cell_progress import CellProgress
from runner.execution.pool import WorkerHandle
from runner.execution.schedule import Schedule

GROUP_SIZE = 20  # instances
FULL_MB = 360  # of a worker, which leaves room to build and solve one more instance


def assign_groups(cells: Sequence[Cell]) -> dict[str, int]:
    """Return the number of each instance's group, by the instance's key."""
    keys = dict.fromkeys(cell.instance.key for cell in cells)
    # An outside planner keeps a process for each instance, so such an instance is a group alone.
    alone = {cell.instance.key for cell in cells if cell.planner.kind.has_own_process}
    shared = [key for key in keys if key not in alone]
    count = math.ceil(len(shared) / GROUP_SIZE)
    # Neighbours go to different groups, since the largest instances tend to be listed together.
    groups = {key: index % count for index, key in enumerate(shared)}
    singles = [key for key in keys if key in alone]
    return groups | {key: count + index for index, key in enumerate(singles)}


class Needs:
    """Tells which of the things that a worker holds it will not need again, and limits them."""

    def __init__(self, cells: Sequence[Cell], schedule: Schedule) -> None:
        self._schedule = schedule
        self._instance_of = {cell.id: cell.instance.key for cell in cells}
        self._by_instance = defaultdict[str, list[CellProgress]](list)
        by_planner = defaultdict[tuple[str, str], list[CellProgress]](list)
        self._sharing_setup: dict[str, list[CellProgress]] = {}  # cells that differ in budget
        for cell in cells:
            progress = schedule.cells[cell.id]
            self._by_instance[cell.instance.key].append(progress)
            sharing = by_planner[cell.instance.key, cell.planner.label]
            sharing.append(progress)
            self._sharing_setup[cell.id] = sharing

    def limit_group(self, handle: WorkerHandle, memory_mb: float) -> None:
        """If a worker is full, take the instances that it does not hold out of its group."""

        def stays(key: str) -> bool:
            return self._instance_of[key] in handle.instances

        if memory_mb > FULL_MB and handle.group is not None:
            self._schedule.split(handle.group, stays)

    def unneeded(self, handle: WorkerHandle) -> tuple[set[str], set[str]]:
        """Return the ids of the cells, and the keys of the instances, that a worker can release."""
        group = handle.group or 0

        def is_needed(users: list[CellProgress]) -> bool:
            return any(progress.missing and progress.group == group for progress in users)

        cells = {key for key in handle.prepared if not is_needed(self._sharing_setup[key])}
        instances = {key for key in handle.instances if not is_needed(self._by_instance[key])}
        return cells, instances
