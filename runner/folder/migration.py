"""Folders of earlier formats. What format 1 left unsaid about its domains is frozen here, which
makes this the one module of the runner that names any."""

from typing import Any

_DEFAULT_DISCOUNTS = {"sailing": 0.95}
_WITH_REAL_ENDS = ("gymnasium",)


def migrate(manifest: dict[str, Any]) -> None:
    """Bring the contents of a `sweep.json` up to date, in place."""
    domains = {cell["instance_key"]: cell["domain"] for cell in manifest["cells"].values()}
    for key, instance in manifest["instances"].items():
        domain, facts = domains.get(key, ""), instance["facts"]
        if "discount" not in facts:
            facts["discount"] = instance["options"].get("discount") or _DEFAULT_DISCOUNTS.get(
                domain, 1.0
            )
            facts["unmarked_real_end"] = domain in _WITH_REAL_ENDS
