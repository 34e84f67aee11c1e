"""The nodes of an expression graph, and what each computes."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

LUCK_RANGE = 2**31  # a random word of generated code is below this


class Kind(IntEnum):
    """Numbers widen in this order."""

    BOOL = 0
    INT = 1
    REAL = 2
    SYMBOL = 3


# What a node depends on. FRESH is a draw that only the expression being grounded can see.
STATE, ACTION, CHANCE, FRESH = 1, 2, 4, 8


class Node(NamedTuple):
    """`op` is one of:

    const, state, switch   `detail` is the value, the variable's number, or the switch's
    target, luck, given    a given successor's variable; a random word; a given uniform number
    not, and, or, if, eq, le, lt
    sum                    of integers: `detail` is a constant and a factor for each argument
    add, mul, div, real    real sums keep their order, so that they round as written
    call                   of the function that `detail` names
    draw, choice           k - 1 rising edges in [0, 1], then k values: the one whose interval
                           holds uniform number `detail`. A draw is FRESH, and a choice is not
    seal                   its argument, no longer FRESH
    table                  `detail` indexed by the argument
    """

    op: str
    kind: Kind
    args: tuple[int, ...]
    detail: Any
    low: float
    high: float
    reads: int


def _quotient(left: Any, right: Any) -> Any:
    """Toward zero, as in Java. Dividing by zero is caught elsewhere."""
    return np.sign(left) * np.sign(right) * (np.abs(left) // np.maximum(np.abs(right), 1))


def _log_gamma(number: Any) -> Any:
    from scipy.special import gammaln  # slow to import

    return gammaln(number)


# name: (function, number of arguments). Of integers, the first six give integers.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "abs": (np.abs, 1),
    "sgn": (np.sign, 1),
    "div": (_quotient, 2),
    "mod": (lambda left, right: left - right * _quotient(left, right), 2),
    "floor": (np.floor, 1),
    "ceil": (np.ceil, 1),
    "round": (lambda number: np.floor(number + 0.5), 1),
    "pow": (np.power, 2),
    "hypot": (np.hypot, 2),
    "sqrt": (np.sqrt, 1),
    "exp": (np.exp, 1),
    "ln": (np.log, 1),
    "cos": (np.cos, 1),
    "sin": (np.sin, 1),
    "tan": (np.tan, 1),
    "acos": (np.arccos, 1),
    "asin": (np.arcsin, 1),
    "atan": (np.arctan, 1),
    "cosh": (np.cosh, 1),
    "sinh": (np.sinh, 1),
    "tanh": (np.tanh, 1),
    "lngamma": (_log_gamma, 1),
}
KEEP_INTEGERS = ("min", "max", "abs", "sgn", "div", "mod")
GIVE_INTEGERS = ("floor", "ceil", "round")

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "not": np.logical_not,
    "and": lambda *values: np.logical_and.reduce(np.broadcast_arrays(*values)),
    "or": lambda *values: np.logical_or.reduce(np.broadcast_arrays(*values)),
    "if": np.where,
    "eq": np.equal,
    "le": np.less_equal,
    "lt": np.less,
    "add": lambda *values: sum(values[1:], values[0]),
    "mul": np.multiply,
    "div": np.divide,
    "real": lambda value: value * 1.0,
}


def compute(op: str, detail: Any, values: Sequence[Any]) -> Any:
    """An operation without chance in it, on numbers or on arrays of them."""
    with np.errstate(all="ignore"):
        if op == "sum":
            return detail[0] + sum(k * value for k, value in zip(detail[1], values, strict=True))
        if op == "call":
            return FUNCTIONS[detail][0](*values)
        return _OPERATIONS[op](*values)
