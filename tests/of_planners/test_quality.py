"""Against the authors' runs: within three standard errors, or lower."""

import numpy as np
import pytest

from domains import Ctp, Racetrack, Sailing
from runner.config.presets import Entry
from tests.oracles import costs_of, standard_error
from tests.shared import needs_shared, paper_graph, paper_track, reference

pytestmark = [needs_shared, pytest.mark.slow]


def excess(problem, domain, instance, preset, iterations, episodes):
    """Our mean minus theirs, and the error of that."""
    wanted = {"instance": instance, "planner": preset, "iterations": str(iterations)}
    (theirs,) = [row for row in reference("authors-runs") if wanted.items() <= row.items()]
    entry = Entry(preset, domain)
    spec = entry.spec(entry.given_options({}, {}))
    costs = costs_of(problem, spec.planner(), episodes, iterations)
    return costs.mean() - float(theirs["mean"]), np.hypot(
        standard_error(costs), float(theirs["se"])
    )


@pytest.mark.parametrize("preset", ["aot_random", "aot_optimistic", "uct_random", "uct_optimistic"])
def test_the_twenty_node_total(preset):
    names, iterations = [f"20-{k}" for k in range(1, 11)], 50 if "aot" in preset else 500
    gaps, errors = np.transpose(
        [excess(Ctp(paper_graph(n)), "ctp", n, preset, iterations, 30) for n in names]
    )
    assert gaps.sum() < 3 * np.linalg.norm(errors)


@pytest.mark.parametrize(
    ("domain", "preset", "iterations", "episodes"),
    [
        ("sailing", "aot_random", 100, 60),
        ("sailing", "uct_random", 100, 1000),
        ("sailing", "uct_greedy", 100, 100),
        ("racetrack", "aot_random", 1000, 40),
        ("racetrack", "aot_greedy", 100, 100),
        ("racetrack", "uct_greedy", 1000, 60),
    ],
)
def test_sailing_and_racetrack(domain, preset, iterations, episodes):
    instance = "100" if domain == "sailing" else "barto-big"
    problem = Sailing(100) if domain == "sailing" else Racetrack(paper_track(instance))
    gap, error = excess(problem, domain, instance, preset, iterations, episodes)
    assert gap < 3 * error
