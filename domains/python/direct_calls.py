"""Notices a planner that steps a user's class itself, where no samples can be counted."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from types import FrameType, FunctionType
from typing import Any

from domains.python import rules

_STEPPING = ("sample", "transitions")


@contextmanager
def noting_direct_calls(kind: type, note: Callable[[], None]) -> Iterator[None]:
    """Meanwhile, call `note` whenever any object of a class is stepped other than by its rules."""
    methods = [
        (owner, name, vars(owner)[name])
        for owner in kind.__mro__
        for name in _STEPPING
        if isinstance(vars(owner).get(name), FunctionType)
    ]
    for owner, name, method in methods:
        setattr(owner, name, _noting(method, note))
    try:
        yield
    finally:
        for owner, name, method in methods:
            setattr(owner, name, method)


def _noting(method: Callable[..., Any], note: Callable[[], None]) -> Callable[..., Any]:
    @wraps(method)
    def step(*arguments: Any, **keywords: Any) -> Any:
        frame: FrameType | None = sys._getframe(1)
        while frame and frame.f_globals is not vars(rules):
            frame = frame.f_back
        if not frame:
            note()
        return method(*arguments, **keywords)

    return step
