"""A ConBee stick and the appliances around it. It shares no code with zigpy or the adapter."""

from adapters.emulators.zigbee.rig import ZigbeeRig

__all__ = ["ZigbeeRig"]
