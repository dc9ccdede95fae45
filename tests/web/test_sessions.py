"""The session cookie, and what ends it."""

import ssl
import subprocess
import time

import aiohttp

from adapters.emulators.mqtt import MqttRig
from gateway.web import sessions
from tests.support.gateway import ACCESS, TOKENS, running
from tests.support.home import edit, furnish, home
from tests.support.processes import free_port


async def sign_in(gateway, role="viewer", **options):
    """Returns the cookie as a header, and its attributes."""
    headers = {"Authorization": f"Bearer {TOKENS[role]}"}
    url = gateway.url + "/api/v1/session"
    async with aiohttp.request("POST", url, headers=headers, **options) as reply:
        cookie, *attributes = reply.headers["Set-Cookie"].split("; ")
    return {"Cookie": cookie, "X-Requested-With": "test"}, attributes


async def works(gateway, cookie):
    return (await gateway.request("GET", "/api/v1/status", None, cookie))[0] == 200


async def test_the_page_asks_for_a_token_under_a_strict_policy(gateway):
    async with aiohttp.request("GET", gateway.url) as reply:
        assert (reply.status, 'id="sign-in"' in await reply.text()) == (401, True)
        policy = reply.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    cookie, attributes = await sign_in(gateway)
    assert {"HttpOnly", "SameSite=Strict"} <= set(attributes)
    assert "Secure" not in attributes
    assert (await gateway.request("GET", "/", None, cookie))[0] == 200


async def test_only_the_pages_own_files_are_served(gateway):
    async with aiohttp.request("GET", gateway.url + "/page/main.js") as reply:
        assert reply.content_type == "text/javascript"
        known = {"If-None-Match": reply.headers["ETag"]}
    assert (await gateway.request("GET", "/page/main.js", None, known))[0] == 304
    for name in ("..%2Fpage.py", "index.html", "%00"):
        assert (await gateway.request("GET", f"/page/{name}", None))[0] in (401, 404)


async def test_the_cookie_is_secure_under_tls(tmp_path):
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    files = "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
    subprocess.run(f"{make} {files}".split(), cwd=tmp_path, check=True, capture_output=True)
    tls = {"cert_file": "cert.pem", "key_file": "key.pem"}
    async with home(tmp_path, http={"listen": f"127.0.0.1:{free_port()}", "tls": tls}) as gateway:
        trust = ssl.create_default_context(cafile=tmp_path / "cert.pem")
        assert "Secure" in (await sign_in(gateway, ssl=trust))[1]


async def test_a_session_outlives_a_reload_and_a_restart_but_not_its_token(tmp_path):
    async with MqttRig(tmp_path) as rig:
        file, _ = furnish(rig, tmp_path)
        async with running(file) as gateway:
            wall, left, owner = [
                (await sign_in(gateway, r))[0] for r in ("viewer",) * 2 + ("operator",)
            ]
            assert (await gateway.request("DELETE", "/api/v1/session", None, left))[0] == 204
            await gateway.daemon.reload()
            assert await works(gateway, wall)
        stored = b"".join(f.read_bytes() for f in (tmp_path / "state").glob("state.db*"))
        assert wall["Cookie"].partition("=")[2].encode() not in stored
        assert TOKENS["viewer"].encode() not in stored

        async with running(file) as gateway:
            assert [await works(gateway, c) for c in (wall, left, owner)] == [True, False, True]
            rotated = [*ACCESS[:2], ACCESS[2] | {"token": "another-token-0123456789"}]
            for access in (rotated, ACCESS):  # it stays dead when the old token comes back
                edit(file, access=access)
                await gateway.daemon.reload()
                assert [await works(gateway, c) for c in (wall, owner)] == [False, True]


async def test_a_session_has_the_role_that_its_token_has_now(gateway):
    cookie, _ = await sign_in(gateway, "operator")
    edit(gateway.file, access=[ACCESS[0] | {"role": "viewer"}])
    await gateway.daemon.reload()
    assert await works(gateway, cookie)
    assert (await gateway.request("POST", "/api/v1/release", None, cookie))[0] == 403


async def test_many_sign_ins_displace_only_that_credentials_oldest(gateway):
    owner, _ = await sign_in(gateway, "operator")
    made = [(await sign_in(gateway))[0] for _ in range(sessions.MAX_EACH + 1)]
    assert [await works(gateway, c) for c in (owner, made[0], made[1])] == [True, False, True]


async def test_use_keeps_a_session_alive_and_disuse_ends_it(gateway, monkeypatch):
    (used, _), (unused, _) = await sign_in(gateway), await sign_in(gateway)
    for share in (0.6, 1.2):
        monkeypatch.setattr(sessions, "time", lambda s=share: time.time() + s * sessions.IDLE_LIFE)
        assert await works(gateway, used)
    assert not await works(gateway, unused)
