"""An instance's types, objects, fluents and given values, checked against each other."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from domains.rddl.language.blocks import choose_blocks
from domains.rddl.language.expressions import count_arguments, resolve
from domains.rddl.language.syntax import (
    INTERMEDIATE,
    NUMBERED,
    Block,
    Definition,
    Expression,
    Fluent,
    Literal,
    Members,
    Place,
    Text,
)

MAX_GROUND_FLUENTS = 100_000
MAX_STEPS = 10**9
MAX_TYPE_DEPTH = 100  # supertypes above one type
NUMBERS = ("bool", "int", "real")
_INFINITIES = {"pos-inf": math.inf, "neg-inf": -math.inf}
_CONDITIONS = ("preconds", "constraints", "invariants", "terminals")


class Declarations:
    """Everything that one instance declares, with the names in its expressions resolved.

    Objects and enumerated values are both called symbols, and are held as indices into `symbols`.

    Attributes:
        domain: The domain block.
        instance: The instance block.
        symbols: The name of each symbol.
        types: The symbols of each type, including those of its subtypes.
        fluents: Each fluent's declaration.
        defaults: Each fluent's default value, if it has one.
        definitions: The expression of each next-state and intermediate fluent.
        values: For each fluent, the values that the instance gives it, by arguments.
    """

    def __init__(self, texts: Sequence[Text]) -> None:
        domain, non_fluents, instance = choose_blocks(texts)
        given = [non_fluents, instance] if non_fluents else [instance]
        self.symbols: list[str] = []
        self.types: dict[str, tuple[int, ...]] = {}
        self.fluents: dict[str, Fluent] = {}
        self.defaults: dict[str, float] = {}
        self.definitions: dict[str, Definition] = {}
        self.values: dict[str, dict[tuple[int, ...], float]] = {}
        self._numbers: dict[str, int] = {}
        self._member_sets: dict[str, frozenset[int]] = {}
        self._spellings: dict[str, list[str]] = {}  # fluents' names, by their lower case
        for section in ("pvariables", "cpfs", "reward"):
            domain.place.require(section in domain.sections, f"{section} is missing")
        self._read_types(domain, given)
        self._read_fluents(domain)
        self._read_definitions(domain)
        for block in given:
            self._read_values(block, "init_non_fluent", "non-fluent")
        self._read_values(instance, "init_state", "state-fluent")
        _check_limits(instance)
        self.domain = self._resolved(domain)
        self.instance = self._resolved(instance)

    def horizon(self) -> int:
        """Return the instance's own number of steps, or raise `InputError` if it has none."""
        horizon = self.instance.sections.get("horizon")
        place = self.instance.places.get("horizon", self.instance.place)
        if not isinstance(horizon, int):
            raise place.error("a finite horizon is needed: set domain.horizon")
        place.require(1 <= horizon <= MAX_STEPS, f"the horizon must be in 1..{MAX_STEPS:,}")
        return horizon

    def discount(self) -> float:
        self.instance.place.require("discount" in self.instance.sections, "discount is missing")
        discount = self.instance.sections["discount"]
        place = self.instance.places["discount"]
        is_valid = type(discount) in (int, float) and 0 < discount <= 1
        place.require(is_valid, "the discount must be above 0 and at most 1")
        return float(discount)

    def symbol(self, name: str) -> int | None:
        """Find an object or enumerated value, with or without its `$` or `@`."""
        return self._numbers.get(name.lstrip("@$"))

    def members(self, type_name: str, place: Place) -> tuple[int, ...]:
        """Return the symbols of a type that is used at `place`. There must be at least one."""
        self._check_type(type_name, place)
        place.require(
            self.types[type_name],
            f"the type {type_name} has no objects in this instance; list them under 'objects'",
        )
        return self.types[type_name]

    def declared_spelling(self, name: str) -> str:
        """Match a name to a fluent that differs only in letter case, if there is exactly one."""
        spellings = self._spellings.get(name.lower(), ())
        return spellings[0] if len(spellings) == 1 else name

    def default_of(self, name: str, place: Place) -> Expression:
        """Return the constant that `name.default` stands for."""
        fluent = self._fluent(name, place)
        place.require(fluent.name in self.defaults, f"{name} has no default")
        value = self.defaults[fluent.name]
        if fluent.type in NUMBERS:
            return Expression("literal", place, word=value)
        return Expression("name", place, word=f"@{self.symbols[int(value)].lstrip('@')}")

    def ground(self, role: str) -> Iterator[tuple[Fluent, tuple[int, ...]]]:
        """Yield each fluent of a role, such as `state-fluent`, with each tuple of arguments."""
        for fluent in self.fluents.values():
            if fluent.role == role:
                ranges = [self.types[type_name] for type_name in fluent.parameters]
                for arguments in itertools.product(*ranges):
                    yield fluent, arguments

    def name_of(self, name: str, arguments: Sequence[int]) -> str:
        if not arguments:
            return name
        listed = ",".join(self.symbols[argument] for argument in arguments)
        return f"{name}({listed})"

    def value_of(self, fluent: Fluent, arguments: tuple[int, ...]) -> float:
        """Return a non-fluent's value, a state fluent's initial value, or an action's default."""
        value = self.values[fluent.name].get(arguments, self.defaults.get(fluent.name))
        if value is None:
            name = self.name_of(fluent.name, arguments)
            raise fluent.place.error(f"{name} has no default, and the instance gives it no value")
        return value

    def _check_type(self, type_name: str, place: Place) -> None:
        place.require(type_name in self.types, f"{type_name} is not an object or enumerated type")

    def _fluent(self, name: str, place: Place) -> Fluent:
        fluent = self.fluents.get(self.declared_spelling(name))
        if fluent is None:
            raise place.error(f"{name} is not declared")
        return fluent

    def _read_types(self, domain: Block, given: list[Block]) -> None:
        declared: dict[str, Members] = {}
        for entry in domain.entries("types"):
            entry.place.require(entry.type not in declared, f"{entry.type} is declared twice")
            entry.place.require(entry.type not in NUMBERS, f"{entry.type} is a built-in type")
            declared[entry.type] = entry
        direct = _direct_members(declared, [domain, *given])
        for symbol in itertools.chain.from_iterable(direct.values()):
            if self.symbol(symbol) is None:
                self._numbers[symbol.removeprefix("@")] = len(self.symbols)
                self.symbols.append(symbol)
        inherited = {name: list(symbols) for name, symbols in direct.items()}
        for name, symbols in direct.items():
            for supertype in _supertypes(declared, name):
                inherited[supertype] += symbols
        for name, symbols in inherited.items():
            numbers = (self._numbers[symbol.removeprefix("@")] for symbol in symbols)
            self.types[name] = tuple(dict.fromkeys(numbers))
            self._member_sets[name] = frozenset(self.types[name])

    def _read_fluents(self, domain: Block) -> None:
        count = 0
        for fluent in map(self._with_true_type, domain.entries("pvariables")):
            name = fluent.name
            place = fluent.place
            place.require(name not in self.fluents, f"{name} is declared twice")
            if fluent.type not in NUMBERS:
                self._check_type(fluent.type, place)
            if fluent.role == "non-fluent":  # these are never grounded unless they are read
                for type_name in fluent.parameters:
                    self._check_type(type_name, place)
            else:
                size = math.prod(len(self.members(kind, place)) for kind in fluent.parameters)
                count += size
                place.require(
                    count <= MAX_GROUND_FLUENTS,
                    f"too large to ground: {name} has {size:,} ground fluents, and the limit for "
                    f"all together is {MAX_GROUND_FLUENTS:,}",
                )
            self.fluents[name] = fluent
            self.values[name] = {}
            self._spellings.setdefault(name.lower(), []).append(name)
            if fluent.default is not None:
                self.defaults[name] = self._checked(fluent.default, fluent.type, name, place)

    def _with_true_type(self, fluent: Fluent) -> Fluent:
        """Retype an `int` non-fluent whose default is an object, as rddlsim's examples have."""
        default = fluent.default
        is_name = isinstance(default, str) and not NUMBERED.fullmatch(default)
        if fluent.role != "non-fluent" or fluent.type != "int" or not is_name:
            return fluent
        symbol = self.symbol(str(default))
        types = [name for name, members in self.types.items() if symbol in members]
        if len(types) != 1:
            return fluent
        fluent.place.warn(
            f"{fluent.name} is declared as int, but its default is {default}; "
            f"it is read as a {types[0]}"
        )
        return fluent._replace(type=types[0])

    def _read_definitions(self, domain: Block) -> None:
        for written, parameters, body, place in domain.entries("cpfs"):
            fluent = self._fluent(written.removesuffix("'"), place)
            name = fluent.name
            proper = _defined_as(fluent)
            refusal = f"{written} cannot be defined: {name} is declared as {fluent.role}"
            if proper is None:
                raise place.error(refusal)
            place.require(written.lower() == proper.lower(), f"{refusal}, so write {proper}")
            place.require(name not in self.definitions, f"{written} is defined twice")
            check_count(fluent, len(parameters), place)
            place.require(len(set(parameters)) == len(parameters), "a parameter is named twice")
            self.definitions[name] = Definition(proper, parameters, resolve(body, self), place)
        for name, fluent in self.fluents.items():
            if _defined_as(fluent) and name not in self.definitions:
                raise fluent.place.error(f"cpfs does not define {_defined_as(fluent)}")

    def _read_values(self, block: Block, section: str, role: str) -> None:
        for name, given, literal, place in block.entries(section):
            fluent = self._fluent(name, place)
            place.require(fluent.role == role, f"{name} is declared as {fluent.role}, not {role}")
            check_count(fluent, len(given), place)
            arguments = tuple(
                int(self._checked(argument, kind, f"an argument of {name}", place))
                for argument, kind in zip(given, fluent.parameters, strict=True)
            )
            value = self._checked(literal, fluent.type, name, place)
            if self.values[fluent.name].setdefault(arguments, value) != value:
                raise place.error(f"{self.name_of(name, arguments)} already has another value")

    def _checked(self, literal: Literal, type_name: str, what: str, place: Place) -> float:
        """Convert a literal to a type, if nothing is lost: `true` is 1; 2.0 and `@2` are 2."""
        value = literal
        if isinstance(literal, str) and type_name in NUMBERS:
            if NUMBERED.fullmatch(literal):
                value = int(literal.removeprefix("@"))
            else:
                value = _INFINITIES.get(literal, literal)
        if isinstance(value, str):
            number = self.symbol(value)
            if number is not None and number in self._member_sets.get(type_name, ()):
                return number
        elif type_name == "bool" and value in (0, 1):
            return bool(value)
        elif type_name == "real":
            return float(value)
        elif type_name == "int" and abs(value) < 2**53 and value == int(value):
            return int(value)
        if type_name in self.types:
            self.members(type_name, place)  # a type without objects is the better explanation
        shown = str(literal).lower() if isinstance(literal, bool) else literal
        raise place.error(f"{what} must be of type {type_name}, which {shown} is not")

    def _resolved(self, block: Block) -> Block:
        sections = dict(block.sections)
        for key, contents in block.sections.items():
            if key in _CONDITIONS:
                sections[key] = [resolve(condition, self) for condition in contents]
            elif isinstance(contents, Expression):
                sections[key] = resolve(contents, self)
        return replace(block, sections=sections)


def check_count(fluent: Fluent, count: int, place: Place) -> None:
    """Raise `InputError` unless a fluent takes `count` arguments."""
    expected = len(fluent.parameters)
    if count != expected:
        raise place.error(f"{fluent.name} takes {count_arguments(expected)}, not {count}")


def _defined_as(fluent: Fluent) -> str | None:
    """Return the name under which `cpfs` defines a fluent, or None if it must not."""
    if fluent.role == "state-fluent":
        return f"{fluent.name}'"
    return fluent.name if fluent.role in INTERMEDIATE else None


def _direct_members(declared: dict[str, Members], blocks: list[Block]) -> dict[str, list[str]]:
    """List each type's members, without its subtypes'. Each block may add objects to a type."""
    members: dict[str, list[str]] = {name: [] for name in declared}

    def add(entry: Members) -> None:
        names = entry.names or ()
        is_distinct = len({name.removeprefix("@") for name in names}) == len(names)
        entry.place.require(is_distinct, f"{entry.type} lists a member twice")
        members[entry.type] += names

    for entry in declared.values():
        add(entry)
    for block in blocks:
        listed = set()
        for entry in block.entries("objects"):
            name = entry.type
            place = entry.place
            place.require(name in declared, f"the domain has no type {name}")
            is_open = declared[name].names is None and name not in listed
            place.require(is_open, f"{name} already has its members")
            listed.add(name)
            add(entry)
    return members


def _supertypes(declared: dict[str, Members], name: str) -> list[str]:
    entry = declared[name]
    found: list[str] = []
    while entry.supertype is not None:
        parent = entry.supertype
        is_object_type = parent in declared and declared[parent].names is None
        entry.place.require(is_object_type, f"{parent} is neither 'object' nor an object type")
        entry.place.require(parent not in found, f"{parent} is a subtype of itself")
        found.append(parent)
        entry.place.require(
            len(found) <= MAX_TYPE_DEPTH, f"{name} has over {MAX_TYPE_DEPTH} supertypes"
        )
        entry = declared[parent]
    return found


def _check_limits(instance: Block) -> None:
    for key in ("horizon", "max_nondef_actions"):
        value = instance.sections.get(key, "pos-inf")
        is_count = type(value) is int and value >= 0
        if not (is_count or value == "pos-inf" or isinstance(value, Expression)):
            name = key.replace("_", "-")
            raise instance.places[key].error(f"{name} must be a whole number or pos-inf")
