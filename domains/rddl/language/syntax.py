"""What a file says, with the place where it says it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from domains.core.errors import InputError

Literal = bool | int | float | str


class Text(NamedTuple):
    file: str
    contents: str


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"

    def error(self, message: str) -> InputError:
        return InputError(f"{self}: {message}")

    def require(self, condition: object, message: str) -> None:
        if not condition:
            raise self.error(message)


@dataclass(frozen=True, eq=False)
class Expression:
    """`form` is an operator, `if`, `switch`, `literal`, `name`, `function`, `draw` or `over`."""

    form: str
    place: Place
    parts: tuple["Expression", ...] = ()
    word: Any = None  # the literal, or the name of the fluent, function, distribution or aggregate
    bound: tuple[tuple[str, str], ...] = ()  # an aggregate's variables, with their types
    cases: tuple["Expression | None", ...] = ()  # a switch's or Discrete's labels; None is default


class Fluent(NamedTuple):
    name: str
    role: str  # such as "state-fluent"
    type: str
    parameters: tuple[str, ...]
    default: Literal | None
    place: Place


class Definition(NamedTuple):
    name: str
    parameters: tuple[str, ...]
    body: Expression
    place: Place


class Members(NamedTuple):
    """A type and its objects or enumerated values."""

    type: str
    names: tuple[str, ...] | None  # None leaves them to the instance
    place: Place


class Assignment(NamedTuple):
    name: str
    arguments: tuple[str, ...]
    value: Literal
    place: Place


@dataclass
class Block:
    """A domain, an instance, or non-fluents."""

    kind: str
    name: str
    place: Place
    sections: dict[str, Any] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)

    def entries(self, section: str) -> list[Any]:
        return list(self.sections.get(section, ()))
