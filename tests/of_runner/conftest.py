import shutil
import sys
from pathlib import Path

import pytest

from runner.config.catalogue import use_config_dir


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test works in a folder of its own, outside the checkout, with a user's module in it."""
    place = tmp_path / "mes expériences"
    place.mkdir()
    shutil.copy(Path(__file__).with_name("mine.py"), place)
    monkeypatch.chdir(place)
    monkeypatch.delenv("COLUMNS", raising=False)  # it would wrap the notes under tables
    monkeypatch.syspath_prepend(place)
    yield place
    use_config_dir(None)
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__file__", "")).startswith(str(place)):
            del sys.modules[name]


@pytest.fixture(autouse=True)
def figures(request, monkeypatch):
    """They would add a second to each sweep, so only the tests marked for them draw any."""
    if not request.node.get_closest_marker("draws"):
        monkeypatch.setattr("runner.report.publish.KINDS", ())
