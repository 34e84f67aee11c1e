"""The rules of docs/development.md, held against the source."""

import ast
import re
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from domains.compiled.sources import _homes, _imported_by_ours, imports_of
from tests.shared import ROOT

SHARED = ("compiled", "core", "tables")
DOMAINS = {path.parent.name for path in ROOT.glob("domains/*/problem.py")} - set(SHARED)
PACKAGES = ("domains", "planners", "runner")
PROGRAMS = (*PACKAGES, "benchmarks", "examples")
PLANNERS = {path.stem for path in ROOT.glob("planners/[a-z]*") if path.suffix in ("", ".py")}
# What each part of `planners` may import, beside `core` and itself.
OF_A_SEARCH = ["search", "searching", "custom", "mcts", "sampling"]
PLANNER_IMPORTS = {
    "core": [],
    "search": [],
    "exact": ["search"],
    "learning": ["search"],
    "searching": ["search", "exact", "learning", "custom"],
    "custom": ["search"],
    "mcts": ["search", "searching", "custom"],
    "sampling": ["search", "searching"],
    "direct": ["search"],
    "optimal": ["search", "exact"],
    "library": ["exact"],
    "outside": ["library"],
    "recommended": PLANNERS - {"custom", "library", "outside"},  # it chooses among the others
}


def files(*folders):
    """The Python files of some folders, or of some modules that are named without `.py`."""
    found = []
    for folder in folders:
        found += [*sorted((ROOT / folder).rglob("*.py")), *ROOT.glob(f"{folder}.py")]
    assert found
    return found


def short(path):
    return str(path.relative_to(ROOT))


@cache
def nodes(path):
    return list(ast.walk(ast.parse(path.read_text())))


def imported(*folders):
    """Each file's name with each full name that it imports."""
    return [
        (short(path), f"{module}.{name}")
        for path in files(*folders)
        for module, name in imports_of(path)
    ]


def users_of(packages, *folders):
    """The imports, in some folders, of anything in some packages."""
    prefixes = tuple(f"{package}." for package in packages)
    return {(file, name) for file, name in imported(*folders) if name.startswith(prefixes)}


def strays(folder, allowed):
    return users_of(PACKAGES, folder) - users_of(allowed, folder)


@pytest.mark.parametrize("folder", [*SHARED, *sorted(DOMAINS)])
def test_a_domain_imports_only_what_lies_below_it(folder):
    below = SHARED[: SHARED.index(folder)] if folder in SHARED else SHARED
    if folder == "gymnasium":  # an environment becomes such a class
        below += ("python",)
    assert not strays(f"domains/{folder}", [f"domains.{name}" for name in (*below, folder)])


@pytest.mark.parametrize("part", sorted(PLANNERS))
def test_a_planner_imports_only_what_planners_share(part):
    below = [f"planners.{name}" for name in ("core", part, *PLANNER_IMPORTS.get(part, OF_A_SEARCH))]
    # These two are handed a user's own problem, which they must first make a `Problem` of.
    domains = (
        ["domains"] if part in ("library", "outside") else ["domains.compiled", "domains.core"]
    )
    assert not strays(f"planners/{part}", [*domains, *below])


def test_the_planners_core_is_small():
    assert sum(len(path.read_text().splitlines()) for path in files("planners/core")) < 1000


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count, and so do those that are only for the type checker."""
    paths = {
        short(path).removesuffix(".py").removesuffix("/__init__").replace("/", "."): path
        for path in files(*PROGRAMS)
    }
    order = TopologicalSorter()
    for importer, path in paths.items():
        for module, name in imports_of(path):
            order.add(importer, f"{module}.{name}" if f"{module}.{name}" in paths else module)
    order.prepare()  # raises an error that lists a circle


def test_only_one_folder_touches_numba_and_llvm():
    users = {Path(file).parent for file, _ in users_of(["numba", "llvmlite"], *PROGRAMS)}
    assert users == {Path("domains/compiled")}


def test_the_runner_imports_one_way():
    below = ["runner.command", "runner.identity", "runner.folder"]
    libraries = ["domains", "planners"]
    assert not strays("runner/identity", ["runner.identity", "runner.own_folder", *libraries])
    found = strays("runner/folder", [*below, "runner.credentials"])
    assert {Path(file).parent.name for file, _ in found} == {"migration"}  # it recognises problems
    found = strays("runner/report", [*below, "runner.report"])
    assert {Path(file).name for file, _ in found} == {"__main__.py"}  # it only starts the command
    assert not users_of(["runner.execution", "runner.replay", "runner.report"], "runner/config")


def test_the_libraries_know_none_of_the_runners_tools():
    assert not users_of(["hydra", "omegaconf", "pandas", "pyarrow", "ray"], "domains", "planners")


def mentions(words, *folders):
    """In names, strings and comments alike, also as a part of a longer name. Examples are free."""
    pattern = re.compile(rf"(?<![a-z])({'|'.join(words)})(?![a-z])")
    found = []
    for path in files(*folders):
        text = re.sub(r"(?m)^ *(>>>|\.\.\.) .*", "", path.read_text())
        text = re.sub("(?<=[a-z])(?=[A-Z])", " ", text).lower()
        found += [(short(path), match[0]) for match in pattern.finditer(text)]
    return found


def test_neither_the_runner_nor_the_planners_name_a_domain():
    names = [
        *DOMAINS - {"python", "arrays"},
        "canadian",
        "python problem",
        "array mdp",
        r"domains\.python",
    ]
    assert mentions(names, "domains")
    # The protocols of outside planners are those of RDDL's simulators.
    found = {(Path(file).parent.name, name) for file, name in mentions(names, "runner", "planners")}
    assert found <= {("outside", "rddl")}


def test_the_runner_names_no_search():
    assert not mentions(["aot", "uct", "lrtdp", "ao star"], "runner")


@pytest.mark.parametrize("package", PROGRAMS)
def test_no_package_touches_anothers_underscore_names(package):
    def private(paths, is_use):
        names = set()
        for node in (node for path in paths for node in nodes(path)):
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Load) == is_use:
                names.add(node.attr)
            elif isinstance(node, ast.FunctionDef | ast.ClassDef) and not is_use:
                names.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) and not is_use:
                names.add(node.id)
        return {name for name in names if re.match("_[^_]", name)}

    others = private(files(*set(PACKAGES) - {package}), False)
    borrowed = private(files(package), True) - private(files(package), False)
    touched = (borrowed & others) - {"_fields"}  # that one is public in a named tuple
    assert not touched
    assert not [name for _, name in users_of(PACKAGES, package) if re.search(r"\._[^_]", name)]


def test_one_module_starts_ray():
    """Scripts that tests hold as text count too."""
    sources = files(*PROGRAMS, "tests")
    callers = [path.name for path in sources if re.search(r"(?m)^\s*ray\.init\(", path.read_text())]
    assert callers == ["cluster.py"]


def places(is_wrong):
    return [
        f"{short(path)}:{node.lineno}"
        for path in files(*PROGRAMS)
        for node in nodes(path)
        if is_wrong(node)
    ]


def test_nothing_is_called_it():
    def is_called_it(node):
        if isinstance(node, ast.arg):
            return node.arg == "it"
        return isinstance(node, ast.Name) and node.id == "it"

    assert not places(is_called_it)


def test_no_line_assigns_several_values_unless_it_swaps_them():
    def assigns_several(node):
        if not isinstance(node, ast.Assign) or not isinstance(node.value, ast.Tuple):
            return False
        values = sorted(map(ast.unparse, node.value.elts))
        targets = [target for target in node.targets if isinstance(target, ast.Tuple)]
        return any(sorted(map(ast.unparse, target.elts)) != values for target in targets)

    assert not places(assigns_several)


def test_the_libraries_import_each_other_only_before_a_files_first_definition():
    """Digests read no further, so a later import would leave old compiled code in the cache."""
    for path in files("domains", "planners"):
        assert _imported_by_ours(path.resolve()) == _homes(path.read_bytes()), path
