"""A ground program as a problem keeps it: compressed, and unpacked only where it is needed.

A sweep holds hundreds of problems, and a running one needs only its machine code.
"""

import pickle
import zlib
from functools import cached_property

from domains.rddl.explanations import explain
from domains.rddl.grounded.program import Program
from domains.rddl.machine.layout import Layout, Words
from domains.rddl.states import Codec


def compress(program: Program) -> bytes:
    return zlib.compress(pickle.dumps(program))


class GroundForm:
    """What it takes to name an instance's states and actions, and to explain its errors."""

    def __init__(self, compressed: bytes) -> None:
        self._compressed = compressed

    def unpack(self) -> Program:
        """Return the program without keeping it."""
        return pickle.loads(zlib.decompress(self._compressed))

    @cached_property
    def program(self) -> Program:
        return self.unpack()

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.program)

    @cached_property
    def codec(self) -> Codec:
        return Codec(self.program, self.layout)

    def explain(self, code: int, packed: Words) -> str:
        """Return the message for an error code that the model met in a state."""
        return explain(self.program, self.layout, code, packed)
