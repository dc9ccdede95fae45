"""The flexContainer specialisations: TS-0037's models, and TS-0023's for the appliances."""

import re
from collections.abc import Mapping

from adapters.points import Kind
from gateway.alerts.model import quoted
from gateway.onem2m.model.resource_types import RESOURCE_TYPES
from gateway.onem2m.model.schema import ResourceType, Ty, unwrap
from gateway.onem2m.protocol import values as v
from gateway.onem2m.protocol.primitives import Json, bad, unsupported

_DOMAINS = {"psd": "publicsafety", "cod": "common", "hod": "home", "cid": "city"}

SPECIALISATIONS: dict[str, ResourceType] = {}


def _flex(
    tag: str,
    name: str | None,
    points: Mapping[str, v.Check],
    *,
    required: str = "",
    aliases: Mapping[str, str] | None = None,
) -> ResourceType:
    SPECIALISATIONS[tag] = ResourceType(
        tag,
        Ty.FLEX,
        {"cnd": v.string, "or": v.string, "nl": v.string, "dgt": v.timestamp, **points},
        children=(Ty.CONTAINER, Ty.SUBSCRIPTION, Ty.FLEX),
        required=required,
        fixed="cnd",
        lacking="mni mbs mia fcied",
        cnd=name and f"org.onem2m.{_DOMAINS[tag[:3]]}.{name}",
        aliases=aliases or {},
    )
    return SPECIALISATIONS[tag]


def _device(tag: str, name: str) -> ResourceType:
    return _flex(tag, f"device.device{name}", {"nodLk": v.string, "flNLk": v.string})


def _module(tag: str, name: str, **points: v.Check) -> ResourceType:
    aliases = {"powSe": "state"} if "state" in points else {"stats": "sus"}
    return _flex(tag, f"moduleclass.{name}", points, aliases=aliases)


# TS-0037

_NAME = v.matching(r"(?s).{0,1024}", "text of up to 1024 characters")
TIMES = ("sent", "effee", "onset", "expis")
MESSAGE_POINTS: dict[str, v.Check] = {
    "idenr": _NAME,
    "sendr": _NAME,
    "sus": v.integer(1, 5),
    "msgTe": v.integer(1, 3),
    "refes": v.list_of(_NAME),
    **dict.fromkeys(("urgey", "sevey", "certy"), v.integer(1, 5)),
    "eveCs": v.list_of(_NAME),
    **dict.fromkeys(TIMES, v.timestamp),
    "areLe": v.number(-90, 90),
    "areL0": v.number(-180, 180),
    "areRs": v.number(0),
}

CENTRE = _device("psd:dPWSC", "PWSCenter")
EQUIPMENT = _device("psd:dPWSE", "PWSEquipment")
HANDLER = _module("psd:emeHr", "emergencyHandler", emeMe=v.boolean, **MESSAGE_POINTS)
DISSEMINATOR = _module(
    "psd:dissr", "disseminator", repPd=v.integer(), repCt=v.integer(), **MESSAGE_POINTS
)
SETTINGS = _module("psd:setts", "settings", optSs=v.boolean)
CANCEL = _flex("psd:cancl", "action.cancel", {"warIr": _NAME, "resut": v.string})

# TS-0023

_PERCENT, _CHANNEL, _ANY = v.integer(0, 100), v.integer(0, 255), v.number()

SWITCH = _module("cod:binSh", "binarySwitch", state=v.boolean)
OPEN_LEVEL = _module("cod:opeLl", "openLevel", opeLl=_PERCENT)
LOCK = _module("cod:lock", "lock", lock=v.boolean)
ALARM = _module("cod:alaSr", "alarmSpeaker", alaSs=v.boolean)
BRIGHTNESS = _module("cod:brigs", "brightness", brigs=_PERCENT)
COLOUR = _module("cod:color", "colour", red=_CHANNEL, green=_CHANNEL, blue=_CHANNEL)
VOLUME = _module("cod:audVe", "audioVolume", volVe=_PERCENT)
TEXT = _module("cod:texMe", "textMessage", texMe=_NAME)
FAULT = _module("cod:fauDn", "faultDetection", sus=v.boolean, code=v.integer(), dc=v.string)

# TS-0023 has no gas valve, siren or sign, so each takes the nearest device.
_SWITCH, _TELEVISION = _device("cod:devSh", "Switch"), _device("hod:devTn", "Television")
DEVICES: Mapping[Kind, ResourceType] = {
    Kind.GAS_VALVE: _device("cid:dSGMr", "SmartGasMeter"),
    Kind.WATER_VALVE: _device("cod:deWVe", "WaterValve"),
    Kind.SIREN: _SWITCH,
    Kind.LIGHT: _device("cod:devLt", "Light"),
    Kind.SWITCH: _SWITCH,
    Kind.PLUG: _device("cod:deSPg", "SmartPlug"),
    Kind.LOCK: _device("cod:deDLk", "DoorLock"),
    Kind.DOOR: _device("cod:devD0", "Door"),
    Kind.SHADE: _device("hod:deWSe", "WindowShade"),
    Kind.FAN: _device("hod:devFn", "Fan"),
    Kind.HEATER: _device("hod:deAHr", "AirHeater"),
    Kind.OVEN: _device("hod:devOn", "Oven"),
    Kind.AIR_CONDITIONER: _device("hod:deACr", "AirConditioner"),
    Kind.THERMOSTAT: _device("cod:devTt", "Thermostat"),
    Kind.TELEVISION: _TELEVISION,
    Kind.DISPLAY: _TELEVISION,
    Kind.SPEAKER: _device("cod:deARr", "AudioReceiver"),
}

# For local AEs alone: a sensor's module, and the generic interworking of TS-0012.

_module(
    "cod:tempe",
    "temperature",
    unit=v.integer(1, 3),
    **dict.fromkeys(("curT0", "tarTe", "minVe", "maxVe", "steVe"), _ANY),
)
_LINKS = dict.fromkeys(("giip", "giop"), v.strings)
_flex("m2m:gis", None, {"gisn": v.string, **_LINKS}, required="cnd gisn")
_flex(
    "m2m:gio",
    None,
    {"gion": v.string, "gios": v.string, "giil": v.strings, "giol": v.strings, **_LINKS},
    required="cnd gion gios",
)

BY_TAG = {each.tag: each for each in RESOURCE_TYPES.values()} | SPECIALISATIONS


def with_our_prefix(content: Json | None) -> Json | None:
    """TS-0037 itself writes `pws:` and `hd:`, where TS-0023 has `psd:`."""
    if not isinstance(content, dict):
        return content
    return {re.sub(r"^(pws|hd):", "psd:", tag): body for tag, body in content.items()}


def type_of(ty: int | None, content: Json | None) -> ResourceType:
    """What a CREATE asks for. Raises Failure."""
    if ty == Ty.FLEX:
        tag = unwrap(content)[0]
        if tag not in SPECIALISATIONS:
            raise bad(f"{quoted(tag)} is no flexContainer specialisation known here")
        return SPECIALISATIONS[tag]
    if found := next((each for each in RESOURCE_TYPES.values() if each.ty == ty), None):
        return found
    raise unsupported(f"resource type {ty}")
