"""Reads YAML strictly, so that no value silently changes its type and no key is lost."""

import re
from typing import Any, ClassVar, cast

import yaml

from domains import InputError
from domains.core.text import FilePath, read_text

MAX_DEPTH = 32
MAX_REPEATED = 10_000  # values that aliases stand for


class _Loader(yaml.SafeLoader):
    """Here 20_1, 010, 1:30 and `no` stay text, 1e4 is a number, and no key comes twice."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(
                    None, None, f"{key.value!r} is set twice", key.start_mark
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]*)",
    "float": r"[-+]?([0-9]*\.[0-9]+|[0-9]+\.|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^({_pattern})$"), None)


def read_yaml(path: FilePath) -> dict[str, Any]:
    text = re.sub("[\x80-\x9f]", "?", read_text(path))  # Windows punctuation in a comment
    try:
        _check_size(text := text.expandtabs(4))
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}, line {line}: {error.problem}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path}: {str(error).splitlines()[0]}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}, line 1: expected lines of the form 'key: value'")
    return content


def _check_size(text: str) -> None:
    """Refuse a file that nests or repeats too much, before anything is built from it."""
    anchors: dict[str, tuple[int, int]] = {}  # the values in each, and its depth
    open_parts: list[list[Any]] = [[None, 0, 0]]  # anchor, values, depth
    repeated = 0
    for event in yaml.parse(text, _Loader):
        anchor, values, depth = None, 0, 0
        if isinstance(event, yaml.CollectionStartEvent):
            open_parts.append([event.anchor, 1, 0])
            anchors[event.anchor or ""] = (MAX_REPEATED + 1, 0)  # an alias inside it would recur
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, values, depth = open_parts.pop()
            depth += 1
        elif isinstance(event, yaml.ScalarEvent):
            anchor, values = event.anchor, 1
        elif isinstance(event, yaml.AliasEvent):
            values, depth = anchors.get(event.anchor or "", (0, 0))
            repeated += values
        if anchor:
            anchors[anchor] = values, depth
        open_parts[-1][1:] = open_parts[-1][1] + values, max(open_parts[-1][2], depth)
        for is_over, fault in (
            (
                len(open_parts) + depth > MAX_DEPTH + 1,
                f"nested deeper than the limit of {MAX_DEPTH}",
            ),
            (
                repeated > MAX_REPEATED,
                f"aliases repeat more values than the limit of {MAX_REPEATED:,}",
            ),
        ):
            if is_over:
                raise yaml.MarkedYAMLError(None, None, fault, cast(yaml.Mark, event.start_mark))
