"""Ranges of numbered instances, such as `gen20-1..10`."""

import re

from domains.core.errors import require

MAX_INSTANCES = 10_000  # of one range
_MAX_DIGITS = 18


def names_in_range(name: str, prefix: str) -> list[str]:
    """List the names in `PREFIX1..10`, where `prefix` is a pattern. Any other name gives none."""
    span = re.fullmatch(rf"({prefix})([0-9]+)\.\.([0-9]+)", name)
    if not span:
        return []
    is_short = max(len(span[2]), len(span[3])) <= _MAX_DIGITS
    require(is_short, f"{name:.200}: the ends of a range have at most {_MAX_DIGITS} digits")
    numbers = range(int(span[2]), int(span[3]) + 1)
    require(numbers, f"{name} is an empty range")
    require(
        len(numbers) <= MAX_INSTANCES, f"{name}: a range has at most {MAX_INSTANCES:,} instances"
    )
    return [f"{span[1]}{number}" for number in numbers]
