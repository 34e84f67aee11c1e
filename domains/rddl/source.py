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
        def text_of(block: Block) -> str:
            text = next(text for text in texts if block in blocks_of(text, block.kind))
            return text.contents[slice(*block.span)] + "\n"

        domain, non_fluents, instance = choose_blocks(texts)
        self._declared, own = Declarations(texts), text_of(instance)
        if instance.sections.get("horizon") != steps:
            own, count = _HORIZON.subn(horizon := f"horizon = {steps};", own)
            own = own if count else f"{own[: own.rindex('}')]}{horizon}\n}}\n"
        self.instance_name, self.domain_text = instance.name, text_of(domain)
        self.instance_text = (text_of(non_fluents) if non_fluents else "") + own

    def domain_text_with_action_limit(self) -> str:
        text, limit = self.domain_text, self._declared.instance.sections.get("max_nondef_actions")
        actions = [it for it in self._declared.fluents.values() if it.role == "action-fluent"]
        are_flags = all(it.type == "bool" and not it.default for it in actions)
        if type(limit) is not int or not actions or not are_flags:
            return text
        groups = {it.parameters: _count_of(it.parameters, actions) for it in actions}
        rule = f"{' + '.join(groups.values())} <= {limit};"
        if found := _PRECONDITIONS.search(text):
            return f"{text[: found.end()]} {rule}{text[found.end() :]}"
        return f"{text[: text.rindex('}')]}action-preconditions {{ {rule} }};\n}}\n"

    def state_values(self, state: Mapping[str, Value]) -> dict[str, Value]:
        return {name: value for name, value in state.items() if name != FIRST_STEP}

    def action(self, values: Iterable[tuple[str, object]]) -> Action:
        declared, settings, given = self._declared, list[str](), dict[str, float]()
        for ground_name, value in values:
            fluent, arguments = self._find(ground_name)
            name, number = declared.name_of(fluent.name, arguments), self._number(fluent, value)
            if name in given:
                require(given[name] == number, f"{name} is given two values")
            elif number != declared.value_of(fluent, arguments):
                if fluent.type == "bool":
                    settings.append(name if number else f"~{name}")
                else:
                    shown = number if fluent.type in NUMBERS else declared.symbols[int(number)]
                    settings.append(f"{name}={shown}")
            given[name] = number
        return tuple(settings)

    def action_values(self, action: Action) -> dict[str, Value]:
        values = dict[str, Value]()
        for setting in action:
            name, _, text = setting.partition("=")
            if not text:
                values[name.removeprefix("~")] = not name.startswith("~")
            else:
                kind = self._find(name)[0].type
                values[name] = (
                    int(text) if kind == "int" else float(text) if kind == "real" else text
                )
        return values

    def _find(self, ground_name: str) -> tuple[Fluent, tuple[int, ...]]:
        declared, (name, *words) = self._declared, re.findall(r"[^(),\s]+", ground_name) or [""]
        fluent, symbols = declared.fluents.get(name), list(map(declared.symbol, words))
        if fluent and fluent.role == "action-fluent" and len(symbols) == len(fluent.parameters):
            pairs = zip(symbols, fluent.parameters, strict=True)
            found = [it for it, kind in pairs if it is not None and it in declared.types[kind]]
            if len(found) == len(symbols):
                return fluent, tuple(found)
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
    variables = [f"?x{place}" for place in range(len(types))]
    arguments = f"({', '.join(variables)})" if types else ""
    terms = " + ".join(it.name + arguments for it in fluents if it.parameters == types)
    bound = ", ".join(f"{name} : {kind}" for name, kind in zip(variables, types, strict=True))
    return f"(sum_{{{bound}}} [{terms}])" if types else f"({terms})"
