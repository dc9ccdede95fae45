"""The BLE entry under `adapters:`, and the `via:` block of an appliance on it."""

import re
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import Field, SecretStr, field_validator

from adapters.ble.recipe import Recipe
from adapters.contract import Abilities, AdapterSettings, Via
from adapters.points import POINTS_OF, Kind, main_point
from adapters.schema import Duration, Integer, Keyword

DEADLINE = 8.0
LINGER = 5.0
"""Seconds for which a connection stays open after use, for the read-back or the next renewal."""


class BleSettings(AdapterSettings):
    """A Bluetooth controller that BlueZ runs."""

    controller: str | None = None
    """Its name, like hci0, or its address. By default the first that is switched on."""
    connections: Annotated[Integer, Field(ge=1, le=16)] = 4
    """How many appliances are connected at once. Most controllers manage five."""


class Profile(StrEnum):
    SWITCHBOT_PLUG = "switchbot_plug"
    SWITCHBOT_BOT = "switchbot_bot"
    SWITCHBOT_CURTAIN = "switchbot_curtain"
    PHILIPS_HUE = "philips_hue"
    SHELLY = "shelly"
    IMMEDIATE_ALERT = "immediate_alert"
    AUTOMATION_IO = "automation_io"
    GATT = "gatt"


_SETS = {
    Profile.SWITCHBOT_CURTAIN: ("position",),
    Profile.PHILIPS_HUE: ("power", "brightness", "colour"),
    Profile.IMMEDIATE_ALERT: ("alarm", "volume"),
}
_CANNOT_TELL = (Profile.SWITCHBOT_BOT, Profile.IMMEDIATE_ALERT)
_KEY_IS_FOR = {
    "invert": set(Profile) - {Profile.PHILIPS_HUE, Profile.IMMEDIATE_ALERT, Profile.GATT},
    "password": {Profile.SWITCHBOT_BOT},
    "mode": {Profile.SWITCHBOT_BOT},
    "channel": {Profile.SHELLY, Profile.AUTOMATION_IO},
    "points": {Profile.GATT},
    "repeatable": {Profile.GATT},
}


class BleVia(Via):
    """An appliance within reach of the controller."""

    mac: str = Field(alias="address")
    """Its Bluetooth address, as `pws-gateway scan` prints it."""
    profile: Keyword[Profile]
    """The product, or gatt to describe one under `points`."""
    pair: bool | None = None
    """Whether to pair on the first connection. By default only philips_hue does."""
    travel_time: Duration | None = None
    """How long it may take to arrive before the command counts as failed."""
    invert: bool = False
    """A relay that is off for on, open or locked; a curtain that counts 100 as open."""
    password: SecretStr | None = None
    """switchbot_bot: the password, if one was set in the maker's app."""
    mode: Keyword[Literal["switch", "press"]] = "switch"
    """switchbot_bot: as set in the maker's app. A press is never repeated."""
    channel: Annotated[Integer, Field(ge=0, le=79)] = 0
    """shelly and automation_io: which output, counted from 0."""
    points: dict[Keyword[str], Recipe] = Field(default_factory=dict)
    """gatt: how each data point is written and read."""
    repeatable: bool = True
    """gatt: false if a command toggles or presses, so that it is never sent twice."""

    @field_validator("mac")
    @classmethod
    def _six_bytes(cls, text: str) -> str:
        digits = re.sub(r"[:\s_-]", "", text)
        if not re.fullmatch(r"[0-9A-Fa-f]{12}", digits):
            raise ValueError("a Bluetooth address is six bytes, like F0:00:00:00:00:01")
        return bytes.fromhex(digits).hex(":").upper()

    @property
    def pairs(self) -> bool:
        return self.profile is Profile.PHILIPS_HUE if self.pair is None else self.pair

    def abilities(self, kind: Kind) -> Abilities:
        for key in self.model_fields_set & _KEY_IS_FOR.keys():
            if self.profile not in _KEY_IS_FOR[key]:
                raise ValueError(f"the profile {self.profile} has no {key}; remove it")
        if self.profile is Profile.GATT:
            self._check_points(kind)
            sets = frozenset(self.points)
            reads = frozenset(point for point, recipe in self.points.items() if recipe.expect)
        else:
            offered = _SETS.get(self.profile, (main_point(kind),))
            if offered[0] not in POINTS_OF[kind]:
                kinds = ", ".join(k for k in Kind if offered[0] in POINTS_OF[k])
                raise ValueError(f"the profile {self.profile} drives no {kind}, only: {kinds}")
            sets = frozenset(offered).intersection(POINTS_OF[kind])
            reads = frozenset() if self.profile in _CANNOT_TELL else sets
        slowest = 45.0 if "position" in sets else 3.0 if sets & {"valve", "lock"} else 1.0
        return Abilities(
            sets=sets,
            reads=reads,
            repeatable=self.repeatable and self.mode != "press",
            # An alert ends with the connection, which the renewals keep open.
            renew_every=LINGER / 2 if self.profile is Profile.IMMEDIATE_ALERT else None,
            travel_time=self.travel_time or slowest,
            deadline=DEADLINE,
        )

    def _check_points(self, kind: Kind) -> None:
        if not self.points:
            raise ValueError(f"the profile gatt needs points, with an entry for {main_point(kind)}")
        for point, recipe in self.points.items():
            if point not in POINTS_OF[kind]:
                raise ValueError(f"a {kind} has no {point}; it has {', '.join(POINTS_OF[kind])}")
            recipe.check(point)

    def address(self) -> str:
        outputs = sorted(f"{recipe.write}:{recipe.send}" for recipe in self.points.values())
        return "/".join([self.mac, str(self.channel), *outputs])
