"""A sweep as a list of groups, each with one domain and all its keys filled in."""

from typing import Any

from runner.config.compose import GROUP_KEYS, Config, default_domain, merge_domain
from runner.config.instances import domain_options
from runner.config.values import listed, mapping, refuse_unknown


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
    values, typed = config.values, config.typed
    typed_domain = merge_domain(None, typed.get("domain")) if values["groups"] else {}
    groups, default = [], default_domain()
    for own in listed(values["groups"]) or [{}]:
        group = {key: values.get(key) for key in GROUP_KEYS} | own
        group |= (group["paper"] or {}) if values["suite"] == "paper" else {}
        group |= {
            key: typed[key]
            for key in GROUP_KEYS
            if key in typed and key not in ("domain", "planner", "tune")
        }
        group["tune"] = {
            key: value
            for source in (values, group, typed)
            for key, value in mapping("tune", source.get("tune")).items()
        }
        group["planner"] = mapping("planner", values["planner"]) | mapping(
            "planner", group["planner"]
        )
        group["domain"] = {"name": default} | merge_domain(values.get("domain"), own.get("domain"))
        groups.append(group)

    # With several groups, `domain=` picks some, and an option goes to the domains that have it.
    names = [group["domain"]["name"] for group in groups]
    if wanted := typed_domain.pop("name", None):
        refuse_unknown("domain of this sweep", [wanted], dict.fromkeys(names))
        groups = [group for group in groups if group["domain"]["name"] == wanted]
    options = [domain_options(group["domain"]["name"]) for group in groups]
    refuse_unknown("domain option", typed_domain, {key: 0 for known in options for key in known})
    for group, known in zip(groups, options, strict=True):
        fitting = {key: value for key, value in typed_domain.items() if key in known}
        group["domain"] = merge_domain(group["domain"], fitting)
    return groups
