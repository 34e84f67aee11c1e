"""Folders of earlier formats. What format 1 left unsaid about its domains is frozen here, which
makes this the one module of the runner that names any."""

from typing import Any

_DEFAULT_DISCOUNTS = {"sailing": 0.95}
_WITH_REAL_ENDS = ("gymnasium",)
_CONTROLS = ["clairvoyant_cost", "optimistic_cost"]
_SOURCE = "Table 1 of Bonet and Geffner (AAAI 2012)"
_PUBLISHED_ITERATIONS = {"aot": 1000, "uct": 10_000}


def migrate(manifest: dict[str, Any]) -> None:
    """Bring the contents of a `sweep.json` up to date, in place. Doing so twice does no harm."""
    domains = {cell["instance_key"]: cell["domain"] for cell in manifest["cells"].values()}
    for key, instance in manifest["instances"].items():
        _describe(domains.get(key, ""), instance["options"], instance["facts"])


def _describe(domain: str, options: dict[str, Any], facts: dict[str, Any]) -> None:
    if "discount" not in facts:
        facts["discount"] = options.get("discount") or _DEFAULT_DISCOUNTS.get(domain, 1.0)
        if domain in _WITH_REAL_ENDS:  # and yet its rows are marked as cut off there
            facts["unmarked_real_end"] = True
    if "p_bad" in facts and "shown" not in facts:
        branching = "{mean:.1f}/{max:.0f}".format(**facts["branching"])
        facts["shown"] = [
            {"head": "P(bad)", "unit": "%", "text": f"{100 * facts['p_bad']:.1f}"},
            {"head": "branching", "unit": "mean/max", "text": branching},
        ]
    if "controls" in facts:
        facts["controls"].setdefault("columns", _CONTROLS)
    if "published" in facts and "figures" not in facts["published"]:
        figures = [
            {"planner": label, "iterations": _PUBLISHED_ITERATIONS.get(label[:3]), "value": value}
            for label, value in facts["published"].items()
        ]
        facts["published"] = {"source": _SOURCE, "figures": figures}
