"""Turning a message into a record: whether it counts here, when, and what it names."""

from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from gateway.alerts.assessment import Assessment, Block
from gateway.alerts.hazards import Vocabulary
from gateway.alerts.model import Alert, Area, Info, MsgType, Placement, Ring, Scope, Status
from gateway.alerts.relevance import assess
from gateway.emergency.record import EVERY, Effect, Instant, Link, Nature, Phase, Record, Threat
from gateway.settings.config import Config

_JUST_BEFORE = 1e-4
_OUTLINE_POINTS = 600  # enough to draw; the exact shape has already decided


@dataclass(frozen=True)
class Delivery:
    """How a message arrived."""

    source: str
    """For the history: a source's name, or who pushed it."""
    targets: tuple[str, ...] = (EVERY,)
    """The appliances that it concerns."""
    unknown_area_acts: bool | None = None
    """None for a message pushed to the gateway, which `policy.unknown_area` decides."""
    drill: bool = False
    forced: bool = False


class Intake:
    def __init__(self, config: Config) -> None:
        self._site, self._policy = config.site, config.policy
        self._location = config.site.location
        self._vocabulary = Vocabulary(config.hazards.codes, config.hazards.words)
        self._groups = {
            sender.casefold(): group[0].casefold()
            for group in config.policy.sender_groups
            for sender in group
        }

    def assess(self, alert: Alert) -> Assessment:
        return assess(alert, self._location, self._vocabulary)

    def refusal(self, alert: Alert, assessment: Assessment, delivery: Delivery) -> str | None:
        """Why the message can neither start nor end anything."""
        if alert.status is Status.EXERCISE:
            if not (self._policy.exercises or delivery.drill):
                return "it is an exercise, and policy.exercises is off"
        elif alert.status is not Status.ACTUAL:
            return f"its status is {alert.status}"
        if alert.msg_type in (MsgType.ACK, MsgType.ERROR):
            return f"an {alert.msg_type} message is no warning"
        if alert.scope is not Scope.PUBLIC and not self._is_meant_for_site(alert):
            key = "addresses" if alert.scope is Scope.PRIVATE else "restrictions"
            return f"it is {alert.scope}, and site.{key} does not match"
        return None if alert.msg_type is MsgType.CANCEL else assessment.inert

    def _is_meant_for_site(self, alert: Alert) -> bool:
        ours = {address.casefold() for address in self._site.addresses}
        if any(address.casefold() in ours for address in alert.addresses):
            return True
        restriction = " ".join(alert.restriction.casefold().split())
        return alert.scope is Scope.RESTRICTED and any(
            fnmatchcase(restriction, allowed.casefold()) for allowed in self._site.restrictions
        )

    def warning_blocks(self, alert: Alert, assessment: Assessment, by: Delivery) -> list[Block]:
        """The blocks that put the site under a warning."""
        acts = by.unknown_area_acts
        if acts is None:
            acts = self._policy.unknown_area == "act"
        if alert.msg_type is MsgType.CANCEL or (assessment.area is Placement.UNKNOWN and not acts):
            return []
        return [block for block in assessment.blocks if not (block.ending or block.inert)]

    def record(
        self, alert: Alert, assessment: Assessment, delivery: Delivery, target: str, now: Instant
    ) -> Record:
        nature = Nature.EXERCISE if alert.status is Status.EXERCISE else Nature.ACTUAL
        nature = Nature.DRILL if delivery.drill else nature
        sender, sent = alert.sender.casefold(), alert.sent.timestamp()
        family = f"{nature}\n{self._groups.get(sender, sender)}\n"
        blocks = self.warning_blocks(alert, assessment, delivery)
        threats = tuple(self._threat(block, sent, now) for block in blocks)
        events = dict.fromkeys(f"{family}\n{name}" for block in blocks for name in block.events)
        own = f"{nature}\n{sender}\n{alert.identifier}"
        # A Cancel may reuse the identity of the message that it ends, and is no repeat of it.
        is_cancel = alert.msg_type is MsgType.CANCEL
        return Record(
            key=f"{target}\n{own}\n{sent}{' cancel' if is_cancel else ''}",
            sender=alert.sender,
            identifier=alert.identifier,
            sent=sent,
            names=(own, *events),
            target=target,
            source=delivery.source,
            nature=nature,
            forced=delivery.forced,
            scope=alert.scope,
            restriction=alert.restriction,
            addresses=alert.addresses,
            incidents=alert.incidents,
            references=tuple((r.sender, r.identifier) for r in alert.references if threats),
            links=self._links(alert, assessment, nature, (own, *events), warns=bool(threats)),
            threats=threats,
            severity=max((threat.info.severity for threat in threats), default=None),
            expires=max((threat.end.wall for threat in threats), default=0.0),
        )

    def _links(
        self,
        alert: Alert,
        assessment: Assessment,
        nature: Nature,
        names: tuple[str, ...],
        *,
        warns: bool,
    ) -> tuple[Link, ...]:
        outside = assessment.area is Placement.OUTSIDE
        is_cancel = alert.msg_type is MsgType.CANCEL
        if is_cancel:
            effect = Effect.REPLACE if outside else Effect.CANCEL
        elif warns or outside:
            effect = Effect.REPLACE
        elif all_clear(assessment):
            effect = Effect.CLEAR
        else:
            return ()  # it is not acted on, so it must not take the place of one that is
        sender, sent = alert.sender.casefold(), alert.sent.timestamp()
        group = self._groups.get(sender, sender)
        earlier = sent - _JUST_BEFORE
        links = {names[0]: Link(names[0], sent if is_cancel else earlier, effect)}
        ended = (f"{nature}\n{group}\n\n{e}" for b in assessment.blocks for e in b.ended_events)
        links |= {name: Link(name, earlier) for name in (*names[1:], *ended)}
        if alert.msg_type is not MsgType.ALERT or effect is Effect.CLEAR:
            for reference in alert.references:
                named = reference.sender.casefold() or sender
                name = f"{nature}\n{named}\n{reference.identifier}"
                if self._groups.get(named, named) == group and name != names[0]:
                    quoted = reference.sent.timestamp() if reference.sent else None
                    # An issuer's clocks disagree, so a quoted time may be later than its own.
                    until = max(sent, quoted + 1) if quoted and quoted > sent else sent
                    links[name] = Link(name, until, effect, quoted)
        return tuple(links.values())

    def _threat(self, block: Block, sent: float, now: Instant) -> Threat:
        info = block.info
        start = max(sent, info.effective.timestamp()) if info.effective else sent
        if info.expires:
            end = info.expires.timestamp()
        else:
            onset = info.onset.timestamp() if info.onset else start
            end = max(start, onset) + self._policy.default_duration
        # The message exists, so the true time is at least `sent`, whatever the wall clock says.
        offset = now.run - max(now.wall, sent)
        threat = Threat(
            _trimmed(info, block.areas),
            block.hazards,
            Instant(start, start + offset),
            Instant(end, end + offset),
            Phase.PENDING,
        )
        if end <= start or now.has_reached(threat.end):
            threat.phase = Phase.OVER
        elif start == sent or now.has_reached(threat.start):
            threat.phase = Phase.ACTIVE
        return threat


def all_clear(assessment: Assessment) -> str | None:
    """Why the message says that the warning is over here, if it says nothing else of the site."""
    blocks = [block for block in assessment.blocks if not block.inert]
    return blocks[0].ending if blocks and all(block.ending for block in blocks) else None


def _trimmed(info: Info, areas: tuple[Area, ...]) -> Info:
    """The block without its bulk: attachments, other places, and detail too fine to draw."""
    points = sum(len(ring) for area in areas for ring in (*area.polygons, *area.holes))
    step = points // _OUTLINE_POINTS + 1

    def thinned(rings: tuple[Ring, ...]) -> tuple[Ring, ...]:
        return tuple(ring[:: min(step, len(ring) // 12 + 1)] for ring in rings)

    outlines = tuple(
        Area(area.description, thinned(area.polygons), thinned(area.holes), area.circles)
        for area in areas
    )
    return replace(info, resources=(), areas=outlines)
