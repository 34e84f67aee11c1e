import csv
import doctest
import io
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from runner.report import Results, compare, load, plot, summarise
from runner.report.ending import report_on_sweep
from tests.of_runner.driving import SMALL, sweep
from tests.of_runner.folder.by_hand import report, write_folder
from tests.shared import DATA, needs_shared

HOSTILE = "=<script>x</script> \\input{/a} $&%#_^~ | *é日"


def test_a_part_with_a_missing_cost_is_named_and_left_out():
    write_folder("out", {("x", "a"): [1.0, None, 3.0]})
    results = load("out")
    assert ".parquet is damaged" in results.warnings[0]
    assert results.episodes.empty


def test_a_table_worked_by_hand(capsys):
    """b is worse than a by 1 in every episode, which only pairing can see; c is noisy."""
    write_folder(
        "out",
        {
            ("x", "a"): [10, 20, 30] * 2,
            ("x", "b"): [11, 21, 31] * 2,
            ("x", "c"): [32, 12, 22] * 2,
            ("y", "a"): [4] * 6,
            ("y", "b"): ([5] * 5, {"episodes": 6}),
            ("y", "c"): ([1, 1], {"error": "it broke"}),
        },
    )
    assert report(capsys, "out", "--format", "md").splitlines()[4:7] == [
        "| x | **20.0 ± 3.7** | 21.0 ± 3.7 | **22.0 ± 3.7** |",
        "| y | **4.0 ± 0.0** | 5.0 ± 0.0? | failed |",
        "| total | **24.0 ± 3.7** | 26.0 ± 3.7? | failed |",
    ]
    verdicts = compare(load("out"), baseline="a")[["instance", "planner", "difference", "verdict"]]
    assert verdicts.values.tolist() == [
        ["x", "b", 1, "loss"],
        ["x", "c", 2, "tie"],
        ["y", "b", 1, "loss"],
        ["total x..y", "b", 2, "loss"],
    ]
    assert "| b? | a | 0 | 0 | 2 |" in report(capsys, "out", "--baseline", "a", "--format", "md")
    total = list(csv.DictReader(io.StringIO(report(capsys, "out", "--format", "csv"))))[-3]
    assert (float(total["mean"]), float(total["se"]), total["best"]) == (
        24,
        pytest.approx((400 / 5 / 6) ** 0.5),
        "True",
    )


@pytest.mark.slow
def test_equal_planners_are_rarely_told_apart_anywhere_in_a_table():
    """Uncorrected, 30 comparisons would raise a false alarm in about three tables in four."""
    rng, alarms = np.random.default_rng(0), 0
    for trial in range(100):
        write_folder(
            f"{trial}", {(i, p): list(rng.normal(size=20)) for i in "vwxyz" for p in "abcd"}
        )
        rows = compare(load(f"{trial}"))
        alarms += (rows[~rows.is_total].verdict != "tie").any()
    assert 1 <= alarms <= 10


def test_folders_merge_without_counting_twice_or_pooling_unlike_cells():
    write_folder("short", {("x", "a"): [1, 2]})
    write_folder("long", {("x", "a"): [1, 2, 6], ("x", "b"): [5]})
    write_folder("other options", {("x", "a"): ([9], {"id": "new", "options": {"p": 1}})})
    write_folder("other code", {("x", "a"): ([7], {"code": ["edited"]})})
    summary = summarise(load("short", "long", "short", "other options", "other code"))
    assert summary[["planner", "episodes", "mean"]].values.tolist() == [
        ["a", 3, 3],
        ["b", 1, 5],
        ["a~2", 1, 9],
        ["a~3", 1, 7],
    ]


@pytest.mark.draws
def test_names_stay_text(capsys):
    write_folder("out", {(HOSTILE, HOSTILE): ([1, 2], {"error": HOSTILE}), ("y", "b"): [1, 2]})
    tags = []
    texts = []

    class Page(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.append(tag)

        def handle_data(self, data):
            texts.append(data)

    Page().feed(report(capsys, "out", "--format", "html"))
    assert tags.count("script") == 1  # our own
    assert texts.count(HOSTILE) == 4  # two heads, a row's name, and the error
    row = next(csv.DictReader(io.StringIO(report(capsys, "out", "--format", "csv"))))
    assert row["instance"] == row["planner"] == f"'{HOSTILE}"
    assert r"\textbackslash{}input\{/a\} \$\&\%\#\_" in report(capsys, "out", "--format", "tex")
    assert r"\<script\>" in report(capsys, "out", "--format", "md")
    assert HOSTILE in report(capsys, "out")


def report_files():
    return {file.name: file.read_bytes() for file in Path("out/report").iterdir()}


@pytest.mark.draws
def test_a_sweeps_end_leaves_no_figure_of_an_earlier_report(capsys):
    write_folder("out", {("x", "a"): [1, 2], ("5-1", "a"): [1, 2]})
    report(capsys, "out", "--figures", "distributions")
    assert {"distributions-x.pdf", "distributions-5-1.svg"} < report_files().keys()
    shutil.copy("out/report/distributions-x.pdf", "out/report/distributions-copy.pdf")
    for name in ("distributions.pdf", "profile-2.png", "mine.pdf", "distributions-edited.pdf"):
        Path("out/report", name).write_text("old")
    report_on_sweep(Path("out"), ["xa"], shows_tables=True, writes=True)
    assert "1.50 ± 0.50" in capsys.readouterr().out
    figures = {name for name in report_files() if name.endswith(("pdf", "svg", "png"))}
    assert figures == {"mine.pdf", "distributions-edited.pdf", "distributions-copy.pdf"}


def test_a_sweep_prints_its_own_cells_and_writes_those_of_its_folder(capsys):
    write_folder("out", {("x", "earlier"): [1, 2], ("x", "now"): [3, 4]})
    report_on_sweep(Path("out"), ["xnow"], shows_tables=True, writes=True)
    printed = capsys.readouterr().out
    assert ("now" in printed, "earlier" in printed) == (True, False)
    assert "| earlier | now |" in Path("out/report/table.md").read_text()


def test_the_example_of_results():
    (example,) = doctest.DocTestFinder(recurse=False).find(Results, globs={})
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.draws
@pytest.mark.slow
def test_a_sweep_ends_with_its_report_which_needs_neither_ray_nor_numba():
    planners = "planners=[uct_random,aot_random,uct_greedy,aot_greedy]"
    sweep("domain=sailing", "instances=[5]", planners, "iterations=[5,50]", "episodes=4")
    written = report_files()
    assert written["profile.png"].startswith(b"\x89PNG")
    assert written["profile.pdf"].startswith(b"%PDF")
    assert written["profile.svg"][-2000:] in written["report.html"]
    assert {name.partition(".")[0] for name in written} == {
        "table", "comparisons", "report", "figures", "differences-50iterations", "profile",
    }  # fmt: skip

    shutil.rmtree("out/report")
    line = [sys.executable, "-X", "importtime", "-m", "runner.report", "out", "--figures"]
    log = subprocess.run(line, check=True, capture_output=True, text=True).stderr
    imported = {entry.rpartition("|")[2].strip() for entry in log.splitlines()}
    assert imported & {"pandas", "ray", "numba"} == {"pandas"}
    whole = report_files()
    assert whole["distributions-5iterations.svg"][-2000:] in whole["report.html"]
    for name in written:
        assert name.endswith((".pdf", ".html", "figures.tex")) or whole[name] == written[name]

    (figure,) = plot(load("out"))
    assert [axes.get_title() for axes in figure.axes] == [
        "sailing 5, random base policy",
        "sailing 5, minmin heuristic",
    ]
    curve, summary = figure.axes[0].lines[0], summarise(load("out"))
    assert curve.get_xydata().tolist() == summary[["decision_s", "mean"]][:2].values.tolist()
    assert figure.axes[0].get_xscale() == "log"
    assert figure.axes[0].lines[-1].get_ydata()[0] == pytest.approx(7.90395, abs=1e-4)


def test_an_entry_has_its_gravest_mark_and_the_notes_have_the_rest(capsys):
    sweep(
        "domain=sailing",
        "instances=[50]",
        "domain.max_steps=3",
        "planners=[aot_random]",
        "planner.memory_mb=0.05",
        "iterations=999",
        "windows=0.001us",
        "episodes=2",
    )
    _, counted, timed = f"\n{report(capsys, 'out', '--format', 'md')}".split("\n**sailing")
    assert counted.startswith(" max_steps=3 at 999 iterations:")
    assert re.search(r"\d† \|", counted)
    assert "\nSome searches reached the memory cap: aot_random" in counted
    assert re.search(r"\d[†!] \|", timed)  # a busy machine may make it late
    assert "\nSome decisions had no search: aot_random" in timed


def test_rewards_are_reported_as_rewards(capsys):
    planners = "planners=[random,optimal]"
    table = sweep(
        "domain=gymnasium",
        "instances=[FrozenLake-v1]",
        "domain.args.is_slippery=false",
        "domain.discount=0.5",
        planners,
        "episodes=50",
    )
    assert set(table[table.planner == "optimal"].reward) == {0.5**5}
    text = report(capsys, "out", "--format", "md")
    assert "mean reward" in text
    assert text.splitlines()[4].count("**") == 2
    assert text.splitlines()[4].endswith("** |")


def test_control_variates_stand_beside_the_plain_mean(capsys):
    sweep(*SMALL, "episodes=100")
    optimistic = summarise(load("out")).query("planner == 'optimistic'")
    assert (optimistic.cv_se < optimistic.se / 10).all()  # it is its own control
    assert (abs(optimistic.cv_mean - optimistic["mean"]) < 3 * optimistic.se).all()
    assert "control-variate estimate" in report(capsys, "out", "--controls")


@needs_shared
def test_the_papers_instances_get_the_papers_figures(capsys):
    sweep(
        "instances=[20-7]",
        f"data_dir={DATA}",
        "planners=[random,uct_random]",
        "iterations=5",
        "episodes=2",
    )
    _, _, p_bad, branching, random, uct, _ = (
        report(capsys, "out", "--published", "--format", "md").splitlines()[4].split("|")
    )
    assert float(p_bad) == pytest.approx(8.4, abs=0.3)
    assert branching.endswith("/128 ")
    assert "(862.9)" in random
    assert "(" not in uct  # published for 10,000 iterations


def test_windows_that_got_too_little_of_a_core_are_marked(capsys):
    def cell(*cpu_seconds, **budget):
        return {"cost": [1, 1], "plan_cpu_s": cpu_seconds}, budget  # of 0.1 s each

    cells = {
        ("x", "starved"): cell(0.1, 0.07, window_s=0.1),
        ("x", "fed"): cell(0.1, 0.09, window_s=0.1),
        ("x", "old"): cell(None, 0.1, window_s=0.1),
        ("x", "counted"): cell(0.01, 0.01, iterations=5),
        ("x", "quick"): cell(0.05, 0.05, window_s=2),
    }
    write_folder("out", cells)
    text = report(capsys, "out", "--format", "md")
    assert re.findall(r"(?m)^\| x .*¶.*", text) == [
        "| x | 1.00 ± 0.00¶ | 1.00 ± 0.00 | 1.00 ± 0.00 |"
    ]
    assert text.count("¶") == 2
    assert "¶ Starved of a core on a busy machine: starved." in text
    assert list(summarise(load("out")).core_share[:3]) == pytest.approx([0.85, 0.95, 1])


@pytest.mark.parametrize(
    ("host", "budget", "is_marked"),
    [("fast", "window_s", True), ("twin", "window_s", False), ("fast", "iterations", False)],
)
def test_windows_on_different_processors_are_marked(host, budget, is_marked, capsys):
    processors = {"here": "Slow 1", "twin": "Slow 1", "fast": "Quick 9"}
    run = {"hosts": [{"host": name, "cpu": cpu} for name, cpu in processors.items()]}
    cells = {
        ("x", "a"): ([1], {"window_s": 1.0}),
        ("x", "b"): ({"cost": [1], "host": [host]}, {budget: 1}),
    }
    write_folder("out", cells, runs=[run])
    text = report(capsys, "out", "--format", "md")
    assert ("unequal processors" in text, "Quick 9; Slow 1" in text) == (is_marked, is_marked)
