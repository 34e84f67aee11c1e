import multiprocessing

import numpy as np
import psutil
import pytest

from domains.compiled.memory import lazy_zeros


def test_a_process_can_fork_although_its_untouched_arrays_exceed_the_memory():
    arrays = [lazy_zeros(psutil.virtual_memory().total // 4, np.int8) for _ in range(20)]
    child = multiprocessing.get_context("fork").Process(target=len, args=(arrays,))
    child.start()
    child.join()
    assert child.exitcode == 0


def test_one_array_beyond_the_memory_is_refused():
    with pytest.raises(MemoryError, match="this machine has less"):
        lazy_zeros(2 * psutil.virtual_memory().total, np.int8)
