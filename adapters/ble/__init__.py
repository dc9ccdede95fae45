"""Bluetooth Low Energy appliances, through bleak and BlueZ. See `docs/ble.md`."""

from pathlib import Path

from adapters.ble.settings import BleSettings, BleVia
from adapters.contract import Adapter, AdapterType


def _create(settings: BleSettings, folder: Path) -> Adapter:
    from adapters.ble.adapter import BleAdapter

    return BleAdapter(settings)


ADAPTER_TYPE = AdapterType(BleSettings, BleVia, _create)
