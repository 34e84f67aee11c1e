"""What an instance says, whatever its blocks are called and in whichever order it says it."""

import re
import warnings

from domains.rddl.language.declarations import Declarations
from domains.rddl.language.syntax import Text


def essence_of(texts: list[Text]) -> object:
    with warnings.catch_warnings(action="ignore"):  # making the problem has shown them
        declared = Declarations(texts)
    symbols = declared.symbols
    objects = {
        kind: sorted(symbols[member] for member in members)
        for kind, members in declared.types.items()
    }

    def spell(fluent: str, value: float) -> object:
        if declared.fluents[fluent].type in declared.types:
            return symbols[int(value)]
        return value + 0.0

    values = [
        (fluent, [symbols[argument] for argument in arguments], spell(fluent, value))
        for fluent, given in declared.values.items()
        for arguments, value in given.items()
        if value != declared.defaults.get(fluent)
    ]
    limits = [declared.instance.sections.get(name) for name in ("horizon", "max_nondef_actions")]
    return _statements(declared, texts), sorted(objects.items()), sorted(values), limits


def _statements(declared: Declarations, texts: list[Text]) -> list[str]:
    """List the domain's statements, without comments and spaces."""
    domain = declared.domain
    contents = next(text.contents for text in texts if text.file == domain.place.file)
    start, end = domain.span
    squeezed = re.sub(r"//.*|\s", "", contents[start:end])
    _, _, body = squeezed.partition("{")
    return sorted(re.split("[;{}]", body))
