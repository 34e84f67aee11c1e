"""The command line's flags, which have the same names as Hydra's."""

from collections.abc import Collection

from domains import InputError

_SHORT = {
    "-m": "--multirun",
    "-r": "--run",
    "-c": "--cfg",
    "-cd": "--config-dir",
    "-cp": "--config-dir",
    "--config-path": "--config-dir",
    "-cn": "--config-name",
    "-p": "--package",
    "-i": "--info",
    "-sc": "--shell-completion",
}
_ALTERNATIVES = {
    "--package": "--cfg prints the whole config",
    "--info": "--cfg prints the config, and --help lists what there is",
    "--hydra-help": "--help lists the keys",
    "--shell-completion": "--help lists the sweeps, domains and presets",
    "--experimental-rerun": "run the same command again, and it continues",
}


def split_flags(
    arguments: list[str], switches: Collection[str], with_values: Collection[str]
) -> tuple[dict[str, str], list[str]]:
    """Return the flags, by their long names, and the other arguments."""
    flags, rest, pending = dict[str, str](), list[str](), list(arguments)
    while pending:
        argument = pending.pop(0)
        name, equals, value = argument.partition("=")
        name = _SHORT.get(name, name)
        if not argument.startswith("-"):
            rest.append(argument)
        elif name in _ALTERNATIVES:
            raise InputError(f"Hydra's {name} is not offered; {_ALTERNATIVES[name]}")
        elif name == "--cfg" and name in switches:
            if pending and pending[0] in ("job", "hydra", "all"):
                value = pending.pop(0)
            if value not in ("", "job"):
                raise InputError(f"Hydra's --cfg {value} is not offered; --cfg job has every key")
            flags[name] = value
        elif name in switches and not equals:
            flags[name] = ""
        elif name not in with_values:
            raise InputError(f"unknown option {argument}; see --help")
        elif name in flags or not (value or pending):
            raise InputError(f"give {name} once, with a value")
        else:
            flags[name] = value or pending.pop(0)
    return flags, rest
