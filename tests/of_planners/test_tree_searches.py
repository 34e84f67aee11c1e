"""PUCT, Gumbel search, MENTS and users' parts, against backward induction."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

from domains import InputError, PythonProblem
from examples.power_mean import power_mean
from examples.thompson import thompson
from planners import Agent, Gumbel, Ments, Puct, Uct
from tests.oracles import Listed, RandomMdp

OURS = [Puct(), Gumbel(), Ments()]
FORK = {
    "root": {"left": (1, {"a": 0.5, "b": 0.5}), "right": (4, {"end": 1})},
    "a": {"cheap": (1, {"end": 1}), "dear": (9, {"end": 1})},
    "b": {"cheap": (2, {"end": 1}), "dear": (8, {"end": 1})},
}


def decide(mdp, planner, iterations, seed=0):
    agent = Agent(PythonProblem(mdp, memory_mb=1), planner, seed=seed)
    return agent.decide(mdp.initial_state(), iterations=iterations)


def visits_of(agent):
    return {action: count for action, count, _ in agent._policy.root_visits()}


@pytest.mark.parametrize("planner", [*OURS, Puct(leaf_batch=8)], ids=repr)
def test_a_search_converges_to_the_exact_values(planner):
    for seed in range(12):
        mdp = RandomMdp(seed, horizon=3, lowest_cost=-3 * (seed % 2))
        decision = decide(mdp, planner, 300_000, seed)
        assert decision.q[decision.action] == pytest.approx(mdp.value(0, 3), abs=0.1)
        assert mdp.q(0, decision.action, 3) == pytest.approx(mdp.value(0, 3), abs=0.1)


def test_ments_as_published_converges_to_the_soft_values():
    def soft_q(mdp, state, action, depth):
        cost, outcomes = mdp.table[state, action]
        later = sum(p * soft_value(mdp, other, depth - 1) for other, p in outcomes.items())
        return cost + mdp.discount * later

    def soft_value(mdp, state, depth):
        if depth == 0 or mdp.is_terminal(state):
            return 0.0
        return -2 * logsumexp([-soft_q(mdp, state, one, depth) / 2 for one in mdp.actions(state)])

    for seed in range(8):
        mdp = RandomMdp(seed, horizon=3)
        decision = decide(mdp, Ments(temperature=2, relative=False, cooling=0, epsilon=1), 100_000)
        expected = {action: soft_q(mdp, 0, action, 3) for action in mdp.actions(0)}
        assert decision.q == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("planner", OURS, ids=repr)
@pytest.mark.parametrize("factor", [2.0**-40, 2.0**40])
def test_the_scale_of_the_costs_changes_nothing(planner, factor):
    for seed in range(5):
        plain = RandomMdp(seed, lowest_cost=-3)
        scaled = RandomMdp(seed, lowest_cost=-3)
        scaled.table = {key: (factor * cost, rest) for key, (cost, rest) in plain.table.items()}
        expected = {action: factor * q for action, q in decide(plain, planner, 500).q.items()}
        assert decide(scaled, planner, 500).q == expected


@pytest.mark.parametrize("planner", [*OURS, Gumbel(leaf_batch=16)], ids=repr)
def test_each_kind_of_budget_is_kept_and_no_virtual_visit_is_left(planner):
    agent = Agent(RandomMdp(0, horizon=20), planner)
    assert agent.decide(0, iterations=101).iterations == sum(visits_of(agent).values()) == 101
    for samples in range(50, 99):
        decision = agent.decide(0, samples=samples)
        assert sum(visits_of(agent).values()) == decision.iterations > 0
        assert decision.samples <= samples
    for _ in range(20):  # the deadline may come at any point of a batch
        assert agent.decide(0, window=0.001).iterations == sum(visits_of(agent).values())


@pytest.mark.parametrize(("kind", "error"), [("iterations", 0), ("samples", 0.01)])
def test_halving_gives_each_phase_an_equal_share(kind, error):
    """8 arms have 3 phases of 1,600 trials: 200 for each arm, 400 more for four, 800 for two."""
    agent = Agent(Listed({"bandit": {arm: (arm, {"end": 1}) for arm in range(8)}}), Gumbel())
    assert agent.decide("bandit", **{kind: 4800}).action == 0
    visits = [count for _, count in sorted(visits_of(agent).items())]
    assert visits == pytest.approx([1400, 1400, 600, 600, 200, 200, 200, 200], rel=error)


def test_noise_is_off_by_default_and_draws_by_the_visits_when_on():
    bandit = Listed({"bandit": {"good": (1, {"end": 1}), "bad": (2, {"end": 1})}})
    for planner, noisy in [(Puct(), Puct(temperature=1)), (Gumbel(), Gumbel(noise=10))]:
        chosen = []
        for agent in (Agent(bandit, planner), Agent(bandit, noisy)):
            chosen.append([agent.decide("bandit", iterations=10).action for _ in range(400)])
        assert set(chosen[0]) == {"good"}
        assert set(chosen[1]) == {"good", "bad"}
    agent = Agent(bandit, Puct(temperature=1, exploration=5))
    bad = [agent.decide("bandit", iterations=20).action for _ in range(2000)].count("bad")
    assert bad / 2000 == pytest.approx(visits_of(agent)[1] / 20, abs=0.04)


@pytest.mark.parametrize(
    "planner", [Uct(select=thompson, backup="sample"), Uct(backup=power_mean)], ids=["ts", "power"]
)
def test_the_examples_of_parts_converge(planner):
    decision = decide(Listed(FORK), planner, 20_000)
    assert decision.action == "left"
    assert decision.q["left"] == pytest.approx(2.5, abs=0.1)


def in_turn(node, actions, rng, exploration):
    return (node.visits + int(exploration)) % len(actions)


def dearest(node, actions, rng):
    return np.argmax(actions.q)


@pytest.mark.slow
def test_all_three_parts_are_used_and_get_their_arguments():
    """Taking turns, the power mean of two costs is the worst less their gap over 2^(1/power)."""
    planner = Uct(select=in_turn, backup={"name": power_mean, "power": 2}, choose=dearest)
    table = {"root": {"left": (1, {"a": 1}), "right": (0, {"end": 1})}, "a": FORK["a"]}
    decision = decide(Listed(table), planner, 202)
    assert decision.q == pytest.approx({"left": 1 + 9 - 8 / 2**0.5, "right": 0})
    assert decision.action == "left"
    first, second = (decide(Listed(table), replace(planner, exploration=n), 1).q for n in (0, 1))
    assert first.keys() != second.keys()


def beyond(node, actions, rng, step=0):
    return len(actions) if step else actions[len(actions)].visits


def fraction(node, actions, rng):
    return 0.5


def misspelt(node, actions, rng):
    return node.vists


def own_default(node, actions, rng, exploration=2.0):
    return 0


@pytest.mark.parametrize(
    ("select", "kind", "message"),
    [
        ({"name": beyond, "step": 1}, InputError, "must return an index into actions"),
        (beyond, IndexError, r"test_tree_searches.py, line \d+: return len"),
        (fraction, InputError, r"fraction\(\) must return int, not float64"),
        (misspelt, InputError, r"(?s)line \d+: return node.vists.*Unknown attribute 'vists'"),
        (own_default, InputError, "exploration is an option of the planner"),
        ({"name": beyond, "stp": 1}, InputError, "did you mean 'step'"),
        ({"name": beyond, "step": "far"}, InputError, "step must be a number"),
        (len, InputError, r"a function of \(node, actions, rng\)"),
        ("thompson", InputError, "not an import path"),
    ],
)
@pytest.mark.slow
def test_a_mistake_in_a_part_is_named(select, kind, message):
    with pytest.raises(kind, match=message):
        decide(Listed(FORK), Uct(select=select), 10)
