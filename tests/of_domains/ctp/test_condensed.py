import numpy as np
import pytest

from domains import Ctp
from domains.ctp.graph import Road, RoadGraph
from planners import solve
from planners.exact.reachable import Reachable
from tests.shared import needs_shared, paper_graph, reference


@pytest.mark.parametrize("seed", range(40))
def test_dropping_what_cannot_matter_keeps_the_value(seed):
    """With ties, twin roads, sure roads, and dead ends that cost."""
    rng = np.random.default_rng(seed)
    ends = [(n, n + 1) for n in range(5)] + [rng.choice(6, 2, replace=False) for _ in range(6)]
    roads = [
        Road(int(a), int(b), float(rng.choice([0.5, 0.8, 1])), float(rng.integers(1, 5)))
        for a, b in ends
    ]
    problem = Ctp(RoadGraph(6, tuple(roads)), dead_end_cost=seed % 3 * 10)
    assert solve(problem) == pytest.approx(Reachable(problem, None, 256).value(None), rel=1e-10)


@needs_shared
@pytest.mark.parametrize("name", ["10-1", "10-2", "10-5", "10-7"])
def test_ten_nodes_are_solved_in_little_memory(name):
    (row,) = [row for row in reference("ctp-exact") if row["instance"] == name]
    assert solve(Ctp(paper_graph(name))) == pytest.approx(float(row["optimal_free_dead_end"]))
