"""Sending each dispatch: to all members at once, again by its period, and until each has it."""

import asyncio
import time
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from pydantic import TypeAdapter

from gateway.control.engine import Engine
from gateway.onem2m.bindings.http_client import HttpClient, authorization
from gateway.onem2m.centre.dispatch import SUBSCRIBERS, Dispatch
from gateway.onem2m.hosting.router import Router
from gateway.onem2m.model import sdt
from gateway.onem2m.model.warning import spelt
from gateway.onem2m.protocol.primitives import Json, Op, Request, Response
from gateway.onem2m.protocol.urls import is_url, without_credential
from gateway.onem2m.tasks import Tasks, back_off
from gateway.settings.onem2m import Centre, Member

_COLLECTION = "centre dispatches"
_DISPATCH = TypeAdapter(Dispatch)
_LONGEST_RETRY = 15.0
_LISTED = 10
_FAULT = "centre"
# Sent as null when absent, because another CSE would keep those of the message before.
_OPTIONAL = dict.fromkeys(("refes", "effee", "onset", "expis", "areLe", "areL0", "areRs"))


def _label(member: Member) -> str:
    return without_credential(member.to.get_secret_value())


class Courier:
    def __init__(
        self,
        engine: Engine,
        centre: Centre,
        router: Router,
        client: HttpClient,
        publish: Callable[[Dispatch], None],
        withdraw: Callable[[Dispatch], None],
    ) -> None:
        """`publish` and `withdraw` stand for the disseminator's subscribers."""
        self._engine, self._router, self._client = engine, router, client
        self._publish, self._withdraw = publish, withdraw
        self._groups = {
            name: {_label(member): member for member in group.members}
            for name, group in centre.groups.items()
        }
        self._tasks = Tasks()
        self._sending: dict[str, asyncio.Task[None]] = {}
        self._troubled: dict[Dispatch, None] = {}
        self.current: dict[str, Dispatch] = {}
        for dispatch in engine.store.load(_COLLECTION, _DISPATCH.validate_json).values():
            self.current[dispatch.key] = dispatch

    def resume(self) -> None:
        """After a restart. A member that has joined a group is sent what is in force there."""
        for dispatch in sorted(self.current.values(), key=lambda d: d.messages[0]["sent"]):
            self.begin(dispatch)

    def begin(self, dispatch: Dispatch) -> None:
        self.keep(dispatch)
        self._sending[dispatch.key] = self._tasks.start(self._see_through(dispatch), "dispatch")

    def keep(self, dispatch: Dispatch) -> None:
        members = (*dispatch.members, *self._groups.get(dispatch.group, ()))
        dispatch.members = list(dict.fromkeys(members))
        self.current[dispatch.key] = dispatch
        self._engine.store.put(_COLLECTION, dispatch.key, _DISPATCH.dump_json(dispatch))

    def drop(self, dispatch: Dispatch) -> None:
        if task := self._sending.pop(dispatch.key, None):
            task.cancel()
        self.current.pop(dispatch.key, None)
        self._engine.store.delete(_COLLECTION, dispatch.key)
        self._withdraw(dispatch)
        self._troubled.pop(dispatch, None)
        self._show_trouble()

    async def close(self) -> None:
        await self._tasks.close()

    async def _see_through(self, dispatch: Dispatch) -> None:
        loop, clock = asyncio.get_running_loop(), self._engine.clock
        waits, repeat_at = back_off(_LONGEST_RETRY), loop.time()
        if dispatch.group == SUBSCRIBERS and dispatch.sendings >= dispatch.count:
            self._publish(dispatch)
        while not (now := clock.now()).has_reached(dispatch.until):
            members = [member for member in dispatch.members if member not in dispatch.received]
            if dispatch.sendings < dispatch.count and loop.time() >= repeat_at:
                members, repeat_at = dispatch.members, loop.time() + dispatch.period
                dispatch.sendings += 1
                if dispatch.group == SUBSCRIBERS:
                    self._publish(dispatch)
                await self._round(dispatch, members)
            elif members:
                await self._round(dispatch, members)
            pauses = [dispatch.until.wall - now.wall, dispatch.until.run - now.run]
            pauses += [repeat_at - loop.time()] if dispatch.sendings < dispatch.count else []
            pauses += [next(waits)] if dispatch.failed else []
            await asyncio.sleep(max(0.01, min(pauses)))
        if dispatch.failed:
            self._report(dispatch, "expired with")
        self.drop(dispatch)

    async def _round(self, dispatch: Dispatch, members: list[str]) -> None:
        before = len(dispatch.received), len(dispatch.failed)
        await asyncio.gather(*(self._deliver(dispatch, member) for member in members))
        self.keep(dispatch)
        if before != (len(dispatch.received), len(dispatch.failed)):
            self._report(dispatch, "has reached")
        if dispatch.failed:
            self._troubled[dispatch] = None
        else:
            self._troubled.pop(dispatch, None)
        self._show_trouble()

    async def _deliver(self, dispatch: Dispatch, member: str) -> None:
        refusal = None
        for message in dispatch.messages:
            refusal = next(_refusals(await self._write(dispatch.group, member, message)), None)
            if refusal:
                break
        if refusal is None:
            dispatch.received.setdefault(member, time.time())
            dispatch.failed.pop(member, None)
        elif member not in dispatch.received:
            dispatch.failed[member] = refusal

    async def _write(self, group: str, label: str, message: Json) -> Response:
        settings = self._engine.config.onem2m
        kind = sdt.DISSEMINATOR if label.endswith("/disseminator") else sdt.HANDLER
        content = {kind.tag: spelt(_OPTIONAL | message, settings)}
        request = Request(Op.UPDATE, label, settings.cse_id, content)
        if not is_url(label):
            return await self._router.send(request)
        known = (members[label] for members in self._groups.values() if label in members)
        member = self._groups.get(group, {}).get(label) or next(known, None)
        url = member.to.get_secret_value() if member else label
        token = member.token.get_secret_value() if member and member.token else None
        return await self._client.send(request, url, credential=authorization(token, None))

    def _report(self, dispatch: Dispatch, verb: str) -> None:
        summary = dispatch.summary(len(dispatch.members))
        reached = f"{summary['received_count']} of {summary['member_count']} members"
        text = f"{dispatch.identifier} {verb} {reached} of {dispatch.group}"
        self._engine.record("dissemination", text, dissemination=summary)

    def _show_trouble(self) -> None:
        if not self._troubled:
            self._engine.faults.clear(_FAULT)
            return
        failed = {
            m: why
            for dispatch in islice(self._troubled, _LISTED)
            for m, why in dispatch.failed.items()
        }
        listed = "; ".join(f"{member}: {why}" for member, why in list(failed.items())[:_LISTED])
        message = f"a warning or its ending has not reached {len(failed)} of the members: {listed}"
        self._engine.faults.report(_FAULT, message)


def _refusals(response: Response) -> Iterator[str]:
    """A group answers 2000 whatever its members said, so each of their answers is looked at."""
    if not response.ok or (response.rsc == 2000 and "m2m:dbg" in (response.content or {})):
        yield response.cause
    elif "m2m:agr" in (response.content or {}):
        found: Any = response.body.get("m2m:rsp", response.body.get("rsp")) or None
        for entry in found if isinstance(found, list) else [found]:
            if not (isinstance(entry, dict) and str(entry.get("rsc")).isdecimal()):
                yield "its group gave no answer from a member"
                continue
            content = entry.get("pc")
            yield from _refusals(
                Response(int(entry["rsc"]), content if isinstance(content, dict) else None)
            )
