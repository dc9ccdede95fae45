"""BlueZ and the appliances around it, on a private bus. It shares no code with bleak."""

from adapters.emulators.ble.rig import BleRig

__all__ = ["BleRig"]
