"""Outside planners as cells of a sweep."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

from domains import InputError
from runner.command import RunnerError
from tests.of_planners.outside.conftest import HERE, LAMPS, PYTHON
from tests.of_runner.commands import replay, run
from tests.of_runner.driving import command, manifest, rows, sweep


def client(behaviour, *notes, **options):
    line = [*PYTHON, "client.py", "{port}", behaviour, *notes]
    return {"name": "rddlsim_client", "label": behaviour, "command": line} | options


def sweep_file(*planners):
    config = {"domain": "rddl", "instances": [str(LAMPS)], "planners": planners, "windows": "50ms"}
    Path("study.yaml").write_text(yaml.safe_dump(json.loads(json.dumps(config))))
    return "sweep_file=study.yaml"


@pytest.fixture(autouse=True)
def program(folder):
    shutil.copy(HERE / "client.py", folder)


@pytest.mark.slow
def test_on_two_workers_a_client_that_does_nothing_has_noops_rows_and_a_crash_fails_its_cell():
    planners = {"name": "noop"}, client("noop", "notes"), client("crash")
    done = command("runner", sweep_file(*planners), "episodes=12", "workers=2", "out=out")
    assert done.returncode == 1
    assert "exited with status 3" in done.stdout + done.stderr
    assert "last words" in done.stdout + done.stderr
    cells = {it["algorithm"]: key for key, it in manifest()["cells"].items() if not it["error"]}
    table, columns = rows(), ["episode", "cost", "reward", "steps"]
    ours, theirs = (table[table.cell == cells[it]] for it in ("Direct", "RddlsimClient"))
    assert len(ours) == 12
    assert ours.cost.nunique() > 1
    assert ours[columns].values.tolist() == theirs[columns].values.tolist()
    assert (theirs.setup_s > 0).all()
    lines = Path("notes").read_text().splitlines()
    started = [line.split()[1] for line in lines if line.startswith("pid ")]
    assert started
    assert not [pid for pid in started if Path("/proc", pid).exists()]


@pytest.mark.parametrize("runs", [1, 3])
def test_a_single_run_is_marked(runs):
    sweep(sweep_file(client("noop")), "episodes=3", f"runs={runs}")
    assert ("keep what it learns" in Path("out/report/table.md").read_text()) == (runs == 1)


def test_a_rebuilt_program_is_a_change_of_code():
    study = sweep_file(client("noop"))
    sweep(study, "episodes=1")
    (cell,) = manifest()["cells"].values()
    assert "client.py" in cell["provenance"]["command"]
    assert len(sweep(study, "episodes=2")) == 2
    Path("client.py").write_text(Path("client.py").read_text() + "\n")
    with pytest.raises(RunnerError, match="code has changed"):
        sweep(study, "episodes=3")


def test_a_replay_starts_no_program_without_trust(capsys):
    sweep(sweep_file(client("noop", "notes")), "episodes=1")
    Path("notes").unlink()
    with pytest.raises(InputError, match="--trust"):
        replay(["out"])
    assert not Path("notes").exists()
    assert replay(["out", "--trust"]) == 0
    assert "as saved" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("planner", "message"),
    [
        ({"name": "prost"}, "add planner.prost.home="),
        ({"name": "prost", "home": "nowhere"}, "home=nowhere is not a folder"),
        ({"name": "prost", "home": "."}, "is the planner built"),
        ({"name": "sogbofa", "home": "."}, "'java' is not installed"),
        ({"name": "program", "command": "node mine.js"}, "must be a list of words"),
        (client("noop", depth=3), "unknown option 'depth'"),
    ],
)
def test_what_is_missing_is_one_line_before_the_sweep_starts(planner, message, monkeypatch):
    monkeypatch.setenv("PATH", str(Path.cwd()))
    with pytest.raises(InputError, match=message) as error:
        run([sweep_file(planner), "out=out"])
    assert "\n" not in str(error.value)
    assert not Path("out").exists()


def test_a_node_that_lacks_the_program_is_named(monkeypatch):
    from runner.command import Caller
    from runner.config.compose import compose_config
    from runner.config.overrides import parse_job
    from runner.config.sweep import build_sweep
    from runner.execution.driver import run_sweep
    from runner.execution.worker import Worker

    job = parse_job([sweep_file(client("noop")), "workers=0", "out=out"])
    built, missing = build_sweep(compose_config(job)), Worker.missing

    def as_on_another_node(worker, planners):
        Path("client.py").unlink()
        return missing(worker, planners)

    monkeypatch.setattr(Worker, "missing", as_on_another_node)
    with pytest.raises(RunnerError, match=r"on the node \S+, noop: there is no .*client.py"):
        run_sweep(built, Caller(""))


def test_a_commands_words_reach_the_program_as_they_are():
    sweep(sweep_file(client("noop", "$(touch hacked); {depth}", depth=[1, 2])), "episodes=1")
    assert sorted(rows().planner) == ["noop(depth=1)", "noop(depth=2)"]
    assert Path("$(touch hacked); 2").exists()
    assert not Path("hacked").exists()


@pytest.mark.parametrize("home", ["~/rivaux dé", "rivaux", "./rivaux"])
def test_a_home_may_be_relative_or_under_a_tilde(home, monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd() / "user"))
    (built := Path(home).expanduser()).mkdir(parents=True)
    script = f"#!{PYTHON[0]} -S\n{Path('client.py').read_text()}"
    (built / "search").write_text(script)
    (built / "search").chmod(0o755)
    line = ["{home}/search", "{port}", "noop", "{scratch}/notes"]
    planner = {"name": "rddlsim_client", "command": line, "links": {"parser": "{home}/search"}}
    assert len(sweep(sweep_file(planner), f"planner.home={home}", "episodes=2")) == 2
