import numpy as np
import pytest

from domains import Ctp, InputError, Racetrack, Sailing
from domains.ctp.graph import Road, RoadGraph
from planners import Agent, AoStar, Aot, Direct, FlatMonteCarlo, Lrtdp, Uct
from planners.episode import play_episode
from tests.oracles import Listed, RandomMdp, costs_of

SEARCHES = [Aot, AoStar, Uct, Lrtdp]


@pytest.mark.parametrize("backup", ["sample", "mean"])
def test_uct_backups_by_hand(backup):
    """Four trials down one chain: two end in a rollout, and two try the fork's actions."""

    class Cheap(Listed):
        def policy(self, state):
            return self.actions(state)[0]

    table = {"root": {"go": (1, {"fork": 1})}, "fork": {"a": (2, {"end": 1}), "b": (4, {"end": 1})}}
    table = {"top": {"go": (0, {"root": 1})}} | table
    agent = Agent(Cheap(table), Uct(base="own", backup=backup))
    found = {round(agent.decide("top", iterations=4).q["go"], 9) for _ in range(30)}
    # After the first, `root` sees 3, 3, 5 or 3, 5, 3: running means 3, 3, 11/3 or 3, 4, 11/3.
    by_hand = {"sample": {14 / 4}, "mean": {(3 + 3 + 3 + 11 / 3) / 4, (3 + 3 + 4 + 11 / 3) / 4}}
    assert found == {round(value, 9) for value in by_hand[backup]}


def test_uct_explores_an_action_whose_q_is_zero():
    """The long shot first looks like nothing, beside a sure small gain."""
    table = {
        "root": {"sure": (-1, {"end": 1}), "long shot": (0, {"win": 0.1, "end": 0.9})},
        "win": {"collect": (-50, {"end": 1})},
    }
    agent = Agent(Listed(table), Uct())
    assert [agent.decide("root", iterations=100_000).action for _ in range(20)].count(
        "long shot"
    ) >= 15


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
    decision = Agent(Sailing(100), search(heuristic="zero")).decide((0, 0, 0), window=0.05)
    assert decision.seconds >= 0.025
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


def test_hop_and_oro_by_hand():
    """From node 2 two roads of cost 1 lead on, each to a last road of cost 1 that is open half
    the time. Given a route, a clairvoyant always pays 2; a guess is wrong one time in three."""
    roads = [(0, 1, 1, 5), (1, 2, 1, 1), (1, 3, 1, 1), (2, 4, 0.5, 1), (3, 4, 0.5, 1)]
    problem = Ctp(RoadGraph(5, tuple(Road(*road) for road in roads)))
    for base, expected in (("clairvoyant", 7), ("optimistic", 7 + 2 / 3)):
        agent = Agent(problem, FlatMonteCarlo(base=base, given_route=True))
        q = agent.decide(problem.initial_state(), iterations=40_000).q
        assert q == {2: pytest.approx(expected, abs=0.02)}


def test_greedy_on_the_zero_heuristic_is_the_random_policy():
    lake = Sailing(5)
    greedy = costs_of(lake, Direct(base="greedy", heuristic="zero"), 20)
    assert np.array_equal(greedy, costs_of(lake, Direct(), 20))


def test_an_episode_is_discounted_and_cut_off():
    mdp = Listed({"loop": {"again": (1, {"loop": 1})}})
    mdp.discount, mdp.max_steps, mdp.real_end = 0.5, 3, False
    episode = play_episode(Agent(mdp, Direct()), 0, None, None)
    assert (episode.cost, episode.steps, episode.cut_off, episode.reached_goal) == (
        1.75,
        3,
        True,
        False,
    )


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Aot(p=1.5), r"p must be in 0\.\.1"),
        (lambda: Uct(backup="best"), "backup must be one of"),
        (lambda: Agent(Sailing(5), Uct(given_route=True)), "needs a Canadian Traveller problem"),
        (lambda: Agent(RandomMdp(0), Lrtdp()), "needs the min-min heuristic"),
        (lambda: Agent(Sailing(5), Uct()).decide((0, 0, 0)), "either iterations or window"),
        (lambda: Agent(Sailing(5), Uct()).decide((4, 4, 0), iterations=1), "is terminal"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
