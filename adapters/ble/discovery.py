"""Recognising products by what they advertise, and pairing with those that need it."""

import asyncio
from collections.abc import AsyncGenerator
from typing import Any

from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData

from adapters.ble.radio import Radio
from adapters.ble.recipe import full_uuid
from adapters.ble.session import Session
from adapters.ble.settings import Profile
from adapters.contract import AdapterError, Found, Priority, Unavailable
from adapters.points import Kind

_SWITCHBOT_DATA = (full_uuid("fd3d"), full_uuid("0d00"))
_SWITCHBOT_MODELS = {
    "H": (Kind.SWITCH, Profile.SWITCHBOT_BOT),
    **dict.fromkeys("gj", (Kind.PLUG, Profile.SWITCHBOT_PLUG)),
    **dict.fromkeys("cC{[", (Kind.SHADE, Profile.SWITCHBOT_CURTAIN)),
}
_SERVICES = {
    full_uuid("fe0f"): (Kind.LIGHT, Profile.PHILIPS_HUE),
    full_uuid("1815"): (Kind.SWITCH, Profile.AUTOMATION_IO),
    full_uuid("1802"): (Kind.SIREN, Profile.IMMEDIATE_ALERT),
}
_SHELLY_MAKER = 0x0BA9
_NEED_PAIRING = (Profile.PHILIPS_HUE, Profile.SHELLY)


def recognise(device: BLEDevice, advertisement: AdvertisementData) -> Found:
    name = "".join(filter(str.isprintable, advertisement.local_name or "")) or "Unnamed device"
    message = f"{name} at {device.address}, {advertisement.rssi} dBm"
    services = (*advertisement.service_uuids, *advertisement.service_data)
    product = next((_SERVICES[uuid] for uuid in _SERVICES if uuid in services), None)
    keys: dict[str, Any] = {}
    if _SHELLY_MAKER in advertisement.manufacturer_data or name.lower().startswith("shelly"):
        product = Kind.SWITCH, Profile.SHELLY
    for uuid in _SWITCHBOT_DATA:
        if data := advertisement.service_data.get(uuid):
            model = chr(data[0] & 0x7F)
            product = _SWITCHBOT_MODELS.get(model)
            if model == "H" and len(data) > 1:
                keys["mode"] = "switch" if data[1] & 0x80 else "press"
    if product is None:
        return Found(f"{message}: no profile of ours")
    kind, profile = product
    return Found(message, kind, {"address": device.address, "profile": profile.value, **keys})


async def discover(radio: Radio, seconds: float, pair: bool) -> AsyncGenerator[Found, None]:
    news: asyncio.Queue[Found] = asyncio.Queue()
    recognised: dict[str, bool] = {}

    def listener(device: BLEDevice, advertisement: AdvertisementData) -> None:
        # What identifies a product often comes in a later packet than its first.
        found = recognise(device, advertisement)
        if recognised.get(device.address) not in (True, bool(found.via)):
            recognised[device.address] = bool(found.via)
            news.put_nowait(found)

    loop = asyncio.get_running_loop()
    end = loop.time() + seconds
    with radio.scan.listening(listener):
        yield Found(f"Listening for {seconds:g} s")
        while not news.empty() or loop.time() < end:
            if radio.controller.lost.done():
                raise Unavailable(radio.controller.lost.result())
            try:
                found = (
                    news.get_nowait()
                    if news.qsize()
                    else await asyncio.wait_for(news.get(), min(0.5, end - loop.time()))
                )
            except TimeoutError:
                continue
            in_time = loop.time() < end
            if pair and in_time and found.via.get("profile") in _NEED_PAIRING:
                yield await _pair(radio, found.via["address"])
            yield found


async def _pair(radio: Radio, address: str) -> Found:
    try:
        await radio.call(address, Priority.BACKGROUND, Session.pair, pair=True)
    except AdapterError as error:
        return Found(f"Not paired: {error}. Put it into pairing mode and try again")
    return Found(f"Paired with {address}")
