"""The command line, in Hydra's override grammar."""

import re
from dataclasses import dataclass, field, replace
from itertools import accumulate, islice
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Transformer
from hydra.errors import HydraException

from domains import InputError
from runner.config.catalogue import GROUPS, use_config_dir
from runner.config.flags import split_flags
from runner.config.hydra_keys import not_offered
from runner.config.ranges import is_range
from runner.config.values import MAX_CHOICES, combinations
from runner.config.yaml_files import MAX_DEPTH

# Hydra's grammar would refuse accents in these, and read the name 20_1 as the number 201.
_TEXT_KEYS = {"instances", "out", "data_dir", "data_url", "sweep_file", "name", "ray.address"}
_TEXT_KEYS |= {"hydra.run.dir", "hydra.sweep.dir", "tune.instances"}
_PIECE = re.compile(r"""(?:(?<![^\s\[,])(?:"[^"]*"|'[^']*')|\[[^\]]*\]|\\.|[^,])+""")
_PATH = re.compile(r"(~|\.{0,2}/)[^\[\]{},]*")


@dataclass(frozen=True)
class Job:
    overrides: dict[str, Any]
    folder_name: str  # below `out`; empty unless this is one job of a multirun
    is_multirun: bool = False
    is_only_shown: bool = False
    resolved_once: dict[str, Any] = field(default_factory=dict)  # so that jobs share ${now:...}


def parse_command_line(
    arguments: list[str], switches: tuple[str, ...] = (), *, takes_ranges: bool = False
) -> list[Job]:
    """Return the jobs that a command line asks for, and start using its --config-dir.

    If it `takes_ranges`, one that is given for a planner's option stays as it is written.
    """
    flags, overrides = split_flags(arguments, switches, ("--config-dir", "--config-name"))
    use_config_dir(flags.get("--config-dir"))
    folder = Path(flags.get("--config-dir", "conf")).expanduser()
    if name := flags.get("--config-name"):
        file = folder / (name if name.endswith((".yaml", ".yml")) else f"{name}.yaml")
        overrides.insert(0, f"sweep_file='{file}'")
    elif "--config-dir" in flags and not any((folder / group).is_dir() for group in GROUPS):
        raise InputError(
            f"--config-dir {folder} has no folder sweep, planners or domain. +sweep=NAME is "
            f"{folder / 'sweep/NAME.yaml'}, and --config-name NAME is {folder / 'NAME.yaml'}"
        )
    jobs = parse_jobs(overrides, multirun="--multirun" in flags, takes_ranges=takes_ranges)
    return [replace(job, is_only_shown="--cfg" in flags) for job in jobs]


def parse_jobs(arguments: list[str], *, multirun: bool, takes_ranges: bool = False) -> list[Job]:
    choices: dict[str, list[Any]] = {}
    for argument in arguments:
        key, equals, text = argument.lstrip("+").partition("=")
        if key.startswith("hydra/"):
            raise not_offered(key)
        if argument.startswith("~"):
            raise InputError(f"Hydra's {argument} is not offered; set the key to null or []")
        if not equals or not re.fullmatch(r"[\w.]+", key):
            raise InputError(f"expected KEY=VALUE, not {argument!r}; see --help")
        is_tuned = takes_ranges and key.startswith("planner.")
        if key in _TEXT_KEYS:
            choices[key] = _texts(key, text, multirun)
        else:
            choices[key] = [text] if is_tuned and is_range(text) else _values(key, text)
        if is_tuned and len(choices[key]) > 1:
            choices[key] = [f"choice({text})"]
        if len(choices[key]) != 1 and not multirun:
            raise InputError(f"{argument}: write a list as '{key}=[{text}]', or add --multirun")

    jobs, shared = [], Job({}, "", multirun)
    for overrides in combinations(choices):
        varying = ",".join(f"{key}={overrides[key]}" for key in choices if len(choices[key]) > 1)
        name = re.sub(r"[^\w=.,+-]+", "_", varying.replace("'", ""))[:200]
        jobs.append(replace(shared, overrides=overrides, folder_name=name))
    if len({job.folder_name for job in jobs}) < len(jobs):
        jobs = [replace(job, folder_name=f"{i}-{job.folder_name}") for i, job in enumerate(jobs)]
    return jobs


def _values(key: str, text: str) -> list[Any]:
    depths = accumulate((c in "[{(") - (c in ")}]") for c in text)
    if max(depths, default=0) + key.count(".") > MAX_DEPTH:
        raise InputError(f"{key[:50]} is nested deeper than the limit of {MAX_DEPTH}")
    try:
        override = OverridesParser.create().parse_override(f"{key}={text}")
        if override.is_interval_sweep():
            raise InputError(f"{key}={text}: only `tune` takes an interval, of a planner's option")
        if override.is_sweep_override():
            return list(islice(override.sweep_iterator(Transformer.identity), MAX_CHOICES + 1))
        return [override.value()]
    except HydraException as error:
        if _PATH.fullmatch(text):  # Hydra's grammar has no ~ and no accents
            return [text]
        raise InputError(f"cannot read {key}={text}: {str(error).splitlines()[0]}") from None


def _texts(key: str, text: str, multirun: bool) -> list[Any]:
    pieces = _PIECE.findall(text) if multirun and key in ("instances", "sweep_file") else [text]
    return [_text(piece.strip(), may_be_list=key.endswith("instances")) for piece in pieces]


def _text(text: str, *, may_be_list: bool = False) -> Any:
    if may_be_list and text.startswith("[") and text.endswith("]"):
        return [_text(piece.strip()) for piece in _PIECE.findall(text[1:-1])]
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    return None if text in ("", "null") else re.sub(r"\\([ ,=:()\[\]{}])", r"\1", text)
