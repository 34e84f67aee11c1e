"""Models from users: each gives the right value, or a refusal that names the cause."""

import random
from dataclasses import dataclass

import gymnasium
import mdptoolbox.mdp
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.envs.toy_text import FrozenLakeEnv
from scipy import sparse

from domains import (
    ArrayMdp,
    Ctp,
    GymnasiumMdp,
    InputError,
    PythonProblem,
    Racetrack,
    Sailing,
    check,
)
from planners import Agent, Aot, Direct, Optimal, Uct, solve
from tests.oracles import Listed, costs_of

CHAIN = np.eye(5)[[1, 2, 3, 4, 4]]


@pytest.mark.parametrize(
    "terminal",
    [
        np.arange(5) == 4,
        [False] * 4 + [True],
        np.eye(5)[4],
        [0, 0, 0, 0, 1],
        [4],
        {4},
        4,
        np.where(np.eye(5)[4]),
    ],
    ids=repr,
)
def test_terminal_states_as_a_mask_or_a_list(terminal):
    assert solve(ArrayMdp([CHAIN], np.ones(5), start=2, terminal=terminal)) == 2


@pytest.mark.parametrize(
    ("states", "terminal", "message"),
    [
        (5, [False, True], "mask of 2 entries"),
        (5, [0, 0, 0, 1], "looks like a mask"),
        (2, [0, 1], "mask or a list"),
    ],
)
def test_a_doubtful_mask_is_refused(states, terminal, message):
    with pytest.raises(InputError, match=message):
        ArrayMdp([np.eye(states)], np.ones(states), terminal=terminal)


def test_a_probability_that_rounding_made_negative_is_zero():
    row = [0.9, 0.1, 1 - 0.9 - 0.1]
    assert solve(ArrayMdp([[row] * 3], np.ones(3), discount=0.9, start=row)) == pytest.approx(10)
    table = {state: {"on": (1, dict(enumerate(row)))} for state in range(3)}
    assert solve(PythonProblem(Listed(table), discount=0.9)) == pytest.approx(10)


def objects(items):
    return np.fromiter(items, object)


@pytest.mark.parametrize("container", [list, tuple, objects])
@pytest.mark.parametrize("shape", [(3, 3), (3, 1), (1, 3)])
@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix])
def test_rewards_as_a_matrix_an_action_mean_what_they_do_in_pymdptoolbox(container, shape, kind):
    rng = np.random.default_rng(0)
    chances, rewards = rng.dirichlet(np.ones(3), (2, 3)), rng.normal(size=(2, *shape))
    solver = mdptoolbox.mdp.PolicyIteration(chances, np.broadcast_to(rewards, (2, 3, 3)), 0.9)
    solver.run()
    problem = ArrayMdp(container(map(kind, chances)), container(map(kind, rewards)), discount=0.9)
    assert solve(problem) == pytest.approx(solver.V[0])


@pytest.mark.parametrize(
    ("rewards", "message"),
    [
        ([np.zeros(2), np.ones(2)], "a vector an action"),
        (np.ma.masked_equal([[0, 1], [1, 1]], 0), "masked"),
        ([[1], [1, 2]], "array of numbers"),
        (3.0, "must have shape"),
        ([[-np.inf, -np.inf], [0, 0]], "the start forbids every action"),
        ([[0, 0], [-np.inf, -np.inf]], "state 0, action 1: it can lead to a state that forbids"),
        ([[0, np.inf], [0, 0]], "state 0, action 1: the reward is not a finite"),
    ],
)
def test_rewards_that_cannot_be_read_are_refused(rewards, message):
    with pytest.raises(InputError, match=message):
        ArrayMdp([np.eye(2), np.eye(2)[::-1]], rewards)


@pytest.mark.parametrize("row", [[1, 0], [0, 0], [np.nan, np.nan], [3, -7]])
@pytest.mark.parametrize("by_transition", [False, True])
def test_a_reward_of_minus_infinity_forbids_an_action(row, by_transition):
    rewards = np.array([[-np.inf, 1, 2], [5, 0, 0]])
    rewards = np.repeat(rewards.T[..., None], 2, axis=2) if by_transition else rewards
    problem = ArrayMdp([[row, [0, 1]], [[0, 1], [0, 1]], np.eye(2)], rewards, discount=0.5)
    assert (problem.actions(0), problem.actions(1)) == ([1, 2], [0, 1, 2])
    assert problem.transitions(0, 1) == [(1, 1.0)]
    assert Agent(problem, Optimal()).decide(0).q == pytest.approx({1: 6, 2: 5})


def lake(**options):
    return gymnasium.make("FrozenLake-v1", is_slippery=False, **options)


def test_gymnasiums_wrappers_count():
    assert solve(GymnasiumMdp(wrappers.TransformReward(lake(), lambda r: 10 * r))) == 10
    twice = wrappers.TransformReward(wrappers.ClipReward(lake(), 0, 0.5), lambda r: r - 1)
    assert solve(GymnasiumMdp(twice), horizon=1) == -1
    assert solve(GymnasiumMdp(wrappers.FlattenObservation(lake()))) == 1
    assert GymnasiumMdp(wrappers.TimeLimit(lake(), 5)).max_steps == 5
    assert costs_of(GymnasiumMdp(lake(max_episode_steps=5)), Optimal(), 1)[0] == 0  # it takes 6
    steps = [GymnasiumMdp(it).max_steps for it in ("FrozenLake8x8-v1", "CliffWalking-v1")]
    assert steps == [200, 100]
    assert GymnasiumMdp("FrozenLake8x8-v1", max_steps=7).max_steps == 7


class Taxed(FrozenLakeEnv):
    def step(self, action):
        state, reward, *rest = super().step(action)
        return state, reward - 1, *rest


class Dropped(FrozenLakeEnv):
    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.s = int(self.np_random.integers(3))
        return self.s, {}


class Table(gymnasium.Env):
    def __init__(self, table, starts=None):
        self.P, self.starts = table, starts or [next(iter(table))]

    def reset(self, *, seed=None, options=None):
        return self.starts[seed % len(self.starts)], {}


END = {0: [(1.0, 0, 1, True)]}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wrappers.NormalizeReward(lake()), "wrapper NormalizeReward"),
        (lambda: wrappers.StickyAction(lake(), 0.5), "wrapper StickyAction"),
        (lambda: wrappers.TransformAction(lake(), lambda a: 3 - a, None), "TransformAction"),
        (Taxed, r"Taxed.step\(\) does not follow its table"),
        (Dropped, r"Dropped.reset\(\) does not follow"),
        (lambda: Table({0: END, 1: END}, [0, 1]), "no one start.*initial_state_distrib"),
        (lambda: Table({0: {0: [(1.0, 7, 0, False)]}}), "state 0, action 0: P has no next state 7"),
        (lambda: Table({0: {0: [(1.0, 0, 0)]}}), "state 0, action 0: expected a list of"),
        (lambda: "Blackjack-v1", "no table of transitions"),
    ],
)
def test_an_environment_that_is_not_its_table_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        GymnasiumMdp(make())


def test_a_table_keeps_its_own_keys():
    table = {
        "b": {7: [(1.0, "a", 1, False)], 3: [(1.0, "b", 0, True)]},
        "a": {9: [(1, "a", 2, True)]},
    }
    problem = GymnasiumMdp(Table(table))
    assert Agent(problem, Optimal()).decide("b").q == {3: 0, 7: 3}
    assert problem.transitions("a", 9) == [(("terminated", "a"), 1)]


def test_an_option_that_gymnasium_refuses_is_named():
    with pytest.raises(InputError, match=r"^[^\n]*map_name='5x5'[^\n]*$"):
        GymnasiumMdp("FrozenLake-v1", map_name="5x5")


def fares(**members):
    """Two ways home, for 1 and for 9."""
    kind = type("Fares", (Listed,), members)
    return kind(
        {0: {"bus": (1, {"home": 1}), "cab": (9, {"home": 1})}, 1: {"walk": (3, {"home": 1})}}
    )


@pytest.mark.parametrize("member", [{"points": 5}, [1, 2], np.ones(3), lambda self: 0, 5], ids=repr)
def test_a_member_called_rewards_does_not_turn_costs_into_rewards(member):
    assert solve(fares(rewards=member)) == 1


def test_a_random_start():
    def sample(self, state, action, rng):
        return "home", self.table[state][action][0]

    starts = {"initial_states": lambda self: {0: 0.25, 1: 0.75}}
    assert solve(fares(**starts)) == 0.25 * 1 + 0.75 * 3
    for mdp in (fares(**starts), fares(**starts, transitions=None, sample=sample)):
        assert check(mdp) == 3
        assert costs_of(PythonProblem(mdp), Uct(), 1000, 9).mean() == pytest.approx(2.5, abs=0.09)


class Place:
    pass


@dataclass(frozen=True)
class Holder:
    place: Place


stray = random.Random(0)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"initial_state": lambda self: stray.choice([0, 1])}, r"define initial_states\(\)"),
        ({"initial_state": lambda self, rng: 0}, r"define initial_states\(\)"),
        ({"initial_state": lambda self: Place()}, "Place needs __eq__ and __hash__"),
        ({"transitions": lambda *_: {(1, Holder(Place())): 1}}, "Place needs __eq__ and __hash__"),
        ({"transitions": lambda *_: {stray.choice("ab"): 1}}, r"transitions\(\) gave two answers"),
        ({"cost": lambda *_: stray.random()}, r"cost\(\) gave two answers"),
        ({"policy": lambda self, s: stray.choice(self.actions(s))}, r"policy\(\) gave two answers"),
        ({"cost": lambda self, state, action, successor: 1}, "give the expected one"),
        ({"rewards": True}, r"has cost\(\) and rewards = True"),
        ({"is_terminal": {"home"}}, "is_terminal must be a method"),
        ({"discount": lambda self: 0.9}, "discount must be a plain value"),
        ({"max_steps": 2.5}, "max_steps must be a whole number"),
    ],
)
def test_a_class_that_would_be_misread_is_refused(members, message):
    with pytest.raises(InputError, match=message):
        check(PythonProblem(fares(**members)))


def test_whole_numbers_may_be_written_as_floats():
    lake = Sailing(1e1, horizon=2e1, max_steps=3e1)
    assert Agent(lake, Aot(horizon=9.0)).decide((0, 0, 0), iterations=1e2).iterations == 100
    assert solve(lake, horizon=1e1) == solve(lake, horizon=np.int32(10))
    assert Ctp.generated(8.0, 1.0).graph == Ctp.generated(8, 1).graph
    with pytest.raises(InputError, match="iterations must be a whole number"):
        Agent(lake, Direct()).decide((0, 0, 0), iterations=2.5)


def test_an_mdp_lib_map_may_draw_its_road_with_dots(tmp_path):
    for name, road in (("dots", "."), ("spaces", " ")):
        (tmp_path / name).write_text(f"5\n3\nXXXXX\nXS{road}GX\nXXXXX")
        assert Racetrack(tmp_path / name).track.rows == ("xxxxx", "xs.gx", "xxxxx")
