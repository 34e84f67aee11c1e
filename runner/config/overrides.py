"""Keys as they are typed, in Hydra's override grammar."""

import re
from dataclasses import dataclass, field
from itertools import accumulate, islice
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Transformer
from hydra.errors import HydraException

from domains import InputError
from runner.config.catalogue import GROUPS, use_config_dir
from runner.config.hydra_keys import not_offered
from runner.config.ranges import is_range
from runner.config.values import MAX_CHOICES, combinations
from runner.config.yaml_files import MAX_DEPTH

# Hydra's grammar would refuse accents in these, and read the name 20_1 as the number 201.
_TEXT_KEYS = {"instances", "out", "data_dir", "data_url", "sweep_file", "name", "ray.address"}
_TEXT_KEYS |= {"hydra.run.dir", "hydra.sweep.dir", "tune.instances"}
# What stands between the commas that are not quoted, bracketed or escaped.
_PIECE = re.compile(r"""(?:(?<![^\s\[,])(?:"[^"]*"|'[^']*')|\[[^\]]*\]|\\.|[^,])+""")
_PATH = re.compile(r"(~|\.{0,2}/)[^\[\]{},]*")
_DEEPER = dict.fromkeys("[{(", 1) | dict.fromkeys(")}]", -1)
_LONGEST_FOLDER_NAME = 200


@dataclass(frozen=True)
class Job:
    overrides: dict[str, Any]
    folder_name: str  # below `out`; empty unless this is one job of a multirun
    is_multirun: bool = False
    resolved_once: dict[str, Any] = field(default_factory=dict)  # so that jobs share ${now:...}


def use_config(config_dir: str | None, config_name: str | None = None) -> list[str]:
    """Start using a --config-dir, and return the keys that a --config-name stands for."""
    use_config_dir(config_dir)
    folder = Path(config_dir or "conf").expanduser()
    if config_name:
        suffix = "" if config_name.endswith((".yaml", ".yml")) else ".yaml"
        return [f"sweep_file='{folder / config_name}{suffix}'"]
    if config_dir and not any((folder / group).is_dir() for group in GROUPS):
        raise InputError(
            f"--config-dir {folder} has no folder sweep, planners or domain. +sweep=NAME is "
            f"{folder / 'sweep/NAME.yaml'}, and --config-name NAME is {folder / 'NAME.yaml'}"
        )
    return []


def parse_job(arguments: list[str], *, takes_ranges: bool = False) -> Job:
    (job,) = parse_jobs(arguments, multirun=False, takes_ranges=takes_ranges)
    return job


def parse_jobs(arguments: list[str], *, multirun: bool, takes_ranges: bool = False) -> list[Job]:
    """Return the jobs that some keys ask for.

    Args:
        arguments: Each is `KEY=VALUE`.
        multirun: Whether `KEY=A,B` asks for a job with each value. Otherwise it is a mistake.
        takes_ranges: Whether a planner's option may be a range. That stays as it is written.
    """
    choices: dict[str, list[Any]] = {}
    for argument in arguments:
        key, text = _split(argument)
        if key in _TEXT_KEYS:
            choices[key] = _texts(key, text, multirun)
        elif takes_ranges and key.startswith("planner."):
            choices[key] = [_value_or_range(key, text)]
        else:
            choices[key] = _values(key, text)
        if len(choices[key]) != 1 and not multirun:
            raise InputError(f"{argument}: write a list as '{key}=[{text}]', or add --multirun")

    chosen = list(combinations(choices))
    varying = [key for key, values in choices.items() if len(values) > 1]
    names = [_folder_name(overrides, varying) for overrides in chosen]
    if len(set(names)) < len(names):
        names = [f"{index}-{name}" for index, name in enumerate(names)]
    resolved_once: dict[str, Any] = {}
    return [
        Job(overrides, name, multirun, resolved_once)
        for overrides, name in zip(chosen, names, strict=True)
    ]


def _split(argument: str) -> tuple[str, str]:
    """Return an argument's key, and the text of its value."""
    key, equals, text = argument.lstrip("+").partition("=")
    if key.startswith("hydra/"):
        raise not_offered(key)
    if argument.startswith("~"):
        raise InputError(f"Hydra's {argument} is not offered; set the key to null or []")
    if not equals or not re.fullmatch(r"[\w.]+", key):
        raise InputError(f"expected KEY=VALUE, not {argument!r}; see --help")
    return key, text


def _folder_name(overrides: dict[str, Any], varying: list[str]) -> str:
    typed = ",".join(f"{key}={overrides[key]}" for key in varying)
    name = re.sub(r"[^\w=.,+-]+", "_", typed.replace("'", ""))
    return name[:_LONGEST_FOLDER_NAME]


def _value_or_range(key: str, text: str) -> Any:
    if is_range(text):
        return text
    values = _values(key, text)
    return values[0] if len(values) == 1 else f"choice({text})"


def _values(key: str, text: str) -> list[Any]:
    depths = accumulate(_DEEPER.get(character, 0) for character in text)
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
    if text in ("", "null"):
        return None
    return re.sub(r"\\([ ,=:()\[\]{}])", r"\1", text)
