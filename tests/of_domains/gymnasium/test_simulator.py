"""Environments as people write them, held against their own play."""

import pickle
import random
import threading

import cloudpickle
import gymnasium
import numpy as np
import pytest
from gymnasium import spaces, wrappers
from gymnasium.envs.toy_text import BlackjackEnv

from domains import GymnasiumSimulator, InputError
from domains.core.problem import make_world, runtime_of
from domains.gymnasium.domain import GymnasiumDomain
from planners import Agent, Cem, Direct, Optimal, Recommended, Uct, solve
from planners.core.budget import DecisionBudget
from planners.core.episode import play_episode
from planners.custom.policy import CustomPolicy
from tests.of_domains.gymnasium import envs
from tests.of_domains.gymnasium.envs import Plain

CLASSIC = ["CartPole-v1", "Pendulum-v1", "Acrobot-v1", "MountainCar-v0", "MountainCarContinuous-v0"]
SEARCH = Uct(horizon=5)


def with_slow(cases, slow):
    return [pytest.param(case, marks=pytest.mark.slow) if case == slow else case for case in cases]


def made(name, **options):
    return GymnasiumDomain().make(f"{envs.__name__}:{name}", options)


def returns(problem, planner, episodes=2, samples=30):
    planner.check_fit(problem)
    policy, world = planner.policy(runtime_of(problem).unshared()), make_world(problem)
    budget = DecisionBudget(samples=samples)
    return [-play_episode(policy, seed, budget, world=world).cost for seed in range(episodes)]


def limited(environment, steps=5, **options):
    return GymnasiumSimulator(environment, max_steps=steps, **options)


RETURNS = {"Closure": 15, "Shaped": 15, "Alias": 15, "Cache": 3, "SetLater": 35, "Account": 80}
RETURNS |= dict.fromkeys(["Prices", "PriceP", "NotANumber", "NumpyAction", "Mixed", "Stacked"], 5)
RETURNS |= {"Year": 365, "Pipeline": 2, "Scalarised": 10, "OwnGenerator": 5}


@pytest.mark.parametrize("name", with_slow(RETURNS, "Year"))
def test_an_ordinary_environment_gets_its_own_return(name):
    assert returns(made(f"{name}-v0"), Direct()) == [RETURNS[name]] * 2
    observes = "state" if name == "OwnGenerator" else "observation"  # its first shows nothing
    for given in (f"{name}-v0", gymnasium.make(f"{name}-v0")):
        problem = pickle_and_load(GymnasiumSimulator(given, observes=observes))
        assert returns(problem, SEARCH) == [RETURNS[name]] * 2
        if name != "Year":  # the copies earn the same
            rng, depth = np.random.default_rng(0), problem.max_steps + 10
            assert set(problem.rollouts(problem.initial_state(), rng, 3, depth)) == {-RETURNS[name]}


def pickle_and_load(thing):
    return pickle.loads(cloudpickle.dumps(thing))


def test_a_table_has_the_rewards_of_its_wrappers():
    problem = made("ShapedLake-v0")
    assert (solve(problem), returns(problem, Optimal())) == (11, [11, 11])


class Curriculum(Plain):
    episodes = 0

    def begin(self, seed):
        self.episodes += 1
        self.wage = self.episodes // 50


@pytest.mark.parametrize(("given", "name"), [("NextDay-v0", "day"), (Curriculum, "episodes")])
def test_episodes_that_depend_on_earlier_ones_are_refused(given, name):
    with pytest.raises(InputError, match=rf"depend on those before them.*\.{name}"):
        limited(given)


def test_state_that_all_copies_would_share_is_refused():
    class Shares(Plain):
        def begin(self, seed):
            Shares.total = 0

        def earn(self, action):
            Shares.total += 1
            return Shares.total * (self.time == 30)

    with pytest.raises(InputError, match="state in its class or in globals"):
        limited(Shares, 30)


def test_without_a_time_limit_an_episode_is_truncated_at_the_cap():
    problem = made("Plain")
    episode = play_episode(Direct().policy(problem), 0, world=make_world(problem))
    assert (episode.steps, episode.cut_off) == (5000, True)
    assert returns(made("Low-v0", max_steps=8), Direct()) == [8, 8]


class Demands(Plain):
    """No two starts are alike, and its generator is not kept."""

    def reset(self, *, seed=None, options=None):
        rng = np.random.default_rng(seed)
        self.time, self.stock, self.demands = 0, rng.uniform(), rng.uniform(size=5)
        return np.array([self.stock]), {}

    def earn(self, action):
        return self.demands[self.time - 1] * action


class Tomorrow(Plain):
    def begin(self, seed):
        self.coin = 0

    def earn(self, action):
        coin, self.coin = self.coin, self.np_random.integers(2)
        return action == coin


class Window(envs.HiddenCoins):
    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.coins = np.append(self.np_random.integers(2), self.coins)
        return {"first": self.coins[:1], "noise": np.repeat(self.coins[0], 9)}, {}


def without_speeds():
    return wrappers.TransformObservation(gymnasium.make("CartPole-v1"), lambda o: o[::2], None)


@pytest.mark.parametrize(
    ("given", "name"),
    [
        (envs.HiddenCoins, "coins"),
        (Demands, "demands"),
        (Tomorrow, "coin"),
        (Window, "coins"),
        (without_speeds, "state"),
    ],
)
def test_no_search_sees_what_an_environment_hides(given, name):
    problem = limited(given)
    assert len(returns(problem, Direct())) == 2
    for planner in (SEARCH, Recommended()):
        with pytest.raises(InputError, match=rf"hides \S*\.{name} .*domain.observes=state"):
            returns(problem, planner)


def test_a_users_planner_gets_only_the_observation_unless_the_state_is_allowed():
    seen = []

    class Peeks:
        def act(self, problem, state, budget, rng):
            seen.append(dict(state))
            return min((0, 1), key=lambda action: problem.sample(state, action, rng)[1])

    with pytest.raises(InputError, match=r"hides HiddenCoins\.coins"):
        play_episode(CustomPolicy(made("HiddenCoins-v0"), Peeks), 0)
    assert seen == [{"observation": 0}]
    assert play_episode(CustomPolicy(made("HiddenCoins-v0", observes="state"), Peeks), 0).cost == -5


class Guess(Plain):
    def earn(self, action):
        return action == self.toss()

    def toss(self):
        return self.np_random.integers(2)


class Unseeded(Guess):
    def __init__(self):
        super().__init__()
        self.dice = [random.Random(1), np.random.RandomState(1), np.random.default_rng(1)]

    def toss(self):
        return sum(die.random() < 0.5 for die in self.dice) % 2


DIE = np.random.default_rng(0)


class ModuleLevel(Guess):
    def toss(self):
        return DIE.integers(2)


class Opponent(Guess):
    def toss(self):
        return self.action_space.sample()


class Locked(Guess):
    """Cannot be pickled."""

    def begin(self, seed):
        self.lock = threading.Lock()


class Saves(Locked):
    def get_state(self):
        return self.time, self.np_random.bit_generator.state

    def set_state(self, state):
        self.np_random = np.random.default_rng()
        self.time, self.np_random.bit_generator.state = state


@pytest.mark.parametrize(
    "kind",
    with_slow(
        [Guess, Unseeded, ModuleLevel, Opponent, Locked, Saves, envs.GlobalGenerator], Locked
    ),
)
def test_a_planner_cannot_foresee_the_worlds_draws(kind):
    problem, outside = limited(kind, 10, horizon=1), (random.getstate(), np.random.get_state()[2])
    guessed = returns(problem, Cem(), 40, samples=10)
    assert np.mean(guessed) == pytest.approx(5, abs=4 * (2.5 / 40) ** 0.5)
    assert len(set(guessed)) > 3
    assert returns(problem, Cem(), 5, samples=10) == guessed[:5]
    assert (random.getstate(), np.random.get_state()[2]) == outside


class Lottery(Plain):
    def __init__(self):
        super().__init__(wage=random.random() + np.random.random())


@pytest.mark.parametrize("given", [Lottery, lambda: Lottery(), f"{__name__}:Lottery"])
def test_a_constructor_that_draws_leaves_the_callers_streams_alone(given):
    def next_draws(meanwhile):
        random.seed(1)
        np.random.seed(1)
        meanwhile()
        return random.random(), np.random.random()

    assert next_draws(lambda: limited(given)) == next_draws(lambda: None)


class Forgets(Plain):
    """Its state leaves out a total, which is paid only late."""

    def begin(self, seed):
        self.total = 0

    def earn(self, action):
        self.total += 1
        return self.total * (self.time == 700)

    def get_state(self):
        return self.time

    def set_state(self, state):
        self.time = state


def test_a_copy_that_differs_late_fails_and_says_where():
    problem = limited(Forgets, 700)
    assert returns(problem, Direct(), 1) == [700]
    with pytest.raises(InputError, match=r"the reward \d+ for 700.*Forgets\.total.*get_state"):
        returns(problem, Uct(horizon=2), 1, samples=4)


class Views(Plain):
    def begin(self, seed):
        self.all = np.zeros(4)
        self.half = self.all[2:]
        self.ring = []
        self.ring.append(self.ring)

    def earn(self, action):
        self.half += 1
        return self.all[3]


def test_views_and_globals_follow_a_copy():
    names = {"inner": Plain(wage=0.0)}
    shaped = wrappers.TransformReward(names["inner"], eval("lambda reward: inner.time", names))
    for environment in (Views(), shaped):
        assert returns(limited(environment), SEARCH) == [15, 15]
    assert names["inner"].time == 0


@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.NormalizeObservation,
        wrappers.NormalizeReward,
        wrappers.ClipAction,
        wrappers.TimeAwareObservation,
        wrappers.RecordEpisodeStatistics,
        lambda inner: wrappers.RescaleAction(inner, -1, 1),
        lambda inner: wrappers.FrameStackObservation(inner, 3),
        lambda inner: wrappers.StickyAction(inner, 0.3),
        lambda inner: wrappers.MaxAndSkipObservation(inner, 3),
    ],
)
def test_wrappers_are_played(wrap):
    def make():
        return wrap(gymnasium.make("Pendulum-v1", max_episode_steps=12))

    problem = GymnasiumSimulator(make, observes="state")
    require_replayable(problem, Cem(horizon=4), make)


def require_replayable(problem, planner, make, samples=20):
    policy, actions = planner.policy(problem), []

    def watch(state, step):
        actions.append(policy.action_name(state, step.action))

    cost = play_episode(policy, 3, DecisionBudget(samples=samples), watch).cost
    environment, total = make(), 0.0
    environment.reset(seed=3)
    for action in actions:
        _, reward, *ends, _ = environment.step(np.array(action, environment.action_space.dtype)[()])
        total += float(reward)
    assert total == -cost
    assert any(ends) or len(actions) == problem.max_steps


@pytest.mark.parametrize("name", CLASSIC)
def test_steps_are_those_of_the_environment(name):
    problem, environment = GymnasiumSimulator(name), gymnasium.make(name)
    assert problem.max_steps == environment.spec.max_episode_steps
    assert not runtime_of(problem).reason_not_to_search()
    environment.reset(seed=0)
    rng = np.random.default_rng(0)
    state = {**problem.initial_state(), "state": environment.unwrapped.state}
    for _ in range(60):
        action = problem.base_action(state, rng)
        problem.rollouts(state, rng, depth=30)  # must leave no trace
        state, cost = problem.sample(state, action, rng)
        given = action if type(action) is int else np.float32(action)
        observation, reward, ended, *_ = environment.step(given)
        assert (-cost, problem.is_terminal(state)) == (reward, ended)
        assert np.array_equal(state["state"], environment.unwrapped.state)
        assert np.array_equal(problem.state_features([state])[0], observation)
        if ended:
            break


def test_states_outlive_the_memory_and_compare_by_contents():
    problem, rng = limited(Guess, 50, memory_mb=0.02), np.random.default_rng(0)
    states = [problem.initial_state()]
    for _ in range(40):
        states.append(problem.sample(states[-1], 0, rng)[0])
        problem.rollouts(states[rng.integers(len(states))], rng, depth=3)
    assert runtime_of(problem).tables_version() > 3
    assert [state["time"] for state in states] == list(range(41))
    assert {problem.sample(states[4], action, rng)[0] for action in (0, 1)} == {states[5]}
    assert pickle_and_load(states[7]) == states[7] != states[8]


def test_a_rollout_restores_once():
    class Counts(Plain):
        restored = 0

        def get_state(self):
            return self.time

        def set_state(self, state):
            Counts.restored += 1
            self.time = state

        def earn(self, action):
            return self.np_random.random()

    problem = limited(Counts, 100)
    state, Counts.restored = problem.initial_state(), 0
    problem.rollouts(state, np.random.default_rng(0), 7, 50)
    assert Counts.restored == 7


def test_blackjack_hides_the_dealers_card():
    """A planner that saw it would know when sticking on 16 loses for sure, or wins for sure."""
    problem, rng = GymnasiumSimulator("Blackjack-v1"), np.random.default_rng(0)
    assert {len(problem.initial_state(seed)["dealer"]) for seed in range(20)} == {1}
    environment, theirs = gymnasium.make("Blackjack-v1").unwrapped, []
    environment.reset(seed=0)
    while len(theirs) < 2000:
        if environment.reset()[0][1] == 10:
            environment.player = [10, 6]
            theirs.append(environment.step(0)[1])
    ours = -problem.rollouts({"player": [10, 6], "dealer": [10]}, rng, 2000, action=0)
    assert ours.mean() == pytest.approx(np.mean(theirs), abs=4 * (2 / 2000) ** 0.5)


class Tips(BlackjackEnv):
    def reset(self, seed=None, options=None):
        self.tip = 0
        return super().reset(seed=seed)

    def step(self, action):
        self.tip += 1
        observation, _, *rest = super().step(action)
        return observation, self.tip, *rest


def test_a_subclass_of_blackjack_keeps_its_attribute():
    problem, rng = GymnasiumSimulator(Tips), np.random.default_rng(0)
    state = problem.sample({"player": [2, 3], "dealer": [5]}, 1, rng)[0]
    assert (state["tip"], problem.sample(state, 0, rng)[1]) == (1, -2)
    assert min(returns(problem, SEARCH, 5)) >= 1


@pytest.mark.parametrize(
    "space",
    [
        spaces.Discrete(3, start=-1),
        spaces.Discrete(10**9),
        spaces.MultiBinary((2, 2)),
        spaces.MultiBinary(40),
        spaces.MultiDiscrete([[2, 3], [4, 5]], start=[[1, 1], [-2, 0]]),
        spaces.Box(-2, 3, (2,), np.int16),
        spaces.Box(0, np.inf, (2,), np.int64),
        spaces.Box(0, 1, (2, 2), np.float64),
        spaces.Tuple([spaces.Discrete(2), spaces.Box(0, 1, ())]),
        spaces.Dict(a=spaces.Discrete(2), b=spaces.Tuple([spaces.MultiBinary(2)])),
        envs.Mixed.action_space,
    ],
    ids=str,
)
def test_actions_come_in_the_types_of_their_space(space):
    def form(action):
        if isinstance(action, dict | tuple):
            return type(action), [
                form(action[key])
                for key in (action if type(action) is dict else range(len(action)))
            ]
        return type(action), action.dtype, action.shape

    class Strict(Plain):
        action_space = space

        def earn(self, action):
            return action in space and form(action) == form(example)

    space.seed(0)
    example = space.sample()
    problem = limited(Strict)
    for planner in (Direct(), SEARCH, Recommended()):
        assert returns(problem, planner, 1) == [5]
    assert problem.sample(problem.initial_state(), example, np.random.default_rng(0))[1] == -1
    with pytest.raises(InputError, match="not applicable"):
        problem.sample(problem.initial_state(), "left", np.random.default_rng(0))


class Masked(Plain):
    """Pays the action's sum, of which odd steps allow less."""

    action_space = spaces.Discrete(4)

    def action_masks(self):
        return [True, True, True, self.time % 2 == 0]

    def earn(self, action):
        assert self.time % 2 or np.max(action) < 3
        return np.max(action)


class MaskInInfo(gymnasium.Wrapper):
    def reset(self, **options):
        return self.env.reset(**options)[0], {"action_mask": np.ones(4, np.int8)}

    def step(self, action):
        *rest, _ = self.env.step(action)
        return *rest, {"action_mask": np.int8(Masked.action_masks(self.env))}


class ManyMasked(Masked):
    action_space = spaces.MultiDiscrete([4] * 10)

    def action_masks(self):
        return super().action_masks() * 10


class Unmasked(Masked):
    action_masks = None


@pytest.mark.parametrize("make", [Masked, ManyMasked, lambda: MaskInInfo(Unmasked())])
def test_masks_are_obeyed(make):
    problem = limited(make, 4, horizon=1)
    assert max(returns(problem, Direct(), 20)) <= 10
    assert returns(problem, Uct(), samples=200) == [10, 10]


class Narrows(gymnasium.Wrapper):
    def __init__(self, inner):
        super().__init__(inner)
        self.action_space = spaces.Discrete(1)


@pytest.mark.parametrize("name", ["CartPole-v1", "FrozenLake-v1"])
def test_a_wrapper_may_narrow_the_actions(name):
    globals()["narrowed"] = lambda: Narrows(gymnasium.make(name))
    problem = GymnasiumDomain().make(f"{__name__}:narrowed", {})
    assert problem.actions(problem.initial_state()) == [0]


def test_a_wrapped_pendulum_is_planned_for():
    problem = made("Rescaled-v0")
    assert np.mean(returns(problem, Cem(), samples=100)) > np.mean(returns(problem, Direct()))


class OldReset(Plain):
    def reset(self):
        return 0


class OldStep(Plain):
    def step(self, action):
        return 0, 0.0, False, {}


class OldSpace(Plain):
    action_space = type("Discrete", (), {"n": 9})()


class OldBase:
    def reset(self, seed=None):
        return 0


gymnasium.register("OldBase-v0", OldBase)


@pytest.mark.parametrize("given", [OldReset, OldStep, OldSpace, OldBase, "OldBase-v0"])
def test_an_environment_for_the_old_gym_is_told_what_to_do(given):
    with pytest.raises(InputError, match=r"written for the old gym.*Shimmy"):
        GymnasiumSimulator(given)


def test_other_faults_are_named():
    with pytest.raises(InputError, match="Texts has the action space Text"):
        GymnasiumSimulator(type("Texts", (Plain,), {"action_space": spaces.Text(3)}))
    with pytest.raises(InputError, match=r"gave the reward array\(\[1, 2\]\)"):
        GymnasiumSimulator(Plain, wage=np.array([1, 2]))
    with pytest.raises(InputError, match=r"needs a table of transitions.*P must be indexed"):
        Agent(made("PriceP-v0"), Optimal())
