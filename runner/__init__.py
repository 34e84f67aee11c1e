"""Sweeps of planners over problems: `sweep` runs one, `tune` tunes first, `report` reads them."""

import os
from importlib import import_module
from typing import TYPE_CHECKING

from runner.command import refuse_shadowed_packages
from runner.own_folder import FOLDER_VARIABLE, ROOT, enter

if TYPE_CHECKING:
    from runner.notebook.calling import sweep, tune

__all__ = ["sweep", "tune"]
__version__ = "3.0.0"

if FOLDER_VARIABLE in os.environ:
    enter(ROOT / os.environ[FOLDER_VARIABLE])


def __getattr__(name: str) -> object:
    """Import on demand, or `import runner.report` would load Numba, and workers the report."""
    if name == "report":
        return import_module("runner.report")
    if name not in __all__:
        raise AttributeError(f"module 'runner' has no attribute {name!r}")
    refuse_shadowed_packages()
    return getattr(import_module("runner.notebook.calling"), name)
