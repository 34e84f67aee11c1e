"""CEM and progressive widening, against the Riccati equation and cases worked by hand."""

import numpy as np
import pytest

from benchmarks.riccati import excess_cost, linear_system
from domains import Box, Sailing
from planners import Agent, Cem, Mppi, Recommended, Uct, solve
from tests.oracles import play_episode


@pytest.fixture(scope="module")
def noisy():
    return linear_system(noise=0.1)


@pytest.mark.parametrize("planner", [Cem(horizon=8), Recommended()])
@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_a_linear_system_is_steered_within_3_percent_of_the_optimum(planner, noise):
    assert 0 <= excess_cost(Agent(linear_system(noise), planner), noise, 5, samples=100_000) < 0.03


@pytest.mark.parametrize("change", [{"warm_start": False}, {"scenarios": 0}])
def test_a_warm_start_and_common_random_numbers_help(noisy, change):
    usual, other = (
        excess_cost(Agent(noisy, it), 0.1, 20, samples=10_000)
        for it in (Cem(horizon=8), Cem(horizon=8, **change))
    )
    assert usual < other


def test_cem_keeps_each_kind_of_budget(noisy):
    agent, state = Agent(noisy, Cem()), noisy.initial_state()
    assert agent.decide(state, iterations=101).iterations == 101
    assert agent.decide(state, samples=1001).samples == 1001
    assert agent.decide(state, samples=3).fallback
    assert agent.decide(state, window=0.05).action


def test_cem_forgets_an_episode(noisy):
    agent = Agent(noisy, Cem())
    first, _, again = (play_episode(agent, seed, iterations=50).cost for seed in (0, 1, 0))
    assert first == again


def test_cem_picks_among_discrete_actions():
    lake = Sailing(3)
    agent = Agent(lake, Cem(horizon=6, scenarios=16))
    costs = [play_episode(agent, seed, iterations=3000).cost for seed in range(60)]
    assert np.mean(costs) < 1.1 * solve(lake) + 4 * np.std(costs) / len(costs) ** 0.5


@pytest.mark.parametrize(("prize", "best"), [(2, 0), (50, 1)])
def test_cem_goes_by_the_mean_and_not_by_luck_or_the_usual_outcome(prize, best):
    class Raffle:
        """A ticket costs 1, and wins one time in ten. So two tries seldom differ."""

        max_steps = 1

        def initial_state(self):
            return 0

        def actions(self, state):
            return Box(0, 1)

        def sample(self, state, tickets, rng):
            return 0, tickets * (1 - prize * (rng.random() < 0.1))

    for seed in range(3):
        decision = Agent(Raffle(), Cem(population=8), seed=seed).decide(0, iterations=20_000)
        assert decision.action == pytest.approx(best, abs=0.4)


class Gamble:
    """Pay 0.2 to see a noisy sign and then guess it, at a mean cost of about 0.2. Or pay 0.7.

    A search that never meets an outcome twice guesses at random, and so takes the sure cost.
    """

    max_steps = 2

    def initial_state(self):
        return "start"

    def actions(self, state):
        return Box(-1, 1)

    def is_terminal(self, state):
        return state == "end"

    def sample(self, state, action, rng):
        if state == "start":
            return (rng.normal(), 0.2) if action > 0 else ("end", 0.7)
        return "end", 2.0 * (action * state <= 0)


def test_widening_outcomes_lets_the_tree_grow_deep():
    def looks(widen_outcomes):
        options = {"backup": "max", "scale": "one", "exploration": 10}
        planner = Uct(widen_actions=0.4, widen_outcomes=widen_outcomes, **options)
        decisions = [
            Agent(Gamble(), planner, seed=it).decide("start", iterations=3000) for it in range(10)
        ]
        return sum(decision.action > 0 for decision in decisions)

    assert looks(0) == 0
    assert looks(0.2) >= 8


@pytest.mark.parametrize("backup", ["sample", "mean", "max"])
def test_revisited_outcomes_keep_their_proportions(backup):
    class Lottery(Gamble):
        def sample(self, state, action, rng):
            if state == "start":
                return bool(rng.random() < 0.2), rng.exponential(3)
            return "end", 10.0 * state

    planner = Uct(widen_actions=0.01, widen_outcomes=0.8, backup=backup)
    decision = Agent(Lottery(), planner).decide("start", iterations=8000)
    assert len(decision.q) == 2  # the least whole number that is at least 8000 ** 0.01
    assert decision.q[decision.action] == pytest.approx(3 + 2, abs=4 * 5 / 4000**0.4)


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_mppi_steers_a_linear_system_within_3_percent_of_the_optimum(noise):
    agent = Agent(linear_system(noise), Mppi(horizon=8))
    assert 0 <= excess_cost(agent, noise, 5, samples=100_000) < 0.03


def test_the_scale_of_the_costs_changes_nothing_for_mppi():
    class Target:
        max_steps = 2

        def __init__(self, factor):
            self.factor = factor

        def initial_state(self):
            return 0

        def actions(self, state):
            return Box(0, 1)

        def sample(self, state, action, rng):
            return 0, self.factor * (action - 0.8) ** 2

    agents = [Agent(Target(factor), Mppi()) for factor in (2.0**-30, 1.0, 2.0**30)]
    (action,) = {agent.decide(0, iterations=1000).action for agent in agents}
    assert action == pytest.approx(0.8, abs=0.02)
