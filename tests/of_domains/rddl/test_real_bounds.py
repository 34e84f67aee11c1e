"""Real actions reach their whole legal set, however the preconditions are written."""

import numpy as np
import pytest
from scipy.stats import ks_2samp

from domains import Rddl
from planners import Agent, Cem, Uct
from tests.of_domains.rddl.test_real_actions import REAL, random_values, tank, values
from tests.of_domains.rddl.written import BOOLEAN, CASES, objects, total_reward, written

WIDE = "abs[x] <= 1000000; abs[y] <= 1000000;"
Y = "y >= 0; y <= 1;"
DIAMOND = "abs[x + y] <= 30; abs[x - y] <= 30;"
# Preconditions, the same in NumPy, and a box around the legal set. `level` is 4.
SETS = {
    "ball": ("x * x + y * y <= 900;", lambda x, y, on: x * x + y * y <= 900, (-30, 30, -30, 30)),
    "far ball": (
        "sqrt[pow[x - 5000, 2] + pow[y + 70, 2]] <= 1;",
        lambda x, y, on: np.hypot(x - 5000, y + 70) <= 1,
        (4999, 5001, -71, -69),
    ),
    "ring": (
        "hypot[x, y] <= 50; hypot[x, y] >= 40;",
        lambda x, y, on: abs(np.hypot(x, y) - 45) <= 5,
        (-50, 50, -50, 50),
    ),
    "negative factor": (
        "x * (1 - level) <= 60; x * (1 - level) >= -120; abs[y / (2 - level)] <= 25;",
        lambda x, y, on: True,
        (-20, 40, -50, 50),
    ),
    "diamond": (DIAMOND, lambda x, y, on: abs(x) + abs(y) <= 30, (-30, 30, -30, 30)),
    "wide bounds": (WIDE + DIAMOND, lambda x, y, on: abs(x) + abs(y) <= 30, (-30, 30, -30, 30)),
    "slanted": (
        "x * x - 1.8 * x * y + y * y <= 1900;",
        lambda x, y, on: x * x - 1.8 * x * y + y * y <= 1900,
        (-100, 100, -100, 100),
    ),
    "tiny": (
        "x * x + x * y + y * y <= 0.00000075;",
        lambda x, y, on: x * x + x * y + y * y <= 7.5e-7,
        (-0.001, 0.001, -0.001, 0.001),
    ),
    "away from rest": (
        "abs[x + y - 100] <= 5; abs[x - y - 300] <= 5;",
        lambda x, y, on: abs(x - 200) + abs(y + 100) <= 5,
        (195, 205, -105, -95),
    ),
    "chain": ("x >= 0; x <= y; y <= 20 * level;", lambda x, y, on: x <= y, (0, 80, 0, 80)),
    "product": ("x >= 5; y >= 5; x * y <= 200;", lambda x, y, on: x * y <= 200, (5, 40, 5, 40)),
    "polynomial": (f"{Y} x * x - 100 * x <= 2400;", lambda x, y, on: True, (-20, 120, 0, 1)),
    "functions": (
        f"{Y} exp[x / 50] <= exp[2]; atan[x / 40] >= atan[-1];",
        lambda x, y, on: True,
        (-40, 100, 0, 1),
    ),
    "two parts": (
        f"{Y} x * x * x * x - 12500 * x * x + 25000000 <= 0;",
        lambda x, y, on: abs(x) >= 50,
        (-100, 100, 0, 1),
    ),
    "switched": (
        f"{Y} x >= 0; on => x <= 60; ~on => x <= 20;",
        lambda x, y, on: (on > 0) | (x <= 20),
        (0, 60, 0, 1),
    ),
}


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("of_the_state", ["", "level > -1000;"])
def test_random_is_uniform_on_the_whole_legal_set(tmp_path, name, of_the_state):
    preconditions, holds, box = SETS[name]
    drawn = random_values(tank(tmp_path, preconditions + of_the_state))
    rng = np.random.default_rng(0)
    uniform = rng.uniform([box[0], box[2], 0], [box[1], box[3], 2], (100_000, 3)).T
    uniform[2] //= 1
    legal = uniform[:, np.broadcast_to(holds(*uniform), 100_000)]
    assert np.all(holds(*drawn))
    for ours, theirs in zip(drawn[:2], legal[:2], strict=True):
        assert ks_2samp(ours, theirs).pvalue > 1e-5
        assert np.ptp(ours) > 0.9 * np.ptp(theirs)


@pytest.mark.parametrize("name", ["far ball", "wide bounds", "slanted", "away from rest", "chain"])
def test_cem_finds_the_farthest_legal_action(tmp_path, name):
    preconditions, _, box = SETS[name]
    problem = tank(tmp_path, preconditions + "~on;", reward="y")
    decision = Agent(problem, Cem(horizon=1)).decide(problem.initial_state(), iterations=3000)
    reached = -problem.cost(problem.initial_state(), decision.action)
    assert reached == pytest.approx(box[3], abs=0.01 * (box[3] - box[2]))


def test_a_ball_and_a_product_with_a_negative_state():
    problem = Rddl(CASES / "bounds.rddl")
    best = 30 * 2**0.5 + 40
    assert total_reward(problem, Cem(), iterations=5000) == pytest.approx(best, rel=1e-3)
    assert 30 < total_reward(problem, Uct(), iterations=500) <= best  # 30 is the best within ±10
    for slope, ends in ((-2.0, [-30, 40]), (4.0, [-20, 15]), (0.0, [-10, 10])):
        actions = [problem.action_at({"slope": slope}, [0.5, 0.5, end]) for end in (0, 1)]
        assert [problem.source().action_values(action)["c"] for action in actions] == ends


def test_the_measured_set_follows_the_state_and_nothing_else(tmp_path):
    problem = tank(tmp_path, "abs[x + y] <= level; abs[x - y] <= level;")

    def drawn(level):
        rng = np.random.default_rng(0)
        return [problem.base_action({"level": level}, rng) for _ in range(300)]

    source = problem.source()
    before = drawn(500.0)
    for level in (0.01, 500.0, 1e7):
        reach = max(values(source, action)["x"] for action in drawn(level))
        assert 0.8 * level < reach <= level
    assert drawn(500.0) == before


@pytest.mark.parametrize("of_the_state", ["", "level > -1000;"])
@pytest.mark.parametrize(
    ("preconditions", "ends"),
    [
        ("x * x <= 40 * y;", (-20, 20, 0, 10)),
        ("abs[x - y] <= 5;", (-10, 10, -10, 10)),
        (f"{Y} x * level <= 200;", (-10, 50, 0, 1)),
    ],
)
def test_an_unbounded_side_ends_10_from_rest(tmp_path, preconditions, ends, of_the_state):
    x, y, _ = random_values(tank(tmp_path, preconditions + of_the_state))
    assert (x.min(), x.max(), y.min(), y.max()) == pytest.approx(ends, abs=1)


def test_an_unbounded_set_is_found_far_from_rest(tmp_path):
    x, y, _ = random_values(tank(tmp_path, "x + y >= 1000;"))
    assert 1000 <= (x + y).min() < 1010 < 1100 < (x + y).max() < 10_000


@pytest.mark.parametrize(
    ("preconditions", "reached"),
    [
        ("y <= 2 * x; y >= 1.9 * x; x + y <= 2.9 * level;", [1]),  # a thin wedge, from its tip
        (f"{Y} (x * x - 0.81 * level * level) * (x * x - level * level) <= 0;", [-1, 1]),
        (f"{Y} x * (x - level / 10) * (x - 0.8 * level) * (x - level) <= 0;", [1]),
    ],
)
def test_parts_that_no_axis_leads_to_are_found_at_any_scale(tmp_path, preconditions, reached):
    problem = tank(tmp_path, preconditions)
    source = problem.source()
    rng = np.random.default_rng(0)
    for level in np.geomspace(0.1, 10_000, 12):
        actions = [problem.base_action({"level": level}, rng) for _ in range(300)]
        shares = np.array([values(source, action)["x"] / level for action in actions])
        assert all(abs(shares - end).min() < 0.1 for end in reached)


def test_many_reals_that_one_constraint_ties(tmp_path):
    rule = "(sum_{?t : thing} [x(?t) * x(?t) - 40 * x(?t)]) <= 6800;"  # a ball: 20 ± 100
    problem = written(
        tmp_path,
        f"x(thing) : {REAL}; lit : {BOOLEAN};",
        "lit' = lit;",
        types="thing : object;",
        domain=f"action-preconditions {{ {rule} }};",
        instance=objects(8),
    )
    for axis in range(8):
        points = np.full((2, 8), 0.5)
        points[:, axis] = 0, 1
        actions = [problem.action_at(problem.initial_state(), point) for point in points]
        ends = [problem.source().action_values(action)[f"x(o{axis})"] for action in actions]
        assert ends == pytest.approx([-80, 120], abs=5)
