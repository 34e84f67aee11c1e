import pytest

from domains import Ctp, Racetrack, Sailing
from planners import Agent, AoStar, Aot, Lrtdp, Uct
from tests.oracles import RandomMdp, play_episode

SEARCHES = [Aot, AoStar, Uct, Lrtdp]


@pytest.mark.parametrize("search", SEARCHES)
def test_a_window_too_short_for_any_search_still_gives_a_legal_action(search):
    problem = Ctp.generated(20, 1)
    agent, state = Agent(problem, search()), problem.initial_state()
    assert agent.decide(state, window=1e-9).action in problem.actions(state)
    episode = play_episode(agent, 0, None, 1e-9)
    assert episode.reached_goal
    assert episode.fallback_decisions == episode.steps


@pytest.mark.parametrize("search", SEARCHES)
def test_a_window_is_used_up(search):
    decision = Agent(Sailing(100), search(heuristic="zero")).decide((0, 0, 0), window=0.3)
    assert decision.seconds >= 0.15
    assert decision.q


@pytest.mark.parametrize("search", SEARCHES)
def test_the_memory_cap_stops_a_search_which_plays_its_best(search):
    agent = Agent(Sailing(100), search(memory_mb=0.2, heuristic="zero"))
    decision = agent.decide((0, 0, 0), iterations=10**8)
    assert decision.capped
    assert 100 < decision.nodes < 0.2 * 2**20 / 56
    assert decision.q[decision.action] == min(decision.q.values())


@pytest.mark.parametrize("search", SEARCHES)
def test_reuse_keeps_the_graph_within_an_episode_only(search):
    problem = Racetrack("hairpin")
    agent, start = Agent(problem, search(reuse=True, heuristic="zero")), problem.initial_state()
    first = agent.decide(start, iterations=200)
    second = agent.decide(problem.transitions(start, (0, 0))[0][0], iterations=1)
    assert second.nodes >= first.nodes
    agent.reset()
    again = agent.decide(start, iterations=200)
    assert (again.nodes, again.q) == (first.nodes, first.q)


@pytest.mark.parametrize(
    "planner", [Aot(reuse=True), Lrtdp(reuse=True, heuristic="zero")], ids=repr
)
def test_a_reused_search_is_still_exact(planner):
    for seed in range(30):
        mdp = RandomMdp(seed, horizon=5)
        agent = Agent(mdp, planner)
        agent.decide(0, iterations=4)
        for state in [s for s in mdp.transitions(0, 0) if not mdp.is_terminal(s)][:1]:
            q = agent.decide(state, iterations=10**6).q
            assert min(q.values()) == pytest.approx(mdp.value(state, 4), abs=1e-9)
