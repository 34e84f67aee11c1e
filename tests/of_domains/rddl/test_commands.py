"""RDDL through the runner's commands."""

import shutil

import pytest
import yaml

from domains.rddl.domain import RddlDomain
from tests.of_domains.rddl.written import BOOLEAN, CASES, SWITCH, text
from tests.of_runner.commands import replay, solve
from tests.of_runner.driving import sweep
from tests.shared import ROOT

LAMP = text(
    f"on : {BOOLEAN}; press : {SWITCH};", "on' = on | press;", "on - 0.5 * press", horizon=4
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    domain, instance = LAMP.split("instance one")
    (tmp_path / "my").mkdir()
    (tmp_path / "my/rules.rddl").write_text(domain)
    (tmp_path / "my/lamp.rddl").write_text(f"instance one{instance}")
    monkeypatch.chdir(tmp_path)


def test_solve_takes_a_folder_and_prints_the_value_for_the_horizon(capsys):
    assert solve(["domain=rddl", "instances=[my]"]) == 0
    assert float(capsys.readouterr().out.split()[-1]) == 2.5


def test_a_sweep_leads_with_scores_and_replays_without_the_files(capsys):
    instances = "instances=[my/lamp.rddl,Navigation_MDP_ippc2011/1..2]"
    table = sweep("domain=rddl", instances, "episodes=5", "planners=[noop,random,optimal]")
    assert "ormalised score" in capsys.readouterr().out
    costs = table.groupby(["instance", "planner"])["cost"].mean()
    assert costs["lamp", "optimal"] == -2.5
    assert costs["Navigation_MDP_ippc2011/2", "noop"] == 40

    shutil.rmtree("my")
    assert replay(["out", "instance=lamp", "planner=optimal"]) == 0
    assert "press" in capsys.readouterr().out


@pytest.mark.parametrize(("name", "count"), [("ippc2011", 80), ("ippc2014", 80), ("ippc2018", 160)])
def test_a_packaged_sweep_names_all_of_its_year(name, count):
    sweep = yaml.safe_load((ROOT / f"conf/sweep/{name}.yaml").read_text())
    entries = [entry for group in sweep.get("groups", [sweep]) for entry in group["instances"]]
    names = {found.name for entry in entries for found in RddlDomain().find(entry, {}, None)}
    assert len(names) == count
    assert all(f"_{name}/" in found for found in names)


@pytest.mark.slow
def test_a_sweep_runs_each_instance_of_a_file_and_a_long_horizon(capsys):
    instances = f"instances=[{CASES}/several-instances.rddl,{CASES}/long-horizon.rddl]"
    expected = {"long-horizon": 20000, "several-instances/first": 8, "several-instances/second": 28}
    table = sweep("domain=rddl", instances, "episodes=1", "planners=[noop]")
    assert dict(zip(table["instance"], -table["cost"], strict=True)) == expected
    capsys.readouterr()
    assert solve(["domain=rddl", instances]) == 0
    lines = map(str.split, capsys.readouterr().out.splitlines())
    assert {name: float(value) for _, name, value in lines} == expected
