"""The unit as systemd reads it, and the daemon's side of the notify protocol."""

import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from adapters.points import Kind
from tests.support.gateway import GatewayProcess, wired, write_config
from tests.support.messages import cap
from tests.support.processes import program, until

FOLDER = Path(__file__).parents[2] / "systemd"
UNIT = (FOLDER / "pws-gateway.service").read_text()
INSTALLED = "/opt/pws-gateway/current/bin/pws-gateway"


def run(*argv, **options):
    return subprocess.run(argv, capture_output=True, text=True, timeout=120, check=False, **options)


def analyse(folder, text, *argv):
    unit = folder / "pws-gateway.service"
    unit.write_text(text.replace(INSTALLED, sys.executable))
    return run(program("systemd-analyze"), *argv, unit)


def values(key):
    return re.findall(rf"(?m)^{key}=(.*)", UNIT)


def test_systemd_accepts_every_line(tmp_path):
    verify = ("verify", "--recursive-errors=no")
    verdict = analyse(tmp_path, UNIT, *verify)
    assert verdict.returncode == 0, verdict.stderr
    assert analyse(tmp_path, UNIT.replace("WatchdogSec", "WatchDogSec"), *verify).returncode


def test_exposure_is_at_most_two_and_a_half(tmp_path):
    security = ("security", "--offline=true", "--threshold=25")
    verdict = analyse(tmp_path, UNIT, *security)
    assert verdict.returncode == 0, verdict.stdout
    assert analyse(tmp_path, UNIT.replace("CapabilityBoundingSet=", ""), *security).returncode


def test_it_restarts_for_ever_waits_for_nothing_and_hides_no_device():
    assert (values("Restart"), values("StartLimitIntervalSec")) == (["always"], ["0"])
    assert not values("(?:After|Wants|Requires)")
    assert not values(
        "(?:PrivateDevices|Device.*|ProtectClock|PrivateUsers|DynamicUser|ProcSubset)"
    )


def test_the_user_joins_the_groups_of_its_devices(tmp_path):
    (tmp_path / "etc").mkdir()
    as_root = () if os.geteuid() == 0 else ("unshare", "--map-root-user")
    sysusers = (program("systemd-sysusers"), f"--root={tmp_path}", FOLDER / "pws-gateway.sysusers")
    made = run(*as_root, *sysusers)
    assert made.returncode == 0, made.stderr
    (user,) = values("User")
    groups = re.findall(rf"(?m)^(\w+):.*:{user}$", (tmp_path / "etc/group").read_text())
    assert sorted(groups) == ["audio", "bluetooth", "dialout"]


@pytest.mark.parametrize("script", ["install.sh", "uninstall.sh"])
def test_the_scripts_parse_and_can_be_run(script):
    assert os.access(FOLDER / script, os.X_OK)
    assert run("bash", "-n", FOLDER / script).returncode == 0


@pytest.fixture(params=["path", "abstract"])
def manager(request, tmp_path_factory):
    """Stands where systemd would. Gives the environment, and a function for all heard so far."""
    name = str(tmp_path_factory.mktemp("n") / "s")
    abstract = request.param == "abstract"
    heard = []
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("\0" * abstract + name)
        listener.setblocking(False)

        def listen():
            with suppress(BlockingIOError):
                while True:
                    heard.extend(listener.recv(4096).decode().splitlines())
            return heard

        yield {"NOTIFY_SOCKET": "@" * abstract + name, "WATCHDOG_USEC": "4000000"}, listen


def reload_as_the_unit_does(gateway):
    """The exit status of each ExecReload line."""
    lines = [
        line.replace(INSTALLED, f"{sys.executable} -m gateway").replace(
            "/etc/pws-gateway/config.yaml", str(gateway.file)
        )
        for line in values("ExecReload")
    ]
    environment = os.environ | {"MAINPID": str(gateway.process.pid)}
    return [run("sh", "-c", line, env=environment).returncode for line in lines]


async def test_ready_watchdog_reload_and_stop(tmp_path, manager, mqtt_rig):
    environment, heard = manager
    lamp = mqtt_rig.add(Kind.LIGHT, {"power": "off"})
    blocks = {"adapters": {"rig": mqtt_rig.settings}, "appliances": {"lamp": wired(lamp)}}
    file = write_config(tmp_path, **blocks)
    good = file.read_text()

    async def faults_and_site():
        status = await gateway.status()
        return [fault["id"] for fault in status["faults"]], status["site"]

    async def comes_to(*expected):
        async def reached():
            return await faults_and_site() == expected

        await until(reached)
        await gateway.shows("lamp", emergency=True, command="confirmed")

    async with GatewayProcess(file, environment) as gateway:
        await until(lambda: "READY=1" in heard())
        await gateway.send(cap())

        file.write_text(good.replace('"site"', '"sight"'))
        assert reload_as_the_unit_does(gateway) == [0, 2]
        await comes_to(["settings"], "Test site")
        file.write_text(good.replace("Test site", "Renamed"))
        assert reload_as_the_unit_does(gateway) == [0, 0]
        await comes_to([], "Renamed")

        fed = heard().count("WATCHDOG=1")
        await until(lambda: heard().count("WATCHDOG=1") > fed)
        assert await gateway.stop(signal.SIGTERM) == 0
    assert "STOPPING=1" in heard()
    assert lamp.state == {"power": "on"}
    assert {"power": "off"} not in lamp.commands
