"""Between TS-0037's data points and the gateway's own warning model."""

from collections.abc import Iterable, Mapping
from datetime import datetime

from gateway.alerts.model import (
    Alert,
    Area,
    Certainty,
    Circle,
    Hazard,
    Info,
    MsgType,
    Reference,
    Severity,
    Status,
    Unreadable,
    Urgency,
)
from gateway.alerts.times import read_time
from gateway.onem2m.model.sdt import TIMES
from gateway.onem2m.protocol.primitives import Json, bad
from gateway.onem2m.protocol.values import moment, stamp
from gateway.settings.onem2m import OneM2M

ALERT, UPDATE, CANCEL = 1, 2, 3

# Event codes that are about the message's way here, and not about the event.
MARK = "pws-gateway:"
VIA = f"{MARK}via:"
"""Followed by the CSE-ID of each centre that has passed it on."""
MORE = f"{MARK}more"
"""Another part of the same update follows."""
ONLY_INSIDE = f"{MARK}only-inside"
"""It came from a source whose warnings act only where the site is known to be inside."""
PLACE = f"{MARK}geocode:"
"""Followed by one of CAP's geocodes, for which TS-0037 has no data point."""

_STATUSES = (Status.ACTUAL, Status.EXERCISE, Status.SYSTEM, Status.TEST, Status.DRAFT)
_TYPES = (MsgType.ALERT, MsgType.UPDATE, MsgType.CANCEL)
_UNKNOWN = 5  # TS-0037 counts down from the gravest, and the model counts up from Unknown
_GRAVEST = 1


def to_alert(points: Json, sent: datetime, sent_of: Mapping[tuple[str, str], datetime]) -> Alert:
    """`sent_of` has the times of earlier messages that the gateway dated itself. Raises Failure.

    What is left out is taken at its gravest, so that no rule misses the warning for that.
    """
    codes = points.get("eveCs", ())
    effective, onset, expires = (
        moment(points[name]) if name in points else None for name in ("effee", "onset", "expis")
    )
    info = Info(
        urgency=Urgency(_UNKNOWN - points.get("urgey", _GRAVEST)),
        severity=Severity(_UNKNOWN - points.get("sevey", _GRAVEST)),
        certainty=Certainty(_UNKNOWN - points.get("certy", _GRAVEST)),
        event_codes=tuple(_pair(code) for code in codes if not code.startswith(MARK)),
        effective=effective,
        onset=onset,
        expires=expires,
        areas=areas_of(points),
    )
    return Alert(
        points["sendr"],
        points["idenr"],
        sent,
        _STATUSES[points.get("sus", 1) - 1],
        _TYPES[points.get("msgTe", ALERT) - 1],
        codes=tuple(code for code in codes if code.startswith(MARK)),
        references=tuple(
            Reference(r.sender, r.identifier, sent_of.get((r.sender, r.identifier), r.sent))
            for r in references_of(points)
        ),
        infos=(info,),
    )


def has_passed(points: Json, cse_id: str) -> bool:
    """Whether it is a centre's own sending, come back to it."""
    return f"{VIA}{cse_id}" in points.get("eveCs", ())


def areas_of(points: Json) -> tuple[Area, ...]:
    """Raises Failure for half an area."""
    places = (
        code.removeprefix(PLACE) for code in points.get("eveCs", ()) if code.startswith(PLACE)
    )
    circle, geocodes = _circle(points), tuple(map(_pair, places))
    if circle is None and not geocodes:
        return ()
    return (Area(circles=(circle,) if circle else (), geocodes=geocodes),)


def _circle(points: Json) -> Circle | None:
    latitude, longitude, metres = (points.get(name) for name in ("areLe", "areL0", "areRs"))
    if not (latitude or longitude or metres):
        return None  # zeros are filler
    if latitude is None or longitude is None:
        raise bad("an area needs both areLe and areL0 (the last character is a zero)")
    return Circle((latitude, longitude), (metres or 0) / 1000)


def references_of(points: Json) -> list[Reference]:
    """Each entry is an identifier, `sender,identifier`, or CAP's `sender,identifier,sent`."""
    found, own = [], points.get("sendr", "")
    for entry in points.get("refes", ()):
        # Some senders put all of CAP's list, with its spaces, into one entry.
        words = entry.split()
        for word in words if all(w.count(",") > 1 for w in words) else [entry.strip()]:
            sender, comma, rest = (part.strip() for part in word.partition(","))
            identifier, _, sent = (part.strip() for part in rest.partition(","))
            if comma and identifier:
                found.append(Reference(sender or own, identifier, _time_if_any(sent)))
            if not sent:  # an identifier may have a comma in it
                found.append(Reference(own, word))
    return found


def _time_if_any(text: str) -> datetime | None:
    try:
        return read_time(text)
    except Unreadable:
        return None  # targets are found by sender and identifier


def _pair(code: str) -> tuple[str, str]:
    name, _, value = code.rpartition(":")
    return name.strip(), value.strip()


def from_alert(alert: Alert, info: Info, hazards: Iterable[Hazard], circle: Circle | None) -> Json:
    """One block as data points, without references."""
    codes = [f"{name}:{value}" if name else value for name, value in info.event_codes if value]
    codes += [f"hazard:{hazard}" for hazard in sorted(hazards)]
    points: Json = {
        "idenr": alert.identifier,
        "sendr": alert.sender,
        "sus": _STATUSES.index(alert.status) + 1,
        "msgTe": _TYPES.index(alert.msg_type) + 1,
        "urgey": _UNKNOWN - info.urgency,
        "sevey": _UNKNOWN - info.severity,
        "certy": _UNKNOWN - info.certainty,
        "eveCs": [code[:1024] for code in dict.fromkeys(codes)],
    }
    times = (alert.sent, info.effective, info.onset, info.expires)
    points |= {name: stamp(when) for name, when in zip(TIMES, times, strict=True) if when}
    if circle:
        points |= {"areLe": circle.centre[0], "areL0": circle.centre[1]}
        points["areRs"] = round(circle.radius_km * 1000, 3)
    return points


def spelt(points: Json, settings: OneM2M) -> Json:
    """With the status and the times as the registrar understands them."""
    result = {settings.status_name if name == "sus" else name: v for name, v in points.items()}
    if settings.time_format == "iso":
        for name in TIMES:
            if result.get(name):
                result[name] = moment(result[name]).isoformat().replace("+00:00", "Z")
    return result
