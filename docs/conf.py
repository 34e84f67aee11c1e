"""Settings for Sphinx, which `make docs` runs."""

import inspect
import re
from dataclasses import fields
from operator import attrgetter
from pkgutil import resolve_name
from typing import Any, ClassVar, NamedTuple

from docutils.nodes import Node
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError
from sphinx.util.docutils import SphinxDirective

from planners import Aot, Recommended
from planners.core.planner import Planner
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

_PASSES_OPTIONS_TO: dict[type, list[type]] = {Recommended: [Aot]}
_NOT_AN_OPTION = "own"  # the field in which an outside planner collects a user's further options


class Option(NamedTuple):
    name: str
    default: str
    meaning: str


def _arguments(kind: type) -> dict[str, str]:
    """Read the `Args:` section of a class's own docstring."""
    _, _, rest = inspect.cleandoc(kind.__doc__ or "").partition("Args:\n")
    section, _, _ = rest.partition("\n\n")
    entries = re.findall(r"^    (\w+): (.*(?:\n     .*)*)", section, re.MULTILINE)
    return {name: " ".join(meaning.split()) for name, meaning in entries}


def _options(planner: type[Planner]) -> list[Option]:
    """List a planner's fields, each as the nearest class describes it."""
    meanings: dict[str, str] = {}
    for kind in [planner, *_PASSES_OPTIONS_TO.get(planner, [])]:
        for base in kind.__mro__:
            meanings = _arguments(base) | meanings
    options = []
    for field in fields(planner):
        if field.name not in meanings:
            raise ExtensionError(f"{planner.__name__}: no Args: section describes {field.name}")
        default = field.default_factory() if callable(field.default_factory) else field.default
        if field.name != _NOT_AN_OPTION:
            options.append(Option(field.name, _as_yaml(default), meanings[field.name]))
    return options


def _as_yaml(value: object) -> str:
    if value in (None, "", (), {}):
        return ""
    return f"`{str(value).lower() if isinstance(value, bool) else value}`"


class OptionsTable(SphinxDirective):
    """The table of a planner's options. With `:beyond: CLASS`, only those that differ from its."""

    required_arguments = 1
    option_spec: ClassVar[dict[str, Any]] = {"beyond": resolve_name}

    def run(self) -> list[Node]:
        shown_elsewhere = _options(self.options.get("beyond", Planner))
        lines = ["| option | default | meaning |", "|---|---|---|"]
        for option in _options(resolve_name(self.arguments[0])):
            if option not in shown_elsewhere:
                meaning = option.meaning.replace("|", r"\|")
                lines.append(f"| `{option.name}` | {option.default} | {meaning} |")
        return self.parse_text_to_nodes("\n".join(lines))


def _add_inherited_options(
    app: Sphinx, what: str, name: str, member: Any, options: Any, lines: list[str]
) -> None:
    if what == "class" and issubclass(member, Planner):
        described = _arguments(member)
        inherited = [option for option in _options(member) if option.name not in described]
        end = lines.index("", lines.index("Args:"))
        lines[end:end] = [f"    {option.name}: {option.meaning}" for option in inherited]


def _skip_internal(
    app: Sphinx, what: str, name: str, member: Any, skip: bool, options: Any
) -> bool | None:
    """Leave out structs' fields, and planners' methods. api.md lists `policy` by itself."""
    if isinstance(member, property) and isinstance(member.fget, attrgetter):
        return True  # its class's docstring describes it, if it is public
    owner_name, _, _ = getattr(member, "__qualname__", "").rpartition(".")
    owner = getattr(inspect.getmodule(member), owner_name, object)
    return True if issubclass(owner, Planner) else None


def setup(app: Sphinx) -> None:
    app.add_directive("options", OptionsTable)
    app.connect("autodoc-process-docstring", _add_inherited_options, priority=400)  # then napoleon
    app.connect("autodoc-skip-member", _skip_internal)
