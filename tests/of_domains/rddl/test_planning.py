"""Exact values worked by hand, and the planners on RDDL."""

import math

import numpy as np
import pytest

from domains import InputError, Rddl
from domains.compiled.jit import kernel
from domains.compiled.pointers import pointer_to
from domains.core.model import RANDOM
from domains.core.problem import runtime_of
from domains.rddl import building
from domains.rddl.model import NOT_COMPILED
from planners import Agent, Aot, Direct, Lrtdp, Optimal, Uct, solve
from planners.core.budget import DecisionBudget
from planners.core.episode import play_episode
from tests.of_domains.rddl.reference import probability
from tests.of_domains.rddl.written import BOOLEAN, SWITCH, form_of, objects, slow, written

COUNTER = "{state-fluent, int, default = 0}"


def lamp(folder, **named):
    """A press costs 0.6 and lights the lamp half the time. Each step with it lit earns 1."""
    cpfs = "on' = on | (press ^ Bernoulli(0.5));"
    return written(folder, f"on : {BOOLEAN}; press : {SWITCH};", cpfs, "on - 0.6 * press", **named)


@pytest.mark.parametrize(
    ("horizon", "discount", "value"),
    [
        (2, 1.0, 0),  # pressing would give -0.6 + 0.5
        (3, 1.0, 0.4),  # -0.6 + 0.5 * 2 + 0.5 * 0
        (4, 1.0, 1.1),  # -0.6 + 0.5 * 3 + 0.5 * 0.4
        (3, 0.9, 0.255),  # -0.6 + 0.9 * 0.5 * (1 + 0.9)
    ],
)
def test_solve_gives_the_value_for_the_horizon(tmp_path, horizon, discount, value):
    assert solve(lamp(tmp_path, horizon=horizon, discount=discount)) == pytest.approx(value)


def test_a_domain_without_draws_ends_at_its_termination(tmp_path):
    problem = written(
        tmp_path,
        f"n : {COUNTER}; stride : {{action-fluent, int, default = 0}};",
        "n' = n + stride;",
        "-1 - stride * stride",
        domain="action-preconditions { stride >= 0; stride <= 3; }; termination { n >= 5; };",
        horizon=20,
    )
    assert solve(problem) == -10  # five strides of 1; one of 2 costs 5 where two of 1 cost 4
    episode = play_episode(Optimal().policy(problem), 0)
    assert (episode.cost, episode.steps, episode.reached_goal) == (10, 5, True)


def test_a_reward_may_read_the_next_state_and_a_draw_that_two_variables_share(tmp_path):
    problem = written(
        tmp_path,
        f"x : {BOOLEAN}; y : {BOOLEAN}; coin : {{interm-fluent, bool}}; bias : {SWITCH};",
        "coin = Bernoulli(0.5 + 0.25 * bias); x' = coin; y' = coin ^ Bernoulli(0.8);",
        "10 * x' * y' - bias",
        horizon=2,
    )
    assert solve(problem) == pytest.approx(2 * (10 * 0.75 * 0.8 - 1))


def test_a_mean_with_no_short_formula_is_still_exact(tmp_path):
    problem = written(
        tmp_path,
        f"x(thing) : {BOOLEAN};",
        "x'(?t) = Bernoulli(0.5);",
        "pow[sum_{?t : thing} x'(?t), 2]",
        types="thing : object;",
        instance=objects(10),
        horizon=1,
    )
    assert form_of(problem).program.mean_reward is None
    assert solve(problem) == pytest.approx(2.5 + 5**2)


def test_concurrent_actions_under_both_kinds_of_constraint(tmp_path):
    problem = written(
        tmp_path,
        f"done(thing) : {BOOLEAN}; do(thing) : {SWITCH}; PAY(thing) : {{non-fluent, int}};",
        "done'(?t) = done(?t) | do(?t);",
        "sum_{?t : thing} PAY(?t) * done'(?t)",
        types="thing : object;",
        domain="action-preconditions { do(o3) => done(o0); };"
        "state-action-constraints { ~(do(o1) ^ do(o2)); };",
        instance=f"{objects(4)} max-nondef-actions = 2;"
        "non-fluents { PAY(o0) = 1; PAY(o1) = 10; PAY(o2) = 100; PAY(o3) = 1000; };",
        horizon=2,
    )
    assert solve(problem) == 101 + 1111


@pytest.mark.parametrize("planner", [Aot(), Lrtdp(heuristic="zero"), Uct(backup="bellman")])
def test_searches_are_exact_where_outcomes_are_few_and_know_the_steps_left(tmp_path, planner):
    agent = Agent(lamp(tmp_path, horizon=4), planner)
    decision = agent.decide({"on": False}, iterations=5000)
    assert decision.action == ("press",)
    assert decision.q[("press",)] == pytest.approx(1.1)
    assert agent.decide({"on": False}, iterations=5000, steps_left=2).action == ()


@pytest.mark.parametrize("planner", [Aot(), Lrtdp(heuristic="zero")])
def test_where_outcomes_are_many_searches_sample_and_say_so(tmp_path, planner):
    problem = written(
        tmp_path,
        f"x(thing) : {BOOLEAN}; help : {SWITCH};",
        "x'(?t) = Bernoulli(0.3 + 0.4 * help);",
        "[sum_{?t : thing} x(?t)] - 2 * help",
        types="thing : object;",
        instance=objects(50),
        horizon=2,
    )
    policy = planner.policy(problem)
    step = policy.step(problem.encode({}), DecisionBudget(iterations=1000), 2)
    assert "not optimal" in policy.note
    error = 4 * math.sqrt(50 * 0.21 / planner.outcomes)
    assert sorted(q for _, q in policy.root_values()) == pytest.approx([-33, -15], abs=error)
    assert problem.action_name(problem.encode({}), step.action) == ("help",)
    with pytest.raises(InputError, match="too many outcomes"):
        solve(problem)


def test_routines_that_are_compiled_on_demand_give_the_same_probabilities(tmp_path, monkeypatch):
    monkeypatch.setattr(building, "_MAX_EAGER_NODES", 0)
    problem = lamp(tmp_path, horizon=4)
    problem.sample({}, "press", np.random.default_rng(0))
    assert problem.model.count == problem.model.likelihood == NOT_COMPILED
    assert solve(problem) == pytest.approx(1.1)
    off = problem.encode({})
    on = problem.encode({"on": True})
    assert (
        probability(problem.model, off, runtime_of(problem).find_action(off, "press")[0], on) == 0.5
    )


def test_where_actions_are_many_nothing_claims_to_be_optimal():
    problem = Rddl("AcademicAdvising_ippc2018/6", max_actions=10)
    assert "not optimal" in Uct().policy(problem).note
    with pytest.raises(InputError, match="too many actions"):
        solve(problem)


def test_noop_names_the_constraint_that_forbids_it():
    problem = Rddl("EarthObservation_ippc2018/1")
    with pytest.raises(InputError, match=r"noop is illegal: it breaks `slew.*rddl, line \d+"):
        play_episode(Direct(base="noop").policy(problem), 0)


def test_real_valued_states_run_under_the_planners_that_only_sample():
    problem = Rddl("CartPole_Discrete_gym/0", horizon=60)
    steps = [
        play_episode(p.policy(problem), 0, DecisionBudget(iterations=200)).steps
        for p in (Direct(), Uct())
    ]
    assert steps[0] < steps[1] == 60
    with pytest.raises(InputError, match="can only be sampled: pos is real-valued"):
        Agent(problem, Aot())


def test_planners_meet_the_same_random_numbers_variable_by_variable(tmp_path):
    problem = written(
        tmp_path,
        f"x(thing) : {BOOLEAN}; fix(thing) : {SWITCH};",
        "x'(?t) = if (fix(?t)) then true else Bernoulli(0.5);",
        types="thing : object;",
        instance=f"{objects(20)} max-nondef-actions = 3;",
        horizon=30,
    )

    def history(base, seed):
        steps = []

        def watch(state, step):
            steps.append((problem.action_name(state, step.action), problem.decode(state)))

        play_episode(Direct(base=base).policy(problem), seed, watch=watch)
        return steps

    assert history("noop", 1) != history("noop", 2)
    assert sum(len(action) for action, _ in history("random", 1)) > 60
    noop = history("noop", 1)
    random = history("random", 1)
    for (action, _), (_, idle), (_, busy) in zip(random, noop[1:], random[1:], strict=False):
        assert busy == {**idle, **{name.replace("fix", "x"): True for name in action}}


@kernel
def _roll(model, states, seeds, count, depth, costs):
    first = pointer_to(states)
    model.rollouts(RANDOM, first, first, pointer_to(seeds), count, depth, pointer_to(costs))


def rollouts(problem, states, seeds):
    costs = np.empty(len(seeds))
    _roll(problem.model, states, seeds, len(seeds), problem.horizon, costs)
    return costs


@pytest.mark.parametrize(
    "name",
    [
        "SysAdmin_MDP_ippc2011/3",
        "GameOfLife_MDP_ippc2011/1",
        "Elevators_MDP_ippc2011/2",
        "SkillTeaching_MDP_ippc2011/3",
        "Tamarisk_MDP_ippc2014/1",
        "TriangleTireworld_MDP_ippc2014/5",
        "PushYourLuck_ippc2018/4",
        "RedFinnedBlueEye_ippc2018/1",
        "AcademicAdvising_ippc2018/3",
        slow("ChromaticDice_ippc2018/2"),
        "EarthObservation_ippc2018/2",
        "Manufacturer_ippc2018/5",
    ],
)
def test_a_rollout_is_the_same_in_a_lane_as_alone_and_costs_what_episodes_do(name):
    problem = Rddl(name)
    visited = []
    assert problem.model.has_lanes
    policy = Direct().policy(problem)
    episodes = [
        play_episode(policy, seed, watch=lambda state, *_: visited.append(state.copy())).cost
        for seed in range(100)
    ]
    seeds = np.random.default_rng(0).bit_generator.random_raw(2000)
    states = np.array(visited[:85])
    alone = [rollouts(problem, states[i], seeds[i : i + 1])[0] for i in range(len(states))]
    assert rollouts(problem, states, seeds[: len(states)]).tolist() == alone
    costs = rollouts(problem, np.tile(states[0], len(seeds)), seeds)
    assert abs(costs.mean() - np.mean(episodes)) <= 4.5 * costs.std() / len(episodes) ** 0.5 + 1e-9


def test_lanes_hold_integers_and_reals_and_end_one_by_one(tmp_path):
    """A walk that may step down only from above -3, and ends at 300."""
    problem = written(
        tmp_path,
        "at : {state-fluent, int, default = 0}; heat : {state-fluent, real, default = 0.5};"
        f"down : {SWITCH};",
        "at' = if (down) then at - 1 else min[300, at + 100 * Bernoulli(0.3)];"
        "heat' = sqrt[abs[heat - at]];",
        "max[heat, 2] + abs[at]",
        domain="action-preconditions { down => at > -3; }; termination { at >= 300; };",
        horizon=25,
    )
    assert problem.model.has_lanes
    seeds = np.random.default_rng(0).bit_generator.random_raw(90)
    states = np.array([problem.encode({"at": n - 3, "heat": n / 7}) for n in range(len(seeds))])
    alone = [rollouts(problem, states[i], seeds[i : i + 1])[0] for i in range(len(seeds))]
    steps = problem.model.sample_count
    assert 0.3 < steps / (25 * len(seeds)) < 0.9
    assert rollouts(problem, states, seeds).tolist() == alone
    assert problem.model.sample_count == 2 * steps


def test_a_reward_of_many_independent_draws_has_an_exact_mean(tmp_path):
    """Each of 20 things breaks one time in ten. There are too many joint outcomes to list."""
    problem = written(
        tmp_path,
        f"on : {BOOLEAN}; act : {SWITCH}; breaks(thing) : {{interm-fluent, bool}};",
        "breaks(?t) = Bernoulli(0.1); on' = on;",
        "if (~(exists_{?t : thing} [breaks(?t)]) | act) then 10 else -1",
        types="thing : object;",
        instance=objects(20),
    )
    state = problem.initial_state()
    intact = 0.9**20
    assert problem.cost(state, ()) == pytest.approx(1 - intact - 10 * intact, rel=1e-9)
    assert problem.cost(state, ("act",)) == pytest.approx(-10)
