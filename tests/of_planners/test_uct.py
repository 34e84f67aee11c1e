import numpy as np
import pytest

from domains import ArrayMdp, InputError
from planners import Agent, Uct
from tests.oracles import Listed


@pytest.mark.parametrize("backup", ["sample", "mean"])
def test_uct_backups_by_hand(backup):
    """Four trials down one chain: two end in a rollout, and two try the fork's actions."""

    class Cheap(Listed):
        def policy(self, state):
            return self.actions(state)[0]

    table = {"root": {"go": (1, {"fork": 1})}, "fork": {"a": (2, {"end": 1}), "b": (4, {"end": 1})}}
    table = {"top": {"go": (0, {"root": 1})}} | table
    agent = Agent(Cheap(table), Uct(base="own", backup=backup))
    found = {round(agent.decide("top", iterations=4).q["go"], 9) for _ in range(30)}
    # After the first, `root` sees 3, 3, 5 or 3, 5, 3: running means 3, 3, 11/3 or 3, 4, 11/3.
    by_hand = {"sample": {14 / 4}, "mean": {(3 + 3 + 3 + 11 / 3) / 4, (3 + 3 + 4 + 11 / 3) / 4}}
    assert found == {round(value, 9) for value in by_hand[backup]}


def test_uct_explores_an_action_whose_q_is_zero():
    """The long shot first looks like nothing, beside a sure small gain."""
    table = {
        "root": {"sure": (-1, {"end": 1}), "long shot": (0, {"win": 0.1, "end": 0.9})},
        "win": {"collect": (-50, {"end": 1})},
    }
    agent = Agent(Listed(table), Uct())
    assert [agent.decide("root", iterations=100_000).action for _ in range(20)].count(
        "long shot"
    ) >= 15


@pytest.mark.parametrize("count", [1, 16])
def test_a_leaf_is_valued_by_the_mean_of_independent_rollouts(count):
    """A rollout from `coin` costs 0 or 2, so its variance is 1."""
    table = {
        "root": {"go": (0, {"coin": 1})},
        "coin": {"toss": (0, {"end": 0.5, "fine": 0.5})},
        "fine": {"pay": (2, {"end": 1})},
    }
    agent = Agent(Listed(table), Uct(leaf_rollouts=count))
    values = np.array([agent.decide("root", iterations=1).q["go"] for _ in range(1000)])
    assert values.mean() == pytest.approx(1, abs=4 / (1000 * count) ** 0.5)
    assert values.var() == pytest.approx(1 / count, rel=0.2)


@pytest.mark.parametrize("count", [0, 33])
def test_too_few_or_too_many_leaf_rollouts_are_refused(count):
    with pytest.raises(InputError, match=f"leaf_rollouts must be .* equal to (1|32), not {count}"):
        Uct(leaf_rollouts=count)


@pytest.mark.parametrize(
    ("untried", "expected"),
    [("first", "a"), ("last", "e"), ("cheapest", "b"), ("optimistic", "c"), ("goal", "d")],
)
def test_the_order_of_untried_actions(untried, expected):
    """State 3 is the goal. From state 1 it costs 9, and from state 2 it costs 1."""
    targets, costs = [1, 1, 2, 3, 1], [3, 1, 2, 8, 4]
    transitions, table = np.zeros((5, 4, 4)), np.zeros((4, 5))
    transitions[:, 1:, 3], table[0], table[1], table[2] = 1, costs, 9, 1
    transitions[range(5), 0, targets] = 1
    agent = Agent(ArrayMdp(transitions, -table, terminal=[3]), Uct(untried=untried))
    assert {"abcde"[agent.decide(0, iterations=1).action] for _ in range(10)} == {expected}
