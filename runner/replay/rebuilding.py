"""Makes a cell again from its folder alone. Code that the folder names runs only if trusted."""

from dataclasses import replace
from pathlib import Path

from domains.core.errors import InputError
from planners.core.budget import DecisionBudget
from runner.config.algorithms import PlannerSpec
from runner.config.conditions import Conditions
from runner.config.instances import domain_named, foreign_class, make_instance
from runner.config.pickled_objects import load_object
from runner.config.sweep import Cell
from runner.config.user_code import look_for_modules_in, running_user_code
from runner.config.values import format_options
from runner.folder.files import Place
from runner.folder.migration.names import present_options
from runner.folder.records import CellRecord, InstanceRecord, Manifest


def rebuild(folder: Place, manifest: Manifest, record: CellRecord, is_trusted: bool) -> Cell:
    saved = manifest.instances[record.instance_key]
    planner = PlannerSpec(record.planner, record.algorithm, present_options(record))
    foreign = _foreign_code(record, saved, planner)
    if foreign and not is_trusted:
        raise InputError(
            f"replaying this would import and run {' and '.join(map(ascii, foreign))}; "
            "if you trust the folder's author, add --trust"
        )
    if foreign:
        _load_users_code(folder, manifest, [*planner.import_paths, saved.source])
    if reason := planner.missing():
        raise InputError(reason)
    instance = make_instance(record.domain, record.instance, saved.source, saved.options)
    instance = replace(instance, contents=saved.contents)
    budget = DecisionBudget(
        iterations=record.iterations, samples=record.samples, window_s=record.window_s
    )
    conditions = Conditions(record.setup_limit_s, record.clock)
    return Cell(instance, planner, budget, record.seed, conditions)


def _foreign_code(record: CellRecord, saved: InstanceRecord, planner: PlannerSpec) -> list[str]:
    """List what a cell would run that is not ours, without importing any of it."""
    foreign = foreign_class(record.domain)
    if not foreign and domain_named(record.domain).runs_foreign_code(saved.source):
        arguments = format_options(saved.options).replace("args.", "")
        foreign.append(f"{saved.source}({arguments})")
    if planner.kind.is_foreign or planner.import_paths:
        foreign.append(f"{record.algorithm}({format_options(record.options)})")
    return foreign


def _load_users_code(folder: Place, manifest: Manifest, paths: list[object]) -> None:
    for run in manifest.runs:
        if run["sweep_file"]:  # the user's modules may lie beside it
            look_for_modules_in(Path(run["sweep_file"]).parent)
    for path in paths:
        with running_user_code(f"loading {path}"):
            load_object(folder, path)
