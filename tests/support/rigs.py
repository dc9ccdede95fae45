"""Several emulated transports at once."""

from adapters.emulators.ble import BleRig
from adapters.emulators.mqtt import MqttRig
from adapters.emulators.serial import SerialRig
from adapters.emulators.zigbee import ZigbeeRig
from tests.support.processes import Mosquitto

RIGS = {
    "zigbee": ZigbeeRig,
    "ble": BleRig,
    "serial": SerialRig,
    "mqtt": lambda folder: MqttRig(folder, Mosquitto(folder)),
}


async def plug_in(stack, folder, transports):
    """Gives the rigs by name, and the environment that a gateway needs to find them."""
    rigs, environment = {}, {}
    for name in dict.fromkeys(transports):
        (folder / name).mkdir(parents=True)
        rigs[name] = await stack.enter_async_context(RIGS[name](folder / name))
        environment |= rigs[name].environment
    return rigs, environment
