"""The page opens with the answer, and a reader can sort it and choose from it."""

import numpy as np
import pytest
from scipy import stats

from runner.report import load
from runner.report.tables.answers import answers
from tests.of_runner.browser import MARKUP, in_browser, needs_browser
from tests.of_runner.folder.by_hand import report, write_folder


def timed(costs, decision_s, **record):
    times = [decision_s] * len(costs)
    return {"cost": costs, "plan_s": times, "longest_decision_s": times}, record


def answer_of(cells, instances="x", **options):
    write_folder("out", {(at, name): cells[name] for at in instances for name in cells}, **options)
    (answer,) = answers(load("out"))
    return answer


@pytest.mark.parametrize(
    ("cells", "claim"),
    [
        ({"a": [1, 5] * 9, "b": [6, 1] * 9}, "No winner: no difference"),
        ({"a": [1, 2], "b": [8, 9]}, "No winner: a comparison takes 5"),
        (
            {"a": [1, 5] * 9, "b": [6, 1] * 9, "c": [50] * 18},
            "a leads, but is not significantly better than b.",
        ),
        ({"idle": {"cost": [1] * 9, "cut_off": [True] * 9}, "a": [5] * 9}, "a is best."),
        (
            {"late": timed([1] * 9, 5, window_s=1), "a": timed([5] * 9, 1, window_s=1)},
            "No winner: a planner that is over budget",
        ),
        ({"a": [1] * 9}, "Only one planner"),
    ],
)
def test_the_answer_claims_no_more_than_the_table(cells, claim):
    assert answer_of(cells).claim.startswith(claim)


@pytest.mark.parametrize("rewards", [False, True])
def test_the_answer_says_by_how_much_and_at_what_cost(rewards):
    ours = np.array([10.0, 11, 12] * 4)
    theirs = ours + [3, 5, 4, 4] * 3
    cells = {"b": timed(theirs, 0.015, iterations=9), "a": timed(ours, 0.06, iterations=9)}
    low, high = stats.ttest_rel(theirs, ours).confidence_interval()
    margin = (
        "reward of a is -11.00, which is 4.00 more"
        if rewards
        else "cost of a is 11.00, which is 4.00 less"
    )
    assert answer_of(cells, rewards=rewards) == (
        "toy x at 9 iterations",
        "9 iterations",
        "a is best.",
        [
            f"The mean {margin} than that of b (paired interval {low:.2f} to {high:.2f}).",
            "Time a decision: 60 ms for a, 15 ms for b.",
        ],
    )


@pytest.mark.parametrize(
    ("baseline", "columns", "claim"),
    [
        (10, {}, "a scores highest."),
        (10, {"plan_s": [5] * 6}, "No winner: a planner that is over budget"),
        (10, {"cut_off": [True] * 6}, "No winner: the rest of the truncated"),
        (-10, {}, "No winner: no planner beats the baselines"),
    ],
)
def test_several_families_are_answered_by_their_score(baseline, columns, claim):
    cells = {}
    for place in "wxyz":
        cells[place, "noop"] = [baseline, baseline + 1] * 3
        cells[place, "a"] = timed([0, 1] * 3, 1, window_s=1)
        cells[place, "b"] = timed([8, 9] * 3, 1, window_s=1)
    cells["z", "a"][0].update(columns)
    score = {"group": "all", "baselines": ["noop"]}
    write_folder("out", cells, facts=lambda place: {"score": score, "family": place})
    (answer,) = answers(load("out"))
    assert answer.claim.startswith(claim)


@pytest.mark.slow
@needs_browser
@pytest.mark.draws
def test_the_page_in_a_browser(capsys):
    cells = {}
    for window_s in (1, 2):
        for place, base in (("x", 100), (MARKUP, 9)):
            for name, extra, seconds in (("late", 0, 9), ("b", 7, 1), (MARKUP, 3, 1)):
                costs = [base + extra, base + extra + 1] * 3
                cells[place, f"{name}{window_s}"] = timed(
                    costs, seconds, planner=name, window_s=window_s
                )
    write_folder("out", cells)
    report(capsys, "out")
    seen = in_browser(
        "out/report/report.html",
        """
        const shown = (selector, root = page) =>
          [...root.querySelectorAll(selector)].filter((part) => part.checkVisibility());
        const texts = (selector, root) => shown(selector, root).map((part) => part.textContent);
        const box = (value) => shown("input").find((input) => input.value === value);
        const table = page.querySelector("table");
        const seen = {
          first: page.querySelector("h1 + *").innerText,
          figures: shown("figure svg").map((svg) => svg.getBoundingClientRect().width > 300),
          planted: page.querySelectorAll("img").length,
          fetched: page.defaultView.performance.getEntriesByType("resource").length,
          foldedNotes: texts(".note p"),
        };
        page.querySelector("details.note summary").click();
        seen.notes = texts(".note p");
        shown("th", table)[2].click();
        seen.ascending = texts("tbody td.label", table);
        shown("th", table)[2].click();
        seen.descending = texts("tbody td.label", table);
        shown("td.label", table)[2].click();
        seen.sorted = [texts("th", table), texts("tbody tr:last-child td", table)];
        box("b").click();
        seen.chosen = [texts("th", table), texts("tfoot td", table), shown("#partial").length];
        box("1 s").click();
        seen.budgets = [texts(".title").length, texts(".answer small")];
        return seen;
        """,
    )
    assert f"{MARKUP} is best within budget." in seen["first"]
    assert "which is 8.00 less than that of b" in seen["first"]
    assert (seen["figures"], seen["planted"], seen["fetched"]) == ([True, True], 0, 0)
    assert seen["foldedNotes"] == []
    assert "! Over budget, so it cannot win: late (took 9 s)." in seen["notes"]
    assert seen["ascending"] == [MARKUP, "x", "total"]
    assert seen["descending"] == ["x", MARKUP, "total"]
    assert seen["sorted"] == [
        ["instance", MARKUP, "b", "late"],  # over budget, so last in spite of its mean
        ["total", "116.00 ± 0.32", "124.00 ± 0.32", "110.00 ± 0.32!"],
    ]
    assert seen["chosen"] == [["instance", MARKUP, "late"], ["time a decision", "1 s", "9 s"], 1]
    assert seen["budgets"] == [1, [f"toy x..{MARKUP} at 2 s"]]
