"""Sweeps of planners over problems: `sweep` runs one, `tune` tunes first, `report` reads them."""

import os
from importlib import import_module
from typing import TYPE_CHECKING

from runner import own_folder

if TYPE_CHECKING:
    from runner.notebook.calling import sweep, tune

__all__ = ["sweep", "tune"]
__version__ = "3.0.0"

if own_folder.FOLDER_VARIABLE in os.environ:
    own_folder.enter(own_folder.ROOT / os.environ[own_folder.FOLDER_VARIABLE])


def __getattr__(name: str) -> object:
    """Import on demand, since a report needs neither Hydra nor Numba."""
    if name == "report":
        return import_module("runner.report")
    if name not in __all__:
        raise AttributeError(f"module 'runner' has no attribute {name!r}")
    import_module("runner.command").refuse_shadowed_packages()
    return getattr(import_module("runner.notebook.calling"), name)
