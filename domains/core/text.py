"""Reads input files in any usual encoding, and reports faults by file and line."""

import codecs
import re
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from domains.core.errors import InputError

MAX_BYTES = 16 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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
    text = _decode(data, path).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, path: FilePath) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path}: the file is not valid {encoding.upper()}") from None
    # Line by line, so that one Latin-1 comment does not garble the UTF-8 around it.
    lines = data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
    return "".join(map(_decode_line, lines))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("latin-1")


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
