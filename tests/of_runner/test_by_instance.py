"""A planner whose options depend on the instance."""

import json
from pathlib import Path

import pandas as pd
import pytest

from domains import InputError
from runner.report import load, render
from tests.of_runner.driving import sweep
from tests.of_runner.test_config import build

INSTANCES = ["gen6-1", "gen8-1"]


class Nth:
    """It cannot be made without its option."""

    def __init__(self, place):
        self.place = place

    def act(self, problem, state, budget, rng):
        return problem.actions(state)[self.place]


def written(*planners, instances=INSTANCES):
    keys = {"planners": planners, "instances": instances, "iterations": [20], "episodes": 5}
    Path("study.yaml").write_text(json.dumps(keys))
    return "sweep_file=study.yaml"


def costs(rows, planner, instance):
    own = rows[(rows.planner == planner) & (rows.instance == instance)]
    return list(own.sort_values("episode").cost)


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("uct_random", {"horizon": 1}, {"exploration": 9}),
        (f"{__name__}:Nth", {"place": 0}, {"place": -1}),
    ],
)
def test_one_column_plays_the_options_of_each_instances_first_pattern(name, first, second):
    varied = {"name": name, "label": "varied", "by_instance": {"gen6-*": first, "*": second}}
    plain = [{"name": name, "label": "first"} | first, {"name": name, "label": "second"} | second]
    sweep(written(varied, *plain))
    rows = pd.read_parquet("out/episodes")
    assert set(rows.planner) == {"varied", "first", "second"}
    assert costs(rows, "varied", "gen6-1") == costs(rows, "first", "gen6-1")
    assert costs(rows, "varied", "gen8-1") == costs(rows, "second", "gen8-1")
    assert costs(rows, "varied", "gen8-1") != costs(rows, "first", "gen8-1")
    assert "has options that depend on the instance" in render(load("out"), "md")


def test_other_options_on_the_same_instance_get_another_label():
    for exploration in (1.5, 2):
        patterns = {"gen6-*": {"horizon": 1}, "*": {"exploration": exploration}}
        sweep(written({"name": "uct_random", "by_instance": patterns}))
    rows = pd.read_parquet("out/episodes")
    assert rows.groupby(["instance", "planner"]).cell.nunique().to_dict() == {
        ("gen6-1", "uct_random"): 1,
        ("gen8-1", "uct_random"): 1,
        ("gen8-1", "uct_random~2"): 1,
    }


def test_the_command_line_overrides_every_pattern_and_shows_in_the_label():
    entry = {"name": "aot_random", "by_instance": {"gen6-*": {"p": 0.1}, "*": {"batch": 0.3}}}
    cells = build(written(entry), "planner.p=0.9").cells
    assert {cell.planner.label for cell in cells} == {"aot_random(p=0.9)"}
    assert [cell.planner.options for cell in cells] == [{"p": 0.9}, {"p": 0.9, "batch": 0.3}]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"by_instance": {"gen6-*": {"p": 0.1}}}, "on gen8-1: by_instance has options only for"),
        ({"by_instance": {"x": {}, "*": {"q": 0.1}}}, r"by_instance\.\*: unknown option 'q'"),
        ({"by_instance": {"*": {"p": 2}}}, r"by_instance\.\*: p must be .* 1, not 2"),
        ({"by_instance": {"*": {"p": 0.1}}, "p": 0.2}, "not in both places"),
        ({"by_instance": {"p": 0.1}}, r"by_instance\.p"),
        ({"by_instance": {}}, "by_instance is empty"),
    ],
)
def test_bad_patterns_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        build(written({"name": "aot_random"} | keys))
