"""`doctor` against emulated hardware and real peers, working and broken."""

import asyncio
import json
import os
import socket
import tempfile
import time
from pathlib import Path

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from adapters.emulators.ble.rig import BleRig
from adapters.emulators.serial import SerialRig
from adapters.points import Kind
from gateway.cli.main import main
from gateway.doctor.peers import way_back
from gateway.settings.loader import load
from tests.support.acme import Acme
from tests.support.gateway import TOKENS, running, wired, write_config
from tests.support.messages import cap
from tests.support.processes import Mosquitto, free_port, until

NO_HARDWARE = {"bus": {"type": "serial", "port": "/dev/absent"}}


@pytest.fixture
def doctor(capsys):
    async def examine(file, *flags):
        """The findings by subject. The exit status must follow from them."""
        status = await asyncio.to_thread(main, ["doctor", "-c", str(file), "--json", *flags])
        printed = capsys.readouterr().out
        findings = json.loads(printed)["findings"]
        assert status == any(finding["result"] == "failed" for finding in findings)
        assert all(bool(f["fix"]) == (f["result"] != "ok") for f in findings)
        assert not any(secret in printed for secret in ("hunter2", *TOKENS.values()))
        return {f["subject"]: f"{f['result']}: {f['message']} | {f['fix']}" for f in findings}

    return examine


def results(found, *subjects):
    return [found[subject].partition(":")[0] for subject in subjects]


async def test_ports_are_tested_without_a_byte_being_sent(tmp_path, doctor):
    (tmp_path / "plain").touch()
    async with SerialRig(tmp_path) as rig:
        with socket.create_server(("127.0.0.1", 0)) as server:
            ports = {
                "held": rig.port,
                "absent": tmp_path / "absent",
                "plain": tmp_path / "plain",
                "up": f"tcp://127.0.0.1:{server.getsockname()[1]}",
                "down": f"socket://127.0.0.1:{free_port()}",
            }
            adapters = {name: {"type": "serial", "port": str(p)} for name, p in ports.items()}
            found = await doctor(write_config(tmp_path, adapters=adapters))
        assert rig.heard == []
    assert f"(process {os.getpid()})" in found["adapter:held"]  # the emulator has it open
    assert "does not exist | plug it in" in found["adapter:absent"]
    assert "no serial port" in found["adapter:plain"]
    assert results(found, "adapter:up", "adapter:down") == ["ok", "failed"]
    assert results(found, "gateway", "appliances", "sources") == ["warning"] * 3
    assert not (tmp_path / "state").exists()


async def test_permissions_are_those_of_the_daemons_user(doctor):
    user = ("--user", "nobody") if os.geteuid() == 0 else ()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        async with SerialRig(folder) as rig:
            (authority := folder / "ca.pem").touch()
            onem2m = {"ca_file": "ca.pem"}
            file = write_config(folder, adapters={"bus": rig.settings}, onem2m=onem2m)
            file.chmod(0o644)
            for path, mode in ((folder, 0o555), (rig.port, 0), (authority, 0)):
                path.chmod(mode)
            found = await doctor(file, *user)
            assert results(found, "adapter:bus", "state", "files") == ["failed"] * 3
            assert "ca.pem" in found["files"]

            for path, mode in ((folder, 0o777), (rig.port, 0o666), (authority, 0o644)):
                path.chmod(mode)
            assert "failed" not in results(
                await doctor(file, *user), "adapter:bus", "state", "files"
            )


async def test_bluetooth(tmp_path, doctor, monkeypatch):
    adapters = {"any": {"type": "ble"}, "named": {"type": "ble", "controller": "hci7"}}
    file = write_config(tmp_path, adapters=adapters)
    async with BleRig(tmp_path) as rig:
        for name, value in rig.environment.items():
            monkeypatch.setenv(name, value)
        assert results(await doctor(file), "adapter:any", "adapter:named") == ["ok", "failed"]
        await rig.bluez.stop()
        assert "BlueZ is not running" in (await doctor(file))["adapter:any"]


async def test_brokers_and_speech(tmp_path, doctor):
    async with Mosquitto(tmp_path, "allow_anonymous false") as strict, Mosquitto(tmp_path) as open_:
        adapters = {
            "strict": {"type": "mqtt", "url": strict.url.replace("//", "//me:hunter2@")},
            "voice": {"type": "speech", "file": "said.wav"},
            "mute": {"type": "speech", "program": "no-such-program"},
        }
        blocks = {"home_assistant": {"url": open_.url}, "onem2m": {"registrar": {"url": open_.url}}}
        found = await doctor(write_config(tmp_path, adapters=adapters, **blocks))
    assert results(found, "home_assistant", "registrar", "adapter:voice") == ["ok"] * 3
    assert results(found, "adapter:strict", "adapter:mute") == ["failed"] * 2


async def test_a_clock_that_is_behind_and_open_secrets(tmp_path, doctor):
    file = write_config(tmp_path, adapters=NO_HARDWARE)
    assert results(await doctor(file), "clock") != ["failed"]
    os.utime(file, (time.time() + 86400,) * 2)
    (tmp_path / "secrets.yaml").touch()
    (tmp_path / "secrets.yaml").chmod(0o644)
    assert results(await doctor(file), "clock", "files") == ["failed", "warning"]


async def test_sources_and_a_web_server_that_is_no_cse_or_gateway(tmp_path, doctor):
    async def page(request):
        if request.path == "/healthz":
            raise web.HTTPNotFound
        return web.Response(body=cap() if request.path == "/cap" else b"<html></html>")

    app = web.Application()
    app.router.add_get("/{any:.*}", page)
    async with TestServer(app) as server:
        url = f"http://me:hunter2@127.0.0.1:{server.port}"
        file = write_config(
            tmp_path,
            adapters=NO_HARDWARE,
            http={"listen": server.port},
            sources={name: {"type": "feed", "url": f"{url}/{name}"} for name in ("cap", "page")},
            onem2m={"registrar": {"url": url}},
        )
        found = await doctor(file)
    assert "1 inside" in found["source:cap"]
    assert results(found, "source:page", "registrar", "gateway") == ["failed"] * 3


async def test_a_real_registrar(tmp_path, doctor):
    def config(**registrar):
        onem2m = acme.settings(registrar=registrar)
        return write_config(tmp_path, adapters=NO_HARDWARE, onem2m=onem2m)

    with Acme(tmp_path) as acme:
        async with running(config()) as gateway:

            async def registered():
                return (await gateway.status())["registration"] == "registered"

            await until(registered, 60)
            found = await doctor(gateway.file)
        assert results(found, "registrar") == ["ok"]
        assert "poa" not in found
        assert results(await doctor(config(cse_name="other")), "registrar") == ["failed"]
    assert "refused" in (await doctor(config()))["registrar"]


def test_a_registrar_that_could_not_call_back(tmp_path):
    onem2m = {"registrar": {"url": "http://cse.example.org"}}
    config = load(write_config(tmp_path, adapters=NO_HARDWARE, onem2m=onem2m, access=[]))
    address, token = way_back(config)
    assert "call back at 127.0.0.1" in address.message
    assert "no token" in token.message


async def test_a_running_gateway_is_left_alone_and_its_faults_are_shown(tmp_path, doctor, mqtt_rig):
    lamp = mqtt_rig.add(Kind.LIGHT, {"power": "off"})
    callers = []
    server = await asyncio.start_server(lambda _, writer: callers.append(writer), "127.0.0.1", 0)
    adapters = {
        "rig": mqtt_rig.settings | {"client_id": "only-one"},
        "server": {
            "type": "serial",
            "port": f"socket://127.0.0.1:{server.sockets[0].getsockname()[1]}",
        },
        "down": {"type": "serial", "port": f"socket://127.0.0.1:{free_port()}"},
    }
    file = write_config(tmp_path, adapters=adapters, appliances={"lamp": wired(lamp)})
    async with running(file) as gateway:
        await gateway.send(cap())
        await gateway.shows("lamp", command="confirmed")
        found = await doctor(file)
    assert (lamp.commands, len(callers)) == ([{"power": "on"}], 1)
    assert next(tmp_path.glob("mosquitto-*.log")).read_text().count(" as only-one ") == 1
    server.close()
    for caller in callers:
        caller.close()
    assert "in emergency mode" in found["gateway"]
    assert results(found, "adapter:rig", "adapter:server", "http") == ["ok"] * 3
    assert found["adapter:down"].startswith("failed: the gateway reports")


def test_plain_output_and_a_wrong_configuration(tmp_path, capsys):
    file = write_config(tmp_path, adapters=NO_HARDWARE)
    assert main(["doctor", "-c", str(file)]) == 1
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[-3] == "FAILED adapter:bus /dev/absent does not exist"
    assert lines[-2].startswith("fix: plug it in")
    assert main(["doctor", "-c", str(file), "--user", "no such user"]) == 2
    file.write_text("site: {}")
    assert main(["doctor", "-c", str(file)]) == 2
