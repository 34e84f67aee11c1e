"""The shapes of a folder's JSON values, which pydantic checks."""

import json
from functools import cache
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, model_validator

NO_OTHER_KEYS = ConfigDict(extra="forbid")


class InvalidValueError(Exception):
    """The message names the value's place, such as `runs.0.hosts`, and what is wrong with it."""


def check(value: object, shape: Any, place: str = "") -> None:
    """Check a JSON value against a type. Callers keep the value, since ids tell 1 from 1.0.

    Args:
        value: The value.
        shape: A type that pydantic knows.
        place: The path to the value, for the error.

    Raises:
        InvalidValueError: A value has the wrong type, or a key is missing or unknown.
    """
    # A file's name may not be valid Unicode, which Python's JSON allows and pydantic's does not.
    text = json.dumps(value, ensure_ascii=False, default=repr).encode(errors="replace")
    try:
        _adapter(shape).validate_json(text, strict=True)
    except ValidationError as error:
        first = error.errors()[0]
        keys = [str(key) for key in (place, *first["loc"]) if key != ""]
        path = ".".join(key if key.isprintable() else repr(key) for key in keys)
        raise InvalidValueError(f"{path}: {first['msg']}" if path else first["msg"]) from None


@cache
def _adapter(shape: Any) -> TypeAdapter[Any]:
    return TypeAdapter(shape)


class _Shown(BaseModel):
    head: str
    unit: str
    text: str


class _Controls(BaseModel):
    columns: list[str] = Field(min_length=1)
    mean: list[float]
    covariance: list[list[float]]

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        sizes = {len(self.mean), len(self.covariance), *map(len, self.covariance)}
        if sizes != {len(self.columns)}:
            raise ValueError("the mean and the covariance must have the size of the columns")
        return self


class _Figure(BaseModel):
    planner: str
    iterations: int | None
    value: float


class _Published(BaseModel):
    source: str
    figures: list[_Figure]


class _Score(BaseModel):
    group: str
    baselines: list[str]


def optional() -> Any:
    """Mark a key that may be absent. That does not let it be null."""
    return Field(default=None)


class Facts(BaseModel):
    """The facts of an instance that reports read. A domain may add others, of any type."""

    discount: float = Field(default=1, ge=0, le=1)
    max_steps: int = optional()
    default_max_steps: bool = optional()
    real_end: bool = optional()
    unmarked_real_end: bool = optional()
    shown: list[_Shown] = optional()
    controls: _Controls = optional()
    published: _Published = optional()
    optimal: float | None = optional()
    family: str = optional()
    score: _Score = optional()
    notes: dict[str, str] = optional()
    caveats: list[str] = optional()


class _Host(BaseModel):
    host: str
    cpu: str
    cores: int = optional()
    system: str = optional()
    nice: int = optional()


class Run(BaseModel):
    """An entry of `runs`."""

    name: str = optional()
    started: str = optional()
    command: str = optional()
    sweep_file: str | None = optional()
    config: dict[str, Any] = optional()
    code: str = optional()
    versions: dict[str, str] = optional()
    hosts: list[_Host] = optional()
    work: dict[str, float] = optional()
