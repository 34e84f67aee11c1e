"""pyRDDLGym's parser, made to keep the user's own lines and to pass over nothing in silence."""

import importlib
import sys
from collections.abc import Callable
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec
from threading import Lock
from typing import Any

from domains.core.errors import InputError
from domains.rddl.language.syntax import (
    Assignment,
    Block,
    Definition,
    Expression,
    Fluent,
    Members,
    Place,
    Text,
)

_PARSER = "pyRDDLGym.core.parser.parser"
_CHAINS = {"+": "+", "-": "+", "*": "*", "^": "^", "&": "^", "|": "|"}
_OPERATORS = {"/", "~", "=>", "<=>", "==", "~=", "<", "<=", ">", ">=", "if"}
_UNSUPPORTED = {
    "pyfunc": "calls to Python functions",
    "randomvector": "random vectors",
    **dict.fromkeys(("det", "inverse", "pinverse", "cholesky"), "matrix operations"),
}
_one_at_a_time = Lock()


def installed(package: str) -> ModuleSpec:
    spec = find_spec(package)
    if spec is None:
        raise InputError(f"reading RDDL needs {package}: pip install 'mdp-runner[rddl]'")
    return spec


def parse(text: Text) -> list[Block]:
    with _one_at_a_time:
        return _parser().parse(text)


@cache
def _parser() -> "_Parser":
    """Without the package's own start-up, which loads pygame and sets Matplotlib's backend."""
    if sys.modules.get("pyRDDLGym"):
        return _Parser(importlib.import_module(_PARSER))
    sys.modules["pyRDDLGym"] = module_from_spec(installed("pyRDDLGym"))
    try:
        return _Parser(importlib.import_module(_PARSER))
    finally:
        for name in [name for name in sys.modules if name.split(".")[0] == "pyRDDLGym"]:
            del sys.modules[name]


class _Parser:
    """The grammar is pyRDDLGym's. What some of its rules build is replaced."""

    def __init__(self, module: Any) -> None:
        self.text = Text("", "")
        grammar = module.RDDLParser()
        grammar.build(write_tables=False, debug=False, errorlog=module.yacc.NullLogger())
        self.lexer, self.parser = grammar.lexer._lexer, grammar._parser
        self.lexer.lexerrorf, self.parser.errorfunc = self._bad_character, self._bad_token
        replaced: dict[str, Callable[[Any], object]] = {
            "rddl": lambda rule: rule[1],
            "rddl_block": lambda rule: [] if len(rule) == 2 else [*rule[1], rule[2]],
            "policy_block": self._policy,
            **dict.fromkeys(("domain_block", "instance_block", "nonfluent_block"), self._block),
            **dict.fromkeys(("domain_list", "instance_list", "nonfluent_list"), self._sections),
        }
        converted: dict[str, Callable[[Any, Place], object]] = {
            "expr": lambda built, place: _expression(built._expr, place),
            "type_def": _members,
            "objects_def": _members,
            "pvar_def": _fluent,
            "cpf_def": _definition,
            "pvar_inst_def": _assignment,
        }
        for production in self.parser.productions:
            if production.name in replaced:
                production.callable = _replacing(replaced[production.name])
            elif production.name in converted:
                production.callable = self._after(production.callable, converted[production.name])

    def parse(self, text: Text) -> list[Block]:
        self.text, self.lexer.lineno = text, 1
        return self.parser.parse(text.contents, lexer=self.lexer, tracking=True)

    def _place(self, line: int) -> Place:
        return Place(self.text.file, line)

    def _after(self, build: Any, convert: Callable[[Any, Place], object]) -> Callable[[Any], None]:
        def reduce(rule: Any) -> None:
            build(rule)
            rule[0] = convert(rule[0], self._place(rule.lineno(1)))

        return reduce

    def _sections(self, rule: Any) -> list[tuple[Any, ...]]:
        return [] if len(rule) == 2 else [*rule[1], (*rule[2], self._place(rule.lineno(2)))]

    def _block(self, rule: Any) -> Block:
        block = Block(rule[1], rule[2], self._place(rule.lineno(1)))
        for name, contents, place in rule[len(rule) - 2]:
            if name in block.sections:
                raise place.error(f"this repeats the section of line {block.places[name].line}")
            block.sections[name] = contents[1] if name == "cpfs" else contents
            block.places[name] = place
        return block

    def _policy(self, rule: Any) -> None:
        raise self._place(rule.lineno(1)).error("policy blocks are not supported")

    def _bad_character(self, token: Any) -> None:
        raise self._place(token.lineno).error(f"unexpected character {token.value[0]!r}")

    def _bad_token(self, token: Any) -> None:
        if token is None:
            last = self.text.contents.rstrip().count("\n") + 1
            raise self._place(last).error("the file ends in the middle of a block")
        raise self._place(token.lineno).error(f"syntax error at or just before '{token.value}'")


def _replacing(build: Callable[[Any], object]) -> Callable[[Any], None]:
    def reduce(rule: Any) -> None:
        rule[0] = build(rule)

    return reduce


def _members(built: Any, place: Place) -> Members:
    return Members(built[0], None if built[1] == "object" else tuple(built[1]), place)


def _fluent(built: Any, place: Place) -> Fluent:
    parameters = tuple(built.param_types or ())
    return Fluent(built.name, built.fluent_type, built.range, parameters, built.default, place)


def _definition(built: Any, place: Place) -> Definition:
    name, parameters = built.pvar[1]
    return Definition(name, tuple(parameters or ()), _expression(built.expr, place), place)


def _assignment(built: Any, place: Place) -> Assignment:
    (name, arguments), value = built
    return Assignment(name, tuple(arguments or ()), value, place)


def _expression(built: Any, place: Place) -> Expression:
    if isinstance(built, Expression):
        return built
    if isinstance(built, str):
        return Expression("name", place, word=built)
    form, contents = built[0], built[1]
    if form in ("number", "boolean"):
        return Expression("literal", place, word=contents)
    if form in ("pvar_expr", "func"):
        parts = tuple(_expression(part, place) for part in contents[1] or ())
        return Expression("name" if form == "pvar_expr" else "function", place, parts, contents[0])
    if form in _CHAINS:
        return _chain(form, contents, place)
    if form in _OPERATORS:
        return Expression(form, place, tuple(contents))
    if form == "switch":
        cases = [case if kind == "case" else (None, case) for kind, case in contents[1:]]
        labels = tuple(label and _expression(label, place) for label, _ in cases)
        return Expression(form, place, (contents[0], *(body for _, body in cases)), cases=labels)
    if form == "randomvar":
        return _draw(contents[0], contents[1], place)
    if form in _UNSUPPORTED:
        raise place.error(f"{_UNSUPPORTED[form]} are not supported")
    return Expression("over", place, (contents[-1],), form, tuple(v for _, v in contents[:-1]))


def _chain(operator: str, parts: Any, place: Place) -> Expression:
    """A run of one operator is one expression, so that a long sum is not a deep tree."""
    *first, last = parts
    if operator == "-":
        last = Expression("-", place, (last,))
    if not first:
        return last
    form = _CHAINS[operator]
    return Expression(form, place, (*(first[0].parts if first[0].form == form else first), last))


def _draw(name: str, parts: Any, place: Place) -> Expression:
    if name.endswith("(p)"):
        return Expression("over", place, parts[-1], name[:-3], tuple(v for _, v in parts[:-1]))
    place.require(name != "Dirichlet", "random vectors are not supported")
    if not name.endswith("Discrete"):
        return Expression("draw", place, tuple(parts), name)
    labels, weights = zip(*(case for _, case in parts[1:]), strict=True)
    place.require("otherwise" not in weights, "'otherwise' is not supported: give the probability")
    cases = tuple(_expression(label, place) for label in labels)
    return Expression("draw", place, weights, name, (("", parts[0][1]),), cases)
