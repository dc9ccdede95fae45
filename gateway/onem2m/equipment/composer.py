"""From a write of some data points to a whole message, with an identity that repeats share."""

import secrets
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta

from gateway.alerts.model import Alert
from gateway.onem2m.hosting.tree import merged
from gateway.onem2m.model.warning import ALERT, CANCEL, areas_of, references_of, to_alert
from gateway.onem2m.protocol.primitives import Caller, Json, bad
from gateway.onem2m.protocol.values import moment, stamp
from gateway.store.store import Store

_COLLECTION = "onem2m messages"
_REMEMBERED = 512
_INSTANT = timedelta(milliseconds=1)


@dataclass(frozen=True, slots=True)
class Message:
    points: Json
    """As they were written."""
    sent: str
    """The time that it counts as sent at: later than the stated one, once it is amended."""
    heard: float = 0.0
    cancelled: bool = False

    @property
    def is_cancel(self) -> bool:
        return self.points.get("msgTe") == CANCEL

    @property
    def key(self) -> str:
        return _key(self.points["sendr"], self.points["idenr"], cancel=self.is_cancel)


def _key(sender: str, identifier: str, *, cancel: bool = False) -> str:
    return f"{sender.casefold()}\n{identifier}{' cancel' if cancel else ''}"


def _content(points: Json) -> Json:
    return {name: value for name, value in points.items() if name != "emeMe"}


class Composer:
    def __init__(self, store: Store, lifetime: float, in_force: Callable[[Message], bool]) -> None:
        """`lifetime` is that of a warning with no expiry."""
        self._store, self._lifetime, self._in_force = store, lifetime, in_force
        stored = (Message(**document) for document in store.load(_COLLECTION).values())
        self._recent = {message.key: message for message in sorted(stored, key=lambda m: m.heard)}

    def compose(self, write: Json, current: Message | None, caller: Caller) -> Message | None:
        """The message that `write` makes of `current`. None if it cancels nothing.

        Raises Failure. Nothing changes until the result is given to `adopt`.
        """
        write = {name: value for name, value in write.items() if value != ""}
        for name in write.keys() & {"idenr", "sendr"}:
            if not (text := (write.pop(name) or "").strip()):
                continue
            write[name] = text
        base = current.points if current and self._amends(write, current) else {}
        points = merged(base, write)
        if "expis" not in write and points.get("expis", "~") <= (write.get("sent") or ""):
            del points["expis"]  # it belonged to an earlier use of the identifier
        if "idenr" not in points:
            if points.get("msgTe") == CANCEL and not points.get("refes"):
                return None
            if not (points.get("eveCs") or points.get("emeMe") or points.get("refes")):
                raise bad("there is no message in force to amend; a new one needs idenr")
            points["idenr"] = f"unnamed-{secrets.token_hex(6)}"
        origin = caller.origin if caller.believed else caller.name
        points.setdefault("sendr", self._likely_sender(points) or origin)
        areas_of(points)
        return Message(points, self._sent(points, restated="sent" in write), time.time())

    def adopt(self, message: Message) -> Alert:
        """Remember the message, and give it as the engine takes it."""
        points, dated = message.points, {}
        named = [(r.sender, r.identifier) for r in references_of(points)]
        for sender, identifier in [*named, (points["sendr"], points["idenr"])]:
            earlier = self._recall(_key(sender, identifier))
            if earlier is None or _is_stale(points, earlier):
                continue
            if "sent" not in points or earlier.sent != earlier.points.get("sent"):
                dated[sender, identifier] = moment(earlier.sent)
            if message.is_cancel:
                self._keep(Message(earlier.points, earlier.sent, earlier.heard, cancelled=True))
        earlier = self._recall(message.key)
        if earlier and earlier.sent == message.sent:
            self._keep(Message(earlier.points, earlier.sent, message.heard, earlier.cancelled))
        elif not (earlier and _is_stale(points, earlier)):
            self._keep(message)
        return to_alert(points, moment(message.sent), dated)

    def _amends(self, write: Json, current: Message) -> bool:
        if write.get("sendr", current.points["sendr"]) != current.points["sendr"]:
            return False
        if write.get("idenr", current.points["idenr"]) != current.points["idenr"]:
            return False
        if write.get("msgTe") == CANCEL:
            return True
        if current.is_cancel:
            return False  # or the next warning would be taken for a Cancel
        # With no identifier, a warning that can stand alone does not revive one that is over.
        stands_alone = "idenr" not in write and (write.get("eveCs") or write.get("emeMe"))
        if not stands_alone:
            return True
        if set(write.get("eveCs") or ()) - set(current.points.get("eveCs", ())):
            return False  # it is about something else, and must not take this one's place
        is_same = "sent" in write and write["sent"] == current.points.get("sent")
        return is_same or self._in_force(current)

    def _likely_sender(self, points: Json) -> str | None:
        """A sender ends only its own warnings, so an ending that names none needs theirs."""
        if points.get("msgTe", ALERT) == ALERT:
            return None
        names = {points["idenr"], *(reference.identifier for reference in references_of(points))}
        known = (m.points for m in reversed(self._recent.values()))
        return next((str(earlier["sendr"]) for earlier in known if earlier["idenr"] in names), None)

    def _sent(self, points: Json, *, restated: bool) -> str:
        stated: str | None = points.get("sent")
        now = stamp(datetime.now(UTC).replace(microsecond=0))
        sender, identifier = points["sendr"], points["idenr"]
        is_cancel, earlier = points.get("msgTe") == CANCEL, self._recall(_key(sender, identifier))
        if is_cancel and earlier and not _is_stale(points, earlier):
            return max(stated or "", earlier.sent)
        if is_cancel:
            earlier = self._recall(_key(sender, identifier, cancel=True))
        if earlier is None or _is_stale(points, earlier):
            return stated or now
        is_repeat = _content(points) == _content(earlier.points)
        if is_repeat or (earlier.cancelled and restated and stated == earlier.points.get("sent")):
            return earlier.sent
        return max(stated if stated and restated else now, stamp(moment(earlier.sent) + _INSTANT))

    def _recall(self, key: str) -> Message | None:
        """An undated message that has been over and unheard of for a while may be used anew."""
        message = self._recent.get(key)
        if message is None or "sent" in message.points:
            return message
        is_quiet = time.time() - message.heard > self._lifetime
        return None if is_quiet and message.points.get("expis", "") < stamp() else message

    def _keep(self, message: Message) -> None:
        self._recent.pop(message.key, None)
        self._recent[message.key] = message
        self._store.put(_COLLECTION, message.key, asdict(message))
        if len(self._recent) > _REMEMBERED:
            self._store.delete(_COLLECTION, self._recent.pop(next(iter(self._recent))).key)


def _is_stale(points: Json, earlier: Message) -> bool:
    return bool(points.get("sent", "~") < earlier.points.get("sent", ""))
