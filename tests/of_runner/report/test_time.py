"""Every table says what each planner spent, and a planner that overspent cannot win."""

import csv
import io
import re

import numpy as np
import pytest
from matplotlib.lines import Line2D

from runner.report import compare, load, plot, render, scores, summarise
from tests.of_runner.folder.by_hand import report, write_folder

STEPS = 10
FORMS = ([], ["--format", "md"], ["--format", "tex"], ["--format", "html"])
SCORED = {"score": {"group": "all", "baselines": ["noop"]}}


def cell(cost, decision_s, setup_s=0.0, columns=None, **record):
    """Six episodes of ten steps, in each of which a decision ran 250 iterations."""
    constants = {
        "steps": STEPS,
        "decisions": STEPS,
        "plan_s": STEPS * decision_s,
        "longest_decision_s": decision_s,
        "iterations_done": STEPS * 250,
        "setup_s": setup_s,
    }
    rows = {name: [value] * 6 for name, value in (constants | (columns or {})).items()}
    return rows | {"cost": [cost, cost + 1] * 3}, record


def write(planners, instances="x", **options):
    cells = {(place, name): own for place in instances for name, own in planners.items()}
    write_folder("out", cells, **options)
    return load("out")


def best(results):
    rows = csv.DictReader(io.StringIO(render(results, "csv")))
    return {row["planner"] for row in rows if row["best"] == "True"}


def tables_of(capsys, *arguments):
    """The text of each Markdown table, with its notes."""
    return f"\n{report(capsys, 'out', '--format', 'md', *arguments)}".split("\n**toy")[1:]


def test_every_table_gives_times_set_up_and_episode_length(capsys):
    planners = {
        "noop": cell(9, 2e-6),
        "a": cell(1, 0.0093, 0.05, window_s=0.01),
        "b": cell(5, 0.0071, window_s=0.01),
    }
    facts = SCORED | {"max_steps": 10, "discount": 0.9, "real_end": True}
    results = write(planners, "xy", facts=facts)
    wanted = ("9.3 ms", "7.1 ms", "50 ms", "finite horizon of 10 steps, discount 0.9")
    for option in (["--compare"], ["--baseline", "a"]):
        tables = tables_of(capsys, *option)
        assert len(tables) == 4
        assert not [(it, table) for table in tables for it in wanted if it not in table]
    for form in FORMS:
        text = report(capsys, "out", *form)
        assert min(map(text.count, wanted)) >= (
            2 if form else 1
        )  # a terminal has shared notes once
        assert ("iterations a decision" in text) == ("html" in form)
    columns = ["decision_s", "decision_iterations", "setup_s", "max_steps", "discount"]
    for frame in (summarise(results), scores(results), compare(results, baseline="b")):
        row = frame.query("planner == 'a'").iloc[0]
        assert list(row[columns]) == pytest.approx([0.0093, 250, 0.05, 10, 0.9])
    rows = list(csv.DictReader(io.StringIO(render(results, "csv"))))
    assert all(row[name] for row in rows for name in columns)


@pytest.mark.parametrize(
    ("decision_s", "setup_s", "limit_s", "is_over"),
    [
        (0.01109, 0, None, False),
        (0.01111, 0, None, True),
        (0.01, 1.0, 1.0, False),
        (0.01, 1.01, 1.0, True),
        (0.01, 60, None, False),
    ],
)
def test_where_a_budget_ends(decision_s, setup_s, limit_s, is_over):
    budget = {"window_s": 0.01, "setup_limit_s": limit_s}
    results = write({"a": cell(1, decision_s, setup_s, **budget), "b": cell(5, 0.01, **budget)})
    assert list(summarise(results).over_budget) == [is_over, False]
    assert best(results) == (set() if is_over else {"a"})


def late_and_others(late_cost):
    planners = {
        "noop": cell(9, 1e-6),
        "late": cell(late_cost, 0.1, window_s=0.001),
        "prompt": cell(5, 0.001, window_s=0.001),
    }
    return write(planners, "xy", facts=SCORED)


def test_a_planner_that_is_over_budget_wins_nowhere(capsys):
    results = late_and_others(1)
    assert best(results) == {"prompt"}
    assert set(compare(results, baseline="late").finding) == {"not shown: over budget"}
    assert list(scores(results).query("group == 'overall'").score) == [0, 0, 1]
    for form in FORMS:
        assert "cannot win: late (took 100 ms)" in report(capsys, "out", *form)
    assert r"\textit{1.50" in render(results, "tex")
    assert "| x | 9.50 ± 0.22 | 1.50 ± 0.22! | **5.50 ± 0.22** |" in render(results)
    for kind in ("differences", "aggregates", "scores"):
        labels = [it.get_text() for it in plot(results, kind)[0].axes[0].get_yticklabels()]
        assert labels[0].startswith("prompt")
        assert ["over budget" in it for it in labels] == [it.startswith("late") for it in labels]


@pytest.mark.parametrize("late_cost", [1, 7])
def test_a_planner_that_is_over_budget_is_hollow_in_every_figure_and_legend(late_cost):
    """Also where it loses, and so has an interval."""
    planners = {"noop": cell(9, 1e-6)}
    for window_s in (0.001, 0.01):
        planners[f"l{window_s}"] = cell(late_cost, 0.1, planner="late", window_s=window_s)
        planners[f"p{window_s}"] = cell(5, window_s, planner="prompt", window_s=window_s)
    results = write(planners, "xy", facts=SCORED)
    for kind in ("differences", "distributions", "aggregates", "profiles", "scores"):
        lines = plot(results, kind)[-1].findobj(Line2D)
        faces = {(line.get_marker(), line.get_markerfacecolor() == "white") for line in lines}
        assert {face for face in faces if face[0] in ("s", "^")} == {("s", True), ("^", False)}


def test_a_planner_that_is_over_budget_can_lose():
    results = late_and_others(7)
    assert set(compare(results, baseline="prompt").verdict) == {"loss"}


def test_scores_also_say_what_an_overrun_hides(capsys):
    """Or a rival that is a little late would seem no better than doing nothing."""
    overall = scores(late_and_others(1)).query("group == 'overall'")
    assert list(overall.score_ignoring_budget) == [0, 1, 0.5]
    assert "| ignoring budgets | 0.000 | 1.000! | 0.500 |" in tables_of(capsys)[0]


@pytest.mark.parametrize(("setup_s", "is_marked"), [(0.09, False), (0.11, True)])
def test_a_long_set_up_is_marked_wherever_its_figure_appears(setup_s, is_marked, capsys):
    planners = {"noop": cell(9, 1e-6), "a": cell(1, 0.01, setup_s, window_s=0.01)}
    results = write(planners, "xy", facts=SCORED)
    assert "a" in best(results)
    tables = tables_of(capsys, "--compare")
    assert [table.count("°") > 1 for table in tables] == [is_marked] * 4
    assert all("110 ms" in table for table in tables) == is_marked


def test_a_planner_without_a_budget_is_held_to_the_window_beside_it():
    planners = {"solver": cell(1, 1e-6, 5), "slow": cell(1, 1), "a": cell(5, 0.01, window_s=0.01)}
    summary = summarise(write(planners))
    assert list(summary.long_setup) == [True, False, False]
    assert list(summary.over_budget) == [False, True, False]


@pytest.mark.parametrize(("setup_s", "rows"), [(0.002, []), (8, ["| set-up | 8 s | 1 ms |"])])
def test_the_foot_has_the_time_and_only_those_other_costs_that_matter(setup_s, rows):
    planners = {"a": cell(1, 0.06, setup_s, iterations=9), "b": cell(5, 0.015, 0.001, iterations=9)}
    lines = [line for line in render(write(planners)).splitlines() if line.startswith("|")]
    assert lines[3:] == ["| time a decision | 60 ms | 15 ms |", *rows]


def test_what_an_old_folder_did_not_record_is_unknown(capsys):
    facts = {"notes": {"a": "solved the problem beforehand, and so uses no time"}}
    results = write({"a": cell(1, 1e-6, None, window_s=0.01)}, facts=facts)
    assert np.isnan(summarise(results).setup_s[0])
    text = report(capsys, "out")
    assert re.search(r">set-up</td><td.*?></td><td>unknown<", render(results, "html"))
    assert "step limit unknown" in text
    assert "a on x: solved the problem beforehand, in a set-up that was not timed" in text


@pytest.mark.parametrize(
    ("is_default", "discount", "steps", "warns"),
    [
        (True, 0.99, 100, True),
        (False, 0.99, 100, False),
        (True, 0.9, 100, False),
        (True, 0.99, 5, False),
    ],
)
def test_a_default_limit_that_leaves_out_much_weight(is_default, discount, steps, warns, capsys):
    facts = {"max_steps": 100, "discount": discount, "default_max_steps": is_default}
    write({"a": cell(1, 1e-6, columns={"steps": steps})}, facts=facts | {"real_end": True})
    for form in FORMS:
        text = report(capsys, "out", *form).replace("\\%", "%")
        assert ("default limit of 100 steps leaves out 37% of the" in text) == warns


@pytest.mark.parametrize("width", [60, 80, 120])
@pytest.mark.parametrize("instances", ["x", "xyz"])
def test_a_table_fits_the_terminal_and_loses_nothing(width, instances, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    names = [f"a_planner_with_a_long_name_{number}" for number in range(8)]
    write({it: cell(1000 + n, 0.01, window_s=0.01) for n, it in enumerate(names)}, instances)
    text = report(capsys, "out", "--compare")
    assert max(map(len, text.splitlines())) <= width
    for number, name in enumerate(names):
        assert name in text
        assert text.count(f"{1000.5 + number:.2f} ± 0.22") == len(instances)


def sampled(cost, samples, used, **record):
    done = None if used is None else STEPS * used
    return cell(cost, samples * 1e-6, columns={"samples_done": done}, samples=samples, **record)


@pytest.mark.parametrize(
    ("used", "remark"), [(111, ""), (112, "took 112 samples"), (None, "samples not counted")]
)
def test_a_planner_that_exceeds_its_samples_cannot_win(used, remark, capsys):
    results = write({"a": sampled(1, 100, used), "b": sampled(5, 100, 98)})
    assert best(results) == (set() if remark else {"a"})
    assert list(compare(results).verdict) == ["tie" if remark else "win"]
    (table,) = tables_of(capsys)
    assert table.startswith(" at 100 samples: mean cost")
    assert ("0.22! |" in table) == (f"cannot win: a ({remark})" in table) == bool(remark)


def test_a_profile_of_quality_against_samples():
    cells = {
        "few": sampled(9, 100, 100, planner="a"),
        "many": sampled(1, 1000, 990, planner="a"),
        "short": cell(7, 0.001, planner="a", window_s=0.001),
        "long": cell(3, 0.01, planner="a", window_s=0.01),
    }
    by_samples, by_time = plot(write(cells))[0].axes
    assert by_samples.lines[0].get_xydata().tolist() == [[100, 9.5], [990, 1.5]]
    assert by_samples.get_xlabel() == "samples a decision"
    assert by_samples.figure.legends[0].texts[0].get_text() == "a (samples), 100 µs to 1 ms"
    assert list(by_time.lines[0].get_xdata()) == pytest.approx([0.001, 0.01])


def test_a_profile_shows_planners_without_a_budget_and_its_legend_hides_nothing():
    cells = {
        "few": sampled(9, 100, 100, planner="a"),
        "many": sampled(1, 1000, 990, planner="a"),
        "direct": cell(4, 0.001),
    }
    (figure,) = plot(write(cells))
    (axes,) = figure.axes
    assert list(axes.lines[-1].get_ydata()) == [4.5, 4.5]
    assert figure.legends[0].texts[-1].get_text() == "direct, 1 ms"
    figure.draw_without_rendering()
    legend = figure.legends[0].get_window_extent()
    assert 0 <= legend.y0 < legend.y1 <= axes.xaxis.label.get_window_extent().y0


@pytest.mark.parametrize(("cores", "is_shown"), [(1.05, False), (1.8, True)])
def test_more_than_one_core_is_shown(cores, is_shown, capsys):
    busy = cell(1, 0.01, columns={"plan_cpu_s": STEPS * 0.01 * cores}, window_s=0.01)
    assert summarise(write({"a": busy})).cores[0] == pytest.approx(cores)
    (table,) = tables_of(capsys)
    assert ("0.22× |" in table, "a (1.8 cores)" in table) == (is_shown, is_shown)


def test_a_planner_that_learns_is_marked_in_every_table(capsys):
    planners = {"noop": cell(9, 1e-6), "a": cell(1, 1e-6, learns=True, note="keeps a table")}
    summary = summarise(write(planners, "xy", facts=SCORED))
    assert summary.query("learns").note.tolist() == ["keeps a table"] * 2
    for table in tables_of(capsys, "--compare"):
        assert "a on x, y: keeps a table" in table
        assert "^ One run of a planner that may keep what it learns" in table


def test_a_note_names_the_budget_that_it_concerns(capsys):
    solved = cell(1, 1e-6, planner="a", window_s=0.1, note="solved it")
    write({"long": solved, "short": cell(5, 0.001, planner="a", window_s=0.001)})
    assert ["a on x: solved it" in table for table in tables_of(capsys)] == [False, True]
    assert "a on x at 100 ms: solved it" in report(capsys, "out", "--budgets", "windows")


def test_a_planners_own_columns_are_averaged():
    rows = {"cost": [1, 1, 1], "depth": [2, None, 7]}
    results = write({"a": rows, "b": [2, 2, 2]})
    assert list(summarise(results).mean_depth) == pytest.approx([4.5, np.nan], nan_ok=True)
    assert next(csv.DictReader(io.StringIO(render(results, "csv"))))["mean_depth"] == "4.5"
