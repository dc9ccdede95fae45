"""What each group must be sent.

The chains of Updates and Cancels are kept by the decision core's own ledger, with groups in the
place of appliances. So a late original, or an update of what was cancelled, stays ended.
"""

from dataclasses import replace

from pydantic import TypeAdapter

from gateway.alerts.model import Alert, MsgType, Placement, Reference
from gateway.emergency.intake import Delivery, Intake
from gateway.emergency.ledger import Ledger
from gateway.emergency.record import Instant, Record
from gateway.onem2m.centre.dispatch import SUBSCRIBERS, Dispatch
from gateway.onem2m.centre.translation import Audience, Part, Translation, as_assessment
from gateway.onem2m.model.warning import ALERT, CANCEL, MORE, ONLY_INSIDE, UPDATE
from gateway.onem2m.protocol.primitives import Json
from gateway.onem2m.protocol.values import moment, stamp
from gateway.settings.config import Config
from gateway.settings.onem2m import Centre
from gateway.store.store import Store

_COLLECTION = "centre records"
_RECORD = TypeAdapter(Record)
_ANCESTORS = 100
"""How far back a message names those that it replaces, for a member that missed some."""


class Planner:
    def __init__(self, config: Config, centre: Centre, store: Store) -> None:
        self._config, self._centre, self._store = config, centre, store
        self._intake, self._ledger = Intake(config), Ledger()
        self._audiences = {name: Audience(group) for name, group in centre.groups.items()}
        self._audiences[SUBSCRIBERS] = Audience(None)
        for record in store.load(_COLLECTION, _RECORD.validate_json).values():
            self._ledger.restore(record)
        self._ledger.tidy()

    def plan(
        self,
        alert: Alert,
        delivery: Delivery,
        translation: Translation,
        current: dict[str, Dispatch],
        now: Instant,
    ) -> tuple[list[Dispatch], list[Dispatch]]:
        """The dispatches to begin, and those of `current` whose place they take."""
        self._ledger.advance(now)
        acts = delivery.unknown_area_acts
        acts = self._config.policy.unknown_area == "act" if acts is None else acts
        held: dict[str, list[Dispatch]] = {}
        for dispatch in current.values():
            if not dispatch.ends:
                held.setdefault(dispatch.group, []).append(dispatch)
        begun, replaced, is_cancel = [], [], alert.msg_type is MsgType.CANCEL
        # A group that has left the configuration is still told when its warnings end.
        for group in {**self._audiences, **held}:
            audience = self._audiences.get(group)
            parts = audience.parts_of(translation, unknown_acts=acts) if audience else []
            linked = _with_same_events(alert, translation, held.get(group, []))
            is_whole = _ends_everywhere(linked, translation, held.get(group, []))
            assessment = as_assessment(parts)
            if is_cancel:
                assessment = replace(
                    assessment, area=Placement.INSIDE if is_whole else Placement.OUTSIDE
                )
            elif not (parts or alert.references or group in held):
                continue
            elif not (translation.parts and (parts or _is_placed(audience, translation))):
                continue  # what is not acted on must not take the place of what is
            elif not (is_whole or any(part.points for part in parts)):
                assessment = as_assessment([])  # the all-clear is for only some of its sites
            by = Delivery(delivery.source, unknown_area_acts=True)
            record = self._intake.record(linked, assessment, by, group, now)
            if self._ledger.is_repeat(record):
                continue
            ended = [current[r.key] for r in self._ledger.add(record) if r.key in current]
            if record.is_live:
                messages = _warnings([part for part in parts if part.points], ended)
                for message in () if acts else messages:
                    message["eveCs"] = [*message["eveCs"], ONLY_INSIDE]
            elif ended and is_cancel and is_whole:
                messages = [_cancel(alert, ended)]
            elif ended:
                messages = [_lapse(old) for old in ended]
            else:
                continue
            begun.append(self._dispatch(record, messages, ended, translation))
            replaced += ended
        self._save()
        return begun, replaced

    def _dispatch(
        self, record: Record, messages: list[Json], ended: list[Dispatch], translation: Translation
    ) -> Dispatch:
        ends = [*(threat.end for threat in record.threats), *(old.until for old in ended)]
        lineage = (name for old in ended for name in (*old.lineage, old.identifier))
        return Dispatch(
            record.key,
            record.target,
            record.sender,
            record.identifier,
            messages,
            Instant(max(end.wall for end in ends), max(end.run for end in ends)),
            self._centre.repetition_period,
            self._centre.repetition_count,
            members=list(dict.fromkeys(member for old in ended for member in old.members)),
            ground=sorted(translation.ground),
            events=sorted(translation.events),
            lineage=list(dict.fromkeys(lineage))[-_ANCESTORS:],
            ends=not record.is_live,
        )

    def _save(self) -> None:
        ledger, store = self._ledger, self._store
        for key in ledger.forgotten:
            store.delete(_COLLECTION, key)
        for key, record in ledger.changed.items():
            if ledger.find(key) is record:
                store.put(_COLLECTION, key, _RECORD.dump_json(record, exclude_defaults=True))
        ledger.changed, ledger.forgotten = {}, []


def _is_placed(audience: Audience | None, translation: Translation) -> bool:
    """Whether the group is known to be outside, and not merely not known to be inside."""
    return audience is None or not audience.parts_of(translation, unknown_acts=True)


def _with_same_events(alert: Alert, translation: Translation, held: list[Dispatch]) -> Alert:
    """One event may be warned of zone by zone, so its name links only messages for one ground."""
    same = tuple(
        Reference(d.sender, d.identifier)
        for d in held
        if not translation.events.isdisjoint(d.events) and translation.ground.issuperset(d.ground)
    )
    if not same:
        return alert
    kind = MsgType.UPDATE if alert.msg_type is MsgType.ALERT else alert.msg_type
    earlier = alert.references if kind is alert.msg_type else ()
    return replace(alert, msg_type=kind, references=earlier + same)


def _ends_everywhere(alert: Alert, translation: Translation, held: list[Dispatch]) -> bool:
    """An issuer may cancel some zones, and continue others from the same original."""
    named = {alert.identifier, *(reference.identifier for reference in alert.references)}
    concerned = [d for d in held if not named.isdisjoint((d.identifier, *d.lineage))]
    return not translation.ground or (
        bool(concerned) and all(translation.ground.issuperset(d.ground) for d in concerned)
    )


def _references(ended: list[Dispatch], sender: str, own: str = "") -> list[str]:
    def written(message: Json) -> str:
        if message["sendr"] == sender:
            return str(message["idenr"])
        return f"{message['sendr']},{message['idenr']},{moment(message['sent']).isoformat()}"

    older = [name for old in ended for name in old.messages[0].get("refes", ())][-_ANCESTORS:]
    latest = [written(message) for old in ended for message in old.messages]
    return [name for name in dict.fromkeys((*older, *latest)) if name != own]


def _warnings(parts: list[Part], ended: list[Dispatch]) -> list[Json]:
    messages = []
    for part in {part.points["idenr"]: part for part in parts}.values():
        message: Json = part.points | {"msgTe": UPDATE if ended else ALERT}
        if ended:
            message["refes"] = _references(ended, message["sendr"], message["idenr"])
        messages.append(message)
    for message in messages[:-1] if ended else ():
        message["eveCs"] = [*message["eveCs"], MORE]
    return messages


def _last_of(old: Dispatch) -> Json:
    """Its last message, without what would make an ending wait or be passed over."""
    kept = {n: v for n, v in old.messages[-1].items() if n not in ("effee", "onset", "expis")}
    return kept | {"refes": _references([old], old.sender)}


def _cancel(alert: Alert, ended: list[Dispatch]) -> Json:
    sent = max(stamp(alert.sent), *(old.messages[0]["sent"] for old in ended))
    message = {n: v for n, v in _last_of(ended[0]).items() if not n.startswith("are")}
    message |= {"idenr": alert.identifier, "sendr": alert.sender, "sent": sent, "msgTe": CANCEL}
    return message | {"refes": _references(ended, alert.sender)}


def _lapse(old: Dispatch) -> Json:
    """An Update that has expired. A Cancel would also end what continues the warning."""
    message = _last_of(old)
    return message | {"idenr": f"{message['idenr']}#end", "msgTe": UPDATE, "expis": message["sent"]}
