"""Reads YAML strictly, so that no value silently changes its type and no key is lost."""

import re
from itertools import chain
from typing import Any, ClassVar

import yaml

from domains import InputError
from domains.core.text import FilePath, read_text

MAX_DEPTH = 32
MAX_SIZE = 256_000  # characters
SIZE_LIMIT = f"the limit of {MAX_SIZE // 1000} kB"
_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH}"


class _Loader(yaml.SafeLoader):
    """Here 20_1, 010, 1:30 and `no` stay text, 1e4 is a number, and no key comes twice."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def construct_document(self, node: Any) -> Any:
        _check_size(node)
        return super().construct_document(node)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise _error_at(key, f"{key.value!r} is set twice")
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
    text = read_text(path)
    if len(text) > MAX_SIZE:
        raise InputError(f"{path}: the file is larger than {SIZE_LIMIT}")
    text = re.sub("[\x80-\x9f]", "?", text)  # Windows punctuation in a comment
    try:
        content = yaml.load(text.expandtabs(4), _Loader)
    except RecursionError:
        raise InputError(f"{path}: {_TOO_DEEP}") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}, line {line}: {error.problem}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path}: {str(error).splitlines()[0]}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}, line 1: expected lines of the form 'key: value'")
    return content


def _check_size(root: yaml.Node) -> None:
    """Measure a file as if it had an indented line for each value, and a copy for each alias."""
    pending = [(root, 0)]
    size = 0
    while pending:
        node, depth = pending.pop()
        size += 2 * depth
        if isinstance(node, yaml.ScalarNode):
            size += len(node.value)
        elif isinstance(node, yaml.MappingNode):
            pending += [(child, depth + 1) for child in chain(*node.value)]
        else:
            pending += [(child, depth + 1) for child in node.value]
        if depth > MAX_DEPTH:
            raise _error_at(node, _TOO_DEEP)
        if size > MAX_SIZE:
            raise _error_at(node, f"written out in full, the file is larger than {SIZE_LIMIT}")


def _error_at(node: yaml.Node, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
