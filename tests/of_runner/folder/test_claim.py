"""One driver has a folder at a time, and no row is lost even if two do."""

import errno
import fcntl
import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from threading import Barrier

import pandas as pd
import pytest

from runner.command import RunnerError
from runner.folder import claim, contents, parts
from runner.folder.claim import Claim
from runner.folder.files import list_files, place_of, remove
from runner.folder.records import InstanceRecord
from runner.folder.store import open_store
from runner.report import load
from tests.of_runner.driving import SMALL, costs, rows, sweep
from tests.of_runner.folder.by_hand import BLANK, ROW
from tests.shared import ROOT

HOLD = """
import pathlib, sys
from runner.folder.claim import Claim
with Claim(pathlib.Path("out")):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture(autouse=True)
def short_leases(monkeypatch):
    monkeypatch.setattr(claim, "RENEWAL_SECONDS", 0.2)
    monkeypatch.setattr(claim, "LEASE_SECONDS", 2.0)


@pytest.fixture(params=["disk", pytest.param("bucket", marks=pytest.mark.slow)])
def out(request, monkeypatch):
    """An empty folder, on a system that has no flock."""
    name = "out" if request.param == "disk" else request.getfixturevalue("bucket").url

    def missing(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr(fcntl, "flock", missing)
    return place_of(name)


@pytest.fixture
def no_claims(monkeypatch):
    """Every driver believes that it is alone."""
    monkeypatch.setattr(Claim, "_read_claims", lambda self: {self._name: self._holder})
    monkeypatch.setattr(Claim, "_wait_for_others", lambda self: [])


@pytest.fixture
def holder():
    """A process on this host that has claimed `out`."""
    line, pipe = [sys.executable, "-c", HOLD], subprocess.PIPE
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(line, stdin=pipe, stdout=pipe, env=environment) as process:
        assert process.stdout.readline()
        yield process
        process.kill()


def start_cell(store, planner, columns=()):
    """Record a cell, and return a function that saves its episodes."""
    cell = replace(BLANK, id=planner, planner=planner, instance="x", instance_key="x")
    store.manifest.cells[cell.id] = cell
    store.manifest.instances["x"] = InstanceRecord(None, {}, "x", False)
    store.manifest.runs.append({"name": planner})
    store.ensure_columns(columns)
    writer = store.open_writer()

    def save(*episodes):
        constants = vars(cell) | ROW | {"cell": cell.id, "code": "code", "cost": 1.0}
        writer.add(constants, {"episode": episodes})
        writer.flush()

    return save


def episodes_in(folder):
    results = load(folder)
    assert not results.warnings
    return results.episodes.groupby("planner", observed=True).episode.agg(list).to_dict()


def test_of_drivers_that_start_at_once_one_gets_the_folder(out):
    start, end = Barrier(4), Barrier(4, timeout=60)

    def drive(_):
        start.wait()
        try:
            with open_store(out) as store:
                end.wait()
                store.save_manifest()
        except RunnerError as error:
            end.wait()
            return str(error).partition(" (process")[0]
        return "ran"

    with ThreadPoolExecutor(4) as pool:
        outcomes = sorted(pool.map(drive, range(4)))
    assert outcomes == [f"another sweep is running in {out}"] * 3 + ["ran"]
    assert not list_files(out, ".*")


def test_a_stalled_drivers_claim_expires_and_it_writes_no_more(out, monkeypatch):
    monkeypatch.setattr(Claim, "_keep_renewing", lambda _: None)
    with open_store(out) as stalled:
        save = start_cell(stalled, "a")
        save(0)
        with open_store(out) as fresh:
            start_cell(fresh, "b")(0)
            stalled.claim._renew()  # a renewal that was under way brings its file back
            for write in (stalled.save_manifest, lambda: save(1)):
                with pytest.raises(RunnerError, match="has lost its claim"):
                    write()
            fresh.save_manifest()
        with pytest.raises(RunnerError, match="has lost its claim"):
            save(2)
    assert episodes_in(out) == {"a": [0], "b": [0]}


def test_a_sweep_stops_when_its_claim_is_gone():
    Path("thief.py").write_text(
        "import pathlib, mine\n"
        "class Thief(mine.Slow):\n"
        "    def act(self, *arguments):\n"
        "        for path in pathlib.Path('out').glob('.lock-*'):\n"
        "            path.unlink()\n"
        "        return super().act(*arguments)"
    )
    with pytest.raises(RunnerError, match="has lost its claim"):
        sweep("instances=[gen8-1]", "planners=[thief:Thief]", "episodes=1000")
    assert rows().empty


def test_on_one_host_a_suspended_driver_keeps_its_folder_and_a_killed_one_loses_it_at_once(
    holder, monkeypatch
):
    monkeypatch.setattr(claim, "LEASE_SECONDS", 1e9)
    holder.send_signal(signal.SIGSTOP)
    with pytest.raises(RunnerError, match=f"process {holder.pid} on "), open_store(Path("out")):
        pass
    shutil.copytree("out", "reused pid")
    (path,) = Path("reused pid").iterdir()
    path.write_text(json.dumps(json.loads(path.read_text()) | {"started": "1"}))
    with open_store(Path("reused pid")):
        assert not path.exists()
    holder.kill()
    os.waitid(os.P_PID, holder.pid, os.WEXITED | os.WNOWAIT)  # its parent has yet to notice
    with open_store(Path("out")) as store:
        store.save_manifest()


@pytest.mark.slow
def test_on_another_host_a_killed_drivers_claim_expires(holder, monkeypatch, capsys):
    monkeypatch.setattr(claim.platform, "node", lambda: "another host")
    holder.kill()
    holder.wait()
    Path("out/.lock-1-cut-short").write_text('{"pid": ')
    with open_store(Path("out")) as store:
        store.save_manifest()
    assert "waiting 2 s for an old claim to expire" in capsys.readouterr().err
    assert not list(Path("out").glob(".*"))


def test_a_driver_of_version_1_keeps_its_folder_and_cannot_join_ours():
    Path("out").mkdir()
    with Path("out/.lock").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(RunnerError, match="another sweep is running"), open_store(Path("out")):
            pass
        fcntl.flock(file, fcntl.LOCK_UN)
        with open_store(Path("out")), pytest.raises(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


@pytest.mark.slow
def test_a_second_driver_is_refused_where_flock_does_nothing(holder, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    monkeypatch.setattr(claim.platform, "node", lambda: "another host")
    monkeypatch.setattr(claim, "LEASE_SECONDS", 20.0)  # as in the holder's process
    with pytest.raises(RunnerError, match=f"another sweep is running in out .process {holder.pid}"):
        sweep(*SMALL)
    assert not Path("out/sweep.json").exists()


def test_two_drivers_at_once_lose_no_row_and_no_cell(out, no_claims):
    """The second also adds a column, so it rewrites the part that the first is still writing."""
    with open_store(out) as first, open_store(out) as second:
        save_a = start_cell(first, "a")
        save_a(0)
        save_b = start_cell(second, "b", ["fuel"])
        save_b(0)
        save_a(1)
        save_b(1)
        first.save_manifest()
    assert episodes_in(out) == {"a": [0, 1], "b": [0, 1]}
    with open_store(out) as third:
        assert third.set_aside_repeats() == 1
        assert sum(len(table) for _, table in third.read_parts()) == 4
        assert sorted(run["name"] for run in third.manifest.runs) == ["a", "b"]
    assert episodes_in(out) == {"a": [0, 1], "b": [0, 1]}


def test_a_flush_in_the_middle_of_a_rewrite_is_not_lost(no_claims, monkeypatch):
    with open_store(Path("out")) as first, open_store(Path("out")) as second:
        save = start_cell(first, "a")
        save(0)

        def flush_and_write(*arguments):
            save(1)
            parts.write_part(*arguments)

        monkeypatch.setattr("runner.folder.store.write_part", flush_and_write)
        second.ensure_columns(["fuel"])
    assert episodes_in("out") == {"a": [0, 1]}


def test_a_listing_that_hides_the_parts_costs_no_row_and_repeats_are_set_aside(capsys):
    before = sweep(*SMALL)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parts, "list_files", lambda *_: [])
        assert len(sweep(*SMALL)) == 40
    assert set(before.plan_s) <= set(rows().plan_s)
    assert costs(sweep(*SMALL)) == costs(before)
    assert "moved 20 repeated rows" in capsys.readouterr().err
    assert len(pd.read_parquet("out/set-aside")) == 20


@pytest.mark.parametrize("method", ["iterdir", "read_bytes"])
def test_any_listing_or_read_that_fails_once_is_an_error_and_loses_nothing(method, monkeypatch):
    """Each of the calls that a run makes in its folder fails in turn."""
    monkeypatch.setattr(Claim, "_keep_renewing", lambda _: None)
    with open_store(Path("saved")) as store:
        start_cell(store, "a")(0, 1)
    real, calls_left = getattr(Path, method), 0

    def failing(path):
        nonlocal calls_left
        calls_left -= path.is_relative_to("out")
        if calls_left == 0 and path.is_relative_to("out"):
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return real(path)

    def run():
        with open_store(Path("out")) as store:
            start_cell(store, "b", ["fuel"])(0)
        return episodes_in("out")

    monkeypatch.setattr(Path, method, failing)
    shutil.copytree("saved", "out")
    assert run() == {"a": [0, 1], "b": [0]}
    for failing_call in range(1, 1 - calls_left):
        shutil.rmtree("out")
        shutil.copytree("saved", "out")
        calls_left = failing_call
        with pytest.raises(RunnerError, match=r"cannot (list|read) out.*Input/output error"):
            run()
        assert run() == {"a": [0, 1], "b": [0]}
        assert not Path("out/set-aside").exists()


def test_a_report_finds_a_part_that_is_renamed_under_it(monkeypatch):
    with open_store(Path("out")) as store:
        start_cell(store, "a")(0, 1)

    def rename_and_read(path):
        with open_store(Path("out")) as store:
            store.ensure_columns(["fuel"])
        return parts.read_part(path)

    monkeypatch.setattr(contents, "read_part", rename_and_read)
    assert episodes_in("out") == {"a": [0, 1]}


def test_a_lost_manifest_is_rebuilt_with_the_cells_of_all_runs():
    for planner in "ab":
        with open_store(Path("out")) as store:
            start_cell(store, planner)(0)
    remove(Path("out/sweep.json"))
    with open_store(Path("out")) as store:
        store.save_manifest()
    assert episodes_in("out") == {"a": [0], "b": [0]}
