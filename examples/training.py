"""Fits the network of network.py to saved decisions, by Adam."""

from typing import Any

import numpy as np
import pandas as pd
from network import forward, inputs_of, softmax

HIDDEN = 64
UPDATES = 1500
BATCH = 256


def train(decisions: pd.DataFrame, rng: np.random.Generator) -> dict[str, Any]:
    """Learn each decision's cost to come, for each step that is left, and the search's policy."""
    features = np.stack(list(decisions.features))
    policies = np.stack(list(decisions.policy))
    steps_left = decisions.steps_left.to_numpy()
    costs = decisions.cost_to_come.to_numpy() / steps_left
    targets = (costs - costs.mean()) / costs.std()
    inputs = inputs_of(features, steps_left)
    layers = {
        "first": rng.normal(size=(inputs.shape[1], HIDDEN)) / np.sqrt(inputs.shape[1]),
        "second": np.zeros((HIDDEN, 1 + policies.shape[1])),
    }
    means = dict.fromkeys(layers, 0.0)
    squares = dict.fromkeys(layers, 0.0)
    for update in range(UPDATES):
        rows = rng.integers(len(costs), size=BATCH)
        hidden, outputs = forward(layers, features[rows], steps_left[rows])
        value_errors = outputs[:, 0] - targets[rows]
        errors = np.column_stack([value_errors, softmax(outputs[:, 1:]) - policies[rows]]) / BATCH
        hidden_errors = errors @ layers["second"].T * (1 - hidden**2)
        gradients = {"first": inputs[rows].T @ hidden_errors, "second": hidden.T @ errors}
        rate = 0.01 * (1 - update / UPDATES)
        for name, gradient in gradients.items():
            means[name] = 0.9 * means[name] + 0.1 * gradient
            squares[name] = 0.99 * squares[name] + 0.01 * gradient**2
            layers[name] -= rate * (
                means[name] / np.sqrt(squares[name] + 1e-12) + 0.1 * layers[name]
            )
    return layers | {"mean": costs.mean(), "deviation": costs.std()}
