"""The exceptions that the libraries raise on purpose."""


class InputError(ValueError):
    """A file, option or model is wrong. The message names the cause and needs no traceback."""


class MemoryCapError(Exception):
    """A search, or the tables under it, has no room left."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)
