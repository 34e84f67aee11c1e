"""The command line's one parser, and the order of the runner's imports."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest
import yaml

from runner.cli.main import COMMANDS, run_command
from runner.command import RunnerError, as_typed
from tests.of_runner.commands import check, replay, report, run
from tests.of_runner.driving import SMALL, sweep
from tests.of_runner.test_hydra import write
from tests.shared import ROOT


@pytest.mark.parametrize("arguments", [[], ["--help"], ["a=1", "-h"]])
@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(command, arguments, capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        run_command(command, arguments)
    assert capsys.readouterr().out.startswith(f"usage: {as_typed(command)} ")


@pytest.mark.parametrize(
    "line",
    [
        "--cfg seed=1 -cd mine +sweep=study seed=2",
        "seed=1 --cfg seed=2 +sweep=study --config-dir=mine",
        "seed=1 -c job --config-path mine seed=2 +sweep=study",
        "-cn top seed=2 --cfg=job -cp mine",
        "+sweep=study --config-dir mine seed=2 --cfg",
    ],
)
def test_keys_and_flags_come_in_any_order(line, capsys):
    write({"mine/sweep/study.yaml": "episodes: 3", "mine/top.yaml": "episodes: 3"})
    assert run(line.split()) == 0
    config = yaml.safe_load(capsys.readouterr().out)
    assert (config["seed"], config["episodes"]) == (2, 3)


def test_flags_may_stand_among_folders_and_names(capsys):
    sweep(*SMALL, out="seed=0")
    sweep(*SMALL, "seed=1", out="seed=1")
    assert report(["seed=0", "--format", "csv", "seed=1", "--pool-seeds"]) == 0
    assert replay(["--trust", "seed=1", "instance=gen8-1", "--trust", "planner=random"]) == 0
    assert capsys.readouterr().out.endswith("as saved\n")


@pytest.mark.slow
def test_the_second_process_of_a_check_has_the_config_dir_too(capsys):
    write({"presets/planners/own.yaml": "algorithm: mine:Slow\nseconds: 0"})
    assert check(["iterations=1", "--config-dir", "presets", "own", "episodes=2"]) == 0
    assert capsys.readouterr().out.endswith("no mistake found in own\n")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run seed=1 --multi", "unknown argument --multi"),
        ("run seed=1 --config-dir", "--config-dir.*expected one argument"),
        ("run seed=1 --info", "Hydra's --info is not offered; --cfg"),
        ("tune seed=1 -p x", "Hydra's --package is not offered"),
        ("run seed=1 --cfg job --resolve", "--cfg always resolves"),
        ("run seed=1 --cfg=hydra", "--cfg job has every key"),
        ("run seed=1 --cfg all", "--cfg job has every key"),
        ("solve seed=1 --multirun", "unknown argument --multirun"),
        ("replay --trust", "required: DIR"),
        ("report out -p", "unknown argument -p"),
        ("report out --format doc", "--format: invalid choice: 'doc'"),
        ("node --port 1", "required: --host"),
    ],
)
def test_a_wrong_flag_is_one_line(line, message):
    command, *arguments = line.split()
    with pytest.raises(RunnerError, match=rf"^[^\n]*{message}[^\n]*\Z"):
        run_command(command, arguments)


def test_a_report_and_a_node_load_no_numba():
    script = "import sys, runner.cli.main, runner.cli.node, runner.cli.report; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "runner.execution.cluster" in loaded
    assert not {"numba", "ray"} & set(loaded)


def runners_imports():
    """Each module with those that it imports. A `__main__` stands above all, and is left out."""
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "runner").rglob("*.py")
        if path.name != "__main__.py"
    }
    imports = {}
    for name, path in files.items():
        imports[name] = set()
        for node in ast.walk(ast.parse(Path(path).read_text())):
            if isinstance(node, ast.Import):
                imports[name] |= {alias.name for alias in node.names} & set(files)
            elif isinstance(node, ast.ImportFrom) and node.module in files:
                below = [f"{node.module}.{alias.name}" for alias in node.names]
                imports[name] |= {module if module in files else node.module for module in below}
    return imports


def test_the_runners_packages_import_in_no_circle():
    def cut(name):
        return ".".join(name.split(".")[:2])

    sorter = TopologicalSorter()
    for name, imported in runners_imports().items():
        sorter.add(cut(name), *{cut(module) for module in imported} - {cut(name)})
    order = list(sorter.static_order())  # it raises CycleError at a circle
    assert order.index(cut("runner.config.sweep")) < order.index(cut("runner.cli.run"))
