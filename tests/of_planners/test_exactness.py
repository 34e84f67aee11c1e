"""Run to exhaustion, the planners must find what backward induction does."""

import pytest

from domains import Ctp, PythonProblem, Racetrack, Sailing
from planners import Agent, AoStar, Aot, Lrtdp, Uct, solve
from tests.oracles import Listed, RandomMdp
from tests.shared import needs_shared, paper_graph, reference

SEEDS = range(60)


ENOUGH = 10**7


def exhaust(mdp, planner, seed=0, iterations=ENOUGH):
    problem = PythonProblem(mdp, memory_mb=1)
    return Agent(problem, planner, seed=seed).decide(mdp.initial_state(), iterations=iterations)


@pytest.mark.parametrize(
    "planner",
    [
        Aot(batch=0),
        Aot(batch=0.5),
        Aot(batch=0, resample="update"),
        Aot(batch=0, tips="random"),
        Aot(base="none", heuristic="own", batch=0),
        Aot(base="none", heuristic="own", p=0),
        Aot(base="none", heuristic="own", p=1, weight=3),
        Aot(base="greedy", heuristic="own"),
    ],
    ids=repr,
)
def test_aot_finds_every_q_value_under_a_misleading_heuristic(planner):
    for seed in SEEDS:
        mdp = RandomMdp(seed, lowest_cost=-3 * (seed % 2))
        decision = exhaust(mdp, planner, seed)
        assert decision.iterations < ENOUGH
        assert decision.q == pytest.approx({a: mdp.q(0, a, 4) for a in mdp.actions(0)}, abs=1e-9)


@pytest.mark.parametrize(
    "planner",
    [
        AoStar(heuristic="own"),
        AoStar(heuristic="zero", batch=0),
        Lrtdp(heuristic="own"),
        Lrtdp(heuristic="zero"),
        Uct(backup="bellman"),
    ],
    ids=repr,
)
def test_admissible_searches_find_the_optimal_value_and_stop(planner):
    for seed in SEEDS:
        mdp = RandomMdp(seed, heuristic="admissible")
        decision = exhaust(mdp, planner, seed)
        assert decision.iterations < ENOUGH
        assert min(decision.q.values()) == pytest.approx(mdp.value(0, 4), abs=1e-9)
        assert mdp.q(0, decision.action, 4) == pytest.approx(mdp.value(0, 4), abs=1e-9)


@pytest.mark.parametrize("backup", ["max", "sample", "mean"])
def test_monte_carlo_backups_converge(backup):
    planner = Uct(backup=backup, scale="one", exploration=8)
    for seed in range(20):
        mdp = RandomMdp(seed, horizon=3)
        early, late = (exhaust(mdp, planner, seed, n) for n in (100, 500_000))
        errors = [abs(min(decision.q.values()) - mdp.value(0, 3)) for decision in (early, late)]
        assert errors[1] < (0.03 if backup == "max" else 0.1)
        assert errors[1] <= max(errors[0], 0.03)


def test_an_inadmissible_heuristic_fools_ao_star_but_not_aot():
    table = {
        "start": {"good": (1, {"maligned": 1}), "bad": (1, {"flattered": 1})},
        "maligned": {"on": (1, {"end": 1})},
        "flattered": {"on": (5, {"end": 1})},
    }
    mdp = Listed(table, {"maligned": 100})
    assert exhaust(mdp, AoStar(heuristic="own")).action == "bad"
    for p in (0, 0.5):
        assert exhaust(mdp, Aot(base="none", heuristic="own", p=p)).q == {"good": 2, "bad": 6}


@pytest.mark.parametrize("problem", [Sailing(7, horizon=9), Racetrack("elbow", horizon=11)])
@pytest.mark.parametrize("planner", [AoStar(), Lrtdp()], ids=repr)
def test_min_min_is_admissible_even_where_the_horizon_binds(problem, planner):
    decision = Agent(problem, planner).decide(problem.initial_state(), iterations=ENOUGH)
    assert min(decision.q.values()) == pytest.approx(
        solve(problem, horizon=problem.horizon), abs=1e-8
    )


@needs_shared
def test_aot_and_the_solver_match_the_exact_ctp_values():
    for row in reference("ctp-exact")[:30]:
        problem, expected = Ctp(paper_graph(row["instance"])), float(row["optimal_free_dead_end"])
        assert solve(problem) == pytest.approx(expected, abs=1e-6)

        agent, value = Agent(problem, Aot()), 0.0
        for state, chance in first_states(problem):
            if not problem.is_terminal(state):
                value += chance * min(agent.decide(state, iterations=ENOUGH).q.values())
        assert value == pytest.approx(expected, abs=1e-6)


def first_states(problem):
    states = [(frozenset(), 1.0)]
    for number, road in enumerate(problem.graph.roads, 1):
        if 0 in road[:2]:
            fates = ((set(), road.open_probability), ({number}, 1 - road.open_probability))
            states = [(blocked | more, p * q) for blocked, p in states for more, q in fates]
    return [((1, {1}, blocked), chance) for blocked, chance in states]
