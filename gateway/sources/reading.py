"""From a source's bytes to messages that are checked and sized up, off the event loop."""

import asyncio
import gc
import logging
import time
from collections.abc import Container
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

from gateway.alerts.cap import read_alert
from gateway.alerts.model import Alert, Status, Unreadable
from gateway.alerts.xml import Element, local_name, text_of
from gateway.emergency.intake import Delivery, Intake
from gateway.emergency.record import EVERY, Instant, Record
from gateway.settings.sources import Polled, Source
from gateway.sources.entries import Entry, open_envelope
from gateway.sources.presets import unknown_area_acts

if TYPE_CHECKING:
    from gateway.sources.signatures import Verifier

log = logging.getLogger(__name__)

# Python hands the interpreter lock over only every 5 ms, and a pushed warning needs it dozens of
# times on its way. So the thread gives the lock up of its own accord.
_WORK = 0.0003
_REST = 0.0002
# Polygons are many small objects. Left to pile up, one collection of them stops every thread
# for tens of milliseconds.
_YOUNG_OBJECTS = 4000


@dataclass(eq=False)
class Message:
    """An alert on its way to the engine."""

    alert: Alert
    delivery: Delivery
    keys: list[str]
    """What its source remembers it by."""
    record: Record | None
    """What it would be if an unknown area acted. None when it can neither start nor end."""
    starts: bool
    """It puts the site under a warning, unless another message has ended it."""
    cost: float
    """The seconds that deciding takes."""
    dated: float
    """When it was sent, or its index says it was, whichever is earlier."""
    pushed: bool = False
    """It came unasked, and would not come again."""
    served: float = 0.0
    """When it was fetched, by the server's clock. Ours may be behind."""


@dataclass
class Reading:
    messages: list[Message] = field(default_factory=list)
    links: list[Entry] = field(default_factory=list)
    errors: dict[str, str] = field(default_factory=dict)
    """By entry key."""
    listed: set[str] = field(default_factory=set)
    """The key of every entry, new or not."""
    passed_over: list[Message] = field(default_factory=list)
    """From senders that are not allowed."""
    heartbeats: list[tuple[datetime, str]] = field(default_factory=list)
    """When each was sent, and its references as they were written."""


class Reader:
    """Each source has a thread of its own, so that none waits for another's national index."""

    def __init__(self, name: str, source: Source, intake: Intake) -> None:
        self._source, self._intake = source, intake
        self._delivery = Delivery(name, unknown_area_acts=unknown_area_acts(source))
        self._thread: ThreadPoolExecutor | None = None
        self._verifier: Verifier | None = None
        self._rested = 0.0

    def close(self) -> None:
        if thread := self._thread:
            self._thread = None
            thread.shutdown(wait=False, cancel_futures=True)

    async def read(self, data: bytes, known: Container[str] = ()) -> Reading:
        """Entries whose key is `known` are not read again. Raises Unreadable or SourceError."""
        self._thread = self._thread or ThreadPoolExecutor(1, "source")
        return await asyncio.wrap_future(self._thread.submit(self._read, data, known, self._thread))

    def _read(self, data: bytes, known: Container[str], thread: ThreadPoolExecutor) -> Reading:
        if self._source.trusted_certificates and not self._verifier:
            from gateway.sources.signatures import Verifier

            files, allow_sha1 = self._source.trusted_certificates, self._source.allow_sha1
            self._verifier = Verifier(files, allow_sha1=allow_sha1)
        reading = Reading()
        for entry in open_envelope(data, self._source.max_size)[1]:
            if thread is not self._thread:
                break  # closed, and nobody waits for the rest
            if entry.key not in known and entry.key not in reading.listed:
                self._take(entry, reading)
            reading.listed.add(entry.key)
            if time.monotonic() - self._rested > _WORK:
                if gc.get_count()[0] > _YOUNG_OBJECTS:
                    gc.collect(1)
                time.sleep(_REST)
                self._rested = time.monotonic()
        return reading

    def _take(self, entry: Entry, reading: Reading) -> None:
        cause = entry.error
        if entry.link:
            reading.links.append(replace(entry, listing=None))
        elif entry.element is not None:
            try:
                self._take_alert(entry, entry.element, reading)
            except Unreadable as error:
                cause = str(error)
            except Exception as error:  # one message must not cost the others in its feed
                log.exception("a message from %s could not be read", self._delivery.source)
                cause = f"reading it failed with {type(error).__name__}"
        if cause:
            reading.errors[entry.key] = f"{entry.label}: {cause}" if entry.label else cause

    def _take_alert(self, entry: Entry, element: Element, reading: Reading) -> None:
        alert = read_alert(element, list(entry.defects))
        if alert.status is Status.SYSTEM and not isinstance(self._source, Polled):
            # It needs no signature: it moves nothing, and what it points to is checked.
            written = (text_of(child) for child in element if local_name(child) == "references")
            reading.heartbeats.append((alert.sent, " ".join(written)))
            return
        if self._allows(alert):
            alert = self._verified(alert, element)
        if self._allows(alert):  # again, for the signed content may have another sender
            reading.messages.append(self._sized_up(alert, entry.key))
        else:
            reading.passed_over.append(
                Message(alert, self._delivery, [entry.key], None, False, 0, 0)
            )

    def _allows(self, alert: Alert) -> bool:
        senders, sender = self._source.senders, alert.sender.casefold()
        return not senders or any(fnmatchcase(sender, each.strip().casefold()) for each in senders)

    def _verified(self, alert: Alert, element: Element) -> Alert:
        if not self._verifier:
            return alert
        if not alert.signed:
            if self._source.require_signature is False:
                return alert
            raise Unreadable("it is not signed, and this source requires a signature")
        # A clock that is behind must not make a certificate "not yet valid".
        content = self._verifier.signed_content(element, max(datetime.now(UTC), alert.sent))
        return replace(read_alert(content), signed=True)

    def _sized_up(self, alert: Alert, key: str) -> Message:
        intake, delivery, began = self._intake, self._delivery, time.thread_time()
        assessment, record, starts = intake.assess(alert), None, False
        if not intake.refusal(alert, assessment, delivery):
            now = Instant(time.time(), time.monotonic())
            acting = replace(delivery, unknown_area_acts=True)
            record = intake.record(alert, assessment, acting, EVERY, now)
            starts = record.is_live and bool(intake.warning_blocks(alert, assessment, delivery))
        cost = time.thread_time() - began
        return Message(alert, delivery, [key], record, starts, cost, alert.sent.timestamp())
