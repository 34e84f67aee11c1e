"""The competitions' normalised score, on cases worked by hand."""

import csv
import io
from itertools import product

import numpy as np
import pytest

from runner.report import load, scores
from tests.of_runner.folder.by_hand import report, write_folder

FAILED = ([], {"error": "it is illegal"})


def write(name, rewards):
    """By instance and planner. An instance's group is its first letter."""
    cells = {
        (instance, planner): own if own is FAILED else list(-np.resize(own, max(np.size(own), 6)))
        for instance, line in rewards.items()
        for planner, own in line.items()
    }

    def facts(instance):
        return {"score": {"group": instance[0], "baselines": ["noop", "random"]}}

    write_folder(name, cells, rewards=True, facts=facts)
    return scores(load(name)).set_index(["group", "planner"])


def test_scores_worked_by_hand_lead_every_format(capsys):
    table = write(
        "out",
        {
            "p1": {"noop": 10, "random": 0, "a": 30, "b": 15},  # 1 and 1/4
            "p2": {"noop": -90, "random": -50, "a": -30, "b": -10},  # 1/2 and 1
            "p3": {"noop": 5, "random": 1, "a": 2, "b": 9},  # below the baseline, and 1
            "q1": {"noop": 0.3, "random": 0, "a": 0.1 + 0.2, "b": 0.2},  # none beats the baseline
        },
    )
    assert list(table.score) == [0, 0, 0.5, 0.75, 0, 0, 0, 0, 0, 0, 0.375, 0.5625]
    assert list(table.low) == list(table.high) == list(table.score)
    for form in ([], ["--format", "md"], ["--format", "tex"], ["--format", "html"]):
        text = report(capsys, "out", *form)
        assert text.index("0.375") < text.index("30.00")
    rows = list(csv.DictReader(io.StringIO(report(capsys, "out", "--format", "csv"))))
    wanted = ("measure", "instance", "planner", "mean", "episodes")
    assert [rows[11][key] for key in wanted] == ["score", "overall", "b", "0.5625", ""]
    assert [rows[12][key] for key in wanted] == ["reward", "p1", "noop", "10.0", "6"]


def test_failed_and_absent_cells(capsys):
    table = write(
        "out",
        {
            "p1": {"noop": FAILED, "random": 0, "a": 4, "b": 1},
            "p2": {"noop": 0, "random": 2, "a": FAILED, "b": 3},
            "p3": {"noop": FAILED, "a": 1, "b": 2},
            "q1": {"noop": 0, "random": 0, "a": 1},
        },
    )
    assert table.loc[("p", "a"), ["score", "instances", "failed"]].tolist() == [0.5, 2, 1]
    assert table.score["p", "b"] == 0.625
    assert table.score["overall", "a"] == pytest.approx(2 / 3)
    assert np.isnan([table.score["q", "b"], table.score["overall", "b"]]).all()
    text = report(capsys, "out")
    assert "a failed on 1 of 3 instances, and scores 0 there" in text
    assert "On 1 of 4 instances noop failed, so 0 stands for the baselines that did run" in text
    assert "On 1 of 4 instances noop failed and random has not run, so they have no score" in text


def test_without_baselines_there_is_no_score_and_the_table_says_why(capsys):
    assert write("out", {"p1": {"a": 1, "b": 2}}).empty
    text = report(capsys, "out")
    assert "normalised score" not in text
    assert "noop has not run and random has not run, so they have no score" in text


def test_noise_that_all_planners_share_does_not_widen_the_interval():
    noise = np.random.default_rng(0).normal(0, 1, 300)
    line = {"random": noise, "a": noise + 1, "b": noise + 4}
    paired = write("paired", {"p1": line}).loc["p", "a"]
    assert [paired.low, paired.high] == pytest.approx([0.25, 0.25])
    apart = write("apart", {"p1": line | {"a": noise[::-1] + 1}})
    # By the delta method, the score's error is that of (a - random) / 4.
    reach = 1.96 * np.std(noise[::-1] - noise) / 300**0.5 / 4
    assert apart.high["p", "a"] - 0.25 == pytest.approx(reach, rel=0.15)
    assert scores(load("apart")).set_index(["group", "planner"]).equals(apart)


def test_the_gap_to_the_best_is_paired(capsys):
    """The baseline is noisy, so the two scores are too. But b is always 1 below a."""
    rng = np.random.default_rng(0)
    line = {"random": rng.normal(0, 5, 300), "a": (a := rng.normal(10, 5, 300)), "b": a - 1}
    table = write("out", {"p1": line}).loc["overall"]
    span = a.mean() - line["random"].mean()
    assert table.gap["b"] == pytest.approx(-1 / span)
    # By the delta method, the error of 1 / span is that of span over its square.
    reach = 1.96 * np.std(a - line["random"]) / 300**0.5 / span**2
    assert table.gap_high["b"] - table.gap_low["b"] == pytest.approx(2 * reach, rel=0.2)
    assert table.gap["a"] == 0
    assert np.isnan(table.gap["random"])
    assert "Significantly below the highest overall (paired): b." in report(capsys, "out")


@pytest.mark.slow
@pytest.mark.parametrize("planners", ["ab", "abcd"])
def test_equal_planners_are_seldom_found_to_have_a_gap(planners):
    """Each of 200 groups is an experiment on three instances, one of them nearly hopeless."""
    rng, rewards = np.random.default_rng(0), {}
    for group, (number, lead) in product(range(200), enumerate([10, 3, 0.5])):
        world = rng.normal(0, 5, 8)
        line = {name: lead + world + rng.normal(0, 2, 8) for name in planners}
        rewards[f"{chr(256 + group)}{number}"] = line | {"random": world + rng.normal(0, 2, 8)}
    table = write("out", rewards).drop("overall", level="group")
    assert (table.gap_high < 0).groupby("group").any().mean() <= 0.05
    assert table.gap_high.notna().sum() == 200 * len(planners)


@pytest.mark.slow
def test_intervals_cover_a_known_score():
    """Each of 200 groups is an experiment on two instances, whose true scores are 1/2."""
    rng, means = np.random.default_rng(0), {"random": 0, "a": 5, "b": 10}
    rewards = {}
    for name in (chr(256 + group) + number for group in range(200) for number in "12"):
        world = rng.normal(0, 5, 10)
        rewards[name] = {key: mean + world + rng.normal(0, 2, 10) for key, mean in means.items()}
    table = write("out", rewards).xs("a", level="planner").drop("overall")
    assert ((table.low < 0.5) & (table.high > 0.5)).mean() == pytest.approx(0.95, abs=0.035)
    covers = (table.gap_low < -0.5) & (table.gap_high > -0.5)
    assert covers.mean() == pytest.approx(0.95, abs=0.035)
