"""The examples in docstrings, from which the API reference is made."""

import doctest
import inspect
from importlib import import_module

import pytest

from tests.shared import ROOT

PUBLIC = ("domains", "domains.compiled", "planners", "runner.report")
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("domains", "planners", "runner")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text()
]


@pytest.mark.parametrize("package", PUBLIC)
def test_each_public_class_has_an_example(package):
    module = import_module(package)
    members = {name: getattr(module, name) for name in module.__all__}
    classes = {name: member for name, member in members.items() if inspect.isclass(member)}
    assert classes
    assert not [name for name, kind in classes.items() if ">>> " not in (kind.__doc__ or "")]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_do_what_they_show(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # With no globals, an example must import what it uses, as its reader must.
    outcome = doctest.testmod(import_module(module), globs={}, verbose=False)
    assert outcome.attempted
    assert not outcome.failed
