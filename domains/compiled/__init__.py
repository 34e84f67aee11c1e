"""What a compiled domain is written with. See docs/extending.md."""

from domains.compiled.chance import Chance
from domains.compiled.jit import compiled
from domains.compiled.structs import Floats, Ints, method

__all__ = ["Chance", "Floats", "Ints", "compiled", "method"]
