"""Results that skip the folder, for simulations that need thousands of them."""

from dataclasses import replace

import numpy as np

from runner.folder.parts import SCHEMA
from runner.folder.records import InstanceRecord, Manifest
from runner.report import Results
from tests.of_runner.folder.by_hand import BLANK, ROW


class _Contents:
    """Stands for `Contents`."""

    schema = SCHEMA
    studies = ()
    warnings = ()
    names = ("code",)

    def __init__(self, manifest, costs):
        self.manifest = manifest
        self._costs = costs

    def column(self, cell, name):
        costs = self._costs[cell.id]
        if name in ("cost", "reward"):
            return costs if name == "cost" else -costs
        if name == "episode":
            return np.arange(len(costs))
        if name == "code":
            return np.zeros(len(costs), int)
        return np.full(len(costs), ROW.get(name, np.nan))


def in_memory(cells, *, rewards=False, facts=None):
    """`cells` maps (instance, planner) to costs, and `facts` are those of every instance."""
    manifest, costs = Manifest(), {}
    for (instance, planner), own in cells.items():
        key = f"{instance} {planner}"
        names = {"id": key, "instance": instance, "instance_key": instance, "planner": planner}
        manifest.cells[key], costs[key] = replace(BLANK, **names), np.asarray(own, float)
        manifest.instances[instance] = InstanceRecord(None, {}, instance, rewards, facts or {})
    return Results(_Contents(manifest, costs))


def bold(results):
    """The planners in bold on each line of the only table."""
    (grid,) = results.grids
    return [line.verdict.best for line in grid.lines]
