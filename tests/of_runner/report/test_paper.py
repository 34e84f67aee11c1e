"""Tables and figures go into a two-column paper as they are."""

import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text

from runner.report import RunnerError, load, plot, render
from runner.report.figures.kinds import KINDS
from tests.of_runner.folder.by_hand import report, write_folder
from tests.of_runner.report.papers import STYLES, build, needs_latex, output_of, words_in

HOSTILE = ["a_b%c&d", "<script>x</script>", "$5 #1 ^~", r"\input{/a}", "[x]*--y", "é日 |", "W" * 70]
LONG = [f"recommended_search(exploration=0.{number},depth=40)" for number in range(8)]


def crowd(planners, instances, *, scale=100.0, windows=(0.01,), **options):
    """Negative means of many sizes. The first planner is over budget, and the second truncated."""
    rng = np.random.default_rng(0)
    cells = {}
    for place, instance in enumerate(instances):
        for number, planner in enumerate(planners):
            for window_s in windows:
                size = scale * (1 + 4 * (place % 3))
                columns = {
                    "cost": rng.normal(size * (1 + number / 9), size / 10, 8),
                    "plan_s": [window_s * (1 if number else 9)] * 8,
                    "longest_decision_s": [window_s] * 8,
                    "cut_off": [number == 1 and place == 0] + [False] * 7,
                }
                record = {"planner": planner, "window_s": window_s}
                cells[instance, f"{planner}{window_s}"] = (columns, record)
    write_folder("out", cells, rewards=True, **options)
    return load("out")


def scored(instance):
    group = f"AcademicAdvising_MDP_{instance.partition('/')[0]}"
    return {"family": group, "score": {"group": group, "baselines": ["p7"]}}


CASES = {
    "wide": lambda: crowd(LONG, [f"20-{number}" for number in range(10)]),
    "one instance": lambda: crowd(LONG, ["barto-big"], windows=(0.001, 0.01)),
    "long": lambda: crowd(
        [f"p{number}" for number in range(8)],
        [f"ippc{group}/{number}" for group in range(7) for number in range(10)],
        scale=1,
        facts=scored,
    ),
    "hostile": lambda: crowd(HOSTILE, HOSTILE, facts={"caveats": [" ".join(HOSTILE)]}),
    "many": lambda: crowd([f"uct_{number}" for number in range(30)], "xyz", scale=1e6),
}


@pytest.mark.slow
@pytest.mark.draws
@needs_latex
@pytest.mark.parametrize("case", CASES)
def test_a_report_fits_both_styles_and_loses_no_entry(case, capsys):
    results = CASES[case]()
    kinds = "scores" if case == "long" else "all"
    report(capsys, "out", "--figures", kinds, "--baseline", results.planners[2], "--out", "paper")
    means = re.findall(r"-([\d.]+) ±", render(results))
    assert len(means) >= len(results.cells)
    for style in STYLES:
        text = output_of("pdftotext", build("paper", style), "-")
        assert not [mean for mean in means if f"−{mean}" not in text]
    for caption in re.findall(r"\\caption\{(.*)\}\\label", Path("paper/table.tex").read_text()):
        assert len(caption.split()) < 50


@pytest.mark.slow
@needs_latex
def test_decimal_points_align_whatever_the_sign_the_error_the_type_and_the_mark(capsys):
    cells = {
        ("w", "a"): [5.25, 5.75] * 3,
        ("x", "a"): [-1200.25, -1290.75] * 3,
        ("y", "a"): {"cost": [71.25, 71.75] * 3, "cut_off": [True, False] * 3},
        ("z", "a"): [0.25, 0.75] * 3,
        ("z", "b"): [8, 9] * 3,
    }
    write_folder("out", cells)
    report(capsys, "out", "--out", "paper")
    assert r"\textbf{0.50" in Path("paper/table.tex").read_text()
    for style in STYLES:
        words = words_in(build("paper", style))
        ends = {word: right for word, _, right in words}
        means = [ends[word] for word in ("5.50", "−1245.50", "71.50", "0.50")]
        assert np.ptp(means) < 0.1


@pytest.mark.slow
@pytest.mark.draws
@needs_latex
def test_a_formula_is_text_unless_it_is_let_through(capsys):
    crowd(["late", "cut", "c", "d"], ["x"])
    rename = ["--rename", r"c=UCT_1 $\alpha_{\max} = 0.5, \beta = 2$"]
    report(capsys, "out", *rename, "--out", "plain")
    report(capsys, "out", *rename, "--math", "--out", "math")
    for part in (r"\input{table}", r"\par\noindent\includegraphics{differences}"):
        plain = output_of("pdftotext", build("plain", "ieee", part), "-")
        formula = output_of("pdftotext", build("math", "ieee", part), "-")
        assert ("alpha" in plain, bool(re.search("[α𝛼]", plain))) == (True, False)
        assert ("alpha" in formula, bool(re.search("[α𝛼]", formula))) == (False, True)
    with pytest.raises(RunnerError, match=r"(?s)cannot show this formula.*nonsense"):
        report(capsys, "out", "--rename", r"c=$\nonsense$", "--math", "--out", "math")


def test_captions_and_labels(capsys):
    results = crowd("abc", "xy", windows=(0.001, 0.01))
    pattern = r"\\caption\{(.*)\}\\label\{(.*)\}\}"
    assert re.findall(pattern, render(results, "tex")) == [
        (rf"Mean reward $\pm$ standard error, 8 episodes each (toy at {budget} ms).", label)
        for budget, label in ((1, "tab:reward-toy-1ms"), (10, "tab:reward-toy-10ms"))
    ]
    text = report(capsys, "out", "--format", "tex", "--caption", "5% up", "--label", "tab:up")
    assert text == render(results, "tex", caption="5% up", label="tab:up")
    first, second = re.findall(pattern, text)
    assert (first, second[1]) == ((r"5\% up", "tab:up"), "tab:reward-toy-10ms")
    assert text.index(r"\end{tabular}") < text.index("8 episodes each (toy at 1 ms)")
    with pytest.raises(RunnerError, match="a label has letters"):
        render(results, "tex", label=r"}\input{x")
    with pytest.raises(RunnerError, match="more captions or labels than tables"):
        render(results, "tex", caption=["one", "two", "three"])


def test_the_bare_tabular(capsys):
    results = crowd("abc", "xy")
    lines = report(capsys, "out", "--format", "tabular").strip().splitlines()
    body = [line for line in lines if not line.startswith("%")]
    assert (body[0], body[-1]) == (r"\begin{tabular}{lrrr}", r"\end{tabular}")
    assert "\n".join(body) in render(results, "tex")


def test_there_is_one_kind_of_minus_and_no_minus_zero(capsys):
    write_folder("out", {("20-1", "a"): [-5, -7] * 3, ("20-1", "b"): [1, -1.0001] * 3})
    text = report(capsys, "out", "--compare", "--format", "tabular")
    assert "$-$6.00" in text
    assert "($-$" in text
    assert "0.00" in text.replace("$-$0.00", "")
    assert not re.findall(r"(?<!\$)-", text.replace("20-1", ""))


@pytest.mark.parametrize("planners", [["late", "cut", "c"], LONG])
def test_figures_have_no_headline_and_a_papers_width_and_font(planners):
    facts = {"score": {"group": "all", "baselines": [planners[-1]]}}
    results = crowd(planners, "xy", windows=(0.001, 0.01), facts=facts)
    for kind in set(KINDS) - {"tuning"}:
        figure = plot(results, kind)[0]
        figure.content("svg")
        assert figure.get_figwidth() in (3.3, 7.0)
        assert not figure.get_suptitle()
        assert len(figure.caption.split()) < 50
        assert {text.get_size() for text in figure.findobj(Text) if text.get_text()} == {9}
        width, height = figure.get_size_inches()
        left, bottom, right, top = figure.get_tightbbox().extents
        assert min(left, bottom, width - right, height - top) > -0.02, kind
