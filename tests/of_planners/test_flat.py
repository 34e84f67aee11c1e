import pytest

from domains import Ctp
from domains.ctp.graph import Road, RoadGraph
from planners import Agent, FlatMonteCarlo


def test_hop_and_oro_by_hand():
    """From node 2 two roads of cost 1 lead on, each to a last road of cost 1 that is open half
    the time. Given a route, a clairvoyant always pays 2; a guess is wrong one time in three."""
    roads = [(0, 1, 1, 5), (1, 2, 1, 1), (1, 3, 1, 1), (2, 4, 0.5, 1), (3, 4, 0.5, 1)]
    problem = Ctp(RoadGraph(5, tuple(Road(*road) for road in roads)))
    for base, expected in (("clairvoyant", 7), ("optimistic", 7 + 2 / 3)):
        agent = Agent(problem, FlatMonteCarlo(base=base, given_route=True))
        q = agent.decide(problem.initial_state(), iterations=40_000).q
        assert q == {2: pytest.approx(expected, abs=0.02)}
