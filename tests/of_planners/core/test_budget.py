"""Budgets of samples, windows and set-up limits. Time comes from clocks that the tests drive."""

import pytest

from domains import Ctp, InputError, PythonProblem, Racetrack, Rddl, Sailing
from planners import (
    Agent,
    AoStar,
    Aot,
    FlatMonteCarlo,
    Lrtdp,
    Optimal,
    Recommended,
    RollingPlan,
    Setup,
    Uct,
)
from planners.core.budget import DecisionBudget
from tests.oracles import play_episode

SEARCHES = [
    Aot(),
    AoStar(heuristic="zero"),
    Lrtdp(heuristic="zero"),
    Uct(),
    Uct(backup="bellman"),
    RollingPlan(),
]


class Drift:
    """A walk in which no state recurs. On its own clock, each `sample` takes a millisecond."""

    horizon, max_steps = 20, 5

    def __init__(self):
        self.calls = 0

    def initial_state(self):
        return 0.0

    def actions(self, state):
        return [0, 1, 2]

    def sample(self, state, action, rng):
        self.calls += 1
        return state + rng.random(), action

    def _clock(self):
        return self.calls / 1000


class Ticks:
    """A clock that moves on by a millisecond whenever it is read."""

    def __init__(self):
        self.readings = 0

    def __call__(self):
        self.readings += 1
        return self.readings / 1000


@pytest.mark.parametrize("planner", SEARCHES, ids=repr)
@pytest.mark.parametrize("samples", [1, 300, 5000])
def test_a_search_uses_its_samples_and_no_more(planner, samples):
    lake = Sailing(60)
    first, again = (Agent(lake, planner).decide((0, 0, 0), samples=samples) for _ in range(2))
    assert 0.9 * samples <= first.samples <= samples
    assert first.action in lake.actions((0, 0, 0))
    assert (first.q, first.iterations) == (again.q, again.iterations)


@pytest.mark.parametrize("planner", [Aot(base="optimistic"), Uct(), FlatMonteCarlo()], ids=repr)
def test_samples_bound_a_domain_with_rollouts_of_its_own(planner):
    problem = Ctp.generated(20, 1)
    decision = Agent(problem, planner).decide(problem.initial_state(), samples=20_000)
    assert 18_000 <= decision.samples <= 20_000


@pytest.mark.parametrize("planner", [Uct(), RollingPlan()], ids=repr)
def test_the_samples_that_are_counted_are_the_simulators_calls(planner):
    agent = Agent(drift := Drift(), planner)
    before, decision = drift.calls, agent.decide(0.0, iterations=50)
    assert decision.samples == drift.calls - before > 0


@pytest.mark.parametrize("planner", [Uct(), RollingPlan()], ids=repr)
def test_a_search_on_a_slow_simulator_keeps_its_window(planner):
    drift = Drift()
    policy = planner.policy(PythonProblem(drift), Setup(window_s=0.05, clock=drift._clock))
    episode = play_episode(policy, 0, window=0.05)
    assert 0.04 <= episode.plan_s / episode.steps <= 0.055


@pytest.mark.parametrize("planner", [Aot(), Lrtdp(heuristic="zero")], ids=repr)
def test_a_first_expansion_is_interrupted_at_the_deadline(planner):
    problem, clock = Rddl("AcademicAdvising_ippc2018/15"), Ticks()
    state = problem.encode(problem.initial_state())
    policy = planner.policy(problem, Setup(clock=clock))
    policy.reset(0)
    whole = policy.step(state, DecisionBudget(iterations=1), 20)
    cut = policy.step(state, DecisionBudget(window_s=0.02), 20)
    assert cut.seconds <= 0.024
    assert cut.iterations == 0
    assert 0 < cut.samples < whole.samples / 4
    assert problem.action_name(state, cut.action) in problem.actions(problem.initial_state())


def test_recommended_gives_up_solving_at_the_limit():
    solved = Recommended().policy(Racetrack("hairpin"), Setup())
    assert "solved the problem during set-up" in solved.note
    setup = Setup(0.01, clock=Ticks())
    policy = Recommended().policy(Racetrack("hairpin"), setup)
    assert setup.elapsed() <= 0.015
    assert "searches, as solving does not fit" in policy.note
    assert play_episode(policy, 0, iterations=100).reached_goal


@pytest.mark.parametrize(("window", "limit"), [(1e-4, "0.01 s"), (1.0, "10 s")])
def test_under_a_window_recommended_limits_its_own_set_up(window, limit):
    ticks = Ticks()
    setup = Setup(window_s=window, clock=lambda: 1e4 * window * ticks())
    assert f"set-up limit of {limit}" in Recommended().policy(Racetrack("hairpin"), setup).note


def test_a_heuristic_table_stops_at_the_limit_and_says_so():
    setup = Setup(0.01, clock=Ticks())
    policy = Aot(base="none").policy(Sailing(30), setup)
    assert setup.elapsed() <= 0.015
    assert "stopped its heuristic table" in policy.note


def test_optimal_fails_at_the_limit_and_plays_nothing_else():
    with pytest.raises(InputError, match="within setup_limit"):
        Optimal().policy(Racetrack("hairpin"), Setup(0.003, clock=Ticks()))


def test_recommended_names_an_option_that_it_does_not_use():
    with pytest.warns(UserWarning, match="chose Uct, which does not use p"):
        Agent(Drift(), Recommended(p=0.25))
