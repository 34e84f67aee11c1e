"""Where each variable and each setting lies among the words of a state or an action."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from domains.rddl.grounded.graph import BOOL, FALSE, REAL
from domains.rddl.grounded.program import Program, Variable

Words = NDArray[np.int64]


class Field(NamedTuple):
    """The bits that hold one value."""

    word: int
    shift: int
    width: int = 1
    base: int = 0  # the value is this plus the stored bits


class Layout:
    """How states and actions are packed into 64-bit words.

    An action has a bit for each setting, in `action_words` words, and then a word for each real.

    Attributes:
        fields: The bits of each state variable.
        setting_at: The setting that each bit of an action stands for. `bit_of` is its inverse.
        useless: The settings that never affect a step. They take the last bits.
        useful_words: How many words of an action hold the other settings.
    """

    def __init__(self, program: Program) -> None:
        self.variables = program.variables
        self.fields, state_bits = _fields(program.variables)
        self.state_words = _words_for(state_bits)

        useful = program.candidates.useful
        self.setting_at = sorted(range(len(useful)), key=lambda setting: useful[setting] == FALSE)
        self.bit_of = {setting: bit for bit, setting in enumerate(self.setting_at)}
        self.action_words = _words_for(len(useful))
        self.real_count = len(program.reals.fluents) if program.reals else 0
        self.useless = [setting for setting, node in enumerate(useful) if node == FALSE]
        self.useful_words = _words_for(len(useful) - len(self.useless))

    def pack_state(self, values: Sequence[float]) -> Words:
        words = [0] * self.state_words
        for variable, field, value in zip(self.variables, self.fields, values, strict=True):
            bits = np.float64(value + 0.0).view(np.int64) if variable.kind == REAL else value
            stored = (int(bits) - field.base) % 2**field.width
            words[field.word] |= stored << field.shift
        return np.array(words, np.uint64).view(np.int64)

    def unpack_state(self, packed: Words) -> list[float]:
        words = packed.tolist()
        reals = packed.view(np.float64).tolist()
        values = []
        for variable, (word, shift, width, base) in zip(self.variables, self.fields, strict=True):
            if width == 64:
                values.append(reals[word] if variable.kind == REAL else words[word])
            else:
                values.append((words[word] >> shift) % 2**width + base)
        return values

    def pack_action(self, settings: Iterable[int]) -> Words:
        bits = np.zeros(64 * self.action_words, np.uint8)
        bits[[self.bit_of[setting] for setting in settings]] = 1
        return np.packbits(bits, bitorder="little").view(np.int64)

    def unpack_action(self, packed: Words) -> list[int]:
        """Return an action's settings."""
        bits = np.unpackbits(packed[: self.action_words].view(np.uint8), bitorder="little")
        return sorted(self.setting_at[bit] for bit in np.flatnonzero(bits))

    def unpack_reals(self, packed: Words) -> list[float]:
        return packed[self.action_words :].view(np.float64).tolist()


def _width(variable: Variable) -> int:
    if variable.members:
        return max(1, (max(variable.members) - min(variable.members)).bit_length())
    return 1 if variable.kind == BOOL else 64


def _fields(variables: Sequence[Variable]) -> tuple[list[Field], int]:
    """Place the variables. Return their fields, and the number of bits that they span."""
    fields = []
    bit = 0
    for _, group in groupby(variables, lambda variable: variable.family):
        family = list(group)
        width = _width(family[0])
        if 64 - bit % 64 < width * len(family) <= 64:  # one word then serves the whole fluent
            bit += -bit % 64
        for variable in family:
            if bit % 64 + width > 64:
                bit += -bit % 64
            word, shift = divmod(bit, 64)
            fields.append(Field(word, shift, width, min(variable.members, default=0)))
            bit += width
    return fields, bit


def _words_for(bits: int) -> int:
    return max(1, (bits + 63) // 64)
