"""The public input files and expected values, which lie outside the checkout."""

import csv
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SHARED = Path(os.environ.get("MDP_RUNNER_SHARED", ROOT.parent / "shared"))
DATA = SHARED / "data" / "mdp-engine"

needs_shared = pytest.mark.skipif(
    not DATA.is_dir(), reason="the paper's files are absent; see docs/development.md"
)


def reference(name):
    with (SHARED / "reference" / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def paper_graph(name):
    nodes, number = map(int, name.split("-"))
    if nodes < 20:
        return DATA / f"ctp3/small-graphs/test{number - 1:02}_{nodes}.graph"
    return DATA / f"ctp3/AAAI-graphs/test{number - 1:02}_{nodes}_T.graph"


def paper_track(name):
    return DATA / f"race/tracks/{name}.track"
