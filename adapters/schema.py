"""Building blocks for settings models.

Every YAML scalar reaches a model as text, exactly as it was typed, and the field's type decides
what it means. That is why `006037`, `off` and a bare MAC address need no quotes.
"""

import re
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    WithJsonSchema,
)

T = TypeVar("T")

_SECONDS = {"ms": 0.001, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_DURATION_PART = re.compile(r"\s*(\d+(?:\.\d+)?)\s*(ms|sec|min|s|m|h|d)")


class Section(BaseModel):
    """A block of settings. Unknown keys are errors; attribute docstrings become editor help."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        defer_build=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )


def seconds(value: object) -> float:
    """Read `90`, `90s`, `1.5m` or `1h30m` as a positive number of seconds."""
    text = str(value).strip().lower()
    if re.fullmatch(r"\d+(\.\d+)?", text):
        total = float(text)
    elif text and not _DURATION_PART.sub("", text):
        total = sum(float(n) * _SECONDS[unit] for n, unit in _DURATION_PART.findall(text))
    else:
        raise ValueError(f"{value!r} is not a length of time; write it like 30s, 5m, 1h or 2d")
    if total <= 0:
        raise ValueError("must be longer than zero")
    return total


def word(value: object) -> object:
    """Fold the spellings of a keyword: `Gas Valve`, `gas-valve` and `gas_valve` are one."""
    return re.sub(r"[\s-]+", "_", value.strip().lower()) if isinstance(value, str) else value


def _integer(value: object) -> object:
    if isinstance(value, str) and re.fullmatch(r"0[xX][0-9a-fA-F]+", value.strip()):
        return int(value, 16)
    return value


def _listed(value: Any) -> Any:
    if value is None:
        return ()
    return value if isinstance(value, list | tuple | set | frozenset) else (value,)


def _beside_configuration(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    return folder / path.expanduser()


Duration = Annotated[
    float, BeforeValidator(seconds), WithJsonSchema({"type": ["string", "number"]})
]
Integer = Annotated[int, BeforeValidator(_integer)]
"""Decimal, or hexadecimal with `0x`."""
Keyword = Annotated[T, BeforeValidator(word)]
"""A Literal or StrEnum of lower-case words, accepted in any letter case."""
Many = Annotated[tuple[T, ...], BeforeValidator(_listed)]
"""A list, or one item written without brackets."""
LocalPath = Annotated[Path, AfterValidator(_beside_configuration)]
"""A path; a relative one starts at the configuration file's folder."""
