"""A guide in NumPy: a network of two layers, which gives values and priors. See alphazero.py."""

from typing import Any

import numpy as np

from domains import Problem, StateBatch
from planners import Setup


class Network:
    """Each run of a sweep loads a network of its own from the folder `weights`."""

    def __init__(self, weights: str) -> None:
        self.folder = weights

    def prepare(self, problem: Problem, setup: Setup, rng: np.random.Generator) -> None:
        self.layers = dict(np.load(f"{self.folder}/run{setup.run}.npz"))

    def evaluate(self, problem: Problem, states: StateBatch, steps_left: Any) -> tuple[Any, Any]:
        _, outputs = forward(self.layers, problem.state_features(states), steps_left)
        cost_of_a_step = self.layers["mean"] + self.layers["deviation"] * outputs[:, 0]
        return steps_left * cost_of_a_step, softmax(outputs[:, 1:])


def forward(layers: dict[str, Any], features: Any, steps_left: Any) -> tuple[Any, Any]:
    """Return the hidden layer, and the outputs: a value, and a logit for each action."""
    hidden = np.tanh(inputs_of(features, steps_left) @ layers["first"])
    return hidden, hidden @ layers["second"]


def inputs_of(features: Any, steps_left: Any) -> Any:
    return np.column_stack([features - 0.5, 1 / np.sqrt(steps_left), np.ones(len(features))])


def softmax(logits: Any) -> Any:
    weights = np.exp(logits - logits.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)
