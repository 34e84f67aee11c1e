"""A sweep as a list of groups, each with one domain and all its keys filled in."""

from typing import Any

from domains.core.errors import refuse_unknown
from runner.config.compose import GROUP_KEYS, Config, default_domain, merge_domain
from runner.config.instances import domain_options
from runner.config.values import listed, mapping

# The keys of a group that the command line replaces. It adds to the others.
_REPLACED = [key for key in GROUP_KEYS if key not in ("domain", "planner", "tune")]


def resolved(config: Config) -> dict[str, Any]:
    """Return the config with all defaults filled in, as `--cfg` and the folder show it."""
    groups = groups_of(config)
    for group in groups:
        group["domain"] = domain_options(group["domain"]["name"]) | group["domain"]
        del group["paper"]
        if not group["tune"]:
            del group["tune"]
    rest = {key: value for key, value in config.values.items() if key not in GROUP_KEYS}
    return rest | ({"groups": groups} if config.values["groups"] else groups[0])


def groups_of(config: Config) -> list[dict[str, Any]]:
    """Return each group's keys. Later sources win: the sweep, the group, `paper`, the command."""
    entries = listed(config.values["groups"])
    groups = [_filled_in(entry or {}, config) for entry in entries or [{}]]
    # Without `groups`, the command's domain is in the config already.
    typed_domain = merge_domain(None, config.typed.get("domain")) if entries else {}
    return _with_typed_domain(groups, typed_domain)


def _filled_in(entry: dict[str, Any], config: Config) -> dict[str, Any]:
    """Return an entry of `groups` with all the keys of a group."""
    values = config.values
    typed = config.typed
    group = {key: values.get(key) for key in GROUP_KEYS} | entry
    if values["suite"] == "paper" and group["paper"]:
        group |= group["paper"]
    group |= {key: typed[key] for key in _REPLACED if key in typed}
    tune: dict[str, Any] = {}
    for source in (values, group, typed):
        tune |= mapping("tune", source.get("tune"))
    group["tune"] = tune
    group["planner"] = mapping("planner", values["planner"]) | mapping("planner", group["planner"])
    domain = merge_domain(values.get("domain"), entry.get("domain"))
    group["domain"] = {"name": default_domain()} | domain
    return group


def _with_typed_domain(groups: list[dict[str, Any]], typed: dict[str, Any]) -> list[dict[str, Any]]:
    """Let `domain=` pick some of the groups, and give an option to the domains that have it."""
    if wanted := typed.pop("name", None):
        names = dict.fromkeys(group["domain"]["name"] for group in groups)
        refuse_unknown("domain of this sweep", [wanted], names)
        groups = [group for group in groups if group["domain"]["name"] == wanted]
    offered: dict[str, Any] = {}
    for group in groups:
        known = domain_options(group["domain"]["name"])
        fitting = {key: value for key, value in typed.items() if key in known}
        group["domain"] = merge_domain(group["domain"], fitting)
        offered |= known
    refuse_unknown("domain option", typed, offered)
    return groups
