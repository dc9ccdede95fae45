"""The demo's house: appliances on all four transports."""

import shutil
from typing import Any

from adapters.emulators.mqtt import MqttRig
from adapters.emulators.serial import SerialRig
from adapters.emulators.zigbee import ZigbeeRig
from adapters.points import Kind, State, describe
from gateway.demo.narrator import Narrator
from gateway.demo.stage import Stage

TRANSPORTS = {"stick": "Zigbee", "bluetooth": "BLE", "bus": "Modbus RTU", "broker": "MQTT"}

# No severity is asked for, since many real earthquake reports leave it unknown.
_DESTRUCTIVE = {"hazard": ["earthquake", "tsunami", "fire", "tornado", "landslide", "evacuation"]}
_BAD_AIR = {"hazard": ["earthquake", "fire", "hazmat", "radiological", "volcano", "air_quality"]}
_GET_OUT = {"hazard": ["earthquake", "tsunami", "evacuation"], "severity": "severe"}


async def build(stage: Stage, narrator: Narrator) -> None:
    narrator.heading("Start the real daemon on emulated appliances")
    await stage.connect("stick", ZigbeeRig)
    await stage.connect("bus", SerialRig)
    await stage.connect("broker", MqttRig)
    if has_dbus := shutil.which("dbus-daemon") is not None:
        from adapters.emulators.ble import BleRig

        await stage.connect("bluetooth", BleRig)
    else:
        narrator.say("dbus-daemon is not installed, so the heater is on Modbus in place of BLE.")

    def install(
        name: str, title: str, adapter: str, kind: Kind, state: State, when: Any, safe: State
    ) -> None:
        rules = [{"when": when, "set": safe}]
        stage.install(name, adapter, kind, state, {"name": title, "rules": rules})

    on, off = {"power": "on"}, {"power": "off"}
    opened, closed = {"valve": "open"}, {"valve": "closed"}
    locked, unlocked = {"lock": "locked"}, {"lock": "unlocked"}
    heater_on = "bluetooth" if has_dbus else "bus"
    install("gas", "Gas valve", "stick", Kind.GAS_VALVE, opened, _DESTRUCTIVE, closed)
    install("front-door", "Front door", "stick", Kind.LOCK, locked, _GET_OUT, unlocked)
    install("heater", "Heater", heater_on, Kind.HEATER, on, _DESTRUCTIVE, off)
    install("air-intake", "Air intake", "bus", Kind.FAN, on, _BAD_AIR, off)
    install("hall-light", "Hall light", "broker", Kind.LIGHT, off, {}, on)
    await stage.start()
    reports = (await stage.status())["appliances"]
    narrator.table(
        ("appliance", "through", "reports"),
        ((name, transport(stage, name), describe(a["reported"])) for name, a in reports.items()),
    )


def transport(stage: Stage, name: str) -> str:
    return TRANSPORTS[stage.config["appliances"][name]["via"]["adapter"]]
