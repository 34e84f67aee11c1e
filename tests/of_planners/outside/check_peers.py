"""The real PROST, SOGBOFA and JaxPlan. `make test-peers` runs this; see docs/outside.md."""

import os
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest
import yaml
from pandas import read_parquet

from runner.identity.starvation import is_starved
from runner.report import load, summarise
from tests.of_runner.driving import alive, driver, kill, rows, wait_until

PATIENCE = 900
EPISODES = 8
PEERS = {
    "prost": ("SysAdmin_MDP_ippc2011/1", "10ms", {}),
    "sogbofa": ("AcademicAdvising_ippc2018/1", "200ms", {}),
    "jaxplan": (
        "Wildfire_MDP_ippc2014/1",
        "100ms",
        {"config": "Wildfire_MDP_ippc2014_drp", "method": "drp"},
    ),
}


def place_of(peer):
    if peer == "jaxplan":
        if not find_spec("pyRDDLGym_jax"):
            pytest.skip("the extra jaxplan is not installed")
        return {}
    if not (home := os.environ.get(variable := f"{peer.upper()}_HOME")):
        pytest.skip(f"{variable} is not set")
    return {"home": str(Path(home).expanduser())}


@pytest.mark.parametrize("peer", PEERS)
def test_a_sweep_on_two_workers_is_killed_and_continued(peer, tmp_path, monkeypatch):
    instance, window, options = PEERS[peer]
    planners = ["random", {"name": peer, "label": peer} | options | place_of(peer)]
    config = {"domain": "rddl", "instances": [instance], "planners": planners, "windows": window}
    monkeypatch.chdir(tmp_path)
    Path("study.yaml").write_text(yaml.safe_dump(config | {"workers": 2}))

    def saved():
        has_parts = any(Path("out/episodes").glob("part-*"))
        return rows().loc[lambda table: table.planner == peer] if has_parts else ()

    with driver("sweep_file=study.yaml", "episodes=1000") as first:
        wait_until(lambda: len(saved()) >= 2 or not alive([first]), PATIENCE)
        assert alive([first]), first.output()
        family = first.children(recursive=True)
        kill([first])
        wait_until(lambda: not alive(family))
    before = saved()
    episodes = max(EPISODES, before.episode.max() + 3)
    with driver("sweep_file=study.yaml", f"episodes={episodes}") as second:
        assert psutil.Popen.wait(second, PATIENCE) == 0, second.output()

    after = saved()
    assert list(after.episode) == list(range(episodes))
    # Watching the folder takes a core from the workers, and starved episodes are played again.
    starved = is_starved(before.waited_s, before.window_s, before.decisions)
    fed = before[~starved]
    assert list(after.set_index("episode").cost[fed.episode]) == list(fed.cost)
    aside = [cost for part in Path("out").glob("set-aside/*") for cost in read_parquet(part).cost]
    assert sorted(aside) == sorted(before.cost[starved])
    means = summarise(load("out")).set_index("planner")["mean"]
    assert means[peer] > means["random"]
