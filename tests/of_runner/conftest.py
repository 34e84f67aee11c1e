import shutil
import sys
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test works in a folder of its own, outside the checkout, with a user's module in it."""
    place = tmp_path / "mes expériences"
    place.mkdir()
    shutil.copy(Path(__file__).with_name("mine.py"), place)
    monkeypatch.chdir(place)
    monkeypatch.syspath_prepend(place)
    yield place
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__file__", "")).startswith(str(place)):
            del sys.modules[name]
