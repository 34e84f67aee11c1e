import shutil
from pathlib import Path

import pytest

from domains import ArrayMdp, InputError
from domains.core.imports import import_object
from tests.of_runner.commands import replay
from tests.of_runner.driving import SMALL, sweep
from tests.shared import ROOT


@pytest.mark.parametrize(
    ("domain", "instance"), [("ctp", "a.graph"), ("sailing", "6"), ("racetrack", "elbow")]
)
def test_an_episode_replays_from_the_folder_alone(domain, instance, capsys):
    Path("a.graph").write_text("p 4 4\ne 1 2 .9 1\ne 1 3 .9 2.5\ne 2 4 .3 1\ne 3 4 .8 1")
    table = sweep(
        f"domain={domain}",
        f"instances=[{instance}]",
        "planners=[random,aot_greedy]",
        "iterations=20",
        "episodes=3",
    )
    Path("a.graph").unlink()
    row = table.query("planner == 'aot_greedy' and episode == 2").iloc[0]
    capsys.readouterr()
    assert replay(["out", "planner=aot_greedy", "episode=2", "picture=it.png"]) == 0
    listing = capsys.readouterr().out
    assert listing.endswith(f"cost {row.cost:g}, as saved\n")
    assert listing.count("\n     Q ") == row.decisions
    assert Path("it.png").read_bytes().startswith(b"\x89PNG")


def test_a_timed_episode_comes_with_a_warning(capsys):
    sweep("instances=[gen8-1]", "planners=[uct_random]", "windows=1ms", "episodes=1")
    replay(["out", "window=1ms"])
    assert "cannot be repeated exactly" in capsys.readouterr().err


def test_a_vague_request_lists_the_cells():
    sweep(*SMALL)
    with pytest.raises(InputError, match=r"2 cells match(.|\n)*instance=gen8-2 planner=random"):
        replay(["out", "planner=random"])
    with pytest.raises(InputError, match="no saved episode 5"):
        replay(["out", "planner=random", "instance=gen8-1", "episode=5"])


def test_a_folder_of_format_1_replays(capsys):
    shutil.copytree(ROOT / "tests/fixtures/format-1", "out")
    for instance in ("gen8-1", "5", "elbow"):
        assert replay(["out", f"instance={instance}", "iterations=10", "episode=3"]) == 0
        assert capsys.readouterr().out.endswith("as saved\n")


def test_a_name_is_found_though_its_module_has_moved():
    assert import_object("domains.explicit:ArrayMdp") is ArrayMdp
