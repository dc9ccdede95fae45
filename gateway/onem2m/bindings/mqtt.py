"""The MQTT binding (TS-0010): both directions over one outgoing connection to a broker."""

import asyncio
import logging
import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress

from adapters.contract import Unavailable
from adapters.mqtt.broker import Broker
from adapters.mqtt.client import Message, MqttClient
from gateway.alerts.model import quoted
from gateway.alerts.xml import MAX_BYTES
from gateway.onem2m.bindings.http_client import TIMEOUT
from gateway.onem2m.bindings.http_server import Handler
from gateway.onem2m.protocol import values as v
from gateway.onem2m.protocol.addressing import Identity, is_listed
from gateway.onem2m.protocol.formats import Format, decoded, encode
from gateway.onem2m.protocol.primitives import (
    RELEASE,
    Caller,
    Failure,
    Json,
    Op,
    Request,
    Response,
    Rsc,
    bad,
)
from gateway.onem2m.tasks import Tasks, back_off
from gateway.settings.access import Credential, Role
from gateway.settings.onem2m import Registrar

_LONGEST_RETRY = 10.0
_MOST_AT_ONCE = 1000
_ENVELOPE = ("op", "to", "fr", "rqi", "rvi", "ty", "pc")

log = logging.getLogger(__name__)


class MqttBinding:
    def __init__(
        self,
        identity: Identity,
        registrar: Registrar,
        credentials: Sequence[Credential],
        handle: Handler,
        refused: Callable[[str, Response], None],
        tasks: Tasks,
    ) -> None:
        self._identity, self._registrar, self._credentials = identity, registrar, credentials
        self._handle, self._refused, self._tasks = handle, refused, tasks
        self.on_change: Callable[[], None] = lambda: None
        """Called when the connection is made or lost."""
        keys = Broker.model_fields.keys() & Registrar.model_fields.keys()
        self._client = MqttClient(Broker(**{key: getattr(registrar, key) for key in keys}))
        self._own, self._theirs = identity.cse_id[1:], registrar.cse_id[1:]
        self._client.subscribe(f"/oneM2M/req/+/{self._own}/+", self._on_request)
        self._client.subscribe(f"/oneM2M/resp/{self._own}/{self._theirs}/+", self._on_response)
        self._waiting: dict[str, asyncio.Future[Response]] = {}
        self._answering = 0
        self._trouble = "the broker is not connected yet"
        self._tried = asyncio.Event()

    async def run(self) -> None:
        waits = back_off(_LONGEST_RETRY)

        def connected() -> None:
            nonlocal waits
            waits = back_off(_LONGEST_RETRY)
            self._tried.set()
            self.on_change()

        while True:
            try:
                await self._client.run(connected)
            except Unavailable as error:
                self._trouble = str(error)
            for answer in self._waiting.values():
                if not answer.done():
                    answer.set_result(Failure(Rsc.TARGET_NOT_REACHABLE, self._trouble).response)
            self._tried.set()
            self.on_change()
            await asyncio.sleep(next(waits))

    # Requests from the gateway

    async def send(self, request: Request) -> Response:
        """To the registrar, which passes on what is for others."""
        await self._tried.wait()
        if not self._client.connected or self._client.refused:
            refusal = f"the broker refuses {', '.join(sorted(self._client.refused))}"
            cause = refusal if self._client.connected else self._trouble
            return Failure(Rsc.TARGET_NOT_REACHABLE, cause).response
        # An identifier of our own, since a fan-out gives several requests the same one.
        identifier = secrets.token_hex(8) if request.id in self._waiting else request.id
        primitive: Json = {"op": request.op.value, "to": request.to, "fr": request.origin}
        primitive |= {"rqi": identifier, "rvi": request.release, **request.parameters}
        primitive |= {"ty": int(request.ty)} if request.ty else {}
        primitive |= {"pc": request.content} if request.content else {}
        form = Format(self._registrar.format)
        answer: asyncio.Future[Response] = asyncio.get_running_loop().create_future()
        self._waiting[identifier] = answer
        try:
            async with asyncio.timeout(TIMEOUT):
                topic = f"/oneM2M/req/{self._own}/{self._theirs}/{form}"
                await self._client.publish(topic, encode(primitive, form, "m2m:rqp"))
                return await answer
        except (TimeoutError, Unavailable) as error:
            cause = str(error) or f"no answer through the broker in {TIMEOUT:g} s"
            return Failure(Rsc.TARGET_NOT_REACHABLE, cause).response
        finally:
            del self._waiting[identifier]

    def _on_response(self, message: Message) -> None:
        if not message.retained:
            self._tasks.start(self._take_response(message), "oneM2M response")

    async def _take_response(self, message: Message) -> None:
        try:
            primitive = await _primitive(message, "m2m:rsp")
            content = primitive.get("pc")
            rsc = v.integer(1000, 9999)(primitive.get("rsc"))
        except (Failure, ValueError) as error:
            log.warning("a response on %r cannot be read: %s", message.topic, error)
            return
        answer = self._waiting.get(str(primitive.get("rqi")))
        if answer and not answer.done():
            answer.set_result(Response(rsc, content if isinstance(content, dict) else None))

    # Requests to the gateway

    def _on_request(self, message: Message) -> None:
        # A retained request would be carried out again at each connection, however old it is.
        if not message.retained and self._answering < _MOST_AT_ONCE:
            self._answering += 1
            self._tasks.start(self._answer(message), "oneM2M request")

    async def _answer(self, message: Message) -> None:
        *_, sender, _, suffix = message.topic.split("/")
        primitive: Json = {}
        try:
            primitive = await _primitive(message, "m2m:rqp")
            caller = self._caller(sender, str(primitive.get("fr", "")))
            response = await self._handle(_request(primitive, caller.origin), caller)
        except Failure as failure:
            response = failure.response
            if str(primitive.get("op")) != "2":
                self._refused(f"{quoted(sender)} over MQTT", response)
        finally:
            self._answering -= 1
        reply = {"rsc": int(response.rsc), "rqi": str(primitive.get("rqi", ""))}
        reply |= {"rvi": str(primitive.get("rvi", RELEASE)), "fr": self._identity.cse_id}
        reply |= {"to": str(primitive.get("fr", ""))}
        reply |= {"pc": response.content} if response.content else {}
        form = Format.named(suffix) or Format.JSON
        with suppress(Unavailable, TimeoutError):
            async with asyncio.timeout(TIMEOUT):
                topic = f"/oneM2M/resp/{sender}/{self._own}/{form}"
                await self._client.publish(topic, encode(reply, form, "m2m:rsp"))

    def _caller(self, sender: str, claimed: str) -> Caller:
        """The broker vouches for the topic. Only the registrar may speak for others."""
        shorten, registrar = self._identity.shorten, self._registrar
        origin = shorten(claimed)
        in_topic = shorten(sender.replace(":", "/"))
        if sender != self._theirs and origin not in (in_topic, f"/{in_topic}"):
            raise Failure(Rsc.NO_PRIVILEGE, f"{quoted(claimed)} is not the topic's originator")
        if is_listed(origin, map(shorten, registrar.operators)):
            return Caller(origin, Role.OPERATOR, origin, believed=True)
        named = [c for c in self._credentials if is_listed(origin, map(shorten, c.originators))]
        # No token has been shown, so an operator's entry gives no more than a warner's.
        warner = next((c for c in named if c.role.covers(Role.WARNER)), None)
        if warner or origin == registrar.cse_id:
            return Caller(warner.name if warner else origin, Role.WARNER, origin, believed=True)
        if named:
            return Caller(named[0].name, Role.VIEWER, origin, True, "", named[0].originators)
        raise Failure(Rsc.NO_PRIVILEGE, f"{quoted(claimed)} is in no `originators` under `access`")


async def _primitive(message: Message, root: str) -> Json:
    form, data = Format.named(message.topic.rpartition("/")[2]), message.payload
    if form is None:
        raise Failure(Rsc.UNSUPPORTED_MEDIA_TYPE, "the topic must end in json, xml or cbor")
    if len(data) > MAX_BYTES:
        raise bad("the content is too large")
    document = await decoded(data, form)
    inner = document.get(root)
    return inner if isinstance(inner, dict) else document


def _request(primitive: Json, origin: str) -> Request:
    fields = {"op": v.integer(1, 5), "to": v.string, "rqi": v.string, "ty": v.integer()}
    try:
        given = v.record(fields, "op to rqi")({k: primitive[k] for k in fields if k in primitive})
    except ValueError as error:
        raise bad(f"the request {error}") from None
    if not isinstance(content := primitive.get("pc") or None, dict | None):
        raise bad("pc must be an object")
    return Request(
        Op(given["op"]),
        given["to"],
        origin,
        content,
        given.get("ty") if given["op"] == Op.CREATE else None,
        {name: value for name, value in primitive.items() if name not in _ENVELOPE},
        given["rqi"],
        str(primitive.get("rvi", RELEASE)),
    )
