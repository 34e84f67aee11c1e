import random

import numpy as np

from runner.execution.cell_progress import CellProgress
from runner.execution.schedule import Schedule
from runner.execution.worker import Slice


def play(schedule, batch, seconds, costs=None):
    for part in batch:
        progress, episodes = schedule.cells[part.cell], np.array(part.episodes)
        assert not progress.is_done[episodes].any()
        progress.record(episodes, episodes * 0.0 if costs is None else costs[episodes])
        progress.seconds += seconds[part.cell] * len(episodes)
        progress.timed += len(episodes)


def test_fast_cells_never_run_far_ahead_of_slow_ones():
    seconds = {"fast": 1e-4, "middling": 0.02, "slow": 3.0}
    schedule = Schedule({cell: CellProgress(50, 50, None, cell) for cell in seconds})
    while batch := schedule.next_batch(2):
        play(schedule, batch, seconds)
        counts = [progress.finished for progress in schedule.cells.values()]
        assert max(counts) - min(counts) <= 1
    assert counts == [50] * 3


def test_batches_fit_the_measured_time():
    for seconds, episodes, largest in ((1e-4, 10**6, 2500), (10.0, 8, 1)):
        schedule, sizes = Schedule({"cell": CellProgress(episodes, episodes, None, "")}), []
        while batch := schedule.next_batch(2):
            play(schedule, batch, {"cell": seconds})
            sizes.append(sum(len(part.episodes) for part in batch))
        assert (sum(sizes), max(sizes)) in ((episodes, largest), (episodes, largest - 1))
        assert len(sizes) < 1.2 * episodes / largest


def test_a_target_error_stops_at_one_count_whatever_the_order_of_arrival():
    costs, ends = np.random.default_rng(0).normal(0, 10, 5000), set()
    for workers in (1, 3, 20):
        progress = CellProgress(10, 5000, 0.5, "")
        schedule, flying, shuffler = Schedule({"cell": progress}), [], random.Random(workers)
        while not schedule.is_complete():
            while len(flying) < workers and (batch := schedule.next_batch(workers)):
                flying.append(batch)
            play(schedule, flying.pop(shuffler.randrange(len(flying))), {"cell": 0.05}, costs)
        assert not flying
        ends.add(int(progress.is_done.sum()))
    (end,) = ends
    assert costs[:end].std(ddof=1) / end**0.5 <= 0.5
    assert end < 1.25 * 450  # about (10 / 0.5)^2 are needed


def test_fast_cells_that_are_behind_catch_up_but_do_not_overtake():
    seconds = {"fast": 1e-4, "slow": 3.0}
    schedule = Schedule({cell: CellProgress(500, 500, None, cell) for cell in seconds})
    play(schedule, [Slice("fast", [0]), Slice("slow", list(range(300)))], seconds)
    play(schedule, schedule.next_batch(2), seconds)
    assert [progress.finished for progress in schedule.cells.values()] == [300, 300]


def test_the_first_batches_need_different_code():
    cells = [f"{code}{number}" for code in "abc" for number in range(20)]
    schedule = Schedule({cell: CellProgress(5, 5, None, cell, cell[0]) for cell in cells})
    assert {schedule.next_batch(3)[0].cell[0] for _ in range(3)} == set("abc")
