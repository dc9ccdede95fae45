"""Getting notifications to their targets: in order for each, and all targets at once."""

import asyncio
import logging
from collections import deque
from dataclasses import dataclass

from gateway.onem2m.hosting.resource import Resource
from gateway.onem2m.hosting.router import Router
from gateway.onem2m.protocol.primitives import Json, Op, Request, Response, Rsc
from gateway.onem2m.protocol.urls import without_credential
from gateway.onem2m.protocol.values import seconds_of
from gateway.onem2m.tasks import Tasks, back_off

_QUEUED = 100
_PATIENCE = 600.0
_LONGEST_RETRY = 15.0
_LATEST = "4"  # the event category

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class _Letter:
    content: Json
    events: int
    give_up_at: float


class Notifier:
    def __init__(self, router: Router, tasks: Tasks, cse_id: str) -> None:
        self._router, self._tasks, self._cse_id = router, tasks, cse_id
        self._queues: dict[tuple[Resource, str], deque[_Letter]] = {}
        self._batches: dict[Resource, tuple[list[Json], asyncio.Task[None]]] = {}

    async def ask(self, target: str, notice: Json) -> Response:
        """One attempt, for a notification whose answer decides something."""
        return await self._router.send(
            Request(Op.NOTIFY, target, self._cse_id, {"m2m:sgn": notice})
        )

    def post(self, subscription: Resource, notice: Json) -> None:
        batching = subscription.attributes.get("bn")
        if not batching:
            self._queue(subscription, subscription.attributes["nu"], {"m2m:sgn": notice}, 1)
            return
        if subscription not in self._batches:
            timer = self._flush_after(subscription, seconds_of(batching["dur"]))
            self._batches[subscription] = [], self._tasks.start(timer, "notification batch")
        notices = self._batches[subscription][0]
        notices.append(notice)
        if len(notices) >= batching.get("num", _QUEUED):
            self._flush(subscription)

    def finish(self, subscription: Resource, notice: Json) -> None:
        """The subscription is being deleted."""
        self._flush(subscription)
        if subscriber := subscription.attributes.get("su"):
            self._queue(subscription, [subscriber], {"m2m:sgn": notice}, 0)

    async def _flush_after(self, subscription: Resource, delay: float) -> None:
        await asyncio.sleep(delay)
        self._flush(subscription)

    def _flush(self, subscription: Resource) -> None:
        if subscription in self._batches:
            notices, timer = self._batches.pop(subscription)
            timer.cancel()
            notices = notices[-1:] if subscription.attributes.get("ln") else notices
            content = {"m2m:agn": {"m2m:sgn": notices}}
            self._queue(subscription, subscription.attributes["nu"], content, len(notices))

    def _queue(
        self, subscription: Resource, targets: list[str], content: Json, events: int
    ) -> None:
        letter = _Letter(content, events, asyncio.get_running_loop().time() + _PATIENCE)
        for target in targets:
            queue = self._queues.get((subscription, target))
            if queue is None:
                queue = self._queues[subscription, target] = deque(maxlen=_QUEUED)
                self._tasks.start(self._deliver(subscription, target, queue), "notification")
            elif subscription.attributes.get("ln") and events:
                queue.clear()
            queue.append(letter)
            _count(subscription, target, noec=events)

    async def _deliver(self, subscription: Resource, target: str, queue: deque[_Letter]) -> None:
        loop, waits = asyncio.get_running_loop(), back_off(_LONGEST_RETRY)
        parameters = {"ec": _LATEST} if subscription.attributes.get("ln") else {}
        try:
            while queue:
                letter = queue[0]
                request = Request(Op.NOTIFY, target, self._cse_id, letter.content, None, parameters)
                answer = await self._router.send(request)
                passing = answer.rsc == Rsc.REQUEST_TIMEOUT or answer.rsc >= 5000
                _count(subscription, target, rqs=letter.events, rsr=letter.events * (not passing))
                if (
                    passing
                    and loop.time() < letter.give_up_at
                    and self._wants(subscription, target)
                ):
                    await asyncio.sleep(next(waits))
                    continue
                if not answer.ok:
                    log.info("%s was not notified: %s", without_credential(target), answer.cause)
                if queue and queue[0] is letter:
                    queue.popleft()
        finally:
            del self._queues[subscription, target]

    @staticmethod
    def _wants(subscription: Resource, target: str) -> bool:
        parent = subscription.parent
        exists = parent is not None and parent.children.get(subscription.name) is subscription
        return exists and target in subscription.attributes["nu"]


def _count(subscription: Resource, target: str, **counts: int) -> None:
    """notificationStatsInfo. It is not worth a write to the disk."""
    if subscription.attributes.get("nse") and any(counts.values()):
        shown, entries = without_credential(target), subscription.attributes.setdefault("nsi", [])
        entry = next((entry for entry in entries if entry["tg"] == shown), None)
        if entry is None:
            entries.append(entry := {"tg": shown, "rqs": 0, "rsr": 0, "noec": 0})
        for name, count in counts.items():
            entry[name] += count
