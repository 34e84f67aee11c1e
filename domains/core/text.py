"""Reads input files in any usual encoding, and reports faults by file and line."""

import math
import re
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from charset_normalizer import from_bytes

from domains.core.errors import InputError

MAX_BYTES = 16 * 2**20
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")

FilePath = str | PathLike[str]


def read_text(path: FilePath) -> str:
    """Return a file's text with Unix line ends, whatever its encoding and byte-order mark."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_BYTES >> 20} MB")
    # Its usual threshold is for prose, and takes a grid of symbols for noise.
    match = from_bytes(
        data, threshold=math.inf, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    ).best()
    if match is None or "\0" in str(match):
        raise InputError(f"{path}: this is not a text file")
    text = str(match).lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


@dataclass(frozen=True)
class Line:
    """A line of a file, which can parse its words and name itself in an error."""

    path: FilePath
    number: int
    text: str

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {message}")

    def integer(self, word: str, what: str, low: int, high: int) -> int:
        if not _INTEGER.fullmatch(word) or not low <= int(word) <= high:
            raise self.error(f"{what} must be a whole number in {low}..{high}, not {word[:30]!r}")
        return int(word)

    def real(self, word: str, what: str, high: float) -> float:
        if not _NUMBER.fullmatch(word) or not 0 <= float(word) <= high:
            raise self.error(f"{what} must be a number in 0..{high:g}, not {word[:30]!r}")
        return abs(float(word))  # -0 is 0


def read_lines(path: FilePath) -> list[Line]:
    texts = read_text(path).split("\n")
    return [Line(path, number, text) for number, text in enumerate(texts, 1)]
