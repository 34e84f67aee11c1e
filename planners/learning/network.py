"""A small neural network that estimates the cost to go from a state and the steps left.

Its inputs are the bits in which a packed state differs from a fixed origin, and the steps left. It
has one hidden layer, whose input is a sum of rows of weights, one for each such bit. A successor
differs from its parent in few bits, so its value takes only a few additions of vectors.

Source of the optimiser: Kingma and Ba, *Adam: A Method for Stochastic Optimization* (ICLR 2015).
"""

from typing import Annotated, Any

import numpy as np

from domains.compiled.bits import pop
from domains.compiled.jit import compiled, inlined
from domains.compiled.pointers import Pointer
from domains.compiled.structs import Floats, Ints, Struct, method
from domains.compiled.vectors import Row, RowType, aligned, filled, square_root, total, where_less
from domains.core.dynamics import PLAYING
from domains.core.model import Model

UNITS = 32  # in the hidden layer
Rows = Annotated[Any, Pointer(RowType(UNITS))]

# The rows of weights. The output weights change with time, as a lasting loss grows with the steps.
_OUTPUT, _OUTPUT_BY_TIME, _BIAS, _TIME, _FIRST_BIT = range(5)
_LEAK = np.float32(0.05)  # the slope of a unit whose input is negative
_MOMENTUM = np.float32(0.8)
_SQUARES_RATE = 0.002
_TINY = np.float32(1e-6)  # keeps Adam's averages from becoming subnormal numbers, which are slow


class Network(Struct):
    """The weights, and what Adam keeps for each.

    Args:
        origin: The packed state from which the inputs are counted.
        horizon: The most steps to go.
    """

    origin: Ints
    horizon: int
    scale: float  # the cost that an output of 1 stands for
    means: Floats  # by steps to go: the part of the value that is the same in all states
    mean_counts: Floats
    weights: Rows
    gradients: Rows
    momenta: Rows
    squares: Rows
    updates: int
    seen: Ints  # the bits that have been inputs in training. Only their rows change

    def __init__(self, origin: Ints, horizon: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        shape = _FIRST_BIT + 64 * len(origin), UNITS
        weights = rng.normal(0, 0.15, shape).astype(np.float32)
        weights[_OUTPUT] = rng.choice([-0.02, 0.02], UNITS)
        weights[_OUTPUT_BY_TIME] = 0
        super().__init__(
            origin=origin,
            horizon=horizon,
            means=np.zeros(horizon + 1),
            mean_counts=np.zeros(horizon + 1),
            weights=aligned(weights),
            seen=np.zeros(len(origin)),
            gradients=aligned(np.zeros_like(weights)),
            momenta=aligned(np.zeros_like(weights)),
            squares=aligned(np.zeros_like(weights)),
        )

    @method
    @inlined
    def inputs(self, model: Model, state: Ints, depth: int) -> Row:
        """Return the inputs of the hidden units."""
        weights = self.weights
        inputs: Row = weights[_BIAS] + weights[_TIME] * self._time(depth)
        for word in range(model.WORDS):
            bits = state[word] ^ self.origin[word]
            while bits:
                bit, bits = pop(bits)
                inputs += weights[_FIRST_BIT + 64 * word + bit]
        return inputs

    @method
    @inlined
    def value_near(self, model: Model, inputs: Row, known: Ints, state: Ints, depth: int) -> float:
        """Return a state's value, given the `inputs` of another state at the same depth."""
        if model.status(state) != PLAYING:
            return model.terminal_cost(state)
        if depth == 0:
            return 0.0
        for word in range(model.WORDS):
            changed = known[word] ^ state[word]
            is_input = state[word] ^ self.origin[word]
            rows = self.weights + (_FIRST_BIT + 64 * word)
            gained = changed & is_input
            lost = changed & ~is_input
            while gained:
                bit, gained = pop(gained)
                inputs += rows[bit]
            while lost:
                bit, lost = pop(lost)
                inputs -= rows[bit]
        output = total(inputs * _slopes(inputs) * self._output_weights(depth))
        return float(self.means[depth] + self.scale * output)

    @method
    def value(self, model: Model, state: Ints, depth: int) -> float:
        return self.value_near(model, self.inputs(model, state, depth), state, state, depth)

    @method
    def add_gradient(
        self, model: Model, state: Ints, depth: int, target: float, rate: float
    ) -> None:
        """Add the step that would bring a state's value closer to a target."""
        gradients = self.gradients
        time = self._time(depth)
        inputs = self.inputs(model, state, depth)
        slopes = _slopes(inputs)
        output_weights = self._output_weights(depth)
        error = (target - self.means[depth]) / self.scale - total(inputs * slopes * output_weights)
        self.mean_counts[depth] += 1
        self.means[depth] += self.scale * error * max(1 / self.mean_counts[depth], rate / 2)
        by_output = inputs * slopes * error
        by_input = output_weights * slopes * error
        gradients[_OUTPUT] += by_output
        gradients[_OUTPUT_BY_TIME] += by_output * (2 * time)
        gradients[_BIAS] += by_input
        gradients[_TIME] += by_input * time
        for word in range(model.WORDS):
            bits = state[word] ^ self.origin[word]
            self.seen[word] |= bits
            while bits:
                bit, bits = pop(bits)
                gradients[_FIRST_BIT + 64 * word + bit] += by_input

    @method
    def update(self, model: Model, rate: float) -> None:
        """Take one step of Adam along the gradients that were added, and clear them."""
        self.updates += 1
        for row in range(_FIRST_BIT):
            self._update_row(row, rate)
        for word in range(model.WORDS):
            bits = self.seen[word]
            while bits:
                bit, bits = pop(bits)
                self._update_row(_FIRST_BIT + 64 * word + bit, rate)

    @method
    def _update_row(self, row: int, rate: float) -> None:
        gradient = self.gradients[row]
        squares = self.squares[row]
        momentum = self.momenta[row] * _MOMENTUM + gradient * (1 - _MOMENTUM) + _TINY * _TINY
        squares += (gradient * gradient + _TINY - squares) * max(1 / self.updates, _SQUARES_RATE)
        self.weights[row] += momentum / square_root(squares) * rate
        self.momenta[row] = momentum
        self.squares[row] = squares
        self.gradients[row] = filled(gradient, 0.0)

    @method
    @inlined
    def _time(self, depth: int) -> float:
        return depth / self.horizon - 0.5

    @method
    @inlined
    def _output_weights(self, depth: int) -> Row:
        row: Row = self.weights[_OUTPUT] + self.weights[_OUTPUT_BY_TIME] * (2 * self._time(depth))
        return row


@compiled
@inlined
def _slopes(inputs: Row) -> Row:
    slopes: Row = where_less(inputs, 0.0, filled(inputs, _LEAK), 1.0)
    return slopes
