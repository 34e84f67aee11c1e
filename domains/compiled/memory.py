"""Large arrays that cost neither time nor memory until they are written."""

import mmap
import os
import sys
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_LEAST_BYTES = 2**20
_LEAST_BYTES_IN_HUGE_PAGES = 2**22  # as in NumPy, whose switch for them is obeyed too
# Linux refuses a fork once untouched pages add up to its memory, unless they have MAP_NORESERVE.
_FLAGS = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | (0x4000 if sys.platform == "linux" else 0)


def lazy_zeros(count: int, dtype: DTypeLike) -> NDArray[Any]:
    """Return zeros in fresh pages from the system.

    `np.zeros` may reuse freed memory instead, and clearing that takes tens of milliseconds.
    """
    size = count * np.dtype(dtype).itemsize
    if size < _LEAST_BYTES:
        return np.zeros(count, dtype)
    if size > mmap.PAGESIZE * os.sysconf("SC_PHYS_PAGES"):
        raise MemoryError(f"cannot reserve {size >> 20:,} MB: this machine has less")
    try:
        pages = mmap.mmap(-1, size, flags=_FLAGS)
    except OSError as error:
        raise MemoryError(f"cannot reserve {size >> 20:,} MB: {error.strerror}") from None
    if size >= _LEAST_BYTES_IN_HUGE_PAGES and os.environ.get("NUMPY_MADVISE_HUGEPAGE") != "0":
        with suppress(AttributeError, OSError):  # only Linux has them
            pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, dtype)
