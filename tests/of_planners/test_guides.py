"""Searches on a user's guide, against backward induction."""

import time

import numpy as np
import pytest

from domains import InputError, PythonProblem, Rddl
from planners import Agent, AoStar, Aot, Cem, Gumbel, Lrtdp, Ments, Mppi, Puct, Uct
from tests.oracles import Listed, RandomMdp, play_episode
from tests.problems import Lease

pytestmark = pytest.mark.filterwarnings("ignore:Counting.value")  # only the guide calls it
TREES = [Uct, Puct, Gumbel, Ments]
ALL = [*TREES, Aot, AoStar, Lrtdp, Cem, Mppi]


class Exact:
    """It knows `beyond` more steps than it is asked for."""

    def __init__(self, beyond=0):
        self.beyond = beyond
        self.batches = []

    def evaluate(self, problem, states, steps_left):
        self.batches.append(list(zip(states, steps_left.tolist(), strict=True)))
        return [problem.value(state, left + self.beyond) for state, left in self.batches[-1]], None


class Gives:
    def __init__(self, values=np.zeros, priors=None):
        self.values = values
        self.priors = priors

    def evaluate(self, problem, states):
        priors = self.priors and [self.priors(problem.actions(state)) for state in states]
        return self.values and self.values(len(states)), priors


class Counting:
    """Paths never merge, and never end."""

    horizon = 30
    finite_horizon = False

    def initial_state(self):
        return 0

    def actions(self, state):
        return [0, 1, 2]

    def cost(self, state, action):
        return 1

    def transitions(self, state, action):
        return {6 * state + 2 * action + 1: 0.5, 6 * state + 2 * action + 2: 0.5}

    def value(self, state, steps_left):
        return steps_left


def small(mdp):
    return PythonProblem(mdp, memory_mb=1, finite_horizon=False)


@pytest.mark.parametrize("kind", ALL)
def test_one_step_of_look_ahead_on_an_exact_guide_is_optimal(kind):
    options = {"spread": 0.5} if kind in (Cem, Mppi) else {}
    for seed in range(10):
        mdp = RandomMdp(seed, horizon=1, lowest_cost=-3 * (seed % 2))
        agent = Agent(small(mdp), kind(guide=Exact(beyond=3), **options))
        decision = agent.decide(0, iterations=3000 if options else 20_000)
        assert mdp.q(0, decision.action, 4) == pytest.approx(mdp.value(0, 4), abs=0.1)
        if kind not in (Cem, Mppi):  # theirs is the cost of a lucky plan
            assert decision.q[decision.action] == pytest.approx(mdp.value(0, 4), abs=0.1)


@pytest.mark.parametrize("kind", [Aot, AoStar, Lrtdp])
def test_an_exact_guide_leaves_q_exact_wherever_the_budget_ends(kind):
    for seed in range(10):
        mdp = RandomMdp(seed, horizon=5)
        agent = Agent(small(mdp), kind(guide=Exact))
        for samples in range(3, 40):
            found = agent.decide(0, samples=samples).q
            assert found == pytest.approx({action: mdp.q(0, action, 5) for action in found})
        assert len(found) == len(mdp.actions(0))


@pytest.mark.parametrize(("kind", "error"), [(Aot, 1e-9), (Puct, 0.1), (Ments, 0.1)])
def test_a_search_overcomes_a_misleading_guide_up_to_a_finite_horizon(kind, error):
    class Misleading:
        def evaluate(self, problem, states):
            priors = [np.arange(len(problem.actions(state))) + 1 for state in states]
            return [problem.guesses[state] / 10 for state in states], priors

    for seed in range(8):
        mdp = RandomMdp(seed, horizon=3)
        decision = Agent(small(mdp), kind(guide=Misleading)).decide(
            0, iterations=200_000, steps_left=3
        )
        assert decision.q[decision.action] == pytest.approx(mdp.value(0, 3), abs=error)


@pytest.mark.parametrize("kind", [Puct, Aot, Cem])
def test_a_guide_is_told_the_steps_to_a_finite_horizon_and_never_asked_beyond(kind):
    guide = Exact()
    agent = Agent(Counting(), kind(guide=guide, horizon=2))
    for steps_left, expected in [(9, {7, 8, 9}), (2, {1, 2})]:
        guide.batches.clear()
        agent.decide(0, iterations=200, steps_left=steps_left)
        asked = {(state, left) for batch in guide.batches for state, left in batch}
        assert asked or (kind, steps_left) == (Cem, 2)
        for state, left in asked:
            assert left in expected
            assert left == steps_left - (state > 0) - (state > 6)


@pytest.mark.parametrize("kind", [*TREES, Aot, Cem, Mppi])
def test_leaves_come_in_batches(kind):
    guide = Exact()
    Agent(Counting(), kind(guide=guide, horizon=12)).decide(0, iterations=1000)
    states = [state for batch in guide.batches[1:] for state in batch]
    assert len(states) > 900
    assert len(states) > 8 * len(guide.batches)
    assert kind in (Cem, Mppi) or len(set(states)) == len(states)


def test_virtual_loss_sends_a_batch_down_different_paths():
    table = {"root": {arm: (0, {arm: 1}) for arm in range(8)}}
    table |= {arm: {"on": (1, {"end": 1})} for arm in range(8)}
    sizes = []
    guide = Gives(lambda count: sizes.append(count) or np.zeros(count))
    Agent(Listed(table), Puct(guide=guide, leaf_batch=8)).decide("root", iterations=8)
    assert sizes == [1, 1, 8]  # in set-up, the root, and its children


@pytest.mark.parametrize("kind", [Puct, Gumbel])
@pytest.mark.parametrize("values", [np.zeros, None])
def test_priors_reach_the_actions_that_they_are_for(kind, values):
    table = {"root": {name: (1, {"on": 1}) for name in "abcde"}, "on": {"go": (1, {"end": 1})}}
    for liked in "abcde":
        guide = Gives(values, lambda names, liked=liked: [1 + 9 * (one == liked) for one in names])
        decision = Agent(Listed(table), kind(guide=guide)).decide("root", iterations=1)
        assert decision.q == {liked: 1 if values else 2}  # without values, by a rollout


@pytest.mark.parametrize("condition", ["", "action-preconditions { push(@a) => ~lit(@d); };"])
def test_priors_follow_the_legal_actions_of_rddl_although_a_search_skips_useless_ones(
    condition, tmp_path
):
    (tmp_path / "lamps.rddl").write_text(f"""domain lamps {{
        types {{ lamp : {{@a, @b, @c, @d}}; }};
        pvariables {{
            lit(lamp) : {{state-fluent, bool, default = false}};
            push(lamp) : {{action-fluent, bool, default = false}};
        }};
        cpfs {{ lit'(?l) = if (lit(?l)) then true else push(?l); }};
        reward = sum_{{?l : lamp}} lit(?l);
        {condition}
    }}
    instance few {{
        domain = lamps; init-state {{ lit(@b); }};
        max-nondef-actions = 1; horizon = 3; discount = 1.0;
    }}""")
    problem = Rddl(tmp_path / "lamps.rddl")
    start = problem.initial_state()
    assert len(Agent(problem, Uct()).decide(start, iterations=50).q) < len(problem.actions(start))
    for liked in [action for action in problem.actions(start) if "b" not in str(action)]:
        guide = Gives(np.zeros, lambda names, liked=liked: [one == liked for one in names])
        assert Agent(problem, Puct(guide=guide)).decide(start, iterations=1).action == liked


def test_a_guides_time_and_samples_count():
    class Busy:
        def evaluate(self, problem, states):
            time.sleep(0.01)
            return [
                problem.rollouts(one, np.random.default_rng(0), 1, 7)[0] for one in states
            ], None

    agent = Agent(Counting(), Puct(guide=Busy, leaf_batch=1))
    decision = agent.decide(0, iterations=1)
    assert decision.samples == 7 + 1 + 7
    assert decision.seconds >= 0.02
    assert agent.decide(0, window=0.035).iterations <= 2


def test_a_guide_that_steps_the_users_class_cannot_be_counted():
    class Sly:
        def evaluate(self, problem, states):
            return [len(problem.mdp.transitions(state, "buy")) for state in states], None

    assert np.isnan(play_episode(Agent(Lease(), Puct(guide=Sly)), 0, samples=50).samples_done)


def test_a_guide_cannot_empty_the_tables_under_a_search():
    class Curious(Exact):
        def evaluate(self, problem, states, steps_left):
            for state in states:
                problem.actions(state)
            return super().evaluate(problem, states, steps_left)

    agent = Agent(PythonProblem(Counting(), memory_mb=0.3), Puct(guide=Curious))
    decision = agent.decide(0, iterations=10**6)
    assert decision.capped
    assert decision.q == pytest.approx(dict.fromkeys(range(3), 30))


def test_a_guide_is_prepared_reset_and_closed():
    calls = []

    class Trained(Gives):
        def prepare(self, problem, rng):
            calls.append(rng.random())

        def reset(self):
            calls.append("reset")

        def close(self):
            calls.append("close")

    assert Puct(guide=Trained).needs_runs()
    assert not Puct(guide=Gives).needs_runs()
    for seed in (1, 1, 2):
        Agent(Lease(), Puct(guide=Trained), seed=seed)._policy.close()
    assert calls[1:3] == ["reset", "close"]
    assert calls[0] == calls[3] != calls[6]


def test_a_tensor_is_detached_before_it_is_read():
    class Tensor:
        """Like PyTorch's, it refuses NumPy until it has left its gradient and its device."""

        def __init__(self, count):
            self.count = count

        def detach(self):
            return self

        def cpu(self):
            return np.full((self.count, 1), 5, np.float32)

    assert Agent(Counting(), Puct(guide=Gives(Tensor))).decide(0, iterations=1).q.popitem()[1] == 6


@pytest.mark.parametrize(
    ("planner", "message"),
    [
        (Puct(guide=Lease), r"Lease needs a method evaluate\(problem, states\)"),
        (Puct(guide=Gives(None)), "gives no values, or priors"),
        (Aot(guide=Gives(None, np.ones_like)), "this search has no use for priors"),
        (Uct(guide=Gives(None, np.ones_like)), "this search has no use for priors"),
        (
            Puct(guide=Gives(lambda count: np.zeros(count + 1))),
            "gave 2 values for 1 states",
        ),
        (Aot(guide=Gives(lambda count: np.full(count, np.nan))), "must be finite"),
        (Puct(guide=Gives(None, lambda _: [1, 1])), "one prior weight for each of problem.actions"),
        (Puct(guide=Gives(None, lambda _: [1, -1, 1])), "not logits"),
        (Puct(guide={"name": Gives, "width": 3}), "unexpected keyword argument 'width'"),
    ],
)
def test_a_mistake_in_a_guide_is_named(planner, message):
    with pytest.raises(InputError, match=message):
        Agent(Counting(), planner).decide(0, iterations=10)
