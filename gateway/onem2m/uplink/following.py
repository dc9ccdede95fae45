"""`onem2m.subscribe`: keeping the subscriptions, and reading what a gap may have hidden."""

from collections.abc import Callable

from gateway.control.engine import Engine
from gateway.onem2m.equipment.inbox import Inbox
from gateway.onem2m.model.schema import Ty
from gateway.onem2m.protocol.primitives import Caller, Failure, Json, Op, Response, Rsc
from gateway.onem2m.protocol.values import strings
from gateway.onem2m.uplink.registration import Uplink
from gateway.settings.access import Role

_MOST_CHILDREN = 200
_SUBSCRIPTION = {"enc": {"net": [1, 3]}, "nct": 1}


class Following:
    def __init__(
        self, engine: Engine, uplink: Uplink, inbox: Inbox, refused: Callable[[str, Response], None]
    ) -> None:
        self._engine, self._uplink, self._inbox, self._refused = engine, uplink, inbox, refused

    async def check(self) -> bool:
        """Reading comes second, so that no warning falls between the two."""
        all_well = True
        for address in self._engine.config.onem2m.subscribe:
            subscribed = await self._subscribe(address)
            read = await self._catch_up(address)
            if failed := next((answer for answer in (subscribed, read) if not answer.ok), None):
                message = f"warnings from {address} may be missed: {failed.cause}"
                self._engine.faults.report(f"subscription:{address}", message)
                all_well = False
            else:
                self._engine.faults.clear(f"subscription:{address}")
        return all_well

    async def _subscribe(self, address: str) -> Response:
        # A fixed name, because a subscription outlives a registration.
        uplink, name = self._uplink, f"pws-{self._uplink.cse_id[1:]}"
        answer = await uplink.ask(Op.RETRIEVE, f"{address}/{name}")
        if answer.ok or answer.rsc == Rsc.TARGET_NOT_REACHABLE:
            return answer
        content = {"m2m:sub": {"rn": name, "nu": [uplink.cse_id], **_SUBSCRIPTION}}
        answer = await uplink.ask(Op.CREATE, address, content, Ty.SUBSCRIPTION)
        return Response(Rsc.OK) if answer.rsc == Rsc.CONFLICT else answer

    async def _catch_up(self, address: str) -> Response:
        notifications = self._inbox.notifications
        answer = await self._uplink.ask(Op.RETRIEVE, address)
        if not (answer.ok and answer.content):
            return answer
        is_container = "m2m:cnt" in answer.content
        found: list[Json] = []
        for child in await self._unseen_children(address, is_container):
            read = await self._uplink.ask(Op.RETRIEVE, child)
            if read.rsc == Rsc.TARGET_NOT_REACHABLE:
                return read  # half of the story could be a warning without its Cancel
            if read.ok and read.content and not self._inbox.has_seen(str(read.body.get("ri"))):
                found.append(read.content)
        if self._inbox.notifications != notifications:  # what was read may be out of date
            answer = await self._uplink.ask(Op.RETRIEVE, address)
            if not answer.ok:
                return answer
        found.sort(key=lambda content: str(Response(Rsc.OK, content).body.get("ct")))
        caller = Caller(address, Role.WARNER, "/" + address.split("/")[1], believed=True)
        if answer.content and not is_container:
            found.append(answer.content)
        try:
            await self._inbox.take(found, caller)
        except Failure as failure:
            if not is_container:
                return failure.response  # the wrong value stays, and spoils the next message too
            self._refused(address, failure.response)
        return answer

    async def _unseen_children(self, address: str, is_container: bool) -> list[str]:
        """Several messages may have come and gone, and the resource shows only the last."""
        kind = Ty.INSTANCE if is_container else Ty.FLEX
        criteria = {"fu": 1, "ty": [kind.value], "lvl": 1}
        answer = await self._uplink.ask(Op.RETRIEVE, address, fc=criteria, drt=2)
        try:
            listed = strings((answer.content or {}).get("m2m:uril"))
        except ValueError:
            return [f"{address}/la"] if is_container else []
        host = address[: address.index("/", address.index("/", 2) + 1 if address[1] == "/" else 1)]
        names = [child.rpartition("/")[2] for child in listed[-_MOST_CHILDREN:]]
        children = [f"{host}/{name}" for name in names if not self._inbox.has_seen(name)]
        return (
            [*children, f"{address}/la"] if is_container and listed[_MOST_CHILDREN:] else children
        )
