import pytest

from domains import InputError, PythonProblem, Racetrack, Sailing
from planners import Optimal, solve
from tests.oracles import Listed, RandomMdp, costs_of, standard_error
from tests.shared import needs_shared, paper_track, reference


@pytest.mark.parametrize("problem", [Sailing(6), Racetrack("elbow")])
def test_the_optimal_policy_earns_the_optimal_value(problem):
    costs = costs_of(problem, Optimal(), 4000)
    assert abs(costs.mean() - solve(problem)) < 3 * standard_error(costs)


SEEDS = range(60)


def test_the_exact_solver_is_backward_induction():
    for seed in SEEDS:
        mdp = RandomMdp(seed)
        assert solve(PythonProblem(mdp), horizon=4) == pytest.approx(mdp.value(0, 4), abs=1e-9)


def test_a_problem_with_no_finite_value_is_refused():
    with pytest.raises(InputError, match="unbounded"):
        solve(PythonProblem(Listed({"loop": {"again": (1, {"loop": 1})}})))


@needs_shared
def test_value_iteration_matches_the_published_values():
    for row in reference("optimal-values"):
        if row["domain"] == "sailing":
            problem = Sailing(int(row["instance"]))
        else:
            problem = Racetrack(paper_track(row["instance"]), success=float(row["success"]))
        assert solve(problem) == pytest.approx(float(row["value"]), abs=1e-4)
