import numpy as np
import pytest

from domains import Ctp, InputError
from domains.core.problem import runtime_of
from domains.ctp.clairvoyant import blocked_roads
from domains.ctp.graph import Road, RoadGraph
from domains.ctp.problem import Belief
from planners import Agent, Aot, Direct, Uct, solve
from tests.oracles import (
    control_variates,
    costs_of,
    ctp_value,
    distances,
    play_episode,
    standard_error,
)
from tests.shared import needs_shared, paper_graph, reference

AWKWARD = RoadGraph(
    5,
    (
        Road(0, 1, 0.7, 0.1),
        Road(1, 0, 0.5, 0.35),
        Road(0, 2, 1.0, 2.25),
        Road(1, 2, 0.4, 0.2),
        Road(1, 3, 0.0, 0.3),
        Road(2, 3, 0.6, 1.5),
        Road(1, 4, 0.3, 4.7),
        Road(3, 4, 0.8, 0.6),
        Road(3, 4, 0.5, 0.4),
    ),
)


@pytest.mark.parametrize("dead_end_cost", [0, 7.5])
def test_the_rules_match_a_recursion_over_weathers(dead_end_cost):
    expected = ctp_value(AWKWARD, dead_end_cost=dead_end_cost)
    assert solve(Ctp(AWKWARD, dead_end_cost=dead_end_cost)) == pytest.approx(expected, abs=1e-12)


def test_episodes_meet_only_weather_with_a_route():
    costs = costs_of(Ctp(AWKWARD), Direct(), 20_000)
    expected = ctp_value(AWKWARD, policy=np.mean, given_route=True)
    assert abs(costs.mean() - expected) < 3 * standard_error(costs)


def test_planning_given_a_route_finds_the_value_that_episodes_measure():
    """The start's one road is always open, so the root's value is the whole expectation."""
    shifted = [Road(a + 1, b + 1, probability, cost) for a, b, probability, cost in AWKWARD.roads]
    graph = RoadGraph(6, (Road(0, 1, 1.0, 1.0), *shifted))
    problem = Ctp(graph)
    decision = Agent(problem, Aot(given_route=True)).decide(
        problem.initial_state(), iterations=10**6
    )
    expected = ctp_value(graph, given_route=True)
    assert min(decision.q.values()) == pytest.approx(
        expected, rel=0.01
    )  # route probabilities are sampled
    assert ctp_value(graph) < 0.95 * expected


def test_a_path_may_cross_an_unvisited_node_without_revealing_it():
    roads = [(0, 1, 1, 1), (0, 2, 1, 1), (1, 3, 1, 1), (2, 3, 1, 9), (1, 4, 0.5, 1), (2, 4, 1, 20)]
    problem = Ctp(RoadGraph(5, tuple(Road(*road) for road in roads)))
    state = Belief(3, frozenset({1, 3}), frozenset())
    assert {a: problem.cost(state, a) for a in problem.actions(state)} == {2: 2, 4: 9, 5: 20}
    assert problem.transitions(state, 4) == [(Belief(4, frozenset({1, 3, 4}), frozenset()), 1.0)]
    onward = Belief(4, frozenset({1, 3, 4}), frozenset())
    assert problem.cost(onward, 5) == 1 + 1 + 1 + 20  # by way of node 2, which is not visited


@pytest.mark.parametrize("nodes", [20, 256])
def test_yardsticks_and_moves_agree_with_floyd_warshall(nodes):
    problem, seeds = Ctp.generated(nodes, 3), list(range(5))
    agent = Agent(problem, Direct(base="optimistic"))
    for seed, (shortest, optimistic) in zip(seeds, control_variates(problem, seeds), strict=True):
        is_open = set(range(len(problem.graph.roads))) - blocked_roads(problem, seed)
        assert shortest == distances(problem.graph, is_open)[0, -1]

        def watch(state, move, is_open=is_open):
            belief, roads = problem.decode(state), problem.graph.roads
            known = {i for i, r in enumerate(roads) if belief.visited & {r[0] + 1, r[1] + 1}}
            maybe_open = distances(problem.graph, is_open | (set(range(len(roads))) - known))
            here = belief.position - 1
            cost = runtime_of(problem).packed_actions(state)[move.action]
            assert cost == distances(problem.graph, known & is_open)[here, move.action]
            assert cost + maybe_open[move.action, -1] == maybe_open[here, -1]

        assert (
            play_episode(agent, seed, None, None, watch if seed == 0 else None).cost == optimistic
        )


def test_a_node_with_forty_roads_is_answered_by_uct_and_refused_by_aot():
    spokes = [Road(0, node, 0.5, node) for node in range(1, 41)]
    problem = Ctp(RoadGraph(42, (*spokes, *(Road(node, 41, 0.5, 1) for node in range(1, 41)))))
    assert costs_of(problem, Uct(), 2, iterations=50).min() >= 2
    with pytest.raises(InputError, match="node 1 has 40 unknown roads and the limit is 16"):
        Agent(problem, Aot())


def test_generated_instances_follow_the_recipe_and_never_change():
    graph = Ctp.generated(20, 1).graph
    assert 2 * 20 - 3 <= len(graph.roads) <= 3 * 20 - 6  # a triangulation
    assert all(0 < road.open_probability < 1 and road.cost in range(1, 51) for road in graph.roads)
    assert [runtime_of(Ctp.generated(nodes, 1)).identity_digest() for nodes in (20, 100)] == [
        "0676dc25db980efc",
        "96cd921e550cceb4",
    ]


@needs_shared
@pytest.mark.slow
def test_the_random_policy_and_bad_weather_match_the_exact_values():
    scores = []
    for row in reference("ctp-exact"):
        problem = Ctp(paper_graph(row["instance"]))
        costs = costs_of(problem, Direct(), 1000)
        scores.append((costs.mean() - float(row["random_given_route"])) / standard_error(costs))
        assert 1 - problem.graph.route_probability(200_000) == pytest.approx(
            float(row["p_bad"]), abs=0.005
        )
    assert max(map(abs, scores)) < 4
    assert abs(sum(scores)) / len(scores) ** 0.5 < 3


@needs_shared
def test_the_clairvoyant_cost_matches_the_sampled_values():
    for row in reference("ctp20-sampled"):
        costs = control_variates(Ctp(paper_graph(row["instance"])), list(range(10_000)))[:, 0]
        error = np.hypot(standard_error(costs), float(row["clairvoyant_se"]))
        assert abs(costs.mean() - float(row["clairvoyant"])) < 4 * error
