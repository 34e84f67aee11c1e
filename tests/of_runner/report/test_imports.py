"""Which of the report's modules may use which."""

import ast
import re
from graphlib import TopologicalSorter

from tests.shared import ROOT

TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text())
    for path in (ROOT / "runner/report").rglob("*.py")
    if not path.name.startswith("__")
}
LAYERS = ("statistics", "tables", "figures")  # the modules at the top come after these


def imports_of(module):
    """Imports inside functions, and those for type checking alone, count too."""
    found = set()
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom):
            found |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
    return found & TREES.keys()


def layer_of(module):
    folder = module.split(".")[2]
    return LAYERS.index(folder) if folder in LAYERS else len(LAYERS)


def test_the_reports_modules_import_each_other_in_no_circle():
    imports = {module: imports_of(module) for module in TREES}
    order = list(TopologicalSorter(imports).static_order())  # it raises CycleError at a circle
    assert order.index("runner.report.statistics.estimates") < order.index("runner.report.results")
    assert "runner.report.figures.profiles" in imports["runner.report.figures.kinds"]


def test_figures_use_tables_and_tables_use_statistics_and_never_the_reverse():
    pairs = [(module, used) for module in TREES for used in imports_of(module)]
    assert not [(module, used) for module, used in pairs if layer_of(used) > layer_of(module)]


def test_no_module_uses_anothers_underscore_names():
    for module, tree in TREES.items():
        defined = {"_asdict", "_replace"}  # every named tuple has these
        used = set()
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                defined.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined.add(node.id)
            elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                defined.add(node.attr)
            elif isinstance(node, ast.Attribute):
                used.add(node.attr)
            elif isinstance(node, ast.alias):
                used.add(node.name)
        assert not [name for name in used - defined if re.match("_[^_]", name)], module
