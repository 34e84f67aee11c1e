"""The life of a learnt heuristic: training in set-up, and practice that an episode's end undoes."""

from contextlib import suppress
from copy import copy

import numpy as np

from domains.compiled.jit import prepared
from domains.compiled.structs import Ints, method
from domains.core.model import Model
from domains.core.samples import count_samples
from planners.core.budget import BudgetSpentError
from planners.core.setup import Setup
from planners.learning.lookahead import follow_network
from planners.learning.network import Network
from planners.learning.trials import Learner, learn
from planners.search.leaves import Leaves
from planners.search.policy import SearchPolicy

_STARTS = 32
# The fields that practice changes
_NETWORK = "scale", "means", "mean_counts", "weights", "momenta", "squares", "updates", "seen"
_LEARNER = "trials", "mean_cost", "mean_square", "largest_cost", "owed_fits", "target_count"


class LearntLeaves(Leaves):
    """A leaf is worth a network's output.

    Args:
        training: The samples to learn from during set-up, if its limit allows.
        practice: The share of each decision's budget for more learning, from its state.
    """

    network: Network

    def __init__(self, training: int, practice: float) -> None:
        super().__init__()
        self._training = training
        self._practice = practice

    def attach(self, policy: SearchPolicy, setup: Setup) -> None:
        super().attach(policy, setup)
        runtime = policy.runtime
        seeds = (setup.seed_for("training", number) for number in range(_STARTS))
        starts = np.array([runtime.begin_episode(seed)[0] for seed in seeds])
        beyond = 0 if runtime.has_finite_horizon() else policy.horizon
        last_step = policy.problem.max_steps + beyond
        self.network = Network(starts[0], policy.horizon, setup.seed)
        self._learner = Learner(policy.model, self.network, starts, policy.horizon, last_step)
        self._learn = prepared(learn, policy.model, policy.search, self._learner)
        lookahead = self._learner.lookahead
        self._follow = prepared(follow_network, policy.model, policy.search, lookahead)
        self._train(setup)
        policy.uses_heuristic = True
        policy.is_trained = True  # even an untrained network starts from random weights
        if self._training:
            policy.add_note("learnt a heuristic during set-up, which no decision's budget counts")

    def begin_episode(self) -> None:
        """Forget the practice."""
        self._learner.lookahead.had_many_actions = False
        for part, name, trained in self._trained:
            if isinstance(trained, np.ndarray):
                getattr(part, name)[...] = trained
            else:
                setattr(part, name, trained)

    def begin_search(self) -> None:
        with suppress(BudgetSpentError):
            self._learn()

    def choose_alone(self) -> bool:
        self._follow()
        return True

    @method
    def estimate(self, model: Model, origin: Ints, states: Ints, count: int, depth: int) -> None:
        inputs = self.network.inputs(model, origin, depth)
        for index in range(count):
            state = states + index * model.WORDS
            self.values[index] = self.network.value_near(model, inputs, origin, state, depth)
        self.policy.budget.work += count

    def _train(self, setup: Setup) -> None:
        learner = self._learner
        budget = self.policy.budget
        if self._training and not setup.should_stop():
            self.rng.restart(setup.seed_for("training"))
            learner.is_training = True
            learner.share = 1.0
            budget.start(setup.as_budget(self._training), budget.now())
            with suppress(BudgetSpentError):
                self._learn()
            count_samples(budget.drawn)
        learner.is_training = False
        learner.share = self._practice
        learner.target_count = learner.owed_fits = 0
        parts = (self.network, _NETWORK), (learner, _LEARNER)
        self._trained = [
            (part, name, copy(getattr(part, name))) for part, names in parts for name in names
        ]
