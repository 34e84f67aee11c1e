"""The command line, in Hydra's override grammar."""

import re
from dataclasses import dataclass
from itertools import accumulate, islice
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Transformer
from hydra.errors import HydraException

from domains import InputError
from runner.config.values import MAX_CHOICES, combinations
from runner.config.yaml_files import MAX_DEPTH

# Hydra's grammar would refuse accents in these, and read the name 20_1 as the number 201.
_TEXT_KEYS = {"instances", "out", "data_dir", "data_url", "sweep_file", "name", "ray.address"}
_PIECE = re.compile(r"""(?:(?<![^\s\[,])(?:"[^"]*"|'[^']*')|\[[^\]]*\]|\\.|[^,])+""")


@dataclass(frozen=True)
class Job:
    overrides: dict[str, Any]
    folder_name: str  # below `out`; empty unless this is one job of a multirun


def parse_jobs(arguments: list[str], *, multirun: bool) -> list[Job]:
    choices: dict[str, list[Any]] = {}
    for argument in arguments:
        key, equals, text = argument.lstrip("+").partition("=")
        if not equals or not re.fullmatch(r"[\w.]+", key):
            raise InputError(f"expected KEY=VALUE, not {argument!r}; see --help")
        choices[key] = _texts(key, text, multirun) if key in _TEXT_KEYS else _values(key, text)
        if len(choices[key]) != 1 and not multirun:
            raise InputError(f"{argument}: write a list as '{key}=[{text}]', or add --multirun")

    jobs = []
    for overrides in combinations(choices):
        varying = ",".join(f"{key}={overrides[key]}" for key in choices if len(choices[key]) > 1)
        jobs.append(Job(overrides, re.sub(r"[^\w=.,+-]+", "_", varying.replace("'", ""))[:200]))
    if len({job.folder_name for job in jobs}) < len(jobs):
        jobs = [Job(job.overrides, f"{i}-{job.folder_name}") for i, job in enumerate(jobs)]
    return jobs


def _values(key: str, text: str) -> list[Any]:
    depths = accumulate((c in "[{(") - (c in ")}]") for c in text)
    if max(depths, default=0) + key.count(".") > MAX_DEPTH:
        raise InputError(f"{key[:50]} is nested deeper than the limit of {MAX_DEPTH}")
    try:
        override = OverridesParser.create().parse_override(f"{key}={text}")
        if override.is_sweep_override():
            return list(islice(override.sweep_iterator(Transformer.identity), MAX_CHOICES + 1))
        return [override.value()]
    except HydraException as error:
        raise InputError(f"cannot read {key}={text}: {str(error).splitlines()[0]}") from None


def _texts(key: str, text: str, multirun: bool) -> list[Any]:
    pieces = _PIECE.findall(text) if multirun and key in ("instances", "sweep_file") else [text]
    return [_text(piece.strip(), may_be_list=key == "instances") for piece in pieces]


def _text(text: str, *, may_be_list: bool = False) -> Any:
    if may_be_list and text.startswith("[") and text.endswith("]"):
        return [_text(piece.strip()) for piece in _PIECE.findall(text[1:-1])]
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    return None if text in ("", "null") else re.sub(r"\\([ ,=:()\[\]{}])", r"\1", text)
