"""An appliance's `display:` block."""

from adapters.schema import Section


class Display(Section):
    rows: int = 1
    columns: int
