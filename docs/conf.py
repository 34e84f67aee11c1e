"""Settings for Sphinx, which `make docs` runs."""

import inspect
import re
from typing import Any

from domains import Problem
from runner import __version__

project = "mdp-runner"
release = version = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
highlight_language = "text"
html_theme = "furo"
html_show_copyright = False

autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
default_role = "code"
napoleon_use_ivar = True

_, _, _unpromised = inspect.getsource(Problem).partition("is not promised to users")
assert _unpromised, "Problem no longer marks where its public members end"
_INTERNAL = set(re.findall(r"def (\w+)", _unpromised))


def _skip(app: Any, what: str, name: str, member: Any, skip: bool, options: Any) -> bool | None:
    """Leave out the members of problems that are only for planners and the runner."""
    is_of_a_problem = getattr(member, "__module__", "").endswith(".problem")
    return True if is_of_a_problem and name in _INTERNAL else None


def setup(app: Any) -> None:
    app.connect("autodoc-skip-member", _skip)
