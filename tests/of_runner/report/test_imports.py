from graphlib import TopologicalSorter

from domains.compiled.sources import imports_of
from tests.shared import ROOT


def test_the_reports_modules_import_each_other_in_no_circle():
    """Imports inside functions, and those for type checking alone, count too."""
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path
        for path in (ROOT / "runner/report").rglob("*.py")
    }
    imports = {
        name: {it for module, item in imports_of(path) for it in (module, f"{module}.{item}")}
        & set(files)
        for name, path in files.items()
    }
    order = list(TopologicalSorter(imports).static_order())  # it raises CycleError at a circle
    assert order.index("runner.report.statistics.estimates") < order.index("runner.report.results")
    assert "runner.report.figures.style" in imports["runner.report.figures.kinds"]
