"""Parse RDDL text into blocks, by the grammar in `grammar.lark`.

The parser never recurses, so no nesting can overflow Python's stack. Its trees follow the text:
`expressions.py` flattens their chains and resolves their names.
"""

import math
from contextvars import ContextVar
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, NamedTuple, NoReturn

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken, v_args
from lark.parsers.lalr_interactive_parser import InteractiveParser

from domains.core.errors import InputError
from domains.rddl.language.syntax import (
    NUMBERED,
    Assignment,
    Block,
    Definition,
    Expression,
    Fluent,
    Literal,
    Members,
    Place,
    Text,
)

MAX_MEMBERS = 100_000  # in one list of objects or values, and in all ranges of a file
RESERVED = ("if", "then", "else", "switch", "true", "false")  # other keywords can also be names

# The key in `Block.sections` of each list of entries. Other keys are the keyword, with `_` for `-`.
_LIST_KEYS = {
    "cdfs": "cpfs",
    "non-fluents": "init_non_fluent",
    "action-preconditions": "preconds",
    "state-action-constraints": "constraints",
    "state-invariants": "invariants",
    "termination": "terminals",
}
_TERMINALS = {
    "NAME": "a name",
    "VARIABLE": "a variable such as ?x",
    "ENUM": "a value such as @a",
    "OBJECT": "a name",
    "INTEGER": "a number",
    "REAL": "a number",
    "$END": "the end of the file",
}
# A message sums up each of these groups of tokens in two words.
_GROUPS = {
    "an expression": "IF SWITCH NAME VARIABLE ENUM OBJECT INTEGER REAL TRUE FALSE LPAR LSQB NOT "
    "MINUS PLUS LESS",
    "an operator": "IFF IMPLIES OR AND COMPARISON LESS GREATER PLUS MINUS TIMES DIVIDED",
    "a value": "NAME ENUM OBJECT INTEGER REAL TRUE FALSE MINUS PLUS LESS",
}
_file: ContextVar[str] = ContextVar("file")  # the file that is being parsed
_in_ranges: ContextVar[int] = ContextVar("in_ranges")  # how many values its ranges have so far


@lru_cache(maxsize=4)  # consecutive instances usually share their domain
def parse(text: Text) -> tuple[Block, ...]:
    """Parse a file. The blocks are cached, so callers must not change them.

    Raises:
        InputError: The text is not RDDL, or uses a part of the language that is not supported.
    """
    try:
        return _feed(text).feed_eof()
    except UnexpectedCharacters as error:
        message = f"unexpected character {error.char!r} at column {error.column}"
        raise _expected(text, error.pos_in_stream, error.line, message) from None
    except UnexpectedToken as error:
        raise _syntax_error(text, error.token) from None


def _feed(text: Text) -> InteractiveParser:
    """Give a parser every token of a text. A keyword that cannot stand where it is, is a name."""
    _file.set(text.file)
    _in_ranges.set(0)
    parser = _lark().parse_interactive(text.contents)
    keywords = _unreserved_keywords()
    for token in parser.iter_parse():
        if token.type in keywords:
            choices = parser.choices()
            if token.type not in choices and "NAME" in choices:
                token.type = "NAME"
    return parser


@cache
def _lark() -> Lark:
    grammar = files(__package__).joinpath("grammar.lark").read_text("utf-8")
    return Lark(grammar, parser="lalr", lexer="basic", transformer=_Builder())


@cache
def _unreserved_keywords() -> frozenset[str]:
    return frozenset(
        terminal.name
        for terminal in _lark().terminals
        if terminal.pattern.value[0].isalpha() and terminal.pattern.value not in RESERVED
    )


def _syntax_error(text: Text, token: Token) -> InputError:
    if token.type == "$END":
        lines = text.contents.rstrip().split("\n")
        message = f"the file ends in the middle of a block, at column {len(lines[-1]) + 1}"
        return _expected(text, None, len(lines), message)
    message = f"syntax error at column {token.column}: found '{token:.40}'"
    return _expected(text, token.start_pos, _place(token).line, message)


def _expected(text: Text, offset: int | None, line: int, message: str) -> InputError:
    """Add to a message what could have stood at an offset in the text."""
    # The parser that failed may have finished some rules first, and so forgotten their operators.
    accepted = _feed(Text(text.file, text.contents[:offset])).accepts()
    phrases = []
    for phrase, group in _GROUPS.items():
        terminals = set(group.split())
        if accepted >= terminals:
            phrases.append(phrase)
            accepted = accepted - terminals
    if phrases:  # these could only continue a name, or start what is refused anyway
        accepted -= {"UNDERSCORE", "DOT", "PRIME", "LPAR", "LSQB"}
    spellings = {_spelling(terminal) for terminal in accepted}
    *others, last = sorted(spellings) + phrases
    choices = f"{', '.join(others)} or {last}" if others else last
    return Place(text.file, line).error(f"{message}; expected {choices}")


def _spelling(terminal: str) -> str:
    if terminal in _TERMINALS:
        return _TERMINALS[terminal]
    return f"'{_lark().get_terminal(terminal).pattern.value}'"


def _place(token: Token) -> Place:
    return Place(_file.get(), token.line or 1)


def _unsupported(token: Token, what: str) -> InputError:
    return _place(token).error(f"{what} are not supported")


class _Section(NamedTuple):
    key: str
    contents: Any  # a list if the section holds entries
    place: Place


@v_args(inline=True)
class _Builder(Transformer[Token, tuple[Block, ...]]):
    """Build the syntax tree. The parser calls the method that is named after each finished rule."""

    def start(self, *blocks: Block) -> tuple[Block, ...]:
        return blocks

    def block(self, kind: Token, name: Token, *rest: Any) -> Block:
        *sections, close = rest
        block = Block(str(kind), str(name), _place(kind), (kind.start_pos or 0, close.end_pos))
        for key, contents, place in sections:
            if key not in block.sections:
                block.sections[key] = contents
                block.places[key] = place
            elif isinstance(contents, list):
                block.sections[key].extend(contents)
            else:
                raise place.error(f"this repeats the section of line {block.places[key].line}")
        return block

    def entries(self, keyword: Token, *rest: Any) -> _Section:
        key = _LIST_KEYS.get(keyword, keyword.replace("-", "_"))
        entries = [entry for entry in rest if not isinstance(entry, Token)]
        return _Section(key, entries, _place(keyword))

    def setting(self, keyword: Token, _equals: Token, value: object, _end: Token) -> _Section:
        return _Section(keyword.replace("-", "_"), value, _place(keyword))

    def link(self, keyword: Token, equals: Token, name: Token, end: Token) -> _Section:
        return self.setting(keyword, equals, str(name), end)

    def words(self, *tokens: Token) -> tuple[str, ...]:
        return tuple([token.value for token in tokens])

    def object_type(self, name: Token, parent: Token) -> Members:
        supertype = None if parent == "object" else str(parent)
        return Members(str(name), None, _place(name), supertype)

    def members(self, name: Token, *members: Token | list[str]) -> Members:
        names = []
        for member in members:
            if isinstance(member, list):  # a range
                names += member
            else:
                names.append(member.removeprefix("$"))
        _place(name).require(
            len(names) <= MAX_MEMBERS, f"{name} has more than the limit of {MAX_MEMBERS:,} members"
        )
        return Members(str(name), tuple(names), _place(name))

    def enum_range(self, first: Token, last: Token) -> list[str]:
        place = _place(first)
        shown = f"{first}..{last}"
        is_numbered = NUMBERED.fullmatch(first) and NUMBERED.fullmatch(last)
        place.require(is_numbered, f"a range needs whole numbers, as in @1..@5, not {shown}")
        numbers = range(int(first[1:]), int(last[1:]) + 1)
        place.require(numbers, f"the range {shown} is empty")
        _in_ranges.set(_in_ranges.get() + len(numbers))
        place.require(
            _in_ranges.get() <= MAX_MEMBERS,
            f"with {shown}, the file's ranges have more than the limit of {MAX_MEMBERS:,} values",
        )
        return [f"@{number}" for number in numbers]

    def fluent(
        self,
        name: Token,
        parameters: tuple[str, ...],
        role: str,
        type_name: Token,
        default: Literal | None,
        *_level: object,  # the order of evaluation is found from the definitions
    ) -> Fluent:
        return Fluent(str(name), role, str(type_name), parameters, default, _place(name))

    def role(self, keyword: Token) -> str:
        return str(keyword)

    def definition(
        self, name: Token, prime: Token | None, parameters: tuple[str, ...], body: Expression
    ) -> Definition:
        return Definition(f"{name}{prime or ''}", parameters, body, _place(name))

    def assignment(
        self, name: Token, arguments: tuple[str, ...], value: Literal | None
    ) -> Assignment:
        return Assignment(name.value, arguments, True if value is None else value, _place(name))

    def denial(self, name: Token, arguments: tuple[str, ...]) -> Assignment:
        return self.assignment(name, arguments, False)

    def number_value(self, sign: Token | None, digits: Token) -> float:
        if math.isinf(float(digits)):
            raise _place(digits).error("this number is too large")
        number = int(digits.lstrip("0") or "0") if digits.type == "INTEGER" else float(digits)
        return -number if sign == "-" else number

    def boolean_value(self, token: Token) -> bool:
        return token == "true"

    def symbol_value(self, token: Token) -> str:
        return str(token)

    def binary(self, left: Expression, operator: Token, right: Expression) -> Expression:
        if operator == "-":
            negated = Expression("-", right.place, (right,))
            return Expression("+", left.place, (left, negated))
        form = "^" if operator == "&" else str(operator)
        return Expression(form, left.place, (left, right))

    def unary(self, operator: Token, operand: Expression) -> Expression:
        if operator == "+":
            return operand
        return Expression(str(operator), _place(operator), (operand,))

    def number(self, token: Token) -> Expression:
        return Expression("literal", _place(token), word=self.number_value(None, token))

    def boolean(self, token: Token) -> Expression:
        return Expression("literal", _place(token), word=self.boolean_value(token))

    def term(self, token: Token) -> Expression:
        return Expression("name", _place(token), word=str(token))

    def reference(
        self, name: Token, prime: Token | None, arguments: list[Any] | None
    ) -> Expression:
        word = f"{name}{prime or ''}"
        arguments = arguments or []
        if not any(isinstance(argument, tuple) for argument in arguments):
            return Expression("name", _place(name), tuple(arguments), word)
        if word == "Multinomial":
            raise _unsupported(name, "random vectors")
        type_name, *outcomes = arguments
        _place(name).require(
            word in ("Discrete", "UnnormDiscrete")
            and isinstance(type_name, Expression)
            and type_name.form == "name"
            and not type_name.parts
            and all(isinstance(outcome, tuple) for outcome in outcomes),
            f"the arguments of {word} have a ':', which fits only "
            "Discrete(TYPE, VALUE : PROBABILITY, ...) and UnnormDiscrete",
        )
        labels, weights = zip(*outcomes, strict=True)
        bound = (("", type_name.word),)  # a type without a variable
        return Expression("draw", _place(name), weights, word, bound, labels)

    def arguments(self, *arguments: Any) -> list[Any]:
        return list(arguments)

    def pair(self, label: Expression, body: Expression) -> tuple[Expression, Expression]:
        return label, body

    def default_case(self, body: Expression) -> tuple[None, Expression]:
        return None, body

    def default_of(self, name: Token) -> Expression:
        return Expression("default", _place(name), word=str(name))

    def function(self, name: Token, *arguments: Expression) -> Expression:
        return Expression("function", _place(name), arguments, str(name))

    def aggregate(self, name: Token, _underscore: Token, *rest: Any) -> Expression:
        if name == "det":
            raise _unsupported(name, "matrix operations")
        *bound, body = rest
        return Expression("over", _place(name), (body,), str(name), tuple(bound))

    def conditional(self, keyword: Token, *parts: Expression) -> Expression:
        return Expression("if", _place(keyword), parts)

    def switch(self, keyword: Token, subject: Expression, *cases: Any) -> Expression:
        labels, bodies = zip(*cases, strict=True)
        return Expression("switch", _place(keyword), (subject, *bodies), cases=labels)

    def tuple_member(self, first: Token, *_: object) -> NoReturn:
        raise _unsupported(first, "tuples")

    def random_vector(self, name: Token, *_: object) -> NoReturn:
        raise _unsupported(name, "random vectors")

    def matrix(self, name: Token, *_: object) -> NoReturn:
        raise _unsupported(name, "matrix operations")

    def python_call(self, name: Token, *_: object) -> NoReturn:
        raise _unsupported(name, "calls to Python functions")
