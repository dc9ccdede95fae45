"""Appliances on a serial port, on an RS-485 bus, or behind a Modbus TCP server."""

from pathlib import Path

from adapters.contract import Adapter, AdapterType
from adapters.serial.settings import SerialSettings
from adapters.serial.via import SerialVia


def _create(settings: SerialSettings, _folder: Path) -> Adapter:
    from adapters.serial.adapter import SerialAdapter

    return SerialAdapter(settings)


ADAPTER_TYPE = AdapterType(SerialSettings, SerialVia, _create)
