"""What the driver sends to workers, and what it does when their nodes die."""

import pickle
from itertools import count

import numpy as np
import pytest

from domains import ArrayMdp
from runner.config.compose import compose_config
from runner.config.overrides import parse_job
from runner.config.pickled_objects import ObjectNamer
from runner.config.sweep import build_sweep
from runner.execution.continuation import enter_sweep
from runner.execution.dispatch import Dispatcher
from runner.execution.groups import FULL_MB
from runner.execution.pool import Reply, WorkerHandle
from runner.execution.present_code import PresentCode
from runner.execution.progress import ProgressDisplay
from runner.execution.schedule import Schedule
from runner.execution.stop import StopSignal
from runner.execution.transfer import for_worker
from runner.execution.work import SweepWork
from runner.execution.worker import Worker
from runner.folder.store import open_store
from tests.of_runner.driving import manifest, rows


def sweep_of(*arguments):
    return build_sweep(compose_config(parse_job([*arguments, "out=out"])))


class FragileCluster:
    """A pool whose workers run in this process. A node that dies is replaced at once."""

    def __init__(self, nodes, cpus, is_fatal):
        self.lost, self._cpus, self._is_fatal = 0, cpus, is_fatal
        self._names, self._worker, self._calls = count(), Worker(), {}
        self._handles = [handle for _ in range(nodes) for handle in self._new_node()]

    def _new_node(self):
        host = {"host": f"node {next(self._names)}", "cpu": ""}
        return [WorkerHandle(self._worker, host, host["host"]) for _ in range(self._cpus)]

    def workers(self):
        return self._handles

    def call(self, handle, method, *arguments):
        self._calls[handle] = method, arguments

    def wait(self, seconds):
        calls, self._calls = self._calls, {}
        dead = {handle.node for handle, call in calls.items() if self._is_fatal(*call)}
        self._handles = [handle for handle in self._handles if handle.node not in dead]
        self._handles += [handle for _ in dead for handle in self._new_node()]
        self.lost += len(dead)
        return [
            Reply(handle, is_node_lost=True)
            if handle.node in dead
            else Reply(handle, {} if method == "facts" else getattr(self._worker, method)(*rest))
            for handle, (method, rest) in calls.items()
        ]

    def resize(self, tasks, seconds):
        assert self.lost < 100

    def is_waiting_for_cpus(self):
        return False


def run_on(cluster, sweep):
    """Return each cell's error, and how many rows it has."""
    with open_store(sweep.out) as store:
        present = PresentCode()
        work = SweepWork(sweep, store, Schedule(enter_sweep(sweep, store, present, "")), present)
        Dispatcher(work, StopSignal()).run(cluster, ProgressDisplay())
    saved = rows()
    assert not saved.duplicated(["cell", "episode"]).any()
    return [(it["error"], (saved.cell == key).sum()) for key, it in manifest()["cells"].items()]


@pytest.mark.parametrize(("nodes", "cpus"), [(1, 1), (1, 4), (3, 4)])
@pytest.mark.parametrize("when", ["in set-up", "always", "in episode 17"])
def test_a_cell_that_kills_nodes_fails_and_its_neighbours_finish(nodes, cpus, when):
    sweep = sweep_of("instances=[gen8-1..4]", "planners=[random]", "episodes=30")
    killer = sweep.cells[0]

    def is_fatal(method, arguments):
        if when == "in set-up":
            return method == "prepare_all" and killer in arguments
        own = [it for it in arguments[0] if it.cell == killer.id] if method == "play" else []
        return any(when == "always" or 17 in part.episodes for part in own)

    cluster = FragileCluster(nodes, cpus, is_fatal)
    (error, _), *others = run_on(cluster, sweep)
    assert error.startswith("3 nodes were lost")
    assert others == [(None, 30)] * 3
    assert 3 <= cluster.lost <= 2 * nodes + 1


def test_many_nodes_lost_under_different_episodes_fail_no_cell():
    seen = set()

    def is_fatal(method, arguments):
        episodes = set(arguments[0][0].episodes if method == "play" else [])
        is_first_try = bool(episodes - seen)
        seen.update(episodes)
        return is_first_try

    sweep = sweep_of("instances=[gen8-1]", "planners=[{name:mine.Slow,seconds:0}]", "episodes=8")
    cluster = FragileCluster(8, 1, is_fatal)
    assert run_on(cluster, sweep) == [(None, 8)]
    assert cluster.lost == 8


def test_a_measurement_that_kills_nodes_is_given_up(capsys):
    cluster = FragileCluster(1, 1, lambda method, _: method == "facts")
    sweep = sweep_of("instances=[gen8-1]", "planners=[random]", "episodes=2")
    assert (run_on(cluster, sweep), cluster.lost) == ([(None, 2)], 3)
    assert "was not measured" in capsys.readouterr().err


def test_an_instance_is_sent_once_to_each_worker():
    transitions = np.random.default_rng(0).dirichlet(np.ones(100), (2, 100))
    path = ObjectNamer().register(ArrayMdp(transitions, np.ones((100, 2)), discount=0.9)).path
    budgets = f"iterations={list(range(1, 13))}".replace(" ", "")
    sweep = sweep_of("domain=python", f"instances=['{path}']", "planners=[uct_random]", budgets)
    for already_sent in (set(), set()):
        first, *others = (pickle.dumps(for_worker(cell, already_sent)) for cell in sweep.cells)
        assert len(first) > transitions.nbytes > 10 * sum(map(len, others))
        cells = [pickle.loads(message) for message in (first, *others)]
        assert [it.id for it in cells] == [it.id for it in sweep.cells]
        assert len({id(cell.instance) for cell in cells}) == 1


@pytest.mark.parametrize("cpus", [1, 3])
def test_a_full_worker_takes_no_more_instances_and_still_meets_few_twice(cpus):
    held, built = [], []

    class Heavy(FragileCluster):
        """Each instance takes so much memory that a worker is full with three."""

        def _new_node(self):
            return [WorkerHandle(Worker(), {"host": "", "cpu": ""}) for _ in range(self._cpus)]

        def wait(self, seconds):
            calls, self._calls, replies = self._calls, {}, []
            for handle, (method, arguments) in calls.items():
                before = len(handle.worker._instances)
                value = {} if method == "facts" else getattr(handle.worker, method)(*arguments)
                held.append(len(handle.worker._instances))
                built.append(max(0, held[-1] - before))
                if method == "play":
                    value.memory_mb = held[-1] * FULL_MB / 2.5
                replies.append(Reply(handle, value))
            return replies

    sweep = sweep_of("instances=[gen8-1..18]", "planners=[random,optimistic]", "episodes=20")
    assert run_on(Heavy(1, cpus, None), sweep) == [(None, 20)] * 36
    assert max(held) <= 4
    assert sum(built) <= 18 * cpus
