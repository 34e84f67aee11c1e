"""What the README, the docs and the examples show must work."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import runner
from runner.folder.parts import SCHEMA
from runner.report import compare, load, plot, summarise
from tests.of_runner.driving import command, rows, sweep
from tests.of_runner.report.papers import build, checked, needs_latex, output_of
from tests.shared import ROOT


def run_snippets(page):
    names = {"__name__": "__main__"}
    for snippet in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        exec(snippet, names)
    return names


@pytest.mark.slow
def test_the_readmes_examples():
    names = run_snippets("README.md")
    (figure,) = plot(names["results"], "differences")
    assert figure.caption.startswith("Cost minus that of optimal")
    decision = names["decision"]
    assert decision.action == min(decision.q, key=decision.q.get)
    assert decision.iterations == 1000


def test_the_results_pages_examples_agree():
    sweep("+sweep=smoke", out="outputs/smoke")
    names = run_snippets("docs/results.md") | run_snippets("docs/columns.md")
    expected = sorted(names["summary"]["mean"])
    assert sorted(names["by_pandas"]["mean"]) == pytest.approx(expected)
    assert sorted(names["by_duckdb"]["mean"]) == pytest.approx(expected)

    results = load("outputs/smoke")
    page = (ROOT / "docs/columns.md").read_text()
    assert list(results.episodes) == SCHEMA.names
    assert not [
        c for c in [*SCHEMA.names, *summarise(results), *compare(results)] if f"`{c}`" not in page
    ]


def test_the_extending_pages_examples():
    names = run_snippets("docs/extending.md")
    assert names["value"] == pytest.approx(10 / 1.9)
    assert names["decision"].action == 0


def test_the_continuous_pages_example():
    """The Riccati equation gives a gain of 0.65 on the position."""
    assert run_snippets("docs/continuous.md")["force"] == pytest.approx(-1.3, abs=0.15)


def test_the_planner_pages_examples():
    names = run_snippets("docs/planners.md")
    assert names["decision"].action in names["lake"].actions((0, 0, 0))


@pytest.mark.slow
def test_the_own_planners_pages_examples():
    names = run_snippets("docs/own-planners.md")
    assert 200 < names["stats"]["mean"] <= 400  # ten computers, for 40 steps
    planners = {"greedy": names["Greedy"](), "random": "random"}
    results = runner.sweep(domain="sailing", instances=[6], planners=planners, workers=0)
    means = summarise(results).set_index("planner")["mean"]
    assert means["greedy"] < means["random"] / 2


@pytest.mark.slow
@needs_latex
def test_the_tutorial():
    """Save its files, run its commands in order, and hold its table and its paper to its words."""
    page = (ROOT / "docs/tutorial.md").read_text()
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    printed = []
    for language, text in re.findall(r"```(\w*)\n(.*?)```", page, re.DOTALL):
        if file := re.match(r"[#%] ([\w/]+\.\w+)\n", text):
            Path(file[1]).write_text(text)
        elif language == "python":
            exec(text, {})
        elif language == "sh":
            line = ["sh", "-ec", text]
            done = subprocess.run(line, env=environment, input="", capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr
            printed.append(done.stdout)
    entries = re.findall(r"[\d.]+ ± [\d.]+†?", page)
    assert len(entries) >= 6
    assert not [entry for entry in entries if entry not in printed[0]]
    assert Path("profile.pdf").exists()

    paper = output_of("pdftotext", checked(Path("paper/paper.pdf")), "-")
    assert paper.count("\f") == 2  # one ends each page
    assert "??" not in paper
    for words in ("Flat MC", "28.76", "samples a decision", "Fig. 5"):
        assert words in paper
    build("paper", "aaai")


def test_the_tutorials_planner_is_the_example():
    def body_of_act(text):
        return text.partition("    def act(")[2].partition("\n")[2].partition("```")[0]

    example = body_of_act((ROOT / "examples/monte_carlo.py").read_text())
    assert example
    assert body_of_act((ROOT / "docs/tutorial.md").read_text()) == example


@pytest.mark.slow
def test_the_monte_carlo_examples():
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    table = sweep("sweep_file=monte_carlo.yaml", "windows=[]", "episodes=40")
    assert (table.samples_done <= 10_000 * table.decisions).all()
    costs = table.pivot(index="episode", columns="planner", values="cost")
    difference = costs.MonteCarlo - costs.CompiledMonteCarlo
    assert abs(difference.mean()) < 4 * difference.sem()


@pytest.mark.slow
def test_the_inventory_example_on_ray_from_another_folder():
    shutil.copytree(ROOT / "examples", "my examples")
    done = command("runner", "sweep_file=my examples/inventory.yaml")
    assert done.returncode == 0, done.stderr
    means = rows("outputs/inventory").groupby("planner").cost.mean()
    assert means["optimal"] < means["own_policy"]
    assert means["aot_own_policy"] < means["own_policy"]


def test_the_planner_example():
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    table = sweep("sweep_file=halving.yaml", "planners=[random,halving:Halving]", "episodes=5")
    assert (table.query("planner == 'Halving'").eval("iterations_done == 30 * decisions")).all()
    means = table.groupby("planner").cost.mean()
    assert means["Halving"] < means["random"]
    assert sweep("sweep_file=halving.yaml", "episodes=1", out="whole").planner.nunique() == 4


@pytest.mark.slow
def test_the_compiled_domain_example_is_recompiled_when_it_is_edited():
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    means = sweep("sweep_file=corridor.yaml").groupby("planner").cost.mean()
    assert means["uct_random"] < means["random"]

    solve = ["runner.solve", "domain=python", "instances=corridor:Corridor", "domain.args.length=2"]
    assert command(*solve).stdout.split()[-1] == "1.250000"  # run until it works: 1 / 0.8
    text = Path("corridor.py").read_text()
    Path("corridor.py").write_text(text.replace("costs[1] = 1.0", "costs[1] = 9.75"))
    assert command(*solve).stdout.split()[-1] == "2.000000"


def test_examples_are_short():
    assert max(len(file.read_text().splitlines()) for file in ROOT.glob("examples/*.py")) < 60


@pytest.mark.slow
def test_the_wheel_is_enough_to_run_a_sweep():
    line = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", Path.cwd()]
    subprocess.run(line, cwd=ROOT, check=True)
    with zipfile.ZipFile(next(Path().glob("*.whl"))) as wheel:
        wheel.extractall("site")
    assert len(list(Path("site").glob("*/py.typed"))) == 3
    assert Path("site/domains/rddl/language/grammar.lark").is_file()
    script = (
        "import sys; sys.path.insert(0, 'site'); from runner.cli import main; "
        "assert 'site/runner' in main.__file__; main.run_as_module('run')"
    )
    arguments = ["+sweep=racetrack", "planners=[random]", "episodes=2", "workers=0", "out=out"]
    subprocess.run([sys.executable, "-c", script, *arguments], check=True)
    assert len(rows()) == 2
    assert Path("out/report/report.html").exists()


def test_the_notebooks_pages_example():
    names = run_snippets("docs/notebooks.md")
    assert (len(summarise(names["results"])), len(names["figures"])) == (6, 2)
