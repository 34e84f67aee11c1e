"""Real actions: their bounds, their other constraints, and that no planner breaks either."""

import numpy as np
import pytest

from domains import InputError, Rddl
from planners import Aot, Cem, Direct, RollingPlan, Uct, solve
from tests.of_domains.rddl.reference import hold
from tests.of_domains.rddl.test_planning import rollouts
from tests.of_domains.rddl.written import SWITCH, written
from tests.oracles import play_episode

REAL = "{action-fluent, real, default = 0.0}"


def tank(folder, preconditions, reward="x + 2 * y", instance=""):
    return written(
        folder,
        f"level : {{state-fluent, real, default = 4.0}}; x : {REAL}; y : {REAL}; on : {SWITCH};",
        "level' = level - x / 2 + on;",
        reward,
        domain=f"action-preconditions {{ {preconditions} }};",
        instance=instance,
        horizon=4,
    )


def values(source, action):
    return {"x": 0.0, "y": 0.0, "on": False} | source.action_values(action)


def random_values(problem, count=2000):
    rng = np.random.default_rng(0)
    state = problem.initial_state()
    source = problem.source()
    drawn = [values(source, problem.base_action(state, rng)) for _ in range(count)]
    return np.array([[action["x"], action["y"], action["on"]] for action in drawn]).T


def test_points_follow_the_bounds_of_the_state(tmp_path):
    problem = tank(tmp_path, "x >= 0; 2 * x <= level; abs[y - 1] <= 3;")
    assert problem.action_dimensions() == 3
    assert problem.action_at({"level": 4.0}, [1, 0, 0]) == ("x=2.0", "y=-2.0")
    assert problem.action_at({"level": 1.0}, [0.5, 7, 1]) == ("on", "x=0.25", "y=4.0")
    successor, cost = problem.sample({"level": 1.0}, ["x=0.5", "y=1"], np.random.default_rng(0))
    assert (successor["level"], cost) == (0.75, -2.5)
    assert problem.cost({"level": 1.0}, "y=-2") == 4


def test_a_missing_bound_limits_random_but_not_a_plan(tmp_path):
    problem = tank(tmp_path, "x >= -1;", reward="-pow[x - 25, 2] - pow[y + 14, 2]")
    x, y, _ = random_values(problem)
    assert (x.min(), x.max(), y.min(), y.max()) == pytest.approx((-1, 10, -10, 10), abs=0.1)
    assert play_episode(Cem().policy(problem), 0, iterations=5000).cost < 0.1


def test_random_is_uniform_on_a_triangle(tmp_path):
    x, y, on = random_values(tank(tmp_path, "x >= 0; y >= 0; x + y <= 1;"))
    assert (x + y).max() <= 1
    error = 4 * (1 / 18 / len(x)) ** 0.5
    assert (x.mean(), y.mean()) == pytest.approx((1 / 3, 1 / 3), abs=error)
    assert on.mean() == pytest.approx(0.5, abs=4 * 0.5 / len(x) ** 0.5)


BOX = "x >= 0; x <= 1; y >= 0; y <= 1;"
CONSTRAINTS = {  # preconditions, the instance's limit, what must hold, the best reward of a step
    "sum": (f"{BOX} x + y <= 1;", "", lambda x, y, on: x + y <= 1, 2),
    "strict": ("x > 0; x < 1; y > 0; y < 1;", "", lambda x, y, on: 0 < x < 1 and 0 < y < 1, 3),
    "thin": (f"{BOX} x + y >= 1.99;", "", lambda x, y, on: x + y >= 1.99, 3),
    "disc": (f"{BOX} x * x + y * y <= 1;", "", lambda x, y, on: x * x + y * y <= 1, 5**0.5),
    "switched": (f"{BOX} ~on => y == 0;", "", lambda x, y, on: on or y == 0, 3),
    "one": (BOX, "max-nondef-actions = 1;", lambda x, y, on: (x != 0) + (y != 0) + on <= 1, 2),
}


@pytest.mark.parametrize("name", CONSTRAINTS)
def test_every_planner_plays_legal_actions_and_cem_the_best(tmp_path, name):
    preconditions, limit, holds, best = CONSTRAINTS[name]
    problem = tank(tmp_path, preconditions, instance=limit)
    source = problem.source()

    def watch(state, step):
        played = values(source, problem.action_name(state, step.action))
        assert holds(**played)
        assert 0 <= min(played["x"], played["y"]) <= max(played["x"], played["y"]) <= 1

    for planner in (Direct(), Uct(widen_actions=0.5), Aot(), RollingPlan(), Cem()):
        cost = play_episode(planner.policy(problem), 0, samples=20_000, watch=watch).cost
    assert -cost == pytest.approx(4 * best, rel=0.01)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ("x=1.5", r"breaks `action-preconditions \{ x >= 0.*line 6"),
        ("x=nan", "'nan' is not a value of x"),
        ("x", "'' is not a value of x"),
        (["x=0.1", "x=0.2"], "sets a fluent twice"),
    ],
)
def test_a_wrong_action_is_refused(tmp_path, action, message):
    problem = tank(tmp_path, BOX)
    with pytest.raises(InputError, match=message):
        problem.sample(problem.initial_state(), action, np.random.default_rng(0))


def test_a_bound_that_float32_rounds_past_is_played_as_the_bound(tmp_path):
    problem = tank(tmp_path, "x >= 0; x <= 0.1;")
    state = problem.initial_state()
    assert problem.cost(state, f"x={float(np.float32(0.1))}") == -0.1
    with pytest.raises(InputError, match="breaks"):
        problem.cost(state, "x=0.100001")


def test_what_cannot_work_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 6\): an equation among real actions"):
        tank(tmp_path, f"{BOX} x + y == 1;")
    with pytest.raises(InputError, match="x is a real action"):
        solve(tank(tmp_path, BOX))
    with pytest.raises(InputError, match="noop is illegal"):
        play_episode(Direct(base="noop").policy(tank(tmp_path, "x >= 1;")), 0)
    with pytest.raises(InputError, match=r"no legal action was found in state \{level=[0-2]"):
        play_episode(Direct().policy(tank(tmp_path, "x >= 3; x <= level; ~on;")), 0)


@pytest.mark.parametrize("name", ["MarsRover_ippc2023/1", "RaceCar_ippc2023/1", "tank"])
def test_a_rollout_is_the_same_in_a_lane_as_alone(tmp_path, name):
    rules = "x >= 0; x <= level; y >= 0; x + y <= 3;"
    problem = tank(tmp_path, rules, "sin[x] + floor[y]") if name == "tank" else Rddl(name)
    assert problem.model.has_lanes
    seeds = np.random.default_rng(0).bit_generator.random_raw(45)
    states = np.tile(problem.encode(problem.initial_state()), (len(seeds), 1))
    alone = [rollouts(problem, states[i], seeds[i : i + 1])[0] for i in range(len(seeds))]
    assert len(set(alone)) > 1
    assert rollouts(problem, states, seeds).tolist() == alone


@pytest.mark.parametrize("name", ["HVAC", "MarsRover", "PowerGen", "UAV"])
def test_instances_of_2023_agree_with_pyrddlgym(name):
    hold(f"{name}_ippc2023/1", Rddl(f"{name}_ippc2023/1"), steps=1)
