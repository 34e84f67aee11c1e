"""The learnt heuristic, held against exact values."""

import numpy as np
import pytest

from domains import InputError, Rddl, Sailing
from planners import Agent, Aot, Direct, Lrtdp, Optimal, Setup, Uct, solve
from planners.core.budget import DecisionBudget
from planners.core.episode import play_episode
from tests.of_domains.rddl.written import written
from tests.oracles import costs_of

LEARNT = {"base": "none", "heuristic": "learnt"}


@pytest.fixture(scope="module")
def crossing():
    return Rddl("CrossingTraffic_MDP_ippc2011/3")


def mean_regret(policy, budget, episodes):
    """An episode's summed regret has the mean of its excess cost, and far less noise."""
    oracle, regrets = Optimal().policy(policy.problem), []
    for seed in range(episodes):
        left = [policy.problem.max_steps]

        def watch(state, step, left=left):
            oracle.step(state, budget, left[0])
            q, left[0] = dict(oracle.root_values()), left[0] - 1
            regrets.append(q[step.action] - min(q.values()))

        play_episode(policy, seed, budget, watch)
    return sum(regrets) / episodes


@pytest.mark.parametrize(
    "planner",
    [
        Aot(**LEARNT, training=2_000_000, practice=0),
        Uct(**LEARNT, training=2_000_000, practice=0, backup="max"),
        Lrtdp(heuristic="learnt", training=2_000_000, practice=0, horizon=20),
    ],
    ids=lambda it: type(it).__name__,
)
def test_training_lets_a_small_search_play_nearly_optimally(crossing, planner):
    gap = solve(crossing) + 40  # the optimum's lead over doing nothing
    assert mean_regret(planner.policy(crossing), DecisionBudget(samples=1000), 20) < 0.05 * gap


def test_random_rollouts_do_not(crossing):
    gap = solve(crossing) + 40
    assert mean_regret(Aot().policy(crossing), DecisionBudget(samples=1000), 20) > 0.1 * gap


def test_the_values_are_close_to_the_exact_ones(crossing):
    state = crossing.initial_state()
    agent = Agent(crossing, Aot(**LEARNT, training=2_000_000, practice=0))
    learnt = agent.decide(state, iterations=1, steps_left=40).q
    assert max(learnt.values()) == pytest.approx(solve(crossing), abs=0.1 * 40)
    assert "learnt a heuristic during set-up" in agent.note


@pytest.mark.slow
def test_practice_alone_learns_within_the_decisions(crossing):
    policy = Aot(**LEARNT, training=0).policy(crossing)
    regret = mean_regret(policy, DecisionBudget(samples=200_000), 3)
    assert regret < 0.1 * (solve(crossing) + 40)
    assert "set-up" not in (policy.note or "")


@pytest.mark.slow
@pytest.mark.parametrize(("training", "first_samples"), [(4_000_000, 2000), (0, 3_000_000)])
def test_training_or_long_practice_finds_a_goal_that_random_play_misses(training, first_samples):
    """Eight courses of twenty must be passed. Doing nothing costs 200, and a failure no less."""
    problem, rng = Rddl("AcademicAdvising_MDP_ippc2014/5"), np.random.default_rng(0)
    assert costs_of(problem, Direct(), 100).min() > 200
    agent = Agent(problem, Aot(**LEARNT, training=training))
    state, total = problem.initial_state(), 0
    for left in range(40, 0, -1):
        samples = first_samples if left > 38 else 2000
        action = agent.decide(state, samples=samples, steps_left=left).action
        state, cost = problem.sample(state, action, rng)
        total += cost
    assert total < 200


@pytest.mark.parametrize("training", [0, 50_000])
@pytest.mark.parametrize("name", ["SysAdmin_MDP_ippc2011/3", "AcademicAdvising_ippc2018/9"])
def test_nothing_passes_from_one_episode_to_the_next(name, training):
    policy, actions = Aot(**LEARNT, training=training).policy(Rddl(name)), {}
    for run, seed in enumerate([1, 2, 1]):
        watch = lambda _, step, run=run: actions.setdefault(run, []).append(step.action)  # noqa: E731
        play_episode(policy, seed, DecisionBudget(samples=3000), watch)
    assert actions[0] == actions[2] != actions[1]


def test_practice_and_search_share_a_budget_of_samples(crossing):
    agent = Agent(crossing, Aot(**LEARNT, training=1000))
    decision = agent.decide(crossing.initial_state(), samples=300)
    assert decision.iterations > 0
    assert decision.samples == 300


def test_with_no_budget_to_search_it_is_greedy_on_the_network(crossing):
    policy = Aot(**LEARNT, training=2_000_000, practice=0).policy(crossing)
    assert play_episode(policy, 0, DecisionBudget(samples=1)).fallback_decisions > 0
    assert mean_regret(policy, DecisionBudget(samples=1), 20) < 0.1 * (solve(crossing) + 40)


def test_training_stops_at_the_limit_on_set_up(crossing):
    ticks = iter(np.arange(10**6) * 1e-3)
    setup = Setup(1.0, clock=lambda: next(ticks))
    Aot(**LEARNT, training=10**12).policy(crossing, setup)
    assert 0.7 < setup.elapsed() < 1.0


def test_no_trial_goes_past_the_horizon(tmp_path):
    """A state after the last step would break the invariant, which raises an error."""
    problem = written(
        tmp_path,
        "time : {state-fluent, int, default = 0}; go : {action-fluent, bool, default = false};",
        "time' = time + 1;",
        "go",
        domain="state-invariants { time <= 5; };",
        horizon=5,
    )
    assert list(costs_of(problem, Aot(**LEARNT, training=50_000), 2, 20)) == [-5, -5]


def test_it_is_refused_where_it_does_not_apply():
    with pytest.raises(InputError, match="packed variable by variable"):
        Aot(**LEARNT).check_fit(Sailing(5))
    with pytest.raises(InputError, match="with base=none"):
        Aot(base="greedy", heuristic="learnt")
    with pytest.raises(InputError, match="takes no weight"):
        Aot(**LEARNT, weight=2)
