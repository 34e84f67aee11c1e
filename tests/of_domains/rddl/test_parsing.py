"""Seeded properties of the parser, and its limits."""

import random
import re
from pathlib import Path

import pytest

from domains import InputError, Rddl
from domains.rddl.language.declarations import MAX_TYPE_DEPTH
from domains.rddl.language.expressions import MAX_NESTING
from domains.rddl.language.parsing import MAX_MEMBERS, parse
from domains.rddl.language.syntax import Expression, Text
from tests.of_domains.rddl.written import BOOLEAN, text, written

# From the loosest to the tightest. A form that ends in an open expression is looser than all.
LEVELS = [["<=>"], ["=>"], ["|"], ["^"], ["==", "~=", "<", "<=", ">", ">="], ["+"], ["*", "/"]]
OPEN = -1
UNARY = len(LEVELS)
ATOM = len(LEVELS) + 1
NAMES = ["x", "on-road", "MAX_LOAD", "a1-2_b", "row", "level", "reward", "domain", "horizon"]
SPACES = [" ", " ", " ", "\n", "\t", "  // a comment; with { marks\n"]
TOKEN = re.compile(r"[?@$]?[\w.-]*[a-zA-Z0-9]|<=>|[<>=~]=|=>|\S")


def node(form, parts=(), word=None, bound=(), cases=()):
    return form, tuple(parts), word, tuple(bound), tuple(cases)


def plain(thing):
    """Turn what the parser made into nested tuples without places."""
    if isinstance(thing, Expression):
        word = repr(thing.word) if thing.form == "literal" else thing.word
        return node(thing.form, plain(thing.parts), word, thing.bound, plain(thing.cases))
    if hasattr(thing, "_asdict"):
        return tuple(plain(value) for key, value in thing._asdict().items() if key != "place")
    return tuple(map(plain, thing)) if isinstance(thing, list | tuple) else thing


def listed(items, opening="(", closing=")"):
    return f"{opening} {' , '.join(items)} {closing}"


class Generator:
    """Makes random syntax trees, each with its text. The text has few brackets beyond the need."""

    def __init__(self, seed):
        self.rng = random.Random(seed)

    def several(self, make, least=0):
        return [make() for _ in range(self.rng.randint(least, 3))]

    def name(self, prefix=""):
        return prefix + self.rng.choice(NAMES)

    def expression(self, depth=4, least=OPEN):
        tree, level, printed = self.any_expression(depth - 1) if depth else self.leaf()
        if level < least or self.rng.random() < 0.05:
            printed = listed([printed], *self.rng.choice(["()", "[]"]))
        return tree, printed

    def leaf(self):
        if self.rng.random() < 0.4:
            value = self.rng.choice([0, 17, 0.25, 1e-07, 3.0, True, False])
            return node("literal", word=repr(value)), ATOM, repr(value).lower()
        word = self.rng.choice([self.name(self.rng.choice("?@$")), self.name(), f"{self.name()}'"])
        return node("name", word=word), ATOM, word

    def any_expression(self, depth):
        rng = self.rng
        name = self.name()
        kind = rng.choice(["binary"] * 6 + ["minus", "unary", "if", "over", "call", "cases"])
        if kind in ("binary", "minus"):
            level = rng.randrange(len(LEVELS)) if kind == "binary" else LEVELS.index(["+"])
            form = rng.choice(LEVELS[level])
            shown = form
            (left, first), (right, second) = (self.expression(depth, level + n) for n in (0, 1))
            if kind == "minus":
                right = node("-", [right])
                shown = "-"
            return node(form, [left, right]), level, f"{first} {shown} {second}"
        if kind == "unary":
            form = rng.choice("-~")
            (part, printed) = self.expression(depth, UNARY)
            return node(form, [part]), UNARY, f"{form} {printed}"
        parts, texts = zip(*(self.expression(depth) for _ in range(3)), strict=True)
        if kind == "if":
            return node("if", parts), OPEN, "if ( {} ) then {} else {}".format(*texts)
        if kind == "over":
            bound = self.several(lambda: (self.name("?"), self.name()), 1)
            head = listed([" : ".join(pair) for pair in bound], "sum_{", "}")
            return node("over", parts[:1], "sum", bound), OPEN, f"{head} {texts[0]}"
        if kind == "call":
            form, brackets = rng.choice([("name", "()"), ("function", "[]")])
            return node(form, parts, name), ATOM, f"{name} {listed(texts, *brackets)}"
        labels = [node("name", word=word) for word in ("@a", "@b")]
        if rng.random() < 0.5:
            printed = "switch ( {} ) {{ case @a : {} , default : {} }}".format(*texts)
            return node("switch", parts, cases=[labels[0], None]), ATOM, printed
        printed = f"Discrete ( {name} , @a : {texts[0]} , @b : {texts[1]} )"
        return node("draw", parts[:2], "Discrete", [("", name)], labels), ATOM, printed

    def value(self):
        value = self.rng.choice([True, False, 3, -2, -0.5, self.name("@"), self.name()])
        return value, str(value).lower() if isinstance(value, bool) else str(value)

    def applied(self, prefix=""):
        name = self.name()
        arguments = tuple(self.several(lambda: self.name(prefix)))
        return name, arguments, listed(arguments) if arguments else ""

    def members(self):
        name = self.name()
        values = tuple(self.several(lambda: self.name("@"), 1))
        return (name, values, None), f"{name} : {listed(values, '{', '}')}"

    def fluent(self):
        (name, types, printed) = self.applied()
        (default, shown) = self.value()
        role = self.rng.choice(["non-fluent", "state-fluent", "action-fluent"])
        printed = f"{name} {printed} : {{ {role} , int , default = {shown} }}"
        return (name, role, "int", types, default), printed

    def definition(self):
        (name, variables, printed) = self.applied("?")
        (body, shown) = self.expression()
        return (f"{name}'", variables, body), f"{name}' {printed} = {shown}"

    def assignment(self):
        (name, arguments, printed) = self.applied()
        (value, shown) = self.value()
        return (name, arguments, value), f"{name} {printed} = {shown}"

    def block(self):
        kind = self.rng.choice(["domain", "instance", "non-fluents"])
        lists = {
            "domain": [
                ("types", "types", self.members),
                ("pvariables", "pvariables", self.fluent),
                ("cpfs", "cpfs", self.definition),
                ("action-preconditions", "preconds", self.expression),
                ("state-invariants", "invariants", self.expression),
            ],
            "instance": [("init-state", "init_state", self.assignment)],
            "non-fluents": [("non-fluents", "init_non_fluent", self.assignment)],
        }[kind] + [("objects", "objects", self.members)]
        name = self.name()
        sections = {}
        texts = []
        for keyword, key, make in lists:
            entries = self.several(make)
            sections[key] = tuple(tree for tree, _ in entries)
            texts.append(f"{keyword} {{ {' '.join(f'{shown} ;' for _, shown in entries)} }} ;")
        key = "reward" if kind == "domain" else "domain"
        sections[key], shown = self.expression() if kind == "domain" else (name, name)
        texts.append(f"{key} = {shown} ;")
        self.rng.shuffle(texts)
        return (kind, name, sections), f"{kind} {name} {{ {' '.join(texts)} }}"

    def program(self):
        blocks, texts = zip(*self.several(self.block, 1), strict=True)
        return list(blocks), re.sub(" ", lambda _: self.rng.choice(SPACES), " ".join(texts))


def test_a_generated_program_survives_printing_and_parsing():
    for seed in range(60):
        expected, printed = Generator(seed).program()
        found = [
            (block.kind, block.name, {key: plain(value) for key, value in block.sections.items()})
            for block in parse(Text("made.rddl", printed))
        ]
        assert found == expected, f"seed {seed}"


def damage(contents, rng):
    """Delete, repeat or replace a token or a few, insert a character, or cut the text short."""
    tokens = list(TOKEN.finditer(contents))
    index = rng.randrange(len(tokens))
    start, end = tokens[index].span()
    further = tokens[min(index + rng.randrange(8), len(tokens) - 1)].end()
    before = contents[:start]
    after = contents[end:]
    return rng.choice(
        [
            before,
            before + after,
            before + contents[further:],
            f"{before}{contents[start:further]} {contents[start:]}",
            before + rng.choice("#!%\"\\.'_?@$é€<-~") + contents[start:],
            *(before + rng.choice(tokens)[0] + after for _ in range(3)),
            before + rng.choice(["1e999", "9" * 30, "-1", "0", "pos-inf", "@1", "true"]) + after,
        ]
    )


def check_damaged_programs(seeds):
    folder = Path(__file__).with_name("cases")
    samples = [path.read_text("utf-8").replace("\ufeff", "") for path in sorted(folder.glob("*.*"))]
    refused = 0
    for seed in seeds:
        rng = random.Random(seed)
        whole = Generator(seed).program()[1] if seed % 10 == 0 else rng.choice(samples)
        contents = damage(whole, rng)
        try:
            Rddl([Text("bad.rddl", contents)])
        except InputError as error:
            refused = refused + 1
            message = str(error)
        else:
            continue
        if message == "bad.rddl: the file has no instance block":
            continue
        place = re.match(r"bad\.rddl, line (\d+): ", message)
        assert place, (seed, message)
        line = contents.split("\n")[int(place[1]) - 1]
        if found := re.search(r"column (\d+): found '(.+)'; expected .", message):
            assert line[int(found[1]) - 1 :].startswith(found[2]), (seed, message)
    assert refused > 0.8 * len(seeds)


@pytest.mark.filterwarnings("ignore:bad.rddl")
def test_a_damaged_program_runs_or_gets_an_error_with_its_place():
    check_damaged_programs(range(500))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:bad.rddl")
def test_many_more_damaged_programs():
    check_damaged_programs(range(500, 6000))


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("domain d {\n reward = 1 +;", "2: syntax error at column 14: found ';'; expected an expr"),
        (
            "domain d {\n reward = 1 }",
            "2: syntax error at column 13: found '}'; expected ';' or an",
        ),
        ("domain d { reward = !x;", "1: unexpected character '!' at column 21; expected an expr"),
        ("domain d { types {\n", "1: the file ends in the middle of a block, at column 19; exp"),
        ("Domain d {}", "1: syntax error at column 1: found 'Domain'; expected 'domain', 'inst"),
    ],
)
def test_a_syntax_error_gives_line_column_and_what_was_expected(contents, message):
    with pytest.raises(InputError, match=re.escape(f"bad.rddl, line {message}")):
        parse(Text("bad.rddl", contents))


def with_reward(reward):
    variables = "n : {state-fluent, int, default = 1};"
    return Rddl([Text("toy.rddl", text(variables, "n' = n;", reward))])


@pytest.mark.parametrize(
    ("opening", "closing"),
    [("- ", ""), ("abs[", "]"), ("n * (", ")"), ("if (n > 0) then ", " else 0")],
)
def test_nesting_runs_up_to_its_limit_and_is_refused_beyond(opening, closing):
    depth = MAX_NESTING - 2
    problem = with_reward(f"{opening * depth}n{closing * depth}")
    assert problem.cost(problem.initial_state(), ()) == -1
    with pytest.raises(InputError, match="line 5: this is nested more than 1,000 levels deep"):
        with_reward(f"{opening * (depth + 2)}n{closing * (depth + 2)}")


def test_brackets_and_chains_do_not_count_as_nesting():
    count = 2 * MAX_NESTING
    arms = "".join(f"if (n == {count - arm}) then {arm} else " for arm in range(count))
    for reward, value in [
        (f"{'(' * count}n{')' * count}", 1),
        (" + ".join(["n"] * count), count),
        (f"{arms} 0", count - 1),
    ]:
        problem = with_reward(reward)
        assert problem.cost(problem.initial_state(), ()) == -value


@pytest.mark.parametrize(
    ("types", "message"),
    [
        ("a : {@1..@999999999999};", "ranges have more than the limit of 100,000 values"),
        ("a : {@1..@60000}; b : {@1..@60000};", "ranges have more than the limit of 100,000"),
        (f"a : {{@1..@{MAX_MEMBERS}, @x}};", "a has more than the limit of 100,000 members"),
        ("a : b; b : a;", "is a subtype of itself"),
        (
            "t0 : object;" + "".join(f"t{n + 1} : t{n};" for n in range(MAX_TYPE_DEPTH + 1)),
            "t101 has over 100 supertypes",
        ),
    ],
    ids=["range", "ranges", "members", "cycle", "supertypes"],
)
def test_types_have_limits(tmp_path, types, message):
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        written(tmp_path, f"x : {BOOLEAN};", "x' = x;", types=types)


def test_a_file_has_a_limit(tmp_path):
    (tmp_path / "large.rddl").write_bytes(b" " * (16 * 2**20 + 1))
    with pytest.raises(InputError, match="larger than the limit of 16 MB"):
        Rddl(tmp_path / "large.rddl")
