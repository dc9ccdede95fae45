"""Tokens and roles, on every route of the running application."""

import logging
import random
from base64 import b64encode

import aiohttp
import pytest

from tests.support.gateway import ACCESS, TOKENS
from tests.support.home import home
from tests.support.messages import cap
from tests.support.routes import concrete, is_onem2m, whole_gateway

PUBLIC = {"/healthz", "/page/{file}", "/ack/{token}"}
ROLES = {"operator", "warner", "viewer"}


def allowed(method, path):
    """The policy, stated apart from the handlers' own marks."""
    if path == "/cap":
        return {"warner", "operator"}
    if method in ("GET", "HEAD") or path == "/api/v1/session":
        return {"viewer", "operator"}
    return {"operator"}


def basic(name, token, encoding="utf-8"):
    return {"Authorization": "Basic " + b64encode(f"{name}:{token}".encode(encoding)).decode()}


async def code(gateway, method, path, headers):
    """The status alone, since a stream never ends."""
    async with aiohttp.request(method, gateway.url + concrete(path), headers=headers) as reply:
        return reply.status


async def cookie_of(gateway, role):
    headers = {"Authorization": f"Bearer {TOKENS[role]}"}
    async with aiohttp.request("POST", gateway.url + "/api/v1/session", headers=headers) as reply:
        cookie = reply.headers["Set-Cookie"].partition(";")[0]
    return {"Cookie": cookie, "X-Requested-With": "test"}


@pytest.fixture
async def whole(tmp_path):
    async with whole_gateway(tmp_path) as gateway:
        gateway.guarded = [r for r in gateway.routes if r[1] not in PUBLIC and not is_onem2m(*r)]
        assert {("POST", "/cap"), ("GET", "/"), ("GET", "/metrics")} < set(gateway.guarded)
        assert ("POST", "/api/v1/messages/{id}/acknowledge") in gateway.guarded
        yield gateway


async def test_every_route_refuses_a_caller_without_a_valid_credential(whole):
    bad = [
        {},
        {"Authorization": "Bearer "},
        {"Authorization": f"Bearer {TOKENS['operator'][:-1]}"},
        {"Authorization": TOKENS["operator"]},
        basic("viewer", TOKENS["operator"]),
        {"Cookie": f"pws_session_{whole.url.rpartition(':')[2]}={TOKENS['operator']}"},
    ]
    for method, path in whole.guarded:
        for headers in bad:
            assert await code(whole, method, path, headers) == 401, (method, path, headers)
    assert (await whole.status())["mode"] == "normal"


async def test_every_route_takes_its_roles_and_no_other(whole):
    for method, path in whole.guarded:
        for role in ROLES:
            for headers in ({"Authorization": f"bearer {TOKENS[role]}"}, basic(role, TOKENS[role])):
                status = await code(whole, method, path, headers)
                if role in allowed(method, path):
                    assert status in (200, 204, 400, 404, 409), (method, path, role)
                else:
                    assert status == 403, (method, path, role)


async def test_a_cookie_has_its_role_on_every_route_and_never_sends_a_warning(whole):
    for role in ("viewer", "operator"):
        cookie = await cookie_of(whole, role)
        for method, path in whole.guarded:
            if (method, path) == ("DELETE", "/api/v1/session"):
                continue
            status = await code(whole, method, path, cookie)
            if path == "/cap" or (method, path) == ("POST", "/api/v1/session"):
                assert status == 401
            else:
                assert status != 401
                assert (status != 403) == (role in allowed(method, path)), (method, path, role)


async def test_the_onem2m_routes_take_neither_a_cookie_nor_nothing(whole):
    cookie = await cookie_of(whole, "operator")
    onem2m = {"X-M2M-Origin": "/id-in", "X-M2M-RI": "1", "X-M2M-RVI": "4"}
    paths = [path for method, path in whole.routes if is_onem2m(method, path)]
    for path in [*paths, "/gateway", "/gateway/pws/gas/emergencyHandler"]:
        for method in ("GET", "POST", "PUT", "DELETE"):
            for headers in (onem2m, onem2m | cookie):
                status, _ = await whole.request(method, concrete(path), None, headers)
                assert status == 401, (method, path)


async def test_no_change_is_taken_from_another_site(whole):
    cookie = await cookie_of(whole, "operator")
    foreign = [
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
    ]
    attempts = [{"Cookie": cookie["Cookie"]}]
    attempts += [c | f for c in (cookie, basic("operator", TOKENS["operator"])) for f in foreign]
    for method, path in whole.guarded:
        for headers in attempts if method not in ("GET", "HEAD") else ():
            assert await code(whole, method, path, headers) in (401, 403), (method, path, headers)
    assert await code(whole, "POST", "/api/v1/release", cookie | {"Origin": whole.url}) == 200


async def test_public_routes_tell_nothing_of_the_site(whole):
    await whole.send(cap(headline="A secret headline"))
    for path in ("/", "/healthz", "/page/main.js", "/ack/nothing", "/page/nothing"):
        _, body = await whole.request("GET", path, None)
        assert not any(word in str(body) for word in ("Test site", "secret headline", "Kitchen"))


async def test_bad_credentials_lock_nobody_out_and_leave_no_trace(gateway, caplog):
    chance, before = random.Random(7), await gateway.history()
    caplog.clear()
    with caplog.at_level(logging.INFO):
        async with aiohttp.ClientSession(gateway.url) as session:
            for _ in range(300):
                noise = "".join(chance.choices("abcXYZ019=+/: é中", k=chance.randrange(60)))
                name, prefix = chance.choice(
                    [("Authorization", "Bearer "), ("Authorization", "Basic "), ("Cookie", "a=")]
                )
                async with session.post("/cap", headers={name: prefix + noise}) as reply:
                    assert reply.status == 401
                    assert reply.headers["WWW-Authenticate"].startswith("Bearer")
    assert not caplog.records
    assert await gateway.history() == before
    assert (await gateway.send(cap()))["outcome"] == "active"


async def test_a_name_outside_ascii_signs_in_however_basic_encodes_it(tmp_path):
    token = "a-token-with:a-colon-in-it"
    access = [*ACCESS, {"name": "Zoë", "role": "viewer", "token": token}]
    async with home(tmp_path, access=access) as gateway:
        for encoding in ("utf-8", "latin-1"):
            assert await code(gateway, "GET", "/metrics", basic("Zoë", token, encoding)) == 200


async def test_unknown_paths_and_methods(gateway):
    assert (await gateway.request("GET", "/api/v1/nothing", None))[0] == 401
    assert await gateway.request("GET", "/api/v1/nothing") == (404, {"error": "not found"})
    assert (await gateway.request("GET", "/api/v1/release"))[0] == 405
