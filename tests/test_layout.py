"""The rules of docs/development.md, held against the source."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest

from domains.compiled.sources import imports_of
from tests.shared import ROOT

SHARED = ("compiled", "core", "tables")
DOMAINS = {path.parent.name for path in ROOT.glob("domains/*/problem.py")} - set(SHARED)
PACKAGES = ("domains", "planners", "runner")


def files(*folders):
    found = [path for folder in folders for path in sorted((ROOT / folder).rglob("*.py"))]
    assert found
    return found


@cache
def nodes(path):
    return list(ast.walk(ast.parse(path.read_text())))


def imported(*folders):
    """Each file's name with each full name that it imports."""
    return [
        (str(path.relative_to(ROOT)), f"{module}.{name}")
        for path in files(*folders)
        for module, name in imports_of(path)
    ]


def strays(folder, allowed):
    ours, allowed = tuple(f"{it}." for it in PACKAGES), tuple(f"{it}." for it in allowed)
    return [
        it for it in imported(folder) if it[1].startswith(ours) and not it[1].startswith(allowed)
    ]


@pytest.mark.parametrize("folder", [*SHARED, *sorted(DOMAINS)])
def test_a_domain_imports_only_what_lies_below_it(folder):
    below = SHARED[: SHARED.index(folder)] if folder in SHARED else SHARED
    below += ("python",) if folder == "gymnasium" else ()  # an environment becomes such a class
    assert not strays(f"domains/{folder}", [f"domains.{it}" for it in (*below, folder)])


def test_planners_import_only_the_cores():
    cores = ["domains.compiled", "domains.core", "planners.core"]
    assert not strays("planners/core", cores)
    own_packages = ["planners.custom", "planners.outside", "planners.rolling"]
    found = {file for file, _ in strays("planners", [*cores, *own_packages])}
    # `recommended` chooses among the others.
    assert {file for file in found if not file.startswith("planners/recommended/")} <= {
        "planners/__init__.py",
        "planners/outside/our_agent.py",
        "planners/library.py",
    }


def test_the_runner_imports_one_way():
    below = ["runner.command", "runner.identity", "runner.folder"]
    libraries = ["domains", "planners"]
    assert not strays("runner/identity", ["runner.identity", "runner.own_folder", *libraries])
    found = strays("runner/folder", [*below, "runner.credentials"])
    assert {Path(file).parent.name for file, _ in found} == {"migration"}  # it recognises problems
    assert not strays("runner/report", [*below, "runner.report"])
    assert not [it for it in imported("runner/config") if re.match(r"runner\.(exec|rep)", it[1])]


def test_the_libraries_know_none_of_the_runners_tools():
    tools = ("hydra.", "omegaconf.", "pandas.", "pyarrow.", "ray.")
    assert not [it for it in imported("domains", "planners") if it[1].startswith(tools)]


def mentions(words, *folders):
    """In names, strings and comments alike, also as a part of a longer name."""
    pattern = re.compile(rf"(?<![a-z])({'|'.join(words)})(?![a-z])")
    return [
        (str(path.relative_to(ROOT)), match[0])
        for path in files(*folders)
        for match in pattern.finditer(re.sub("(?<=[a-z])(?=[A-Z])", " ", path.read_text()).lower())
    ]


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


@pytest.mark.parametrize("package", [*PACKAGES, "benchmarks", "examples"])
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
    assert not (private(files(package), True) - private(files(package), False)) & others
    assert not [
        it
        for it in imported(package)
        if it[1].startswith(PACKAGES) and re.search(r"\._[^_]", it[1])
    ]


def test_one_module_starts_ray():
    """Scripts that tests hold as text count too."""
    sources = [
        file for top in (*PACKAGES, "benchmarks", "examples", "tests") for file in files(top)
    ]
    callers = [it for it in sources if re.search(r"(?m)^\s*ray\.init\(", (ROOT / it).read_text())]
    assert [Path(it).name for it in callers] == ["cluster.py"]


def test_the_quick_reading_of_our_imports_misses_none():
    """A missed import would leave compiled code in the cache after an edit."""
    for path in files("domains", "planners"):
        parsed = {
            (node.module, alias.name) if isinstance(node, ast.ImportFrom) else (alias.name, "")
            for node in nodes(path)
            if isinstance(node, ast.Import | ast.ImportFrom)
            for alias in node.names
        }
        assert parsed <= set(imports_of(path)), path
