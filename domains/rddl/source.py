"""An instance as text and fluents, for planners that bring their own RDDL reader."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from domains.core.errors import InputError, require
from domains.core.source import Source
from domains.rddl.grounded.program import FIRST_STEP
from domains.rddl.language.blocks import blocks_of, choose_blocks
from domains.rddl.language.declarations import NUMBERS, Declarations
from domains.rddl.language.syntax import Block, Fluent, Text
from domains.rddl.states import Action, Value, real_value

_HORIZON = re.compile(r"(?<![\w-])horizon\s*=[^;]*;")
_PRECONDITIONS = re.compile(r"(?<![\w-])action-preconditions\s*\{")
_BOOLEANS = {"true": 1, "1": 1, "1.0": 1, "false": 0, "0": 0, "0.0": 0}


class RddlSource(Source):
    """The blocks that make up one instance, without comments and without other instances."""

    def __init__(self, texts: Sequence[Text], steps: int) -> None:
        domain, non_fluents, instance = choose_blocks(texts)
        self._declared = Declarations(texts)
        self.instance_name = instance.name
        self.domain_text = _text_of(domain, texts)
        self.instance_text = _text_of(instance, texts)
        if instance.sections.get("horizon") != steps:
            self.instance_text = _with_horizon(self.instance_text, steps)
        if non_fluents:
            self.instance_text = _text_of(non_fluents, texts) + self.instance_text

    def domain_text_with_action_limit(self) -> str:
        text = self.domain_text
        limit = self._declared.instance.sections.get("max_nondef_actions")
        fluents = self._declared.fluents.values()
        actions = [fluent for fluent in fluents if fluent.role == "action-fluent"]
        are_flags = all(action.type == "bool" and not action.default for action in actions)
        if type(limit) is not int or not actions or not are_flags:
            return text
        signatures = dict.fromkeys(action.parameters for action in actions)
        count = " + ".join(_count_of(types, actions) for types in signatures)
        rule = f"{count} <= {limit};"
        if found := _PRECONDITIONS.search(text):
            return f"{text[: found.end()]} {rule}{text[found.end() :]}"
        return _with_last_line(text, f"action-preconditions {{ {rule} }};")

    def state_values(self, state: Mapping[str, Value]) -> dict[str, Value]:
        return {name: value for name, value in state.items() if name != FIRST_STEP}

    def action(self, values: Iterable[tuple[str, object]]) -> Action:
        settings = []
        given: dict[str, float] = {}
        for ground_name, value in values:
            fluent, arguments = self._find(ground_name)
            name = self._declared.name_of(fluent.name, arguments)
            number = self._number(fluent, value)
            if name in given:
                require(given[name] == number, f"{name} is given two values")
            elif number != self._declared.value_of(fluent, arguments):
                settings.append(self._setting(fluent, name, number))
            given[name] = number
        return tuple(settings)

    def action_values(self, action: Action) -> dict[str, Value]:
        values: dict[str, Value] = {}
        for setting in action:
            name, _, text = setting.partition("=")
            if not text:
                values[name.removeprefix("~")] = not name.startswith("~")
                continue
            fluent, _ = self._find(name)
            if fluent.type == "int":
                values[name] = int(text)
            elif fluent.type == "real":
                values[name] = float(text)
            else:
                values[name] = text
        return values

    def _setting(self, fluent: Fluent, name: str, number: float) -> str:
        if fluent.type == "bool":
            return name if number else f"~{name}"
        shown = number if fluent.type in NUMBERS else self._declared.symbols[int(number)]
        return f"{name}={shown}"

    def _find(self, ground_name: str) -> tuple[Fluent, tuple[int, ...]]:
        declared = self._declared
        words = re.findall(r"[^(),\s]+", ground_name)
        fluent = declared.fluents.get(words[0]) if words else None
        symbols = [declared.symbol(word) for word in words[1:]]
        if fluent and fluent.role == "action-fluent" and len(symbols) == len(fluent.parameters):
            arguments = [
                symbol
                for symbol, type_name in zip(symbols, fluent.parameters, strict=True)
                if symbol is not None and symbol in declared.types[type_name]
            ]
            if len(arguments) == len(symbols):
                return fluent, tuple(arguments)
        raise InputError(f"there is no action fluent {ground_name!r:.200}")

    def _number(self, fluent: Fluent, value: object) -> float:
        text = str(value)
        if fluent.type == "real":
            return real_value(fluent.name, text)
        with suppress(KeyError, ValueError):
            if fluent.type == "bool":
                return _BOOLEANS[text.lower()]
            if fluent.type == "int":
                return int(text.removesuffix(".0"))
            symbol = self._declared.symbol(text)
            members = self._declared.types[fluent.type]
            if symbol is not None and symbol in members:
                return symbol
            # pyRDDLGym's agents give a value's place, which must not pass for a name such as `@1`.
            if not any(self._declared.symbols[member].lstrip("@").isdigit() for member in members):
                return dict(enumerate(members))[int(text)]
        raise InputError(f"{value!r:.200} is not a value of {fluent.name}")


def _count_of(types: tuple[str, ...], fluents: list[Fluent]) -> str:
    """Write an expression that counts the true fluents among those with these parameters."""
    names = [fluent.name for fluent in fluents if fluent.parameters == types]
    if not types:
        return f"({' + '.join(names)})"
    variables = [f"?x{place}" for place in range(len(types))]
    terms = " + ".join(f"{name}({', '.join(variables)})" for name in names)
    bound = ", ".join(f"{name} : {kind}" for name, kind in zip(variables, types, strict=True))
    return f"(sum_{{{bound}}} [{terms}])"


def _text_of(block: Block, texts: Sequence[Text]) -> str:
    text = next(text for text in texts if block in blocks_of(text, block.kind))
    start, end = block.span
    return text.contents[start:end] + "\n"


def _with_horizon(instance_text: str, steps: int) -> str:
    line = f"horizon = {steps};"
    if _HORIZON.search(instance_text):
        return _HORIZON.sub(line, instance_text)
    return _with_last_line(instance_text, line)


def _with_last_line(block_text: str, line: str) -> str:
    closing = block_text.rindex("}")
    return f"{block_text[:closing]}{line}\n}}\n"
