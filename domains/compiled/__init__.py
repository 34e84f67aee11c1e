"""The tools for writing a compiled model. See docs/extending.md."""

from domains.compiled.jit import compiled
from domains.compiled.rng import Rng
from domains.compiled.structs import Floats, Ints, method

__all__ = ["Floats", "Ints", "Rng", "compiled", "method"]
