"""Sweep folders written by hand."""

from dataclasses import replace
from pathlib import Path

from runner.folder.parts import PartWriter, schema_with
from runner.folder.records import CellRecord, InstanceRecord, Manifest
from tests.of_runner import commands

BLANK = CellRecord(
    **dict.fromkeys(["id", "instance", "variant", "planner", "instance_key", "algorithm"], ""),
    domain="toy",
    iterations=None,
    window_s=None,
    seed=0,
    options={},
    base="",
    episodes=0,
    code=["code"],
)
ROW = {
    "host": "here",
    "steps": 1,
    "decisions": 1,
    "reached_goal": True,
    "cut_off": False,
    "plan_s": 0.1,
    "longest_decision_s": 0.1,
    "iterations_done": 0,
    "capped_decisions": 0,
    "fallback_decisions": 0,
}


def write_folder(name, cells, *, rewards=False, facts=None, runs=()):
    """`cells` maps (instance, planner) to its costs or columns, or to those and changes to its
    record. `facts` are every instance's, or a function of its name."""
    manifest, writer, further = Manifest(runs=list(runs)), PartWriter(Path(name)), set()
    for (instance, planner), entry in cells.items():
        columns, changes = entry if isinstance(entry, tuple) else (entry, {})
        columns = dict(columns) if isinstance(columns, dict) else {"cost": columns}
        count = len(columns["cost"])
        if rewards:
            columns["reward"] = [0.0 - cost for cost in columns["cost"]]
        names = {"id": instance + planner, "instance": instance, "instance_key": instance}
        names["algorithm"] = changes.get("planner", planner)
        record = replace(BLANK, **{"planner": planner, "episodes": count} | names | changes)
        manifest.cells[record.id] = record
        known = facts(instance) if callable(facts) else facts or {}
        manifest.instances[instance] = InstanceRecord(None, {}, instance, rewards, known)
        constants = ROW | {"cell": record.id, "code": record.code[0]}
        if not further >= set(columns):
            writer.widen(schema_with(further := further | set(columns)))
        writer.add(vars(record) | constants, {"episode": range(count)} | columns)
    writer.flush()
    manifest.save(Path(name))


def report(capsys, *arguments):
    capsys.readouterr()
    assert commands.report(list(arguments)) == 0
    return capsys.readouterr().out
