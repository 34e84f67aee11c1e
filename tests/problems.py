"""Small problems whose answers are worked by hand."""

from tests.oracles import Listed


class Lease:
    """Four years. A machine costs 3, and earns 2 each later year: buy in the first two, for 4."""

    max_steps = 4

    def initial_state(self):
        return 0

    def actions(self, machines):
        return ["hold", "buy"]

    def transitions(self, machines, action):
        return {machines + 1 if action == "buy" else machines: 1.0}

    def reward(self, machines, action):
        return 2 * machines - (3 if action == "buy" else 0)


class LeaseThatSaysNever(Lease):
    finite_horizon = True  # its states are too many for a scan to show that

    def is_terminal(self, state):
        """There is no way out."""
        return False


class AdvisedLease(Lease):
    def policy(self, machines, steps_left):
        return "buy" if steps_left > 2 else "hold"

    def heuristic(self, machines, steps_left):
        return 2 * machines * steps_left + sum(max(0, 2 * k - 3) for k in range(steps_left))


class Countdown:
    """A planner that acts on the steps left alone."""

    def act(self, problem, state, budget, rng):
        return "buy" if budget.steps_left > 2 else "hold"


def ladder(rungs=8):
    """A prize of 1 at the top. All steps are free, and most go nowhere or down."""
    table = {
        rung: {
            "rest": (0, {rung: 1}),
            "jump": (0, {0: 1}),
            "climb": (-1 if rung == rungs - 1 else 0, {rung + 1: 1}),
        }
        for rung in range(rungs)
    }
    return Listed(table, horizon=50)


def bog():
    """The way round costs 5. The way through costs 1, but half the time never ends."""
    start = {"through": (1, {"out": 0.5, "stuck": 0.5}), "round": (5, {"out": 1})}
    return Listed({"start": start, "stuck": {"struggle": (1, {"stuck": 1})}})


def bridge():
    """Waiting costs 1 a step; the toll is 150."""
    return Listed({"bank": {"wait": (1, {"bank": 1}), "pay": (150, {"over": 1})}})
