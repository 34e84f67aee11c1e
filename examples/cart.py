"""A cart on a rail, with a continuous action. Run it with cart.yaml."""

import numpy as np

from domains import Box

State = tuple[float, float]


class Cart:
    """Push the cart to position 0, in a gusty wind. A state is its position and its speed."""

    horizon = 7  # steps that a search looks ahead
    max_steps = 30
    forces = Box(-3.0, 3.0)

    def initial_state(self, rng: np.random.Generator) -> State:
        return rng.uniform(-2, 2), 0.0

    def actions(self, state: State) -> Box:
        return self.forces

    def sample(self, state: State, force: float, rng: np.random.Generator) -> tuple[State, float]:
        position, speed = state
        cost = position**2 + speed**2 + force**2
        return (position + 0.5 * speed, speed + 0.5 * force + rng.normal(0, 0.1)), cost
