"""The syntax tree of an RDDL file. Each node records the file and line that it came from."""

import re
import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from domains.core.errors import InputError

Literal = bool | int | float | str
INTERMEDIATE = ("interm-fluent", "derived-fluent")  # the roles that are computed within a step
NUMBERED = re.compile(r"@-?[0-9]{1,15}")  # an enumerated value that also counts as a number


class Text(NamedTuple):
    """A file's name and contents."""

    file: str
    contents: str


class Place(NamedTuple):
    """A line of a file, which messages name."""

    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"

    def error(self, message: str) -> InputError:
        return InputError(f"{self}: {message}")

    def require(self, condition: object, message: str) -> None:
        if not condition:
            raise self.error(message)

    def warn(self, message: str) -> None:
        warnings.warn(f"{self}: {message}", stacklevel=1)


@dataclass(frozen=True, eq=False)
class Expression:
    """A node of an expression.

    Attributes:
        form: An operator, or `if`, `switch`, `literal`, `name`, `function`, `draw`, or `over` for
            an aggregate such as `sum_`. The operator `-` negates: `a - b` is `a + (-b)`.
        place: Where the expression starts.
        parts: The operands or arguments. Those of an `if` are each test followed by its result,
            and last the result of `else`.
        word: The literal's value, or the name of the fluent, function, distribution or aggregate.
        bound: An aggregate's variables, each with its type.
        cases: The labels of a `switch` or a `Discrete`. None stands for `default`.
    """

    form: str
    place: Place
    parts: tuple["Expression", ...] = ()
    word: Any = None
    bound: tuple[tuple[str, str], ...] = ()
    cases: tuple["Expression | None", ...] = ()

    @property
    def labels(self) -> list["Expression"]:
        """Its cases, without `default`."""
        return [case for case in self.cases if case is not None]

    @property
    def is_draw(self) -> bool:
        """Whether it draws a random value itself, whatever its parts do."""
        if self.form == "over":
            return self.word.endswith("Discrete")
        return self.form == "draw" and not self.word.endswith("Delta")


class Fluent(NamedTuple):
    """An entry of `pvariables`."""

    name: str
    role: str  # such as "state-fluent"
    type: str
    parameters: tuple[str, ...]
    default: Literal | None
    place: Place


class Definition(NamedTuple):
    """An entry of `cpfs`."""

    name: str
    parameters: tuple[str, ...]
    body: Expression
    place: Place


class Members(NamedTuple):
    """An entry of `types` or `objects`: a type with its objects or enumerated values."""

    type: str
    names: tuple[str, ...] | None  # None declares an object type, whose objects come later
    place: Place
    supertype: str | None = None


class Assignment(NamedTuple):
    """An entry of `non-fluents` or `init-state`."""

    name: str
    arguments: tuple[str, ...]
    value: Literal
    place: Place


@dataclass(frozen=True, eq=False)
class Block:
    """A top-level block of a file.

    Attributes:
        kind: `domain`, `non-fluents`, `instance` or `policy`.
        name: The name that follows that keyword.
        place: Where the block starts.
        span: The offsets in the text at which the block starts and ends.
        sections: Each section's value, or its list of entries.
        places: Where each section starts.
    """

    kind: str
    name: str
    place: Place
    span: tuple[int, int]
    sections: dict[str, Any] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)

    def entries(self, section: str) -> list[Any]:
        return list(self.sections.get(section, ()))
