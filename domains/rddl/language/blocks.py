"""Choose the domain, non-fluents and instance blocks that make up one problem."""

from collections.abc import Sequence
from typing import NamedTuple

from domains.core.errors import require
from domains.rddl.language.parsing import parse
from domains.rddl.language.syntax import Block, Text


class Chosen(NamedTuple):
    domain: Block
    non_fluents: Block | None
    instance: Block


def blocks_of(text: Text, kind: str) -> list[Block]:
    """List a file's blocks of one kind, such as `instance`."""
    return [block for block in parse(text) if block.kind == kind]


def choose_blocks(texts: Sequence[Text]) -> Chosen:
    """Take the instance of the last text, with the blocks that it names in any of the texts.

    Raises:
        InputError: A block is missing or ambiguous, or would be ignored by mistake.
    """
    instances = blocks_of(texts[-1], "instance")
    require(instances, f"{texts[-1].file}: the file has no instance block")
    instance = instances[-1]
    instance.place.require(len(instances) == 1, "a second instance: choose one of them")
    domain = _choose_domain(texts, instance)
    _refuse_what_cannot_run(domain)
    if instance.sections.get("domain", domain.name) != domain.name:
        instance.places["domain"].warn(
            f"the instance names the domain {instance.sections['domain']}, but is run with "
            f"{domain.name}, the only domain in {domain.place.file}"
        )
    for text in texts:
        for policy in blocks_of(text, "policy"):
            message = f"the policy {policy.name} is not used: the planner chooses the actions"
            policy.place.warn(message)
    return Chosen(domain, _choose_non_fluents(texts, instance, domain), instance)


def _named(texts: Sequence[Text], kind: str, name: str | None) -> Block | None:
    """Find a block by name, in the instance's own file first."""
    for text in reversed(texts):
        if found := [block for block in blocks_of(text, kind) if block.name == name]:
            found[-1].place.require(len(found) == 1, f"{kind} {name} is declared twice")
            return found[0]
    return None


def _files(texts: Sequence[Text]) -> str:
    return " or ".join(text.file for text in texts)


def _choose_domain(texts: Sequence[Text], instance: Block) -> Block:
    """Take the domain that the instance names or, as pyRDDLGym does, the only one there is."""
    name = instance.sections.get("domain")
    if domain := _named(texts, "domain", name):
        return domain
    domains = blocks_of(texts[0], "domain")
    if len(domains) == 1:
        return domains[0]
    instance.place.require(name, "the instance needs 'domain = NAME;'")
    raise instance.places["domain"].error(f"there is no domain {name} in {_files(texts)}")


def _choose_non_fluents(texts: Sequence[Text], instance: Block, domain: Block) -> Block | None:
    name = instance.sections.get("non_fluents")
    domain_names = (None, domain.name, instance.sections.get("domain"))
    if name is None:
        for text in reversed(texts):
            for block in _unlinked(text, domain_names):
                message = (
                    f"the instance does not use the non-fluents {block.name} ({block.place}); "
                    f"add the line 'non-fluents = {block.name};', or remove that block"
                )
                # A block in the domain's file may be meant for instances in other files.
                instance.place.require(text is not texts[-1], message)
                instance.place.warn(message)
        return None
    found = _named(texts, "non-fluents", name)
    if found is None:
        there = [block.name for text in texts for block in blocks_of(text, "non-fluents")]
        hint = f"; did you mean {' or '.join(there[:5])}?" if there else ""
        raise instance.places["non_fluents"].error(
            f"there is no non-fluents {name} in {_files(texts)}, or in a file beside it{hint}"
        )
    if found.sections.get("domain") not in domain_names:
        found.places["domain"].warn(
            f"the non-fluents {name} name the domain {found.sections['domain']}, "
            f"but are used with {domain.name}"
        )
    return found


def _unlinked(text: Text, domain_names: Sequence[str | None]) -> list[Block]:
    """List the non-fluents blocks of a file that no instance in it uses."""
    linked = {block.sections.get("non_fluents") for block in blocks_of(text, "instance")}
    other_domains = {block.name for block in blocks_of(text, "domain")} - set(domain_names)
    return [
        block
        for block in blocks_of(text, "non-fluents")
        if block.name not in linked and block.sections.get("domain") not in other_domains
    ]


def _refuse_what_cannot_run(domain: Block) -> None:
    for fluent in domain.entries("pvariables"):
        fluent.place.require(
            fluent.role != "observ-fluent",
            f"partial observation is not supported; {fluent.name} is an observ-fluent",
        )
