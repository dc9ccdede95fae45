"""Zigbee appliances, through zigpy and a coordinator stick. See `docs/zigbee.md`."""

from pathlib import Path

from adapters.contract import Adapter, AdapterType
from adapters.zigbee.settings import ZigbeeSettings, ZigbeeVia


def _create(settings: ZigbeeSettings, folder: Path) -> Adapter:
    from adapters.zigbee.adapter import ZigbeeAdapter

    return ZigbeeAdapter(settings, folder)


ADAPTER_TYPE = AdapterType(ZigbeeSettings, ZigbeeVia, _create)
