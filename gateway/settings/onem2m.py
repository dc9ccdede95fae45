"""The `onem2m:` and `centre:` blocks."""

from adapters.schema import Section


class OneM2M(Section):
    cse_id: str = "/gw1"
    cse_name: str = "gateway"


class Centre(Section):
    pass
