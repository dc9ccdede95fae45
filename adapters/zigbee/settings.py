"""The Zigbee entry under `adapters:`, and the `via:` block of an appliance on it."""

import re
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import Field, SecretStr, field_validator

from adapters.contract import Abilities, AdapterSettings, Via
from adapters.points import POINTS_OF, Kind, main_point
from adapters.schema import Duration, Integer, Keyword, word

DEADLINE = 8.0  # a parent keeps a command for its sleeping child for 7.7 s
Byte = Annotated[Integer, Field(ge=0, le=255)]

_RADIO_NAMES = {
    "ezsp": "bellows",
    "ember": "bellows",
    "zstack": "znp",
    "zigpy_znp": "znp",
    "conbee": "deconz",
    "zigpy_deconz": "deconz",
}


class ZigbeeSettings(AdapterSettings):
    """A Zigbee coordinator stick."""

    radio: Literal["deconz", "bellows", "znp"]
    """The stick's firmware: deconz (ConBee), bellows (Silicon Labs) or znp (Texas Instruments)."""
    port: str
    """A path such as /dev/serial/by-id/..., or socket://HOST:PORT."""
    baud: Annotated[Integer, Field(gt=0)] | None = None
    """The port's speed. By default 115200, and for deconz 38400 if that gets no answer."""
    flow_control: Keyword[Literal["hardware", "software"]] | None = None
    """Only for sticks whose firmware asks for it."""
    channel: Annotated[Integer, Field(ge=11, le=26)] | None = None
    """The channel of a network formed on a blank stick. By default the quietest."""

    @field_validator("radio", mode="before")
    @classmethod
    def _usual_name(cls, value: object) -> object:
        name = word(value)
        return _RADIO_NAMES.get(name, name) if isinstance(name, str) else name

    @field_validator("port")
    @classmethod
    def _path_or_socket(cls, port: str) -> str:
        port = port.strip()
        if port and "://" not in port:
            return port
        match = re.fullmatch(r"(?i:socket|tcp)://([^/@\s]+:(\d{1,5}))/?", port)
        if not match or not 0 < int(match[2]) < 65536:
            raise ValueError("write a path such as /dev/serial/by-id/..., or socket://HOST:PORT")
        return f"socket://{match[1]}"


class Profile(StrEnum):
    ON_OFF = "on_off"
    LIGHT = "light"
    DOOR_LOCK = "door_lock"
    COVER = "cover"
    THERMOSTAT = "thermostat"
    IAS_WD = "ias_wd"
    TUYA_SIREN = "tuya_siren"
    TUYA_SIREN_THERMOMETER = "tuya_siren_thermometer"


_USUAL = {
    Kind.LIGHT: Profile.LIGHT,
    Kind.LOCK: Profile.DOOR_LOCK,
    Kind.DOOR: Profile.DOOR_LOCK,
    Kind.SHADE: Profile.COVER,
    Kind.THERMOSTAT: Profile.THERMOSTAT,
    Kind.AIR_CONDITIONER: Profile.THERMOSTAT,
    Kind.SIREN: Profile.IAS_WD,
}
_SIRENS = (Profile.IAS_WD, Profile.TUYA_SIREN, Profile.TUYA_SIREN_THERMOMETER)
_SETS = dict.fromkeys(_SIRENS, ("alarm", "volume")) | {
    Profile.LIGHT: ("power", "brightness", "colour"),
    Profile.DOOR_LOCK: ("lock",),
    Profile.COVER: ("position",),
    Profile.THERMOSTAT: ("power",),
}
_TRAVEL_TIME = {Profile.COVER: 45.0, Profile.DOOR_LOCK: 5.0}
_KEY_IS_FOR: dict[str, tuple[Profile, ...]] = {
    "invert": (Profile.ON_OFF, Profile.COVER),
    "pin": (Profile.DOOR_LOCK,),
    "mode": (Profile.THERMOSTAT,),
    "burst": _SIRENS,
    "melody": (Profile.TUYA_SIREN, Profile.TUYA_SIREN_THERMOMETER),
    **dict.fromkeys(("tone", "strobe", "bit_order", "start", "stop"), (Profile.IAS_WD,)),
}


class ZigbeeVia(Via):
    """An appliance that has been paired with the stick."""

    ieee: str
    """Its 64-bit address, as `pws-gateway pair` prints it."""
    endpoint: Annotated[Integer, Field(ge=1, le=240)] | None = None
    """Which output of several. By default the first that has the profile's cluster."""
    profile: Keyword[Profile] | None = None
    """How it is driven. By default the usual way for its kind."""
    travel_time: Duration | None = None
    """How long it may take to arrive before the command counts as failed."""
    invert: bool = False
    """on_off: the relay is off for on, open or locked. cover: it counts 100 as open."""
    pin: SecretStr | None = None
    """door_lock: the code, for a lock that asks for one over the radio."""
    mode: Keyword[Literal["heat", "cool", "auto", "fan_only"]] | None = None
    """thermostat: what `power: on` means. By default the mode that it last had."""
    burst: Annotated[Duration, Field(ge=3, le=240)] = 15.0
    """Sirens: how long one command sounds. It is renewed while the alarm is wanted."""
    melody: Byte | None = None
    """Tuya sirens: the tune's number. By default it is left as it is."""
    tone: Keyword[Literal["burglar", "fire", "emergency"]] = "emergency"
    """ias_wd: the sound."""
    strobe: bool = True
    """ias_wd: whether it flashes too."""
    bit_order: Keyword[Literal["usual", "reversed"]] = "usual"
    """ias_wd: reversed for Frient SIRZB-110, Climax and Bitron sirens."""
    start: Byte | None = None
    """ias_wd: the exact warning byte that starts it, in place of tone, strobe and volume."""
    stop: Byte | Keyword[Literal["never"]] = 0
    """ias_wd: the warning byte that stops it, or never to let the burst run out."""

    @field_validator("ieee")
    @classmethod
    def _eight_bytes(cls, text: str) -> str:
        digits = re.sub(r"^0x|[:\s-]", "", text.strip().lower())
        if not re.fullmatch(r"[0-9a-f]{16}", digits):
            raise ValueError("an IEEE address is eight bytes, like 00:12:4b:00:00:00:10:01")
        return bytes.fromhex(digits).hex(":")

    @field_validator("pin")
    @classmethod
    def _fits_a_frame(cls, pin: SecretStr | None) -> SecretStr | None:
        if pin is not None and not re.fullmatch(r"[!-~]{1,32}", pin.get_secret_value()):
            raise ValueError("a PIN is 1 to 32 ASCII digits or letters, without spaces")
        return pin

    def profile_for(self, kind: Kind) -> Profile:
        return self.profile or _USUAL.get(kind, Profile.ON_OFF)

    def abilities(self, kind: Kind) -> Abilities:
        profile = self.profile_for(kind)
        offered = _SETS.get(profile, (main_point(kind),))
        if offered[0] not in POINTS_OF[kind]:
            usual = _USUAL.get(kind, Profile.ON_OFF)
            raise ValueError(f"the profile {profile} cannot drive a {kind}; use {usual}")
        for key, profiles in _KEY_IS_FOR.items():
            if key in self.model_fields_set and profile not in profiles:
                raise ValueError(
                    f"{key} means nothing to the profile {profile}; "
                    f"remove it, or set profile to {' or '.join(profiles)}"
                )
        sets = frozenset(offered) & frozenset(POINTS_OF[kind])
        usual_time = _TRAVEL_TIME.get(profile, 3.0 if "valve" in sets else 1.0)
        return Abilities(
            sets=sets,
            reads=frozenset() if profile is Profile.IAS_WD else sets - {"volume"},
            renew_every=self.burst / 3 if profile in _SIRENS else None,
            travel_time=self.travel_time or usual_time,
            deadline=DEADLINE,
        )

    def address(self) -> str:
        return f"{self.ieee}/{self.endpoint or 1}"
