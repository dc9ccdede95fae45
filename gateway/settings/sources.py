"""An entry under `sources:`."""

from adapters.schema import Section


class Source(Section):
    type: str
