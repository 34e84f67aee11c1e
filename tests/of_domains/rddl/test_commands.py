"""RDDL through the runner's commands."""

import shutil
import subprocess
import sys

import pandas as pd
import pytest
import yaml

from domains.rddl.domain import RddlDomain
from tests.of_domains.rddl.written import BOOLEAN, SWITCH, text
from tests.shared import ROOT

LAMP = text(
    f"on : {BOOLEAN}; press : {SWITCH};", "on' = on | press;", "on - 0.5 * press", horizon=4
)


def run(folder, module, *arguments):
    command = [sys.executable, "-m", module, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.fixture
def folder(tmp_path):
    domain, instance = LAMP.split("instance one")
    (tmp_path / "my").mkdir()
    (tmp_path / "my/rules.rddl").write_text(domain)
    (tmp_path / "my/lamp.rddl").write_text(f"instance one{instance}")
    return tmp_path


def test_solve_takes_a_folder_and_prints_the_value_for_the_horizon(folder):
    done = run(folder, "runner.solve", "domain=rddl", "instances=[my]")
    assert float(done.stdout.split()[-1]) == 2.5, done.stderr


def test_a_sweep_leads_with_scores_and_replays_without_the_files(folder):
    keys = ["instances=[my/lamp.rddl,Navigation_MDP_ippc2011/1..2]", "episodes=5", "workers=0"]
    done = run(folder, "runner", "domain=rddl", *keys, "planners=[noop,random,optimal]", "out=out")
    assert done.returncode == 0, done.stderr
    assert "ormalised score" in done.stdout
    costs = pd.read_parquet(folder / "out/episodes").groupby(["instance", "planner"])["cost"].mean()
    assert costs["lamp", "optimal"] == -2.5
    assert costs["Navigation_MDP_ippc2011/2", "noop"] == 40

    shutil.rmtree(folder / "my")
    done = run(folder, "runner.replay", "out", "instance=lamp", "planner=optimal")
    assert "press" in done.stdout, done.stderr


@pytest.mark.parametrize(("name", "count"), [("ippc2011", 80), ("ippc2014", 80), ("ippc2018", 140)])
def test_a_packaged_sweep_names_all_of_its_year(name, count):
    sweep = yaml.safe_load((ROOT / f"conf/sweep/{name}.yaml").read_text())
    entries = [entry for group in sweep.get("groups", [sweep]) for entry in group["instances"]]
    names = {found.name for entry in entries for found in RddlDomain().find(entry, {}, None)}
    assert len(names) == count
    assert all(f"_{name}/" in found for found in names)
