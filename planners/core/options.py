"""The types of planners' options, which pydantic checks."""

from functools import cache
from typing import Annotated, Any, get_type_hints

from pydantic import BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from domains.core.errors import InputError


def _refuse_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("Input should be a number")
    return value


Count = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_refuse_flag)]
Amount = Annotated[float, Field(ge=0), BeforeValidator(_refuse_flag)]
Share = Annotated[Amount, Field(le=1)]
Positive = Annotated[Amount, Field(gt=0)]


def checked(owner: type, name: str, value: object) -> Any:
    """Return a value as the type that a class declares for it, or raise an InputError."""
    try:
        return _adapter(owner, name).validate_python(value)
    except ValidationError as error:
        _, _, rule = error.errors()[0]["msg"].partition(" should ")
        raise InputError(f"{name} must {rule}, not {value!r:.200}") from None


@cache
def _adapter(owner: type, name: str) -> TypeAdapter[Any]:
    hint = get_type_hints(owner, include_extras=True)[name]
    return TypeAdapter(hint, config=ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True))
