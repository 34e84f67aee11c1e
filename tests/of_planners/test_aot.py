import numba
import pytest

from domains import Sailing
from domains.compiled.jit import JIT_OPTIONS
from planners import Agent, Aot
from planners.aot import select_tips
from tests.oracles import Listed, RandomMdp

TIP = {"on": (0, {"end": 1})}
BY_HAND = {
    "root": {"a": (1, {"A": 0.75, "B": 0.25}), "b": (2, {"B": 0.5, "C": 0.5}), "c": (9, {"D": 1})},
    "A": {"x": (1, {"E": 0.5, "F": 0.5}), "y": (2, {"G": 1})},
    "D": {"x": (0, {"H": 1}), "y": (3, {"I": 0.5, "G": 0.5})},
    **dict.fromkeys("BCEFGHI", TIP),
}
GUESSES = {"A": 4, "B": 8, "C": 6, "D": 1, "E": 2, "F": 4, "G": 3, "H": 1, "I": 1}


@numba.jit(**JIT_OPTIONS)
def queue_all_tips(search, context):
    select_tips(search, context, 99, 1.0)


def deltas(agent):
    """Each tip's |delta| and whether it is IN."""
    search, context = agent._policy.search, agent._policy._run.args[-1]
    queue_all_tips(search, context)
    found = {}
    for queue, is_inside in ((context.inside, True), (context.outside, False)):
        keys = queue.entries["key"][: queue.count].tolist()
        assert keys == sorted(keys)
        for entry in queue.entries[: queue.count]:
            name = agent.problem.decode(search.graph.states[entry["node"] :][:1])
            found[name] = (pytest.approx(entry["key"], abs=1e-12), is_inside)
    return found


def test_delta_on_a_graph_worked_by_hand():
    planner = Aot(base="none", heuristic="own", p=0, batch=0)
    agent = Agent(Listed(BY_HAND, GUESSES), planner)

    # Q(a) = 6, Q(b) = 9, Q(c) = 10. So a may rise by 3; b must fall by 3, and c by 4.
    assert agent.decide("root", iterations=1).q == {"a": 6, "b": 9, "c": 10}
    assert deltas(agent) == {
        "A": (3 / 0.75, True),
        "B": (3 / 0.5, True),  # IN through a, but the lesser delta comes through b
        "C": (3 / 0.5, False),
        "D": (4, False),
    }

    # A has the least delta of the IN tips. There Q(x) = 4 and Q(y) = 5.
    assert agent.decide("root", iterations=2).q == {"a": 6, "b": 9, "c": 10}
    found = deltas(agent)
    assert [found[name] for name in "EFG"] == [(1 / 0.5, True), (1 / 0.5, True), (1, False)]

    # With p = 1 it is D, the least of the OUT tips. There Q(x) = 1 and Q(y) = 5.
    agent = Agent(Listed(BY_HAND, GUESSES), Aot(base="none", heuristic="own", p=1, batch=0))
    agent.decide("root", iterations=2)
    found = deltas(agent)
    assert [found[name] for name in "HI"] == [(4, False), ((4 + 4) / 0.5, False)]


def test_every_action_tied_for_best_is_inside():
    table = {"root": {"a": (1, {"A": 1}), "b": (1, {"B": 1}), "c": (2, {"C": 1})}}
    agent = Agent(Listed(table | dict.fromkeys("ABC", TIP)), Aot(base="none", heuristic="zero"))
    agent.decide("root", iterations=1)
    assert deltas(agent) == {"A": (0, True), "B": (0, True), "C": (1, False)}


@pytest.mark.parametrize(("resample", "rollouts"), [("expansion", 4), ("update", 5)])
def test_when_a_tip_gets_a_new_rollout(resample, rollouts):
    """The root's expansion reaches B twice and A once; A's reaches E. Then the root is updated,
    which fetches B."""
    table = {
        "root": {"a": (1, {"A": 0.9, "B": 0.1}), "b": (50, {"B": 0.5, "end": 0.5})},
        "A": {"on": (1, {"E": 1})},
        **dict.fromkeys("BE", TIP),
    }
    agent = Agent(Listed(table), Aot(resample=resample, p=0, batch=0))
    assert agent.decide("root", iterations=2).rollouts == rollouts


@pytest.mark.parametrize("seed", range(10))
def test_a_stopped_search_has_propagated_to_every_ancestor(seed):
    problem = Sailing(9) if seed % 2 else RandomMdp(seed, horizon=9)
    agent = Agent(problem, Aot(), seed=seed)
    agent.decide(problem.initial_state(), iterations=40)
    graph, discount = agent._policy.search.graph, agent._policy.model.discount
    expanded = [node for node in graph.nodes[: graph.node_count] if node["action_count"]]
    assert expanded
    for node in expanded:
        q = []
        for action in graph.actions[node["first_action"] :][: node["action_count"]]:
            edges = graph.edges[action["first_edge"] :][: action["edge_count"]]
            later = edges["probability"] @ graph.nodes["value"][edges["child"]]
            q.append(action["cost"] + discount * later)
        assert node["value"] == pytest.approx(min(q), abs=1e-9)


def test_random_tips_are_uniform():
    """Four tips, whose probabilities and so whose deltas are far apart. The one expanded shows."""
    probabilities = {"A": 0.7, "B": 0.2, "C": 0.09, "D": 0.01}
    table = {"root": {"go": (0, probabilities), "stop": (9, {"end": 1})}}
    table |= dict.fromkeys(probabilities, {"on": (1, {"end": 1})})  # noqa: RUF024
    agent = Agent(Listed(table), Aot(base="none", heuristic="zero", tips="random"))
    picked = [round(agent.decide("root", iterations=2).q["go"], 2) for _ in range(2000)]
    assert [picked.count(it) for it in probabilities.values()] == pytest.approx([500] * 4, abs=70)
