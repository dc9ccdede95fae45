"""Listing Zigbee2MQTT's devices, and letting new ones join."""

import asyncio
import json
import secrets
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, suppress
from typing import Any

from adapters.contract import AdapterError, Found, Refused, Silent
from adapters.mqtt.client import Message, MqttClient
from adapters.mqtt.codecs import as_text
from adapters.mqtt.templates import follow, parse
from adapters.mqtt.zigbee2mqtt import says_offline
from adapters.points import Kind

_ANSWER_TIME = 3.0
_LONGEST_JOIN = 254  # Zigbee's own limit, in seconds
_SETTABLE, _GETTABLE = 2, 4  # bits of an exposed property's `access`
_KINDS = {
    ("switch", "state"): Kind.SWITCH,
    ("light", "state"): Kind.LIGHT,
    ("lock", "state"): Kind.LOCK,
    ("cover", "position"): Kind.SHADE,
    ("climate", "system_mode"): Kind.THERMOSTAT,
    ("fan", "state"): Kind.FAN,
    ("composite", "warning"): Kind.SIREN,
    ("binary", "alarm"): Kind.SIREN,
    ("binary", "gas_valve_state"): Kind.GAS_VALVE,
}
_USUAL_PROPERTIES = ("state", "position", "system_mode", "warning")
_EVENTS = {"device_joined": "has joined", "device_leave": "has left"}


async def discover(
    client: MqttClient, base: str, seconds: float, *, pair: bool
) -> AsyncIterator[Found]:
    client.require_connection()
    inbox: asyncio.Queue[Message] = asyncio.Queue()
    transaction = secrets.token_hex(4)
    listed: list[Found] = []
    answered = False

    async def permit_join(length: float) -> None:
        request = {"time": round(length), "value": length > 0, "transaction": transaction}
        await client.publish(f"{base}/bridge/request/permit_join", json.dumps(request))

    with ExitStack() as subscriptions:
        for topic in ("state", "devices", "event", "response/permit_join"):
            subscriptions.callback(client.subscribe(f"{base}/bridge/{topic}", inbox.put_nowait))
        seconds = min(seconds, _LONGEST_JOIN)
        end = time.monotonic() + (seconds if pair else _ANSWER_TIME)
        try:
            if pair:
                await permit_join(max(seconds, 1))
            while (pair or not answered) and (message := await _next(inbox, end)):
                body = parse(message.payload)
                match message.topic.removeprefix(f"{base}/bridge/"):
                    case "state" if says_offline(message.payload):
                        raise Silent("Zigbee2MQTT is offline")
                    case "devices" if isinstance(body, list):
                        answered = answered or not pair
                        for found in (f for each in body for f in _describe(each)):
                            if found not in listed:
                                listed.append(found)
                                yield found
                    case "event" if progress := _progress(body):
                        yield Found(progress)
                    case "response/permit_join" if follow(body, ("transaction",)) == transaction:
                        if body.get("status") != "ok":
                            raise Refused(f"Zigbee2MQTT will not pair: {body.get('error')}")
                        answered = True
                        yield Found(f"Zigbee2MQTT lets devices join for {seconds:g} s")
        finally:
            if pair and time.monotonic() < end:  # stopped early: do not leave the network open
                with suppress(AdapterError, TimeoutError):
                    async with asyncio.timeout(_ANSWER_TIME):
                        await permit_join(0)
    if not answered:
        client.require_connection()
        raise Silent(
            f"Zigbee2MQTT does not answer under {base}/; other MQTT appliances cannot be listed"
        )


async def _next(inbox: asyncio.Queue[Message], end: float) -> Message | None:
    with suppress(TimeoutError):
        async with asyncio.timeout(end - time.monotonic()):
            return await inbox.get()
    return None


def _progress(event: Any) -> str | None:
    name, kind = follow(event, ("data", "friendly_name")), str(follow(event, ("type",)))
    if kind == "device_interview":
        return f"{name}: interview {follow(event, ('data', 'status'))}"
    return f"{name} {_EVENTS[kind]}" if kind in _EVENTS else None


def _objects(document: Any, *path: str) -> list[dict[str, Any]]:
    items = follow(document, path)
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []


def _describe(device: Any) -> Iterator[Found]:
    name, definition = follow(device, ("friendly_name",)), follow(device, ("definition",))
    if not isinstance(name, str) or not isinstance(definition, dict):
        return  # the coordinator, or a device that is still being interviewed
    product = " ".join(str(definition.get(key, "")) for key in ("vendor", "model", "description"))
    drivable = False
    for exposed in _objects(definition, "exposes"):
        for feature in (exposed, *_objects(exposed, "features")):
            kind = _KINDS.get((str(exposed.get("type")), str(feature.get("name"))))
            access, key = feature.get("access", _SETTABLE), feature.get("property")
            if kind is None or not isinstance(access, int) or not access & _SETTABLE:
                continue
            if kind is Kind.SWITCH and "valve" in product.lower():
                kind = Kind.GAS_VALVE if "gas" in product.lower() else Kind.WATER_VALVE
            via = {"profile": "zigbee2mqtt", "name": name} | _unusual_payloads(kind, feature)
            if key not in _USUAL_PROPERTIES:
                via["property"] = key
            if not access & _GETTABLE and key != "warning":
                via["optimistic"] = True
            drivable = True
            yield Found(f"{name}: {product.strip()}", kind, via)
    if not drivable:
        yield Found(f"{name}: {product.strip()} has nothing to switch")


def _unusual_payloads(kind: Kind, feature: dict[str, Any]) -> dict[str, Any]:
    values = (feature.get("value_on"), feature.get("value_off"))
    usual = (True, False) if feature.get("property") == "alarm" else ("ON", "OFF")
    if kind is Kind.LOCK or None in values or values == usual:
        return {}
    valve = kind in (Kind.GAS_VALVE, Kind.WATER_VALVE)
    keys = ("payload_open", "payload_close") if valve else ("payload_on", "payload_off")
    return {key: as_text(value) for key, value in zip(keys, values, strict=True)}
