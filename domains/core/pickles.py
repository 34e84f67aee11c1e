"""Reads pickles that name our classes by modules which they may have left since."""

import pickle
import sys
from difflib import get_close_matches
from io import BytesIO
from typing import Any

_PACKAGES = ("domains", "planners", "runner")


class Unpickler(pickle.Unpickler):
    """Finds a class or function of ours in whichever module of its package now defines it."""

    def __init__(self, content: bytes) -> None:
        super().__init__(BytesIO(content))

    def find_class(self, module: str, name: str) -> Any:
        try:
            return super().find_class(module, name)
        except (ImportError, AttributeError):
            package = module.partition(".")[0]
            homes = [
                home
                for home, loaded in list(sys.modules.items())
                if package in _PACKAGES and home.partition(".")[0] == package
                if getattr(vars(loaded).get(name), "__module__", None) == home
            ]
            if not homes:
                raise
        (nearest,) = get_close_matches(module, homes, n=1, cutoff=0)
        return super().find_class(nearest, name)
