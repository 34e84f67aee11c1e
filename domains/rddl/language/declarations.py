"""An instance's types, objects, fluents and given values, checked against each other."""

import itertools
import math
from collections.abc import Iterator, Sequence

from domains.core.errors import InputError, require
from domains.rddl.language.parsing import parse
from domains.rddl.language.syntax import Block, Definition, Fluent, Literal, Place, Text

MAX_GROUND_FLUENTS = 100_000
NUMBERS = ("bool", "int", "real")
_INFINITIES = {"pos-inf": math.inf, "neg-inf": -math.inf}


class Declarations:
    """Objects and enumerated values are both symbols: numbers that index `symbols`."""

    def __init__(self, texts: Sequence[Text]) -> None:
        self.domain, self.instance, self._given = _choose_blocks(texts)
        self.symbols: list[str] = []
        self._numbers: dict[str, int] = {}
        self.types: dict[str, tuple[int, ...]] = {}
        self.fluents: dict[str, Fluent] = {}
        self.defaults: dict[str, float] = {}
        self.definitions: dict[str, Definition] = {}
        self.values: dict[str, dict[tuple[int, ...], float]] = {}
        for section in ("pvariables", "cpfs", "reward"):
            self.domain.place.require(section in self.domain.sections, f"{section} is missing")
        self._read_types()
        self._read_fluents()
        self._read_definitions()
        for block in self._given:
            self._read_values(block, "init_non_fluent", "non-fluent")
        self._read_values(self.instance, "init_state", "state-fluent")

    def horizon(self, most: int) -> int:
        horizon = self.instance.sections.get("horizon")
        place = self.instance.places.get("horizon", self.instance.place)
        place.require(isinstance(horizon, int), "a finite horizon is needed: set domain.horizon")
        place.require(1 <= int(horizon or 0) <= most, f"the horizon must be in 1..{most:,}")
        return int(horizon or 0)

    def discount(self) -> float:
        self.instance.place.require("discount" in self.instance.sections, "discount is missing")
        discount, place = self.instance.sections["discount"], self.instance.places["discount"]
        place.require(0 < discount <= 1, "the discount must be above 0 and at most 1")
        return float(discount)

    def symbol(self, name: str) -> int | None:
        return self._numbers.get(name.removeprefix("@"))

    def members(self, type_name: str, place: Place) -> tuple[int, ...]:
        place.require(type_name in self.types, f"{type_name} is not an object or enumerated type")
        return self.types[type_name]

    def ground(self, role: str) -> Iterator[tuple[Fluent, tuple[int, ...]]]:
        for fluent in self.fluents.values():
            if fluent.role == role:
                for arguments in itertools.product(*map(self.types.__getitem__, fluent.parameters)):
                    yield fluent, arguments

    def name_of(self, name: str, arguments: Sequence[int]) -> str:
        return f"{name}({','.join(self.symbols[a] for a in arguments)})" if arguments else name

    def value_of(self, fluent: Fluent, arguments: tuple[int, ...]) -> float:
        """A non-fluent's value, a state's initial one, or an action's default."""
        value = self.values[fluent.name].get(arguments, self.defaults.get(fluent.name))
        if value is None:
            name = self.name_of(fluent.name, arguments)
            raise fluent.place.error(f"{name} has no default, and the instance gives it no value")
        return value

    def _read_types(self) -> None:
        declared = {}
        for members in self.domain.entries("types"):
            members.place.require(members.type not in declared, f"{members.type} is declared twice")
            declared[members.type] = members
        for members in (entry for block in self._given for entry in block.entries("objects")):
            name, place = members.type, members.place
            place.require(name in declared, f"the domain has no type {name}")
            place.require(declared[name].names is None, f"{name} already has its members")
            declared[name] = members
        for name, members in declared.items():
            names = members.names or ()
            members.place.require(len(set(names)) == len(names), f"{name} lists a member twice")
            for symbol in names:
                if self.symbol(symbol) is None:
                    self._numbers[symbol.removeprefix("@")] = len(self.symbols)
                    self.symbols.append(symbol)
            self.types[name] = tuple(self._numbers[symbol.removeprefix("@")] for symbol in names)

    def _read_fluents(self) -> None:
        count = 0
        for fluent in self.domain.entries("pvariables"):
            name, place = fluent.name, fluent.place
            place.require(name not in self.fluents, f"{name} is declared twice")
            if fluent.type not in NUMBERS:
                self.members(fluent.type, place)
            size = math.prod(len(self.members(kind, place)) for kind in fluent.parameters)
            count += size * (fluent.role != "non-fluent")
            place.require(
                count <= MAX_GROUND_FLUENTS,
                f"too large to ground: {name} has {size:,} ground fluents, and the limit for all "
                f"together is {MAX_GROUND_FLUENTS:,}",
            )
            self.fluents[name], self.values[name] = fluent, {}
            if fluent.default is not None:
                self.defaults[name] = self._checked(fluent.default, fluent.type, name, place)

    def _read_definitions(self) -> None:
        for definition in self.domain.entries("cpfs"):
            name, place = definition.name.removesuffix("'"), definition.place
            place.require(name in self.fluents, f"{name} is not declared")
            fluent, parameters = self.fluents[name], definition.parameters
            place.require(
                definition.name == _defined_as(fluent),
                f"{definition.name} cannot be defined: {name} is declared as {fluent.role}"
                + (f", so write {_defined_as(fluent)}" if _defined_as(fluent) else ""),
            )
            place.require(name not in self.definitions, f"{definition.name} is defined twice")
            check_count(fluent, len(parameters), place)
            place.require(len(set(parameters)) == len(parameters), "a parameter is named twice")
            self.definitions[name] = definition
        for name, fluent in self.fluents.items():
            if _defined_as(fluent) and name not in self.definitions:
                raise fluent.place.error(f"cpfs does not define {_defined_as(fluent)}")

    def _read_values(self, block: Block, section: str, role: str) -> None:
        for name, given, literal, place in block.entries(section):
            place.require(name in self.fluents, f"{name} is not declared")
            fluent = self.fluents[name]
            place.require(fluent.role == role, f"{name} is declared as {fluent.role}, not {role}")
            check_count(fluent, len(given), place)
            arguments = tuple(
                int(self._checked(argument, kind, f"an argument of {name}", place))
                for argument, kind in zip(given, fluent.parameters, strict=True)
            )
            value = self._checked(literal, fluent.type, name, place)
            if self.values[name].setdefault(arguments, value) != value:
                raise place.error(f"{self.name_of(name, arguments)} already has another value")

    def _checked(self, literal: Literal, type_name: str, what: str, place: Place) -> float:
        value = _INFINITIES.get(literal, literal) if isinstance(literal, str) else literal
        if isinstance(value, str):
            number = self.symbol(value)
            if number is not None and number in self.types.get(type_name, ()):
                return number
        elif isinstance(value, bool):
            if type_name == "bool":
                return value
        elif type_name == "real":
            return float(value)
        elif type_name == "int" and abs(value) < 2**53 and value == int(value):
            return int(value)
        shown = str(literal).lower() if isinstance(literal, bool) else literal
        raise place.error(f"{what} must be of type {type_name}, which {shown} is not")


def check_count(fluent: Fluent, count: int, place: Place) -> None:
    expected = len(fluent.parameters)
    place.require(count == expected, f"{fluent.name} takes {expected} arguments, not {count}")


def _defined_as(fluent: Fluent) -> str | None:
    if fluent.role == "state-fluent":
        return f"{fluent.name}'"
    return fluent.name if fluent.role in ("interm-fluent", "derived-fluent") else None


def _refuse_what_cannot_run(domain: Block) -> None:
    for name, role, type_name, _, _, place in domain.entries("pvariables"):
        if role == "observ-fluent":
            raise place.error(f"partial observation is not supported; {name} is an observ-fluent")
        if (role, type_name) == ("action-fluent", "real"):
            raise place.error(f"continuous actions are not supported; {name} is a real action")


def _choose_blocks(texts: Sequence[Text]) -> tuple[Block, Block, list[Block]]:
    """The domain, the instance, and the blocks that give objects and non-fluents."""
    parsed = [parse(text) for text in texts]
    instances = [block for block in parsed[-1] if block.kind == "instance"]
    require(instances, f"{texts[-1].file}: the file has no instance block")
    instance = instances[-1]
    instance.place.require(len(instances) == 1, "a second instance: give each a file of its own")
    instance.place.require("domain" in instance.sections, "the instance needs 'domain = NAME;'")

    def named(kind: str, section: str) -> Block:
        name = instance.sections[section]
        for blocks in reversed(parsed):
            found = [block for block in blocks if (block.kind, block.name) == (kind, name)]
            if found:
                found[-1].place.require(len(found) == 1, f"{kind} {name} is declared twice")
                return found[0]
        files = " or ".join(text.file for text in texts)
        raise InputError(f"{instance.places[section]}: there is no {kind} {name} in {files}")

    for block in parsed[0]:
        if len(texts) > 1 or block.name == instance.sections["domain"]:
            _refuse_what_cannot_run(block)
    domain = named("domain", "domain")
    if "non_fluents" not in instance.sections:
        return domain, instance, [instance]
    given = named("non-fluents", "non_fluents")
    if given.sections.get("domain", domain.name) != domain.name:
        raise given.places["domain"].error(f"the instance's domain is {domain.name}, not this one")
    return domain, instance, [given, instance]
