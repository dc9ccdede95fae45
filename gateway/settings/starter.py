"""The text of a first configuration, and of the secrets that go with it."""

import json
import re
import secrets
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from gateway.settings.json_schema import SCHEMA_FILE

# For each adapter that `init` offers: an appliance to copy from, as name, kind and address.
_EXAMPLES = {
    "stick": ("gas", "gas_valve", 'ieee: "00:12:4b:00:00:00:10:01"'),
    "bluetooth": ("heater", "heater", 'address: "F0:00:00:00:00:01", profile: switchbot_plug'),
    "bus": ("air-intake", "fan", "protocol: modbus, unit: 1, coil: 0"),
    "broker": ("hall-light", "light", "command_topic: hall/set, state_topic: hall/state"),
}


@dataclass(frozen=True)
class Answers:
    """Everything is text as it was typed; the loader judges it."""

    name: str | None = None
    latitude: str | None = None
    longitude: str | None = None
    geocodes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    language: str | None = None
    listen: str | None = None
    feed: str | None = None
    zigbee: str | None = None
    radio: str | None = None
    ble: bool = False
    serial: str | None = None
    baud: str | None = None
    mqtt: str | None = None


def _scalar(text: str) -> str:
    is_plain = re.fullmatch(r"-?[\w/][\w./-]*", text, re.ASCII) and text.lower() != "null"
    return text if is_plain else json.dumps(text, ensure_ascii=False)


def starter(answers: Answers) -> tuple[str, str]:
    """The configuration and its secrets file, with fresh tokens."""
    hidden = {name: secrets.token_hex(24) for name in ("owner_token", "provider_token")}

    def url(name: str, text: str) -> str:
        if "@" not in text and "?" not in text:
            return _scalar(text)
        hidden[name] = text  # it may carry a password or a key
        return f"!secret {name}"

    feed = answers.feed and url("feed_url", answers.feed)
    adapters = dict(_adapters(answers, answers.mqtt and url("broker_url", answers.mqtt)))
    lines = [
        f"# yaml-language-server: $schema={SCHEMA_FILE}",
        "# After a change: pws-gateway check, then systemctl reload pws-gateway.",
        "",
        "site:  # a warning acts when its area holds this position, or names one of these codes",
        *_site(answers),
        "",
        "http:  # the page and the API; 0.0.0.0:8080 opens them to the local network",
        f"  listen: {_scalar(answers.listen or '127.0.0.1:8080')}",
        "",
        "access:  # an operator may do everything, a warner may only send warnings",
        "  - {name: owner, role: operator, token: !secret owner_token}",
        "  - {name: provider, role: warner, token: !secret provider_token}",
        "",
        "sources:  # with none, warnings arrive only when pushed: POST /cap, or oneM2M",
        f"  warnings: {{type: feed, url: {feed}}}"
        if feed
        else '  # warnings: {type: feed, url: "https://example.org/cap/index.atom"}',
        "",
        "adapters:  # sticks, ports and brokers",
        *(f"  {name}: {{{keys}}}" for name, keys in adapters.items()),
        "",
        "# `pws-gateway pair ADAPTER` and `pws-gateway scan ADAPTER` print entries to paste below.",
        "# In place of `default`, rules can be your own:",
        "#   rules: [{when: {hazard: [earthquake, fire], severity: severe}, set: {power: off}}]",
        "appliances:",
    ]
    for adapter in adapters:
        name, kind, address = _EXAMPLES[adapter]
        lines += [
            f"  # {name}:",
            f"  #   kind: {kind}",
            f"  #   via: {{adapter: {adapter}, {address}}}",
            "  #   rules: default",
        ]
    listed = "".join(f"{name}: {_scalar(text)}\n" for name, text in hidden.items())
    return "\n".join(lines) + "\n", f"# What each `!secret` stands for. Keep it private.\n{listed}"


def _site(answers: Answers) -> Iterator[str]:
    yield f"  name: {_scalar(answers.name or 'Home')}"
    for key, degrees in (("latitude", answers.latitude), ("longitude", answers.longitude)):
        if degrees:
            yield f"  {key}: {_scalar(degrees)}"
    if answers.geocodes:
        yield "  geocodes:"
        for scheme, codes in answers.geocodes.items():
            yield f"    {_scalar(scheme)}: [{', '.join(map(_scalar, codes))}]"
    else:
        yield "  # geocodes: {SAME: [006037]}  # needed where warnings name districts, not shapes"
    yield f"  language: {_scalar(answers.language or 'en')}"


def _adapters(answers: Answers, broker_url: str | None) -> Iterator[tuple[str, str]]:
    if answers.zigbee:
        radio = f", radio: {_scalar(answers.radio)}" if answers.radio else ""
        yield "stick", f"type: zigbee{radio}, port: {_scalar(answers.zigbee)}"
    if answers.ble:
        yield "bluetooth", "type: ble"
    if answers.serial:
        baud = _scalar(answers.baud or "9600")
        yield "bus", f"type: serial, port: {_scalar(answers.serial)}, baud: {baud}"
    if broker_url:
        yield "broker", f"type: mqtt, url: {broker_url}"
