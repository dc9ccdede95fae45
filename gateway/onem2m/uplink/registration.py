"""Registering with the registrar, and staying registered."""

import asyncio
import random
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from enum import StrEnum
from urllib.parse import quote, urlsplit

from gateway.control.engine import Engine
from gateway.onem2m.hosting.router import Sender
from gateway.onem2m.model.schema import Ty
from gateway.onem2m.protocol.addressing import is_listed
from gateway.onem2m.protocol.primitives import Json, Op, Request, Response, Rsc
from gateway.onem2m.protocol.urls import without_credential
from gateway.onem2m.tasks import back_off
from gateway.settings.access import Role
from gateway.settings.config import Config
from gateway.settings.onem2m import Registrar, is_mqtt

CSE_TYPES = {"MN": 2, "ASN": 3}
_LONGEST_RETRY = 30.0


class State(StrEnum):
    STANDALONE = "standalone"
    REGISTERING = "registering"
    REGISTERED = "registered"
    FAILED = "failed"


def point_of_access(config: Config) -> str:
    """How the registrar reaches the gateway, with the credential that it needs for that."""
    settings, registrar = config.onem2m, config.onem2m.registrar
    if registrar and is_mqtt(registrar.url):
        return without_credential((settings.poa or registrar.url).get_secret_value())
    url = settings.poa.get_secret_value() if settings.poa else config.http.url
    if registrar is None or "@" in urlsplit(url).netloc:
        return url
    # Every request needs a credential. Only a warner's that is meant for the registrar is sent.
    meant = [c for c in config.access if is_listed(registrar.cse_id, c.originators)]
    tokens = [c.token for c in meant if c.token and c.role is Role.WARNER]
    if not tokens or any(credential.certificate for credential in meant):
        return url
    # As little is escaped as can be, because ACME does not undo it.
    token = quote(tokens[0].get_secret_value(), safe="+=!$&'()*,;")
    return url.replace("://", f"://{token}@", 1)


class Uplink:
    """Requests of the gateway's own to its registrar."""

    def __init__(self, send: Sender, cse_id: str, registrar: Registrar) -> None:
        self._send, self.cse_id, self._release = send, cse_id, registrar.release
        self.base = f"{registrar.cse_id}/{registrar.cse_name}"

    async def ask(
        self, op: Op, to: str, content: Json | None = None, ty: int | None = None, **options: object
    ) -> Response:
        return await self._send(
            Request(op, to, self.cse_id, content, ty, options, release=self._release)
        )


class Registration:
    def __init__(
        self,
        engine: Engine,
        uplink: Uplink,
        registrar: Registrar,
        duties: Sequence[Callable[[], Awaitable[bool]]],
    ) -> None:
        """Each duty is done after every check, and returns whether it succeeded."""
        self._engine, self._uplink, self._registrar = engine, uplink, registrar
        self._duties = duties
        self.state = State.REGISTERING
        self._address = f"{uplink.base}{uplink.cse_id}"
        self._woken = asyncio.Event()
        self._drops = 0

    def heard_from(self, origin: str) -> None:
        if self._drops and is_listed(
            origin, (self._registrar.cse_id, f"{self._registrar.cse_id}/*")
        ):
            self._drops = 0
            self._engine.faults.clear("registrar:poa")

    def check_now(self) -> None:
        self._woken.set()

    async def run(self) -> None:
        interval = self._registrar.check_interval
        waits = back_off(min(interval, _LONGEST_RETRY))
        while True:
            self._woken.clear()
            if await self._ensure() and all([await duty() for duty in self._duties]):
                waits = back_off(min(interval, _LONGEST_RETRY))
                wait = interval * random.uniform(0.8, 1.0)
            else:
                wait = next(waits)
            with suppress(TimeoutError):
                async with asyncio.timeout(wait):
                    await self._woken.wait()

    async def _ensure(self) -> bool:
        if self.state is State.REGISTERED:
            answer = await self._uplink.ask(Op.RETRIEVE, self._address)
            if answer.ok:
                return True
            if answer.rsc == Rsc.TARGET_NOT_REACHABLE:
                return self._become(answer)
            text = f"the registrar has dropped the gateway: {answer.cause}"
            self._engine.record("registration", text)
            self.state, self._drops = State.REGISTERING, self._drops + 1
            if self._drops > 1:
                message = (
                    "the registrar keeps dropping the gateway, and none of its requests gets in;"
                    " check onem2m.poa, its token, and that token's originators"
                )
                self._engine.faults.report("registrar:poa", message)
        return self._become(await self._register())

    async def _register(self) -> Response:
        uplink, config = self._uplink, self._engine.config
        settings = config.onem2m
        live = {"rr": True, "poa": [point_of_access(config)], "srv": [self._registrar.release]}
        live["csz"] = [f"application/{self._registrar.format}"]
        fixed = {"csi": settings.cse_id, "cb": f"{settings.cse_id}/{settings.cse_name}"}
        fixed_too = {"rn": settings.cse_id[1:], "cst": CSE_TYPES[settings.type]}
        whole = {"m2m:csr": fixed | fixed_too | live}
        answer = await uplink.ask(Op.CREATE, uplink.base, whole, Ty.REMOTE_CSE)
        if answer.rsc in (Rsc.CONFLICT, Rsc.ALREADY_REGISTERED):
            answer = await uplink.ask(Op.UPDATE, self._address, {"m2m:csr": live})
            known = answer.body
            if answer.ok and (
                known.get("cb", fixed["cb"]) != fixed["cb"]
                or str(known.get("cst", fixed_too["cst"])) != str(fixed_too["cst"])
            ):  # these cannot be updated
                await uplink.ask(Op.DELETE, self._address)
                answer = await uplink.ask(Op.CREATE, uplink.base, whole, Ty.REMOTE_CSE)
        elif answer.ok and isinstance(name := answer.body.get("rn"), str):
            self._address = f"{uplink.base}/{name}"
        return answer

    def _become(self, answer: Response) -> bool:
        engine, name = self._engine, self._registrar.cse_id
        before, self.state = self.state, State.REGISTERED if answer.ok else State.FAILED
        if answer.ok:
            engine.faults.clear("registrar")
            engine.record("registration", f"registered with {name}")
        else:
            message = f"the gateway is not registered with {name}: {answer.cause}"
            engine.faults.report("registrar", message)
        if self.state is not before:
            engine.changed()
        return answer.ok
