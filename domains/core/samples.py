"""Counts the samples that this process draws, through whichever problem or copy of one."""

import os
from mmap import mmap

_SLOTS = 256

_drawn = 0
# A planner may draw in processes that it forks. Each adds to a slot of memory that they all share.
_of_children = memoryview(mmap(-1, 8 * _SLOTS)).cast("q")
_slot: int | None = None
_has_forked = False


def count_samples(count: int) -> None:
    global _drawn
    if _slot is None:
        _drawn += count
    else:
        _of_children[_slot] += count


def samples_drawn() -> int:
    """Return a running total. Only the difference of two readings has a meaning."""
    return _drawn + sum(_of_children) if _has_forked else _drawn


def _note_fork() -> None:
    global _has_forked
    _has_forked = True


def _take_slot() -> None:
    global _slot
    _slot = os.getpid() % _SLOTS


os.register_at_fork(before=_note_fork, after_in_child=_take_slot)
