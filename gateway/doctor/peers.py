"""The registrar, the sources and Home Assistant's broker. Nothing is written to any of them."""

from collections.abc import Awaitable, Iterator
from urllib.parse import urlsplit

from adapters.mqtt.broker import Broker
from gateway.doctor.finding import Finding, failed, ok, warning
from gateway.doctor.hardware import broker
from gateway.doctor.machine import is_loopback
from gateway.onem2m.bindings.http_client import HttpClient, authorization
from gateway.onem2m.protocol.formats import Format
from gateway.onem2m.protocol.primitives import Op, Request, Response, Rsc
from gateway.onem2m.protocol.urls import without_credential
from gateway.onem2m.uplink.registration import point_of_access
from gateway.settings.config import Config
from gateway.settings.onem2m import Registrar, is_mqtt


def tests(config: Config) -> Iterator[tuple[str, Awaitable[Finding]]]:
    if registrar := config.onem2m.registrar:
        yield "registrar", _registrar(registrar, config.onem2m.cse_id)
    for name in config.sources:
        yield f"source:{name}", _source(name, config)
    if config.home_assistant:
        yield "home_assistant", broker("home_assistant", config.home_assistant)


def way_back(config: Config) -> Iterator[Finding]:
    """A registration succeeds even when no warning could be delivered through it."""
    registrar = config.onem2m.registrar
    if registrar is None or is_mqtt(registrar.url):
        return
    poa, theirs = urlsplit(point_of_access(config)), urlsplit(registrar.url.get_secret_value())
    if is_loopback(poa.hostname) and not is_loopback(theirs.hostname):
        fix = "set onem2m.poa to the address at which it sees this machine, and open http.listen"
        yield warning("poa", f"the registrar is told to call back at {poa.hostname}", fix)
    if not (poa.username or any(credential.certificate for credential in config.access)):
        fix = f"add a warner under `access` with `originators: [{registrar.cse_id}]`"
        yield warning("poa", "the registrar is given no token, so it may be refused here", fix)


async def _source(name: str, config: Config) -> Finding:
    from gateway.sources.probe import SourceError, probe

    try:
        return ok(f"source:{name}", await probe(name, config.sources[name], config))
    except SourceError as error:
        return failed(f"source:{name}", str(error), f"check the network, and `sources.{name}`")


async def _registrar(registrar: Registrar, own_id: str) -> Finding:
    if is_mqtt(registrar.url):
        keys = {key: value for key, value in registrar if key in Broker.model_fields}
        return await broker("registrar", Broker(**keys))
    base = f"{registrar.cse_id}/{registrar.cse_name}"
    answer = await _retrieve(
        registrar, Request(Op.RETRIEVE, base, own_id, release=registrar.release)
    )
    cause = without_credential(answer.cause)
    if answer.ok and "m2m:cb" in (answer.content or {}):
        return ok("registrar", f"{base} answers")
    if answer.rsc == Rsc.NO_PRIVILEGE:
        fix = f"if the gateway cannot register either, check the token and that {own_id} may join"
        return warning("registrar", f"it answers, but does not let {own_id} read: {cause}", fix)
    fix = "check url, cse_id and cse_name under onem2m.registrar, and that it is running"
    return failed("registrar", f"there is no CSEBase {base} to be had: {cause}", fix)


async def _retrieve(registrar: Registrar, request: Request) -> Response:
    password = registrar.password.get_secret_value() if registrar.password else ""
    token = registrar.token.get_secret_value() if registrar.token else None
    credential = authorization(token, None) or authorization(registrar.username, password)
    client, url = HttpClient(registrar), registrar.url.get_secret_value()
    try:
        form = Format(registrar.format)
        return await client.send(request, url, form, addressed=True, credential=credential)
    finally:
        await client.close()
