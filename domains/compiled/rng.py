"""Random numbers for compiled code.

A stream is a counter and a mixing function (SplitMix64). So it is cheap to start, to copy and to
jump into, and it is the same on every machine.
"""

import hashlib
import math
from typing import Any

import numpy as np

from domains.compiled.jit import compiled, inlined
from domains.compiled.structs import Struct, Word, Words, method
from domains.compiled.vectors import Row, numbers_in

STRIDE = np.uint64(0x9E3779B97F4A7C15)
HALF = np.uint64(32)


def seed_for(*parts: object) -> int:
    """Return an independent 64-bit seed for each distinct list of parts."""
    text = "/".join(map(str, parts))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


@compiled
def mix(word: Word) -> Word:
    """Scramble a 64-bit word."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@compiled
def word_at(seed: Word, position: int) -> Word:
    """Return the word that the stream started at `seed` draws at `position`, counting from 0."""
    return mix(seed + np.uint64(position + 1) * STRIDE)


@compiled
def next_random(word: Word) -> Word:
    """Advance Knuth's MMIX generator, which is cheaper than `word_at`.

    Use only the high half of the result, and start from a seed that has been through `mix`.
    """
    return word * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@compiled
@inlined
def split_seeds(seeds: Words, count: int, rows: Any) -> tuple[Row, Row]:
    """Put the low and the high halves of some seeds in the lanes of two rows, and return those."""
    for lane in range(count):
        seed = np.int64(mix(seeds[lane]))
        numbers_in(rows)[lane] = seed
        numbers_in(rows + 1)[lane] = seed >> 32
    return rows[0], rows[1]


@compiled
@inlined
def words_at(low: Row, high: Row, position: int) -> Row:
    """Do as `word_at` does for the seeds that `split_seeds` gave, with 32 bits in each lane."""
    word = low + position * 0x9E3779B9
    word = (word ^ (word >> 16)) * 0x21F0AAAD + high
    word = (word ^ (word >> 15)) * 0x735A2D97
    return word ^ (word >> 15)


@compiled
def unit(word: Word) -> float:
    """Turn a random word into a uniform number in [0, 1)."""
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@compiled
def scale(word: Word, count: int) -> int:
    """Turn the high half of a random word into a uniform integer below `count`."""
    return int(np.int64(((word >> HALF) * np.uint64(count)) >> HALF))


class Rng(Struct):
    """The random number generator that the methods of a compiled `Model` draw from.

    Attributes:
        counter: The position in the stream.
        scenario: The seed of whatever is hidden but fixed for a whole episode or rollout, such as
            the weather in the Canadian Traveller Problem. Drawing numbers does not change it.

    Example:
        >>> from domains.compiled import compiled
        >>> @compiled
        ... def two_dice(rng):
        ...     return 2 + rng.below(6) + rng.below(6)
    """

    counter: Word
    scenario: Word

    @method
    def restart(self, seed: Word) -> None:
        """Start the stream, and the scenario, from a 64-bit seed."""
        self.counter = seed
        self.scenario = seed

    @method
    def position(self) -> tuple[Word, Word]:
        return self.counter, self.scenario

    @method
    def return_to(self, position: tuple[Word, Word]) -> None:
        self.counter, self.scenario = position

    @method
    def word(self) -> Word:
        """Draw a uniform unsigned 64-bit integer."""
        self.counter += STRIDE
        return mix(self.counter)

    @method
    def uniform(self) -> float:
        """Draw a uniform number in [0, 1)."""
        return unit(self.word())

    @method
    def normal(self, mean: float = 0.0, deviation: float = 1.0) -> float:
        """Draw from a normal distribution, by the method of Box and Muller."""
        radius = math.sqrt(-2.0 * math.log(1.0 - self.uniform()))
        return mean + deviation * radius * math.cos(2.0 * math.pi * self.uniform())

    @method
    def below(self, count: int) -> int:
        """Draw a uniform integer in 0..count-1. `count` must be below 2**32."""
        return scale(self.word(), count)
