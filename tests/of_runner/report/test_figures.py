from pathlib import Path

import numpy as np
import pytest
from scipy.stats import mannwhitneyu, trim_mean

from runner.report import RunnerError, compare, load, plot
from runner.report.statistics.aggregates import BINS, aggregates, comparable_lines
from tests.of_runner.folder.by_hand import report, write_folder

PLAIN = {
    ("x", "b"): [11, 22, 33] * 2,
    ("x", "a"): [10, 20, 30] * 2,
    ("y", "b"): [7] * 6,
    ("y", "a"): [4] * 6,
}


def figure_of(cells, kind="differences", **options):
    write_folder("out", cells, **options)
    (figure,) = plot(load("out"), kind)
    return figure


def points(axes):
    return [it for line in axes.lines if line.get_marker() != "None" for it in line.get_xydata()]


@pytest.mark.parametrize("rewards", [False, True])
def test_differences_are_from_the_best_in_total_and_by_instance(rewards):
    figure, sign = figure_of(PLAIN, rewards=rewards), -1 if rewards else 1
    total, by_instance = figure.axes
    assert [label.get_text() for label in total.get_yticklabels()] == ["a", "b"]
    assert [x for x, _ in points(total)] == [0, sign * 5]
    assert [y for _, y in points(by_instance)] == [sign * 2, sign * 3]
    expected = compare(load("out"), baseline="a").iloc[-1]
    assert list(total.collections[0].get_segments()[0][:, 0]) == [expected.low, expected.high]


def test_a_planner_looks_the_same_in_every_figure():
    write_folder("out", PLAIN)
    for kind in ("differences", "distributions", "aggregates"):
        (figure,) = plot(load("out"), kind)
        lines = [line for axes in figure.axes for line in axes.lines]
        looks = {(it.get_color(), it.get_marker()) for it in lines if it.get_marker() in "os"}
        assert looks == {("#0072B2", "o"), ("#D55E00", "s")}
    with pytest.raises(RunnerError, match="there are: differences"):
        plot(load("out"), "pie")


def test_distributions_show_the_quantiles():
    (axes,) = figure_of({("x", "a"): list(range(101))}, "distributions").axes
    assert [list(it.get_segments()[0][:, 1]) for it in axes.collections] == [[5, 95], [25, 75]]


def aggregates_of(costs, name="out"):
    """`costs` is by planner, instance and episode."""
    write_folder(name, {(f"i{i}", p): list(it) for p in costs for i, it in enumerate(costs[p])})
    (grid,) = load(name).grids
    return aggregates(*next(comparable_lines(grid)))


def test_aggregates_are_those_of_their_definitions():
    rng = np.random.default_rng(0)
    scale = np.array([[1], [10], [1000]])
    costs = {"b": scale * rng.gamma(3, size=(3, 80)), "a": scale * rng.gamma(2, size=(3, 80))}
    both = np.hstack(list(costs.values()))
    worst, span = both.max(axis=1, keepdims=True), np.ptp(both, axis=1, keepdims=True)
    found = aggregates_of(costs)
    assert [it.planner for it in found] == ["a", "b"]
    for it in found:
        scores = (worst - costs[it.planner]) / span
        assert it.interquartile_mean[0] == pytest.approx(trim_mean(scores.ravel(), 0.25), abs=1e-4)
        assert it.profile[0, BINS // 2] == pytest.approx((scores >= 0.5).mean(), abs=1e-5)
    wins = mannwhitneyu(costs["a"], costs["b"], axis=1).statistic
    assert found[1].improvement[0] == pytest.approx(wins.mean() / 80**2, abs=1e-5)


def test_all_pairs_are_listed(capsys):
    write_folder("out", PLAIN)
    text = report(capsys, "out", "--compare", "--format", "md")
    assert "| b | a | 0 | 0 | 2 |" in text
    assert "| total x..y | b | a | +5.0 (+4.1 to +5.9) | loss |" in text


def test_results_show_as_their_table():
    write_folder("out", PLAIN)
    assert "*24.0" in repr(load("out"))
    assert "<b>24.0" in load("out")._repr_html_()


@pytest.mark.draws
def test_the_main_figure_of_a_scored_report_shows_its_scores(capsys):
    costs = {"noop": (10, 10), "a": (0, 5), "b": (5, 10)}
    cells = {(place, it): [costs[it][n]] * 6 for it in costs for n, place in enumerate("xy")}
    figure = figure_of(
        cells, "scores", facts=lambda place: {"score": {"group": place, "baselines": ["noop"]}}
    )
    assert [x for x, _ in points(figure.axes[0])] == [1, 0.25, 0]
    assert [y for _, y in points(figure.axes[1])] == [1, 1, 0.5, 0, 0, 0]
    report(capsys, "out")
    assert [file.name for file in Path("out/report").glob("*.pdf")] == ["scores.pdf"]


@pytest.mark.draws
def test_a_report_draws_its_main_figures_unless_kinds_are_named(capsys):
    cells = {}
    for window_s, planners in ((0.0005, "ab"), (0.01, "ab"), (1, "a")):
        for planner in planners:
            record = {"planner": planner, "window_s": window_s}
            cells["x", f"{planner}{window_s}"] = (
                {"cost": [1, 2] * 3, "plan_s": [window_s] * 6},
                record,
            )
    write_folder("out", cells)

    def drawn(folder, *flags):
        report(capsys, "out", "--out", folder, *flags)
        return {file.stem for file in Path(folder).glob("*.pdf")}

    assert drawn("main") == {"differences-10ms", "profile"}
    assert drawn("some", "--figures", "differences") == {"differences-0.5ms", "differences-10ms"}
    assert drawn("all", "--figures", "--budgets", "10ms") == {"differences", "distributions"}
    with pytest.raises(RunnerError, match="no kind of figure 'pie' here; there are: differences"):
        drawn("none", "--figures", "pie")
