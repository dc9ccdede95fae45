"""The description must cover every route, and real answers must fit it."""

import json
import re

import aiohttp
import pytest
from jsonschema import Draft202012Validator

from gateway.demo.serve import Samples
from gateway.web.openapi import table
from tests.support.gateway import TOKENS
from tests.support.messages import cancel, cap
from tests.support.processes import until
from tests.support.routes import is_onem2m, whole_gateway


@pytest.fixture
async def described(tmp_path):
    async with whole_gateway(tmp_path) as gateway:
        gateway.document = (await gateway.request("GET", "/api/v1/openapi.json", "viewer"))[1]
        yield gateway


def operations(document):
    return {(m.upper(), path) for path, methods in document["paths"].items() for m in methods}


async def test_it_describes_every_route_and_no_other(described):
    routes = {r for r in described.routes if r[0] != "HEAD" and not is_onem2m(*r)}
    assert operations(described.document) == routes
    demo = {(route.method, route.path) for route in Samples().routes()}
    assert {tuple(key.split()) for key in table("operations")} == routes | demo

    schemas = described.document["components"]["schemas"]
    for schema in schemas.values():
        Draft202012Validator.check_schema(schema)
    assert set(re.findall(r'schemas/(\w+)"', json.dumps(described.document))) == schemas.keys()
    release = described.document["paths"]["/api/v1/release"]["post"]
    assert {"bearer": ["operator"]} in release["security"]


async def test_real_requests_and_answers_fit_it(described):
    gateway, document, seen = described, described.document, set()
    # An answer may gain keys, but here one that is not described is an error.
    for name, schema in document["components"]["schemas"].items():
        if "properties" in schema and name != "Entry":
            schema["additionalProperties"] = False

    def validate(content, value):
        Draft202012Validator(content["schema"] | {"components": document["components"]}).validate(
            value
        )

    async def check(expected, method, path, body=None, role="operator", **names):
        operation = document["paths"][path][method.lower()]
        headers = {"Authorization": f"Bearer {TOKENS[role]}"} if role else {}
        given = {"data": body} if isinstance(body, bytes) else {"json": body}
        url = gateway.url + path.format(**names)
        async with aiohttp.request(method, url, headers=headers, **given) as reply:
            assert reply.status == expected, (method, path)
            contents = operation["responses"][str(expected)].get("content")
            assert reply.content_type in contents if contents else not await reply.read()
            if reply.content_type == "application/json":
                validate(contents["application/json"], await reply.json())
        if isinstance(body, dict) and expected == 200:
            validate(operation["requestBody"]["content"]["application/json"], body)
        seen.add((method, path))

    def asking():
        return [m["id"] for m in gateway.daemon.status()["messages"] if m["can_acknowledge"]]

    v1, appliance = "/api/v1/", "/api/v1/appliances/{name}/"
    await check(
        200, "POST", v1 + "drill", {"hazard": "fire", "seconds": 60, "appliances": ["lamp"]}
    )
    await check(409, "POST", v1 + "drill", {})
    await check(200, "DELETE", v1 + "drill")
    await check(202, "POST", "/cap", cap())
    await check(400, "POST", "/cap", b"<nothing")
    await check(200, "POST", v1 + "messages/{id}/acknowledge", id=(await until(asking))[0])
    await check(404, "POST", v1 + "messages/{id}/acknowledge", id="none")
    await check(404, "GET", "/ack/{token}", token="none")
    await check(404, "POST", "/ack/{token}", token="none")
    for path in ("status", "events", "warnings", "history", "session", "openapi.json"):
        await check(200, "GET", v1 + path)
        await check(401, "GET", v1 + path, role=None)
        await check(403, "GET", v1 + path, role="warner")
    for path in ("/", "/healthz", "/metrics", "/page/{file}"):
        await check(200, "GET", path, file="base.css")
    await check(401, "GET", "/", role=None)
    await check(200, "POST", v1 + "release", {"appliance": "siren"})
    await check(200, "POST", v1 + "release", {})
    await check(400, "POST", v1 + "release", {"all": True})
    await check(202, "POST", "/cap", cancel("w1"))
    await check(200, "POST", v1 + "self-test", {})
    await check(200, "POST", appliance + "opt-out", {"opt_out": True}, name="lamp")
    await check(200, "POST", appliance + "reopen", name="gas")
    await check(404, "POST", appliance + "reopen", name="none")
    await check(200, "POST", appliance + "set", {"set": {"power": "on"}}, name="lamp")
    gateway.rig.add(gateway.things["lamp"].kind, {"power": "off"}, "zigbee2mqtt")
    for verb in ("scan", "pair"):
        await check(200, "POST", v1 + "adapters/{name}/" + verb, {"seconds": 0.5}, name="rig")
    await check(200, "POST", v1 + "session")
    await check(204, "DELETE", v1 + "session")
    assert seen == operations(document)
