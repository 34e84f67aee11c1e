"""The nodes of an expression graph, and what each computes."""

import math
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.special import gammaln

WORD_RANGE = 2**31  # a random word of generated code is below this

Arg = TypeVar("Arg")  # a node, or its number


class Kind(IntEnum):
    """The type of a value. Numbers widen in this order; a symbol is an object or an `@` value."""

    BOOL = 0
    INT = 1
    REAL = 2
    SYMBOL = 3


# What a node depends on, as flags. A draw is local while only the definition that makes it can
# read it, so that it is independent of everything else.
STATE = 1
ACTION = 2
DRAWS = 4
LOCAL_DRAWS = 8


class Node(NamedTuple):
    """One operation of an expression graph.

    Attributes:
        op: The operation, from the table below.
        kind: The type of its value.
        args: The numbers of its arguments.
        detail: What else defines it; see the table.
        low: A lower bound on its value, NaN apart.
        high: An upper bound, likewise.
        reads: The flags of what it depends on.
        can_be_nan: False if its value is never NaN.

    | op | meaning |
    |---|---|
    | const | the value `detail` |
    | state, action | the state variable or the action fluent with number `detail` |
    | setting | whether the action holds the setting with number `detail` |
    | field | a value stored in a buffer of generated code |
    | random_word, uniform | a random integer, or a real in (0, 1), from stream `detail` |
    | not, and, or, if, eq, le, lt, is_nan | logic and tests |
    | sum | of integers: `detail` holds a constant, and a factor for each argument |
    | add, div, real | a real sum (in the order written), a quotient, an integer as a real |
    | mul | a product. `detail` is true if a zero factor may meet an infinite or NaN one |
    | call | the function that `detail` names |
    | draw, choice | k - 1 rising edges in [0, 1], then k values. It takes the value whose \
interval holds stream `detail`'s number. A draw is local, and a choice is not |
    | shared | its argument, whose draws are no longer local |
    | table | `detail`, indexed by the argument |
    """

    op: str
    kind: Kind
    args: tuple[int, ...]
    detail: Any
    low: float
    high: float
    reads: int
    can_be_nan: bool

    @property
    def is_bounded(self) -> bool:
        """Whether its value is never infinite."""
        return -math.inf < self.low and self.high < math.inf

    @property
    def is_finite(self) -> bool:
        """Whether its value is never infinite and never NaN."""
        return self.is_bounded and not self.can_be_nan

    @property
    def can_be_zero(self) -> bool:
        return self.low <= 0 <= self.high


def can_give_nan(op: str, detail: Any, args: Sequence[Node]) -> bool:
    """Return whether a real operation can give NaN, judging by the ranges of its arguments."""
    if op == "const":
        return math.isnan(detail)
    if op == "table":
        return any(map(math.isnan, detail))
    if op in ("draw", "choice"):
        _, args = edges_and_values(args)
    if any(arg.can_be_nan for arg in args):
        return True
    if op == "add":
        return _can_cancel_infinities(args)
    if op == "div":
        return all(arg.can_be_zero for arg in args) or not any(arg.is_bounded for arg in args)
    return op == "call" and _can_be_undefined(detail, args)


def _can_cancel_infinities(terms: Sequence[Node]) -> bool:
    """Return whether a sum can meet inf - inf. A sum of finite terms may itself overflow."""
    low = 0.0
    high = 0.0
    for term in terms:
        if high == math.inf and term.low == -math.inf:
            return True
        if low == -math.inf and term.high == math.inf:
            return True
        low += term.low
        high += term.high
    return False


def _can_be_undefined(function: str, args: Sequence[Node]) -> bool:
    if function in _ALWAYS_DEFINED:
        return False
    if function in ("sqrt", "ln"):
        return args[0].low < 0
    if function == "pow":
        base, power = args
        is_whole = power.op == "real" or (power.op == "const" and power.detail % 1 == 0)
        return base.low < 0 and not is_whole
    if function in ("cos", "sin", "tan"):
        return not args[0].is_bounded
    if function in ("acos", "asin"):
        return args[0].low < -1 or args[0].high > 1
    return True


def edges_and_values(args: Sequence[Arg]) -> tuple[Sequence[Arg], Sequence[Arg]]:
    """Split the arguments of a draw or a choice."""
    half = len(args) // 2
    return args[:half], args[half:]


def _quotient(left: Any, right: Any) -> Any:
    """Divide integers, rounding toward zero as rddlsim does. A check catches a zero divisor."""
    return np.sign(left) * np.sign(right) * (np.abs(left) // np.maximum(np.abs(right), 1))


def _round(number: Any) -> Any:
    """Round halves up, as rddlsim does. Adding 0.5 first would itself round."""
    below = np.floor(number)
    return below + (number - below >= 0.5)


def _gamma(number: float) -> float:
    """Return what the C library does, also where Python raises an error."""
    try:
        return math.gamma(number)
    except OverflowError:
        return math.copysign(math.inf, number)
    except ValueError:
        return math.nan if number else math.inf


def _log_gamma(number: Any) -> Any:
    return np.where(np.isinf(number), np.inf, gammaln(number))  # as in the C library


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
    "round": (_round, 1),
    "pow": (lambda base, power: np.power(base + 0.0, power), 2),
    "fmod": (np.mod, 2),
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
    "gamma": (np.vectorize(_gamma, [float]), 1),
    "lngamma": (_log_gamma, 1),
}
KEEP_INTEGERS = ("min", "max", "abs", "sgn", "div", "mod")
GIVE_INTEGERS = ("floor", "ceil", "round")
_ALWAYS_DEFINED = {
    *KEEP_INTEGERS,
    "hypot",
    "exp",
    "atan",
    "cosh",
    "sinh",
    "tanh",
    "lngamma",
    "ndtri",
}

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "not": np.logical_not,
    "and": lambda *values: np.logical_and.reduce(np.broadcast_arrays(*values)),
    "or": lambda *values: np.logical_or.reduce(np.broadcast_arrays(*values)),
    "if": np.where,
    "eq": np.equal,
    "le": np.less_equal,
    "lt": np.less,
    "add": lambda *values: sum(values[1:], values[0]),
    "is_nan": np.isnan,
    "mul": lambda left, right: np.where((left == 0) | (right == 0), 0, left * right),
    "div": lambda left, right: np.divide(left, right + 0.0),  # a zero has no sign
    "real": lambda value: value * 1.0,
}


def compute(op: str, detail: Any, values: Sequence[Any]) -> Any:
    """Apply an operation that draws nothing to numbers, or to arrays of numbers."""
    with np.errstate(all="ignore"):
        if op == "sum":
            offset, factors = detail
            terms = (factor * value for factor, value in zip(factors, values, strict=True))
            return offset + sum(terms)
        if op == "call":
            function, _ = FUNCTIONS[detail]
            return function(*values)
        return _OPERATIONS[op](*values)
