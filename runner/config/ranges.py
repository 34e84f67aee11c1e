"""The values that tuning may give an option, written as for Hydra's sweepers."""

import math
import re
from dataclasses import dataclass
from itertools import islice
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import IntervalSweep, RangeSweep, Transformer
from hydra.errors import HydraException

from domains.core.errors import InputError, require
from runner.config.values import MAX_CHOICES, blaming

_RANGE = re.compile(r"\s*(choice|float|int|interval|range|shuffle|sort|tag)\s*\(.*", re.DOTALL)
_DIGITS = 3  # a proposed number is rounded to about so many, which is finer than tuning can tell


@dataclass(frozen=True)
class Range:
    """Either a list of values, or an interval of numbers.

    Attributes:
        text: How it was written.
        is_ordered: Whether the values are evenly spaced numbers, so that neighbours are alike.
    """

    text: str
    values: tuple[Any, ...] = ()
    is_ordered: bool = False
    low: float = 0.0
    high: float = 0.0
    is_log: bool = False
    is_whole: bool = False

    def value_at(self, number: float) -> Any:
        """Return the value at an index of the list, or a number of the interval, rounded."""
        if self.values:
            return self.values[int(number)]
        if self.is_whole:
            return round(number)
        size = self.high - self.low
        if self.is_log:
            size = min(size, number)
        rounded = round(number, _DIGITS - 1 - math.floor(math.log10(size)))
        return min(max(rounded, self.low), self.high)

    def number_of(self, value: Any) -> float:
        """Undo `value_at`."""
        return self.values.index(value) if self.values else value

    def examples(self) -> list[Any]:
        """List values that a planner must accept if it is to accept them all."""
        if self.values:
            return [self.values[0], self.values[-1]] if self.is_ordered else list(self.values)
        inside = self.low + (self.high - self.low) / math.e
        return [self.value_at(number) for number in (self.low, self.high, inside)]


def is_range(value: object) -> bool:
    return isinstance(value, str) and bool(_RANGE.fullmatch(value))


def parse_range(name: str, text: str) -> Range:
    """Read an option's range, such as `choice(a,b)` or `tag(log,interval(0.01,10))`."""
    with blaming(f"{name}={text}"):
        try:
            override = OverridesParser.create().parse_override(f"option={text.strip()}")
            require(override.is_sweep_override(), "expected a range, such as interval(0,1)")
            sweep: Any = override.value()
            if other_tags := sweep.tags - {"log"}:
                raise InputError(f"the only tag is log, not {min(other_tags)}")
            if isinstance(sweep, IntervalSweep):
                return _interval(text, sweep)
            require(not sweep.tags, "log goes with an interval, as in tag(log,int(interval(1,64)))")
            sweep.shuffle = False  # Hydra would draw the order from a generator with no seed
            values = list(islice(override.sweep_iterator(Transformer.identity), MAX_CHOICES + 1))
        except HydraException as error:
            raise InputError(str(error).splitlines()[0]) from None
        require(values, "it holds no value")
        require(len(values) <= MAX_CHOICES, f"it holds over {MAX_CHOICES:,} values")
        values = [getattr(value, "text", value) for value in values]  # without its quotes
        return Range(text, tuple(values), is_ordered=isinstance(sweep, RangeSweep))


def _interval(text: str, sweep: Any) -> Range:
    low = sweep.start
    high = sweep.end
    is_log = "log" in sweep.tags
    require(-math.inf < low < high < math.inf, "an interval runs from a number up to a larger one")
    require(not is_log or low > 0, "a logarithmic interval must start above 0")
    return Range(text, low=low, high=high, is_log=is_log, is_whole=isinstance(low, int))
