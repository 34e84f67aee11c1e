import pytest

from domains import Racetrack, Sailing
from planners import Agent, Lrtdp, Optimal, solve
from tests.oracles import Listed

ENOUGH = 10**7


@pytest.mark.parametrize("problem", [Sailing(7), Racetrack("elbow")])
@pytest.mark.parametrize("heuristic", ["zero", "minmin"])
def test_stationary_lrtdp_finds_the_value_without_a_horizon(problem, heuristic):
    planner = Lrtdp(stationary=True, heuristic=heuristic, horizon=5, epsilon=1e-9)
    decision = Agent(problem, planner).decide(problem.initial_state(), iterations=ENOUGH)
    assert decision.iterations < ENOUGH
    assert min(decision.q.values()) == pytest.approx(solve(problem), abs=1e-6)


def test_stationary_lrtdp_follows_a_loop_and_keeps_what_it_learnt():
    """Trying costs 1 and works one time in four, so 4 in all."""
    mdp = Listed({"in": {"try": (1, {"in": 0.75, "out": 0.25}), "pay": (5, {"out": 1})}})
    agent = Agent(mdp, Lrtdp(stationary=True, heuristic="zero", reuse=True))
    decisions = [agent.decide("in", iterations=ENOUGH) for _ in range(60)]
    assert decisions[-1].q == pytest.approx({"try": 4, "pay": 5})
    assert decisions[-1].nodes == 2
    assert not any(decision.iterations for decision in decisions[1:])


def test_a_weight_that_is_relaxed_to_1_ends_at_the_optimum():
    problem, values = Racetrack("hairpin"), []
    for relax in (0, 0.5):
        planner = Lrtdp(stationary=True, weight=3, relax=relax, epsilon=1e-9)
        decision = Agent(problem, planner).decide(problem.initial_state(), iterations=ENOUGH)
        values.append(min(decision.q.values()))
    exact = Agent(problem, Optimal()).decide(problem.initial_state())
    assert values[0] > values[1] == pytest.approx(min(exact.q.values()), abs=1e-6)


def test_relaxing_shows_each_action_with_its_own_value():

    problem = Racetrack("hairpin")
    ((state, _), *_) = problem.transitions(problem.initial_state(), (0, 0))
    planner, differed = Lrtdp(stationary=True, weight=3, relax=0.25, epsilon=1e-3), 0
    for iterations in range(50, 3000, 50):
        decision = Agent(problem, planner).decide(state, iterations=iterations)
        differed += decision.q[decision.action] > min(decision.q.values()) + 1e-9
    assert differed  # the solved action was played, and was not shown with the best action's Q
