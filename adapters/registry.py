"""Finding an adapter type by the name that the configuration uses."""

from functools import cache
from importlib import import_module

from adapters.contract import AdapterType

ENTRY_POINT_GROUP = "pws_gateway.adapters"
BUILT_IN = ("zigbee", "ble", "serial", "mqtt", "speech")


def type_names() -> list[str]:
    from importlib.metadata import entry_points

    return [*BUILT_IN, *sorted(entry_points(group=ENTRY_POINT_GROUP).names - set(BUILT_IN))]


@cache
def adapter_type(name: str) -> AdapterType:
    """Raises KeyError for an unknown name and ImportError for a plug-in that does not load."""
    if name in BUILT_IN:
        found = import_module(f"adapters.{name}").ADAPTER_TYPE
    else:
        from importlib.metadata import entry_points

        entry = entry_points(group=ENTRY_POINT_GROUP)[name]
        try:
            found = entry.load()
        except Exception as error:
            raise ImportError(f"the plug-in {entry.value} does not load: {error}") from error
    if not isinstance(found, AdapterType):
        raise ImportError(f"the plug-in for {name!r} is not an AdapterType")
    return found
