"""Which figures a sweep draws again, and that several processes draw what one does."""

import shutil
from pathlib import Path

import pytest

from runner.report.__main__ import main as report
from tests.of_runner.driving import SMALL, command, sweep

pytestmark = pytest.mark.draws


def figures():
    return {it.name: (it.stat().st_ino, it.read_bytes()) for it in Path("out/report").glob("*.pdf")}


def test_a_sweep_draws_only_when_the_results_or_the_files_have_changed():
    sweep(*SMALL)
    first, page = figures(), Path("out/report/report.html").read_text()
    sweep(*SMALL)
    assert len(first) == 3
    assert figures() == first
    assert Path("out/report/report.html").read_text().count("<svg") == page.count("<svg") == 3

    Path("out/report/differences.pdf").write_text("spoilt")
    sweep(*SMALL)
    assert figures()["differences.pdf"][1] == first["differences.pdf"][1]

    sweep(*SMALL, "episodes=6")
    assert all(content != first[name][1] for name, (_, content) in figures().items())


def test_the_command_draws_on_all_cores_what_one_process_draws(monkeypatch):
    monkeypatch.setattr("runner.forks.cores", lambda: 1)
    sweep(*SMALL)
    report(["out"])
    alone = {name: content for name, (_, content) in figures().items()}
    shutil.rmtree("out/report")
    assert command("runner.report", "out").returncode == 0
    assert {name: content for name, (_, content) in figures().items()} == alone
