"""Random numbers. A stream is a counter and a mixing function (SplitMix64), so it is cheap to
start, to copy and to jump into, and it is the same on every machine."""

import hashlib

import numpy as np

from domains.compiled.jit import compiled
from domains.compiled.structs import Struct, Word, method

STRIDE = np.uint64(0x9E3779B97F4A7C15)
HALF = np.uint64(32)


def seed_for(*parts: object) -> int:
    """An independent 64-bit seed for each distinct list of parts."""
    text = "/".join(map(str, parts))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


@compiled
def mix(word: Word) -> Word:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@compiled
def word_at(seed: Word, position: int) -> Word:
    """The word that the stream started at `seed` draws at `position`, counting from 0."""
    return mix(seed + np.uint64(position + 1) * STRIDE)


@compiled
def next_random(word: Word) -> Word:
    """A cheaper step than `word_at` (Knuth's MMIX generator), of which only the high half is good.
    For the tightest loops, which start it from a properly mixed seed."""
    return word * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@compiled
def scale(word: Word, count: int) -> int:
    """A uniform integer below `count`, from the high half of a random word."""
    return int(np.int64(((word >> HALF) * np.uint64(count)) >> HALF))


class Rng(Struct):
    """A stream of random numbers, and the seed of whatever is fixed but hidden for a whole run."""

    counter: Word
    scenario: Word

    @method
    def restart(self, seed: Word) -> None:
        self.counter = seed
        self.scenario = seed

    @method
    def word(self) -> Word:
        self.counter += STRIDE
        return mix(self.counter)

    @method
    def uniform(self) -> float:
        """A number in [0, 1)."""
        return float(np.int64(self.word() >> np.uint64(11))) * 2.0**-53

    @method
    def below(self, count: int) -> int:
        """An integer in 0..count-1."""
        return scale(self.word(), count)
