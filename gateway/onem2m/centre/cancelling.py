"""The disseminator's `cancel` action."""

from collections.abc import Awaitable, Callable, Sequence
from datetime import UTC, datetime

from gateway.alerts.model import Alert, MsgType, Reference, Status, quoted
from gateway.control.engine import Engine
from gateway.emergency.intake import Delivery
from gateway.onem2m.centre.courier import Courier
from gateway.onem2m.centre.dispatch import Dispatch
from gateway.onem2m.equipment.handlers import source_of
from gateway.onem2m.hosting.resource import Resource, View
from gateway.onem2m.model import sdt
from gateway.onem2m.protocol.primitives import Caller, Failure, Json, Rsc, bad
from gateway.onem2m.protocol.values import moment

PASSED_ON = {1: Status.ACTUAL, 2: Status.EXERCISE}
"""The statuses that a centre passes on, by their numbers in TS-0037."""


class CancelAction(View):
    instances = (sdt.CANCEL,)

    def __init__(
        self, engine: Engine, courier: Courier, caught_up: Callable[[], Awaitable[None]]
    ) -> None:
        self._engine, self._courier, self._caught_up = engine, courier, caught_up
        self._last: Json = {}

    def read(self, resource: Resource) -> Json:
        return self._last

    async def write(self, resources: Sequence[Resource], points: Json, caller: Caller) -> None:
        if not (name := points.get("warIr")):
            raise bad("cancel needs warIr, the identifier of the warning")
        await self._caught_up()
        found = [d for d in self._courier.current.values() if _is_called(d, name)]
        if not found:
            raise Failure(Rsc.NOT_FOUND, f"no warning {quoted(name)} is being disseminated")
        live = [dispatch for dispatch in found if not dispatch.ends]
        if len({dispatch.sender for dispatch in live}) > 1:
            raise Failure(
                Rsc.CONFLICT, "several senders use that identifier; give sender,identifier"
            )
        # Through the engine, so that the centre's own appliances are released too.
        cancels = {(d.sender, d.identifier, d.messages[0]["sus"]): _cancel(d) for d in live}
        by = Delivery(source_of(caller))
        await self._engine.receive_all([(cancel, by) for cancel in cancels.values()])
        self._last = {"warIr": name, "resut": "cancelled" if live else "it had already ended"}


def _is_called(dispatch: Dispatch, name: str) -> bool:
    own = () if dispatch.ends else (dispatch.identifier, *(m["idenr"] for m in dispatch.messages))
    return any(name in (each, f"{dispatch.sender},{each}") for each in (*own, *dispatch.lineage))


def _cancel(dispatch: Dispatch) -> Alert:
    message = dispatch.messages[0]
    return Alert(
        dispatch.sender,
        f"{dispatch.identifier}#cancel",
        max(datetime.now(UTC).replace(microsecond=0), moment(message["sent"])),
        PASSED_ON[message["sus"]],
        MsgType.CANCEL,
        references=tuple(
            Reference(dispatch.sender, name) for name in (*dispatch.lineage, dispatch.identifier)
        ),
    )
