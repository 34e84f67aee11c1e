"""The tools for writing a compiled model. See docs/compiled-domains.md."""

from domains.compiled.jit import compiled
from domains.compiled.renamed import module_getattr
from domains.compiled.rng import Rng
from domains.compiled.structs import Floats, Ints, method

__all__ = ["Floats", "Ints", "Rng", "compiled", "method"]
__getattr__ = module_getattr(globals())
