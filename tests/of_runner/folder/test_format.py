"""The folder's format: what it says of itself, its columns, and its migration."""

import json
import pickle
import re
import shutil
import tempfile
from functools import reduce
from operator import getitem
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from runner.folder import store as store_module
from runner.folder.contents import read_folders
from runner.folder.parts import SCHEMA, write_part
from runner.folder.store import open_store
from runner.report import RunnerError, compare, load, summarise
from tests.of_runner.driving import manifest, rows, sweep
from tests.of_runner.folder.by_hand import ROW, report, write_folder
from tests.shared import ROOT

FIXTURES = ROOT / "tests/fixtures"


def files():
    return {p: p.read_bytes() for p in Path("out").rglob("[!.]*") if p.is_file()}


def schemas():
    return {tuple(pq.read_schema(part).names) for part in Path("out/episodes").iterdir()}


def add_rows(store, episodes, **columns):
    (cell, *_), writer = store.manifest.cells.values(), store.open_writer()
    constants = vars(cell) | ROW | {"cell": cell.id, "code": cell.code[-1], "cost": 1.0}
    writer.add(constants, {"episode": episodes} | columns)
    writer.flush()


def test_format_1_is_reported_without_being_changed(capsys):
    shutil.copytree(FIXTURES / "format-1", "out")
    before = files()
    lines = report(capsys, "out", "--published", "--format", "md").splitlines()
    assert lines[2].startswith("| instance | P(bad) % | branching mean/max | random |")
    assert lines[4].startswith("| gen8-1 | 17.0 | 9.3/32 |")
    assert load("out").episodes.plan_cpu_s.isna().all()
    with open_store(Path("out")) as store:  # as by a sweep that is then refused
        assert sum(len(table) for _, table in store.read_parts()) == 48
    assert files() == before


def test_format_1_has_the_papers_figures_and_controls_without_names(capsys):
    rng = np.random.default_rng(0)
    easy, hard = rng.normal(size=(2, 30))
    columns = {"cost": 5 + easy + hard, "clairvoyant_cost": easy, "optimistic_cost": hard}
    budgets = {"random": None, "aot_random": 1000, "uct_random": 1000, "ucto": 10_000}
    facts = {
        "published": dict(zip(budgets, (1.0, 2.0, 3.0, 4.0), strict=True)),
        "controls": {"mean": [1, 2], "covariance": [[0, 0], [0, 0]]},
    }
    cells = {("x", name): (columns, {"iterations": count}) for name, count in budgets.items()}
    write_folder("out", cells)
    content = manifest() | {"format": 1}
    content["instances"]["x"]["facts"] = facts
    Path("out/sweep.json").write_text(json.dumps(content))
    summary = summarise(load("out"))
    assert list(summary.published.fillna(0)) == [1, 2, 0, 4]
    assert list(summary.cv_mean) == pytest.approx([8] * 4)
    assert "In brackets: Table 1 of Bonet" in report(capsys, "out", "--published")


def test_a_migration_that_is_cut_short_loses_nothing_and_is_completed(monkeypatch):
    shutil.copytree(FIXTURES / "format-1", "out")
    table = pq.read_table("out/episodes/part-000001.parquet")
    for number in range(3):
        pq.write_table(table.slice(16 * number, 16), f"out/episodes/part-00000{number + 1}.parquet")
    before, summary = pd.read_parquet("out/episodes"), summarise(load("out"))

    def write_one_and_die(*arguments):
        write_part(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(store_module, "write_part", write_one_and_die)
    for _ in range(3):
        with pytest.raises(KeyboardInterrupt), open_store(Path("out")) as store:
            store.ensure_columns(["fuel"])
        assert json.loads(Path("out/sweep.json").read_text())["format"] == 4
        assert pd.read_parquet("out/episodes")[before.columns].equals(before)
        assert len(duckdb.sql("from 'out/episodes/part-*.parquet'").df()) == 48
        assert summarise(load("out"))[summary.columns].equals(summary)
    assert schemas() == {(*SCHEMA.names, "fuel")}


def test_a_domains_columns_are_in_every_part_and_in_the_results():
    write_folder("out", {("x", "a"): [1.0]})
    write_folder("plain", {("y", "a"): [1.0]})
    for episode, name in ((1, "tolls"), (2, "fuel")):
        with open_store(Path("out")) as store:
            store.ensure_columns([name, "optimistic_cost"])
            add_rows(store, [episode], **{name: [7.0]})
    Path("out/sweep.json").rename("kept")
    with open_store(Path("out")) as store:  # the parts alone say which columns there are
        store.save_manifest()
    Path("kept").replace("out/sweep.json")
    assert len(schemas()) == 1
    expected = [[0, 0], [0, 7], [7, 0]]
    assert pd.read_parquet("out/episodes")[["fuel", "tolls"]].fillna(0).values.tolist() == expected
    merged = load("out", "plain").episodes
    assert merged[["fuel", "tolls"]].fillna(0).values.tolist() == [*expected, [0, 0]]


def test_columns_are_neither_dropped_nor_taken_over():
    write_folder("out", {("x", "a"): [1.0]})
    with open_store(Path("out")) as store:
        with pytest.raises(RunnerError, match="cannot add the column 'cost'"):
            store.ensure_columns(["cost"])
        with pytest.raises(RunnerError, match="no column 'fuel'"):
            add_rows(store, [1], fuel=[7.0])


def test_a_table_is_laid_out_by_the_facts(capsys):
    def facts(name):
        figures = [{"planner": "a", "iterations": None, "value": 3.0}]
        return {
            "family": name[0],
            "shown": [{"head": "depth", "unit": "m", "text": name[1]}] * (name != "qy"),
            "published": {"source": "the almanac", "figures": figures},
        }

    write_folder("out", {(name, "a"): [1] for name in ("px", "qx", "py", "qy")}, facts=facts)
    text = report(capsys, "out", "--published", "--format", "md")
    assert text.splitlines()[2] == "| instance | depth m | a |"
    lines = [line for line in text.splitlines()[4:11] if "a decision" not in line]
    assert [line.split(" | ")[:2] for line in lines] == [
        ["| px", "x"], ["| py", "y"], ["| total", ""], ["| qx", "x"], ["| qy", ""], ["| total", ""],
    ]  # fmt: skip
    assert "| 2.00 (6.0) |" in text
    assert "In brackets: the almanac." in text


def test_rows_sorted_on_disk_give_the_same_figures(monkeypatch):
    """Shuffled, with gaps, repeats and unequal cells; in a temporary file, and in memory."""
    rng, cells = np.random.default_rng(0), {}
    for planner, count in (("a", 700), ("b", 300), ("c", 700)):
        easy, hard = rng.exponential(size=(2, count))
        steps = np.minimum(rng.geometric(0.02, count), 200)
        cells["x", planner] = {
            "episode": rng.permutation(700)[:count],
            "cost": easy + hard + steps,
            "clairvoyant_cost": easy,
            "optimistic_cost": hard,
            "steps": steps,
            "cut_off": steps == 200,
        }
    known = {"mean": [1, 1], "covariance": np.eye(2).tolist()}
    facts = {"controls": known | {"columns": ["clairvoyant_cost", "optimistic_cost"]}}
    for planner in "abc":
        write_folder(planner, {("x", planner): cells["x", planner]}, facts=facts)
    write_folder("again", {("x", "a"): [0.0] * 50}, facts=facts)
    whole = load("a", "b", "c")
    expected = summarise(whole), compare(whole), whole.episodes
    assert list(expected[0]["mean"]) == pytest.approx([it["cost"].mean() for it in cells.values()])

    on_disk = load("a", "b", "c", "again")
    for results in (on_disk, pickle.loads(pickle.dumps(on_disk))):
        found = summarise(results), compare(results), results.episodes
        for ours, theirs in zip(found, expected, strict=True):
            pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9)
    by_pandas = pd.read_parquet("b/episodes").sort_values("episode")
    for name in ("episode", "cost", "steps", "cut_off", "iterations_done", "reward"):
        column = on_disk.episodes.query("planner == 'b'")[name]
        np.testing.assert_array_equal(column.values, by_pandas[name].values, strict=True)


def test_a_missing_temporary_folder_is_named(monkeypatch):
    write_folder("out", {("x", "a"): [1.0]})
    monkeypatch.setattr(tempfile, "tempdir", "missing")
    with pytest.raises(RunnerError, match=r"No such file or directory.*set TMPDIR"):
        load("out")


def test_records_keep_their_values_as_they_were_written():
    """An id is a digest of JSON, in which 1 is not 1.0. A file's name need not be Unicode."""
    run = {"command": "run caf\udce9.yaml"}
    write_folder("out", {("x", "a"): ([1.0], {"window_s": 1})}, runs=[run])
    records = read_folders("out").manifest
    assert type(records.cells["xa"].window_s) is int
    assert records.runs[0]["command"] == run["command"]


def test_a_wrong_value_in_the_studies_is_named():
    shutil.copytree(FIXTURES / "tuned-3", "out")
    path = Path("out/tuning/studies.json")
    studies = json.loads(path.read_text())
    studies[0]["trials"][1]["episodes"] = "9"
    path.write_text(json.dumps(studies))
    with pytest.raises(RunnerError, match=r"json is damaged: studies\.0\.trials\.1\.episodes: "):
        load("out")


def test_a_manifest_nested_beyond_reason_is_damaged():
    write_folder("out", {("x", "a"): [1.0]})
    Path("out/sweep.json").write_text("[" * 50_000 + "]" * 50_000)
    with pytest.raises(RunnerError, match="is damaged"):
        load("out")


@pytest.mark.parametrize("fixture", sorted(FIXTURES.glob("format-*")), ids=lambda path: path.name)
def test_a_folder_of_each_format_opens_whole_and_continues(fixture, capsys):
    """Never write a fixture anew; add one for a new format."""
    shutil.copytree(fixture, "out")
    before, results = rows(), load("out")
    summary = summarise(results)
    assert len(before) == len(results.episodes) == summary.episodes.sum() >= 45
    assert list(summary["mean"]) == pytest.approx(
        [before.cost[before.cell == cell].mean() for cell in summary.cell]
    )
    for name in ("plan_s", "plan_cpu_s", "setup_s"):
        saved = before[name].dropna() if name in before else []
        assert sorted(results.episodes[name].dropna()) == sorted(saved)
    lines = report(capsys, "out", "--published", "--format", "md").splitlines()
    assert [it for it in lines if it.startswith("| gen8-1 |") and "| 17.0 | 9.3/32 |" in it]

    episodes = before.episode.max() + 2
    after = sweep("sweep_file=out/sweep.yaml", f"episodes={episodes}", "on_code_change=keep")
    assert len(after) == len(summary) * episodes
    old = after[after.episode < episodes - 1].reset_index(drop=True)
    pd.testing.assert_frame_equal(old[before.columns], before)
    assert old.drop(columns=before.columns).isna().all(axis=None)
    assert schemas() == {tuple(after.columns)} == {tuple(SCHEMA.names)}
    assert manifest()["format"] == 4
    assert all("max_steps" in it["facts"] for it in manifest()["instances"].values())
    limit = 10 if "setup_limit" in Path("out/sweep.yaml").read_text() else None
    assert {cell["setup_limit_s"] for cell in manifest()["cells"].values()} == {limit}


def values_in(content, keys=()):
    """Yield the path to each value in a manifest whose type is fixed."""
    for key, value in content.items() if isinstance(content, dict) else enumerate(content):
        if (*keys, key)[::2] == ("instances", "source") or key in ("p_bad", "run_files"):
            continue
        yield (*keys, key), value
        if isinstance(value, dict | list) and key not in ("options", "config"):
            yield from values_in(value, (*keys, key))


@pytest.mark.parametrize("fixture", sorted(FIXTURES.glob("format-*")), ids=lambda path: path.name)
def test_any_value_of_the_wrong_type_is_named_in_one_line(fixture):
    shutil.copytree(fixture, "out")
    content = manifest()
    key, cell = next(iter(content["cells"].items()))
    instance = content["instances"][cell["instance_key"]]
    content |= {"cells": {key: cell}, "instances": {cell["instance_key"]: instance}}
    if content["format"] > 1:
        figure = {"planner": "a", "iterations": 1, "value": 2.0}
        instance["facts"] |= {
            "published": {"source": "a paper", "figures": [figure]},
            "score": {"group": "g", "baselines": ["noop"]},
            "notes": {"random": "a caveat"},
            "family": "f",
            "optimal": 1.5,
            "max_steps": 9,
        }
    places = list(values_in(content))
    assert len(places) > 60
    for keys, value in places:
        holder = reduce(getitem, keys[:-1], content)
        place = ".".join(map(str, keys))
        for wrong in ([], {}, "text", True):
            if type(wrong) is type(value) or (value is None and wrong == "text"):
                continue
            holder[keys[-1]] = wrong
            Path("out/sweep.json").write_text(json.dumps(content))
            pattern = rf"^out/sweep.json: {re.escape(place)}: Input should be [^\n]*\Z"
            with pytest.raises(RunnerError, match=pattern):
                load("out")
        holder[keys[-1]] = value


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"discount": 1.0', '"discount": "1"', "facts.discount: Input should be a valid number"),
        (
            '"discount": 1.0',
            '"discount": NaN',
            "facts.discount: Input should be (less|greater) than",
        ),
        ('"mean": [', '"mean": [1,', "controls: .* must have the size of the columns"),
        ('"head"', '"title"', "shown.0.head: Field required"),
        ('"base"', '"colour": 1, "base"', "colour: Unexpected keyword"),
        ('"runs": [', '"rounds": [', "runs is missing"),
        ('"instance_key": "', '"instance_key": "x', "instance_key must be a key of instances"),
    ],
)
def test_an_invalid_manifest_stops_a_driver_and_is_left_as_it_is(old, new, message):
    shutil.copytree(FIXTURES / "format-2", "out")
    path = Path("out/sweep.json")
    path.write_text(path.read_text().replace(old, new))
    before = files()
    with pytest.raises(RunnerError, match=message), open_store(Path("out")):
        pass
    assert files() == before


def test_a_domains_fact_of_the_wrong_type_is_never_saved():
    with pytest.raises(RunnerError, match=r"domain toy, on x: facts\.family: .* valid string"):
        write_folder("out", {("x", "a"): [1.0]}, facts={"family": 7})
    assert not Path("out/sweep.json").exists()


def test_a_column_that_turns_up_in_mid_run_reaches_every_part():
    shutil.copytree(FIXTURES / "format-2", "out")
    before = len(rows())
    with open_store(Path("out")) as store:
        (cell, *_), writer = store.manifest.cells.values(), store.open_writer()
        constants = vars(cell) | ROW | {"cell": cell.id, "code": cell.code[-1], "cost": 1.0}
        writer.add(constants, {"episode": [100]})
        writer.flush()
        names = sorted(Path("out/episodes").iterdir())
        writer.add(constants, {"episode": [101], "samples_done": [7]})
        writer.widen(store.ensure_columns(["episodes"]))  # a cell's record has that name too
        assert len(schemas()) == 1
        writer.add(constants, {"episode": [102], "episodes": [2.5]})
        writer.add(constants, {"episode": [103]})
        writer.flush()
    assert sorted(Path("out/episodes").iterdir()) == names
    for table in (rows(), load("out").episodes):
        assert len(table) == before + 4
        assert table.set_index("episode").episodes.dropna().to_dict() == {102: 2.5}
        assert table.set_index("episode").samples_done.dropna().to_dict() == {101: 7}


def test_merged_folders_keep_the_caveats_of_each():
    caveats = {"a": {"note": "was brief"}, "b": {"note": "was slow", "learns": True}, "c": {}}
    for name, changes in caveats.items():
        write_folder(name, {("x", "p"): ([1.0], changes)})
    (cell,) = read_folders("a", "b", "c", "a").manifest.cells.values()
    assert (cell.note, cell.learns) == ("was brief; was slow", True)
