import random
import traceback
from collections import Counter

import numpy as np
import pytest

from domains import InputError, PythonProblem, Sailing, check
from domains.core.problem import runtime_of
from planners import Agent, Aot, Direct, Lrtdp, Optimal, Uct, solve
from tests.oracles import Listed, costs_of


class Walk:
    """Endless in both directions; it pays to head left."""

    horizon, max_steps = 12, 6

    def __init__(self):
        self.asked = Counter()

    def initial_state(self):
        return (0, 0)

    def actions(self, state):
        return ["left", "right"]

    def cost(self, state, action):
        return 1 if action == "left" else 3

    def transitions(self, state, action):
        self.asked[state, action] += 1
        history = 4 * state[1] + 2 * (action == "left")  # every path has states of its own
        return [((state[0] - 1, history), 0.5), ((state[0] + 1, history + 1), 0.5)]


class Simulated:
    horizon = 3

    def initial_state(self):
        return 0

    def actions(self, state):
        return ["safe", "gamble"]

    def sample(self, state, action, rng):
        return state + 1, 2.0 if action == "safe" else float(rng.choice([0.0, 2.0]))


class Ring:
    def initial_state(self):
        return 0

    def actions(self, state):
        return ["on"]

    def cost(self, state, action):
        return 1

    def transitions(self, state, action):
        return {(state + 1) % 3: 1}


@pytest.mark.parametrize(
    ("kind", "is_terminal", "is_finite"),
    [
        (Ring, None, True),
        (Walk, None, True),
        (Simulated, None, True),
        (Ring, lambda self, state: False, True),  # the scan sees every state
        (Ring, lambda self, state: state == 2, False),
        (Walk, lambda self, state: False, False),  # the scan gives up
        (Simulated, lambda self, state: False, False),  # it cannot be scanned
    ],
)
def test_the_horizon_is_finite_only_if_no_state_can_be_terminal(kind, is_terminal, is_finite):
    mdp = type("Mdp", (kind,), {"is_terminal": is_terminal})()
    assert runtime_of(PythonProblem(mdp)).has_finite_horizon() is is_finite
    overruled = PythonProblem(mdp, finite_horizon=not is_finite)
    assert runtime_of(overruled).has_finite_horizon() is not is_finite


def test_python_is_asked_once_for_each_state_and_action():
    walk = Walk()
    agent = Agent(walk, Aot())
    walk.asked.clear()  # reading a class takes a few steps in it
    assert [agent.decide((0, 0), iterations=30).action for _ in range(3)] == ["left"] * 3
    assert len(walk.asked) > 500
    assert set(walk.asked.values()) == {1}


def test_a_huge_state_space_stays_within_its_cap_and_stays_repeatable():
    problem = PythonProblem(Walk(), memory_mb=0.3)
    agent, decisions = Agent(problem, Uct()), []
    for earlier_iterations in (1, 8):
        agent.decide((7, 7), iterations=earlier_iterations)
        agent.reset(3)
        decisions.append(agent.decide((0, 0), iterations=100_000))
        assert len(runtime_of(problem).table.states) < 0.3 * 2**20 / 200
    assert all(decision.capped and decision.iterations > 5 for decision in decisions)
    assert decisions[0].q == decisions[1].q
    assert costs_of(problem, Uct(), 2, iterations=1000).max() <= 3 * Walk.max_steps


def test_the_optimal_policy_never_reads_tables_that_have_started_afresh():
    chain = Listed({state: {"on": (1, {state + 1: 1})} for state in range(100)})
    with pytest.raises(InputError, match="double the problem's memory_mb"):
        Agent(PythonProblem(chain, memory_mb=0.03), Optimal()).decide(5)
    agent = Agent(chain, Optimal())
    assert agent.decide(5).q == {"on": 95}
    chain.table["island"] = {"on": (1, {0: 1})}
    with pytest.raises(InputError, match="only states that the start leads to"):
        agent.decide("island")


def test_a_built_in_problem_wrapped_as_a_plain_class_has_the_same_value():
    assert solve(PythonProblem(Sailing(6), discount=0.95)) == pytest.approx(solve(Sailing(6)))


@pytest.mark.parametrize("backup", ["sample", "max"])
def test_uct_plans_with_a_simulator(backup):
    agent = Agent(Simulated(), Uct(backup=backup))
    decision = agent.decide(0, iterations=4000)
    assert decision.action == "gamble"
    assert decision.q["gamble"] == pytest.approx(3, abs=0.3)
    agent.reset()
    assert agent.decide(0, iterations=4000).q == decision.q


@pytest.mark.parametrize("planner", [Aot(), Lrtdp(heuristic="zero"), Uct(backup="bellman")])
def test_model_based_planners_refuse_a_simulator(planner):
    with pytest.raises(InputError, match=r"needs a transitions\(\) method, which Simulated"):
        Agent(Simulated(), planner)


def test_a_problem_may_bring_its_own_base_policy():
    class Stubborn(Walk):
        def policy(self, state):
            return "right"

    assert costs_of(PythonProblem(Stubborn()), Direct(base="own"), 1)[0] == 18
    q = Agent(Stubborn(), Aot(base="own")).decide((0, 0), iterations=1).q
    assert q == {"left": 1 + 11 * 3, "right": 12 * 3}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"go": (1, {"end": 0.9})}, "state 'far', action 'go': the probabilities sum to 0.9"),
        ({"go": (1, {"end": 2, "far": -1})}, "state 'far', action 'go': -1 is not a probability"),
        (
            {"go": (1, [(bytearray(), 1.0)])},
            "state 'far', action 'go': a next state is not hashable",
        ),
        ({"go": (np.nan, {"end": 1})}, "state 'far', action 'go': the cost is nan"),
        ({}, "state 'far': the state is not terminal, but has no action"),
    ],
)
def test_the_check_and_the_search_both_name_a_fault(row, message):
    mdp = Listed({"start": {"on": (1, {"far": 1})}, "far": row})
    with pytest.raises(InputError, match=message):
        check(mdp)
    with pytest.raises(InputError, match=message):
        Agent(mdp, Uct()).decide("start", iterations=10)


def test_the_check_finds_a_simulator_that_ignores_its_generator():
    stray = random.Random(0)

    class Careless(Simulated):
        def sample(self, state, action, rng):
            return int(stray.random() < 0.1), 1.0

    assert check(Simulated(), states=50) == 50
    with pytest.raises(InputError, match=r"state 0, action 'safe': .*the generator"):
        check(Careless())


def test_an_exception_crosses_compiled_code_with_its_traceback():
    class Faulty(Walk):
        def cost(self, state, action):
            return 1 / (state[0] - 2)

    with pytest.raises(ZeroDivisionError) as caught:
        Agent(Faulty(), Aot()).decide((0, 0), iterations=50)
    assert traceback.extract_tb(caught.tb)[-1].line == "return 1 / (state[0] - 2)"
