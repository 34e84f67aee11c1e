"""Choosing, ordering and renaming planners, choosing instances, and pooling seeds."""

from pathlib import Path

import numpy as np
import pytest

from runner.report import RunnerError, compare, load, plot, render, scores, summarise
from tests.of_runner.folder.by_hand import report, write_folder

COSTS = {"noop": 9, "a": 1, "b(p=1,q=2)": 5, "c": 7}


@pytest.fixture
def results():
    cells = {(place, it): [COSTS[it], COSTS[it] + 1] * 3 for place in "xyz" for it in COSTS}
    write_folder("out", cells, facts={"score": {"group": "all", "baselines": ["noop"]}})
    return load("out")


def test_the_command_line_and_python_shape_alike(results, capsys):
    shaped = results.select(planners=["c", "b*"], instances=["z"], rename={"b(p=1,q=2)": "B, 2"})
    options = ["--planners", "c,b(p=1,q=2)", "--instances", "z", "--rename", "b(p=1,q=2)=B, 2"]
    text = report(capsys, "out", *options, "--format", "md")
    assert text == render(shaped)
    assert "| instance | c | B, 2 |" in text
    assert "| z | 7.50 ± 0.22 | **5.50 ± 0.22** |" in text
    assert list(shaped.episodes.planner.unique()) == ["c", "B, 2"]


def test_instances_come_in_the_order_chosen(results):
    shaped = results.select(planners=["a"], instances=["z", "x"])
    assert list(summarise(shaped).instance) == ["z", "x"]
    assert "| total | 3.00 ± 0.32 |" in render(shaped)


def test_a_baseline_that_is_left_out_or_renamed_still_sets_the_score(results):
    shaped = results.select(planners=["c", "b*"])
    assert list(scores(shaped).score) == [0.5, 1] * 2
    assert "still set the 0: noop" in render(shaped)
    assert scores(results.select(rename={"noop": "idle"})).score.equals(scores(results).score)


def test_a_shaped_report_leaves_the_folders_own_alone(results, capsys):
    report(capsys, "out", "--planners", "a")
    assert not Path("out/report").exists()
    report(capsys, "out", "--planners", "a", "--out", "paper")
    assert "noop &" not in Path("paper/table.tex").read_text()


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ({"planners": ["d"]}, "no planner 'd' here; there are: noop, a"),
        ({"instances": ["w*"]}, "there are: x, y, z"),
        ({"planners": []}, "choose at least one planner"),
        ({"rename": {"d": "e"}}, "no planner 'd'"),
        ({"rename": {"a": "c"}}, r"a and c differ in its class \(c, not a\)"),
    ],
)
def test_a_wrong_name_is_refused(results, shape, message):
    with pytest.raises(RunnerError, match=message):
        results.select(**shape)


def test_pooled_seeds_stay_paired():
    """b is worse by 1 in each episode, which only pairing by seed and number can see."""
    noise = np.random.default_rng(0).normal(0, 100, (2, 3))
    for seed, order in enumerate(("ab", "ba")):
        cells = {
            ("x", it): (list(noise[seed] + "ab".index(it)), {"seed": seed, "id": f"{it}{seed}"})
            for it in order
        }
        write_folder(f"seed{seed}", cells)
    apart = load("seed0", "seed1", "seed1")
    assert list(compare(apart).verdict) == ["tie", "tie"]
    pooled = apart.select(pool_seeds=True)
    first = summarise(pooled).iloc[0]
    assert (first.episodes, first["mean"], first.se) == pytest.approx(
        (6, noise.mean(), noise.std(ddof=1) / 6**0.5)
    )
    (row,) = compare(pooled).itertuples()
    assert (row.verdict, row.difference, row.se) == ("win", pytest.approx(-1), pytest.approx(0))
    assert "seeds 0, 1 pooled" in render(pooled)


@pytest.mark.parametrize(("kind", "axis"), [("differences", "x"), ("distributions", "y")])
def test_a_planner_that_is_far_off_does_not_set_the_axis(kind, axis):
    costs = {"a": 10, "b": 11, "c": 12, "far": 500}
    write_folder("out", {("x", it): [cost, cost + 1] * 3 for it, cost in costs.items()})
    (axes,) = plot(load("out"), kind)[0].axes
    assert np.ptp(getattr(axes, f"get_{axis}lim")()) < 5
    assert [text.get_text() for text in axes.texts] == ["(490) →" if axis == "x" else "(500) →"]
    assert "off the scale" in axes.figure.caption
