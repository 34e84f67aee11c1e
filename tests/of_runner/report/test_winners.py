"""Who is named as best. The right answers here are all known by construction."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

from runner.execution.cell_progress import CellProgress
from runner.report import compare, load, plot, summarise
from runner.report.publish import Report
from runner.report.statistics.estimates import Sample, difference_of
from tests.of_runner.driving import sweep
from tests.of_runner.folder.by_hand import report, write_folder
from tests.of_runner.report.in_memory import bold, in_memory

PROBLEMS = """
class Toll:
    "Paying costs 150. Idling costs 1, and leads nowhere."
    def initial_state(self): return 0
    def is_terminal(self, state): return state == 1
    def actions(self, state): return ["idle", "pay"]
    def transitions(self, state, action): return {int(action == "pay"): 1.0}
    def cost(self, state, action): return {"idle": 1, "pay": 150}[action]

class Gamble:
    "Insuring costs 10. Its own policy pays 1, and 1,000 in damages one time in fifty."
    def initial_state(self): return 0
    def is_terminal(self, state): return state == 2
    def actions(self, state): return ["damages"] if state else ["insure", "risk"]
    def policy(self, state): return "damages" if state else "risk"
    def transitions(self, state, action): return {2: 0.98, 1: 0.02} if action == "risk" else {2: 1}
    def cost(self, state, action): return {"insure": 10, "risk": 1, "damages": 1000}[action]
"""


def best(folder="out"):
    rows = csv.DictReader(io.StringIO(Report(load(folder)).render("csv")))
    return {row["planner"] for row in rows if row["best"] == "True"}


def walks(steps, step_cost=1.0, discount=1.0):
    """Episodes that would take these numbers of steps, truncated at 100."""
    taken = np.minimum(steps, 100)
    weights = np.cumsum(discount ** np.arange(100))[taken - 1]
    return {"cost": step_cost * weights, "steps": taken, "cut_off": np.array(steps) > 100}


def judge(first, second, **options):
    """The finding for the first, and who is best. The order of the two must not matter."""
    write_folder("out", {("x", "a"): first, ("x", "b"): second}, **options)
    write_folder("turned", {("x", "b"): second, ("x", "a"): first}, **options)
    (row,), (turned,) = (compare(load(it)).itertuples() for it in ("out", "turned"))
    assert turned.verdict == {"win": "loss", "loss": "win", "tie": "tie"}[row.verdict]
    assert (row.p_value < 0.05) == (row.verdict != "tie")
    assert row.verdict != "tie" or row.low <= 0 <= row.high
    assert best("turned") == best()
    return row.finding, "".join(sorted(best()))


def test_a_planner_that_never_finishes_is_best_in_no_format(capsys):
    Path("problems.py").write_text(PROBLEMS)
    sweep("domain=python", "instances=[problems:Toll]", "planners=[optimal,aot_zero]")
    assert best() == {"optimal"}
    assert list(summarise(load("out")).finished) == [1, 0]
    assert list(compare(load("out"), baseline="optimal").verdict) == ["loss"]
    for form, winner, loser in (
        ([], "*150.00 ± 0.00 ", " 100.00 ± 0.00†"),
        (["--format", "md"], "**150.00 ± 0.00**", "| 100.00 ± 0.00† |"),
        (
            ["--format", "tex"],
            r"\textbf{150.00",
            r"& 100.00\,$\pm$\,0.00\rlap{\textsuperscript{\dag",
        ),
        (["--format", "html"], "<b>150.00 ± 0.00</b>", '">100.00 ± 0.00<sup>†'),
    ):
        text = report(capsys, "out", *form)
        assert winner in text
        assert loser in text


def test_a_lucky_run_of_equal_episodes_does_not_win(capsys):
    Path("problems.py").write_text(PROBLEMS)
    planners = "planners=[optimal,own_policy]"
    table = sweep("domain=python", "instances=[problems:Gamble]", planners, "episodes=10")
    assert list(table.cost) == [10] * 10 + [1] * 10  # as for four seeds in five
    assert list(table.met_chance.dropna()) == [0, 1]
    assert best() == set()
    assert "may have missed a rare outcome" in report(capsys, "out")
    write_folder(
        "sure", {("x", "a"): {"cost": [1] * 9, "met_chance": [0] * 9}, ("x", "b"): [2] * 9}
    )
    assert best("sure") == {"a"}


@pytest.mark.parametrize("seed", [2, 3])
def test_a_rare_disaster_is_found_under_a_target_error(seed):
    Path("problems.py").write_text(PROBLEMS)
    planners = "planners=[optimal,own_policy]"
    sweep(
        "domain=python", "instances=[problems:Gamble]", planners, "target_error=0.5", f"seed={seed}"
    )
    assert best() == {"optimal"}
    safe, risky = summarise(load("out")).itertuples()
    assert (safe.mean, risky.mean) == (10, pytest.approx(21, abs=3 * risky.se))


@pytest.mark.parametrize(
    ("chance", "noise", "rewards"), [(0.02, 0, False), (0.002, 0, True), (0.005, 0.3, False)]
)
def test_a_target_error_names_the_right_planner_over_200_seeds(chance, noise, rewards):
    """The risky planner costs 21 on average, and the safe one 10."""
    marked = []
    for seed in range(200):
        rng, cells = np.random.default_rng(seed), {}
        shared = rng.normal(0, noise, 10_000)
        risky = 1 + shared + 20 / chance * (rng.random(10_000) < chance)
        for name, costs in (("safe", 10 + shared), ("risky", risky)):
            tally = CellProgress(30, 10_000, 0.5, "")
            while tally.missing:
                episodes = np.arange(tally.finished, tally.wanted)
                tally.record(episodes, costs[episodes])
            cells["x", name] = costs[: tally.finished]
        marked += bold(in_memory(cells, rewards=rewards))[0]
    assert marked.count("risky") <= 10
    assert marked.count("safe") >= (180 if chance == 0.02 else 100)  # else the sample is too small


NEVER = [101] * 30
GEOMETRIC = np.random.default_rng(0).geometric(0.03, 400)  # 33 steps on average; 5% are truncated
UNDECIDED = ("not shown: episodes were cut off", "")


@pytest.mark.parametrize("rewards", [False, True])
@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ([150] * 30, walks(NEVER), ("win: finishes more often", "a")),
        ([150] * 30, walks([1, 101] * 15), ("win: finishes more often", "a")),  # half are trapped
        ([50] * 30, walks(NEVER), ("win", "a")),
        ([150] * 400, walks(GEOMETRIC), UNDECIDED),  # the bound is truly far better
        ([150] * 30, walks([1] * 29 + [101]), UNDECIDED),
        ([-50] * 30, walks(NEVER, -1), UNDECIDED),  # it gains for as long as it runs
        ([-150] * 30, walks(NEVER, -1), UNDECIDED),
        ([150] * 30, walks(NEVER, 0), UNDECIDED),
        (walks(NEVER), walks(NEVER, 2), UNDECIDED),
        (walks(GEOMETRIC, 5), walks([101] * 400), ("win: finishes more often", "a")),
        (walks(GEOMETRIC), walks(4 * GEOMETRIC), ("win", "a")),
    ],
)
def test_truncated_episodes(first, second, expected, rewards):
    assert judge(first, second, rewards=rewards) == expected


@pytest.mark.parametrize(
    ("discount", "other", "expected"),
    [
        (0.95, 150, ("win", "a")),  # waiting for ever costs 20
        (0.95, 19.95, UNDECIDED),  # and 19.88 so far
        (0.99, 150, UNDECIDED),  # 100 for ever, but only 63 so far
        (0.99, 80, ("loss: finishes less often", "b")),
    ],
)
def test_a_discount_may_make_the_rest_negligible(discount, other, expected):
    waiting = walks(NEVER, discount=discount)
    assert judge(waiting, [other] * 30, facts={"discount": discount}) == expected


@pytest.mark.parametrize(
    ("domain", "options", "winners"),
    [
        ("sailing", {}, {"a"}),
        ("sailing", {"discount": 1}, set()),
        ("python", {"discount": 0.9}, {"a"}),
        ("python", {}, set()),
        ("gymnasium", {}, {"a"}),  # its limit is a finite horizon
    ],
)
def test_the_first_format_does_not_state_its_discount(domain, options, winners):
    changes = {"domain": domain}
    write_folder(
        "out", {("x", "a"): (walks(NEVER), changes), ("x", "b"): (walks(NEVER, 2), changes)}
    )
    manifest = json.loads(Path("out/sweep.json").read_text()) | {"format": 1}
    manifest["instances"]["x"]["options"] = options
    Path("out/sweep.json").write_text(json.dumps(manifest))
    assert best() == winners


def test_a_total_with_one_bound_in_it_is_a_bound(capsys):
    cells = {("x", "a"): [1] * 30, ("y", "a"): walks(NEVER), ("x", "b"): [9] * 30}
    write_folder("out", cells | {("y", "b"): [150] * 30})
    total = report(capsys, "out", "--format", "md").splitlines()[6]
    assert total == "| total | 101.00 ± 0.00† | **159.00 ± 0.00** |"


def test_a_plot_says_which_points_are_bounds():
    write_folder(
        "out",
        {
            ("x", "few"): (walks(NEVER), {"planner": "a", "iterations": 1}),
            ("x", "many"): ([150] * 30, {"planner": "a", "iterations": 9}),
        },
    )
    (figure,) = plot(load("out"))
    assert figure.legends[0].texts[0].get_text() == "a (up to 100% truncated)"
    hollow = [line for line in figure.axes[0].lines if line.get_markerfacecolor() == "white"]
    assert [list(line.get_ydata()) for line in hollow] == [[100]]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ([10] * 30, [1] * 30 + ([1] * 49 + [1001]) * 199, ("win", "a")),
        ([10] * 30, [1] * 99 + [1001], ("not shown", "")),
        ([0, 90] * 15, [1, 91] * 20, ("win", "a")),  # only pairing can see it
        ([1, 1, 1], [9, 9, 9], ("not shown: too few episodes", "")),
        ([1, 5, 3], [2, 9, 1], ("not shown: too few episodes", "")),
        ([1, 1], [9] * 30, ("not shown: too few episodes", "")),
        ([1, 5] * 15, [6, 1] * 15, ("not shown", "")),
        ([4] * 30, [4] * 30, ("equal in every episode", "ab")),
        ([0.1 + 0.2] * 30, [0.3] * 50, ("equal in every episode", "ab")),
        ([4] * 30, [5] * 30, ("win", "a")),
    ],
)
def test_unequal_few_and_equal_episodes(first, second, expected, capsys):
    assert judge(first, second) == expected
    assert " tie" not in report(capsys, "out", "--compare")


def test_a_cell_with_too_few_episodes_is_not_best_but_may_be():
    for name, early, winners in (("worse", 20, {"a"}), ("better", 1, set())):
        write_folder(name, {("x", "a"): [4] * 30, ("x", "b"): [9] * 30, ("x", "c"): [early]})
        assert best(name) == winners


@pytest.mark.parametrize(("counts", "shared"), [((40, 400), 0.5), ((80, 100), 5.0)])
def test_intervals_for_unequal_numbers_of_episodes_cover_the_truth(counts, shared):
    rng, hits = np.random.default_rng(0), 0
    for _ in range(2000):
        world = rng.normal(0, shared, max(counts))
        first, second = (world[:count] + rng.normal(size=count) for count in counts)
        ours = Sample(first + 1, np.arange(counts[0]))
        gap = difference_of(ours, Sample(second, np.arange(counts[1])))
        low, high = gap.interval(0.05)
        hits += low <= 1 <= high
    assert hits / 2000 == pytest.approx(0.95, abs=0.02)


def test_a_note_on_a_planner_stands_under_the_table_as_text(capsys):
    facts = {"notes": {"a": "it <fell> back", "absent": "never shown"}}
    write_folder("out", {("x", "a"): [1], ("y", "a"): [1]}, facts=facts)
    text = report(capsys, "out", "--format", "md")
    assert r"a on x, y: it \<fell\> back" in text
    assert "never shown" not in text


@pytest.mark.parametrize(
    ("others", "reason"),
    [
        ({"a": [1, 2, 3, 4, 5]}, "a cell failed, which leaves no two planners to compare"),
        ({"a": [1, 5, 1, 5, 1], "b": [5, 1, 5, 1, 2]}, "no difference from the best mean is"),
        ({"a": [1, 2, 3, 4], "b": [8, 9, 8, 9]}, "a comparison takes 5 episodes or more"),
    ],
)
def test_beside_a_failed_cell_the_true_reason_is_given(others, reason, capsys):
    cells = {("x", name): costs for name, costs in others.items()}
    write_folder("out", cells | {("x", "broken"): ([], {"error": "it broke"})})
    assert f"No winner on x: {reason}" in report(capsys, "out")
