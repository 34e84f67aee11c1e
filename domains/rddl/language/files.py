"""Find the files of an instance, in rddlrepository or in the user's folder, and read them."""

import re
from pathlib import Path

from domains.core.errors import InputError, require
from domains.core.text import FilePath, read_text
from domains.rddl.language.blocks import blocks_of
from domains.rddl.language.parsing import parse
from domains.rddl.language.repository import is_in_repository, repository_file
from domains.rddl.language.syntax import Block, Text

SUFFIXES = (".rddl", ".rddl2")
_COMMENT = re.compile(r"//[^\n]*")
# Files that were joined end to end keep their byte-order marks and end-of-file marks.
_ODD_SPACE = re.compile(r"[^\S\n\t ]|[\ufeff\x1a]")
_BLOCK_OF_FILE = re.compile(r"(.+\.rddl2?)/([\w-]+)", re.IGNORECASE)


def read_instance(
    name: FilePath, domain_file: FilePath | None = None, block: str | None = None
) -> list[Text]:
    """Read the texts that make up one instance.

    Args:
        name: A file, `FILE/INSTANCE` for one of several instances in a file, or rddlrepository's
            `PROBLEM/NUMBER`.
        domain_file: The domain's file, if it is not to be looked for.
        block: The instance's name inside its file, if `name` does not end in it.

    Returns:
        The domain's text, the non-fluents' and the instance's, each file once. Comments and the
        file's other instances are blanked out, so line numbers stay the user's.
    """
    if is_in_repository(name):
        path = repository_file(str(name))
        domain_file = domain_file or path.with_name("domain.rddl")
    else:
        file, named_block = split_instance_name(str(name))
        path = Path(file)
        block = block or named_block
    instance_text, instance = _isolate(_read(path), block)
    domain_texts = _domain_texts(path, instance_text, instance, domain_file)
    texts = [*domain_texts, instance_text]
    wanted = instance.sections.get("non_fluents")
    if wanted and not any(wanted in _declared(text, "non-fluents") for text in texts):
        for near in (path, Path(texts[0].file)):
            if found := _beside(near, instance, "non-fluents", "keep one of them"):
                return [*domain_texts, found, instance_text]
    return texts


def split_instance_name(name: str) -> tuple[str, str | None]:
    """Split `FILE/INSTANCE` in two. Any other name is a file alone."""
    match = _BLOCK_OF_FILE.fullmatch(name)
    if match and not Path(match[1]).is_dir():
        return match[1], match[2]
    return name, None


def instance_names(path: Path) -> list[str]:
    """List the names of a file's instance blocks, without parsing it."""
    return _declared(_read(path), "instance")


def _read(path: FilePath) -> Text:
    contents = _COMMENT.sub("", read_text(path))
    lines = _ODD_SPACE.sub(" ", contents).split("\n")
    return Text(str(path), "\n".join(line.rstrip() for line in lines))


def _declared(text: Text, kind: str) -> list[str]:
    return re.findall(rf"(?<![\w-]){kind}\s+([\w-]+)\s*\{{", text.contents)


def _isolate(text: Text, name: str | None) -> tuple[Text, Block]:
    """Choose an instance. Blank out the others, and the non-fluents that only they use."""
    instances = blocks_of(text, "instance")
    require(instances, f"{text.file}: the file has no instance block")
    names = ", ".join(block.name for block in instances)
    chosen = [block for block in instances if name in (None, block.name)]
    require(chosen, f"{text.file} has no instance {name}; it has {names}")
    instance = chosen[-1]
    if len(chosen) > 1:
        instance.place.require(name is None, f"instance {name} is declared twice")
        raise InputError(
            f"{text.file} has several instances ({names}); choose one, "
            f"as in {text.file}/{instances[0].name}"
        )
    others = [block for block in instances if block is not instance]
    theirs = {block.sections.get("non_fluents") for block in others}
    theirs.discard(instance.sections.get("non_fluents"))
    others += [block for block in blocks_of(text, "non-fluents") if block.name in theirs]
    return _blanked(text, others), instance


def _blanked(text: Text, blocks: list[Block]) -> Text:
    """Leave only the line ends of some blocks."""
    pieces = []
    position = 0
    for start, end in sorted(block.span for block in blocks):
        pieces.append(text.contents[position:start])
        pieces.append("\n" * text.contents.count("\n", start, end))
        position = end
    pieces.append(text.contents[position:])
    return Text(text.file, "".join(pieces))


def _domain_texts(
    path: Path, instance_text: Text, instance: Block, domain_file: FilePath | None
) -> list[Text]:
    """Read the domain's file. The list is empty if the domain is in the instance's own file."""
    declared = _declared(instance_text, "domain")
    name = instance.sections.get("domain")
    if domain_file is not None and Path(domain_file).resolve() != path.resolve():
        require(
            not declared,
            f"{path} declares its own domain, so it cannot also take one from {domain_file}",
        )
        return [_read(domain_file)]
    if name in declared or (declared and name is None):
        return []
    instance.place.require(name, "the instance names no domain; it needs 'domain = NAME;'")
    advice = "name its file with domain.file"
    if found := _beside(path, instance, "domain", advice):
        return [found]
    missing = f"no .rddl file beside it declares the domain {name}; {advice}"
    naming = [block for block in parse(instance_text) if block.sections.get("domain") == name]
    naming[0].places["domain"].require(declared, missing)
    return []


def _beside(path: Path, instance: Block, kind: str, advice: str) -> Text | None:
    """Find the file in `path`'s folder that declares the block of `kind` that an instance names."""
    key = kind.replace("-", "_")
    name = instance.sections[key]
    neighbours = sorted(path.parent.iterdir())
    # A folder may hold both versions of a domain, so files with the same suffix come first.
    for suffix in sorted(SUFFIXES, key=lambda suffix: suffix != path.suffix.lower()):
        candidates = (other for other in neighbours if other.suffix.lower() == suffix)
        if found := [other for other in candidates if _declares(other, kind, name)]:
            message = f"{' and '.join(map(str, found))} each declare the {kind} {name}; {advice}"
            instance.places[key].require(len(found) == 1, message)
            return _read(found[0])
    return None


def _declares(path: Path, kind: str, name: str) -> bool:
    try:
        # Each instance of a folder looks at all the others, so most must be dismissed quickly.
        if not path.is_file() or not re.search(rf"{kind}\s*(//|{name})", read_text(path)):
            return False
        return name in _declared(_read(path), kind)
    except InputError:  # an unreadable neighbour is not this instance's fault
        return False
