"""One table is one contest, and an entry is a number with at most one mark."""

import re

import numpy as np
import pytest

from runner.report import RunnerError, compare, load, render, scores, summarise
from tests.of_runner.folder.by_hand import report, write_folder

SCORED = {"score": {"group": "all", "baselines": ["noop"]}}


def cell(cost, planner, **budget):
    columns = {"plan_s": [1e-4] * 6, "longest_decision_s": [1e-4] * 6, "samples_done": [1] * 6}
    return columns | {"cost": [cost, cost + 1] * 3}, {"planner": planner, **budget}


def write(entries, **options):
    write_folder("out", {("x", str(place)): own for place, own in enumerate(entries)}, **options)
    return load("out")


def titles(text):
    return re.findall(r"(?m)^\*\*(.*): mean", text)


@pytest.fixture
def mixed():
    entries = [cell(100, "noop")]
    for cost, budget in (
        (80, {"window_s": 0.001}),
        (60, {"window_s": 0.01}),
        (0, {"samples": 1000}),
    ):
        entries += [cell(cost, "a", **budget), cell(90, "b", **budget)]
    return write(entries, facts=SCORED)


def scores_of_b(results):
    return list(scores(results).query("group == 'overall' and planner == 'b'").score)


def test_each_budget_has_its_own_table_and_score(mixed):
    assert titles(render(mixed)) == ["toy at 1,000 samples", "toy at 1 ms", "toy at 10 ms"]
    assert scores_of_b(mixed) == [10 / 100, 10 / 20, 10 / 40]
    assert list(compare(mixed, baseline="b").query("planner == 'a'").budget) == [
        "1,000 samples", "1 ms", "10 ms",
    ]  # fmt: skip


def test_chosen_budgets_share_a_table_and_a_score_only_if_they_are_of_one_kind(mixed, capsys):
    chosen = mixed.select(budgets=["1ms", "10ms", 1000])
    assert titles(render(chosen)) == ["toy at 1,000 samples", "toy"]
    assert "| x | 10 ms | 100.50 ± 0.22 | **60.50 ± 0.22** | 90.50 ± 0.22 |" in render(chosen)
    assert scores_of_b(chosen) == [10 / 100, 10 / 40, 10 / 40]
    assert report(capsys, "out", "--budgets", "1ms,10ms", "1000", "--format", "md") == render(
        chosen
    )


@pytest.mark.parametrize(
    ("name", "title"),
    [
        *((name, "10 ms") for name in ("10ms", "10 ms", "0.01s", "10000us")),
        *((name, "1,000 samples") for name in (1000, "1000samples", "1,000 samples", "samples")),
    ],
)
def test_the_names_of_a_budget(mixed, name, title):
    chosen = mixed.select(budgets=name)
    assert titles(render(chosen)) == [f"toy at {title}"]
    assert list(summarise(chosen).planner) == ["noop", "a", "b"]


@pytest.mark.parametrize("names", [["10"], ["5ms"], ["iterations"], []])
def test_an_unknown_budget_is_refused(mixed, names):
    with pytest.raises(RunnerError, match=r"no budget .* there are: 1000samples, 1ms, 10ms"):
        mixed.select(budgets=names)


def test_planners_with_their_own_iterations_meet_and_those_with_other_budgets_do_not():
    entries = [cell(1, "a", iterations=10), cell(5, "b", iterations=1000)]
    results = write([*entries, cell(0, "c", window_s=1), cell(9, "d", window_s=2)])
    assert "| instance | a 10 iterations | b 1,000 iterations |" in render(results)
    assert compare(results)[["planner", "versus"]].values.tolist() == [["a", "b"]]
    assert "| instance | c 1 s | d 2 s |" in render(results.select(budgets="windows"))


def test_instances_with_other_budgets_or_none_are_shown_apart():
    cells = {(name, "noop"): cell(9, "noop") for name in "xyz"}
    cells["x", "a"] = cell(1, "a", samples=10)
    cells["y", "a"] = cell(1, "a", samples=20)
    write_folder("out", cells)
    assert re.findall(r"(?m)^\| (\w) \|", render(load("out"))) == ["x", "y", "z"]
    assert list(summarise(load("out").select(budgets=[20])).instance) == ["y", "y"]


def test_an_entry_has_only_its_gravest_mark():
    truncated = {"cost": [1, 2], "cut_off": [True, False], "capped_decisions": [1, 1]}
    cells = {
        ("x", "a"): (truncated | {"plan_s": [9, 9]}, {"window_s": 1}),
        ("x", "b"): (truncated, {"window_s": 1}),
        ("x", "c"): ({"cost": [1, 2], "capped_decisions": [1, 0]}, {"window_s": 1}),
    }
    write_folder("out", cells)
    text = render(load("out"))
    assert "| x | 1.50 ± 0.50! | 1.50 ± 0.50† | 1.50 ± 0.50 |" in text
    assert "† Truncated episodes count only their steps so far: a (50%), b (50%)." in text
    assert "\nSome searches reached the memory cap: all entries." in text


@pytest.mark.parametrize("is_finite", [False, True])
def test_a_dead_end_is_not_a_finish(is_finite):
    def episodes(goals, dead_ends, at_the_limit):
        counts = [goals, dead_ends, at_the_limit]
        return {
            "cost": np.ones(10),
            "steps": np.repeat([5, 3, 9], counts),
            "reached_goal": np.repeat([True, False, False], counts),
            "cut_off": np.repeat([False, False, not is_finite], counts),
        }

    cells = {("x", "rash"): episodes(3, 6, 1), ("x", "slow"): episodes(8, 0, 2)}
    write_folder("out", cells, facts={"max_steps": 9, "real_end": is_finite})
    results = load("out")
    assert "| reached the goal | 30% | 80% |" in render(results)
    summary = summarise(results)
    assert list(summary.reached_goal) == [0.3, 0.8]
    assert list(summary.dead_ends) == [6, 0]
    assert list(summary.finished) == pytest.approx([0.4, 1] if is_finite else [0.3, 0.8])
    assert "reached the goal" not in render(results.select(planners=["slow"]))
    write_folder("known", {("x", "slow"): cells["x", "slow"]}, facts={"dead_ends": True})
    assert "| reached the goal | 80% |" in render(load("known"))


@pytest.mark.parametrize(
    ("config", "flags", "is_shown"),
    [
        ({"paper": None, "suite": "generated"}, [], False),
        ({"paper": None, "suite": "generated"}, ["--published"], True),
        ({"paper": {"instances": ["20-1"]}, "suite": "generated"}, [], True),
        ({"paper": None, "suite": "paper"}, [], True),
    ],
)
def test_the_papers_columns_appear_only_beside_the_paper(config, flags, is_shown, capsys):
    facts = {"shown": [{"head": head, "unit": "", "text": "17"} for head in ("P(bad)", "depth")]}
    write([cell(1, "a")], facts=facts, runs=[{"config": config}])
    text = report(capsys, "out", *flags)
    assert ("P(bad)" in text, "depth" in text) == (is_shown, True)
