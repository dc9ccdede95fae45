"""An appliance's `display:` block."""

from typing import Annotated

from pydantic import AfterValidator, Field

from adapters.schema import Duration, Section


def _character_set(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"`{name}` is not known here; try ascii, latin-1 or utf-8") from None
    return name


class Display(Section):
    rows: Annotated[int, Field(ge=1)] = 1
    """Lines that it shows at once."""
    columns: Annotated[int, Field(ge=2)]
    """Characters in a line. Chinese, Japanese and Korean ones count as two."""
    charset: Annotated[str, AfterValidator(_character_set)] = "utf-8"
    """The characters that it has: ascii, latin-1, utf-8 or another encoding's name."""
    upper_case: bool = False
    """It has capital letters only."""
    page_time: Annotated[Duration, Field(ge=0.1)] = 4.0
    """How long each page of a longer text is shown."""
