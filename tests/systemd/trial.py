"""The life of an installation, from install to purge. `in_container.sh` runs it; never a host."""

import asyncio
import json
import os
import shutil
import signal
import subprocess
from contextlib import AsyncExitStack, contextmanager, suppress
from pathlib import Path

import aiohttp

from adapters.emulators.ble.rig import BleRig
from adapters.emulators.serial import SerialRig
from adapters.emulators.zigbee.rig import ZigbeeRig
from adapters.points import Kind
from gateway.settings.document import read_document
from tests.support import gateway
from tests.support.messages import cancel, cap
from tests.support.processes import until

CONFIG = Path("/etc/pws-gateway/config.yaml")
SECRETS = CONFIG.with_name("secrets.yaml")
STATE = Path("/var/lib/pws-gateway")
CURRENT = Path("/opt/pws-gateway/current")
PORTS = Path("/dev/serial/by-id")
INSTALL = "/clone/systemd/install.sh"
# Stricter than BlueZ's own: only the group gets in.
BLUEZ_POLICY = """<busconfig>
<policy user="root"><allow own="org.bluez"/><allow send_destination="org.bluez"/></policy>
<policy group="bluetooth"><allow send_destination="org.bluez"/></policy></busconfig>"""
# A release that writes a newer database format and then dies.
MIGRATE_AND_DIE = """
import sqlite3
database = sqlite3.connect(next(__import__("pathlib").Path("/var/lib/pws-gateway").glob("*.db")))
database.execute("PRAGMA user_version=99")
database.close()
raise SystemExit(1)
"""


async def sh(command, succeeds=True):
    """Off the loop, which the emulated appliances need meanwhile."""
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    done = await asyncio.to_thread(
        subprocess.run, command, shell=True, text=True, cwd="/", **options
    )
    assert succeeds in (None, done.returncode == 0), f"{command}: {done.returncode}\n{done.stdout}"
    return done.stdout.strip()


async def unit(name):
    return await sh(f"systemctl show pws-gateway --value -p {name}")


@contextmanager
def changed(file, addition):
    before = Path(file).read_text()
    Path(file).write_text(before + addition)
    try:
        yield
    finally:
        Path(file).write_text(before)


class Trial:
    def __init__(self):
        self.serial, self.zigbee, self.ble = SerialRig(PORTS), ZigbeeRig(PORTS), BleRig(PORTS)
        self.fan = self.serial.add(Kind.FAN, {"power": "on"})
        self.gas = self.zigbee.add(Kind.GAS_VALVE, {"valve": "open"})
        self.heater = self.ble.add(Kind.HEATER, {"power": "on"})

    async def install_with_no_configuration(self):
        assert "not yet running" in await sh(INSTALL)
        assert await sh("systemctl is-enabled pws-gateway") == "enabled"

    async def init_and_start_with_no_hardware(self):
        await sh(
            "pws-gateway init --latitude 35.68 --longitude 139.76 --ble --radio deconz"
            f" --zigbee {self.zigbee.settings['port']} --serial {self.serial.port}"
        )
        assert await sh(f"stat -c '%a %U %G' {SECRETS}") == "640 root pws-gateway"
        await sh("systemctl start pws-gateway")
        tokens = read_document(SECRETS).data
        gateway.TOKENS.update(operator=tokens["owner_token"], warner=tokens["provider_token"])
        self.client = gateway.Client(CONFIG)
        assert (await self.client.request("GET", "/healthz", None))[0] == 200
        assert not any(a["connected"] for a in (await self.client.status())["adapters"].values())

    async def hardware_that_comes_later_is_reached(self):
        Path("/etc/dbus-1/system.d/bluez.conf").write_text(BLUEZ_POLICY)
        await sh("systemctl start dbus && systemctl reload dbus")
        await self.ble.bluez.start("unix:path=/run/dbus/system_bus_socket")
        for rig in (self.serial, self.zigbee):
            await self.plugged.enter_async_context(rig)
        await sh(f"chown root:root {PORTS}/* && chmod 660 {PORTS}/*")
        assert "chgrp" in (said := await sh("pws-gateway doctor", False)), said
        await sh(f"chgrp dialout {PORTS}/*")

        async def connected():
            return all(a["connected"] for a in (await self.client.status())["adapters"].values())

        await until(connected, 90)
        assert self.gas.via["ieee"] in await sh("pws-gateway pair stick --seconds 10")
        with CONFIG.open("a") as file:
            for name, adapter in (("gas", "stick"), ("heater", "bluetooth"), ("fan", "bus")):
                entry = gateway.wired(getattr(self, name), "default", adapter)
                file.write(f"  {name}: {json.dumps(entry)}\n")
        await sh("systemctl reload pws-gateway")
        await self.client.shows("fan", reported={"power": "on"})
        print(await sh("pws-gateway doctor", None))

    async def a_warning_moves_all_three(self):
        await self.client.send(cap(event="Wildfire"))
        await self.still_in_emergency()

    async def still_in_emergency(self):
        for name in ("gas", "heater", "fan"):
            await self.client.shows(name, emergency=True, command="confirmed")
        assert self.gas.state == {"valve": "closed"}
        assert self.heater.state == self.fan.state == {"power": "off"}
        assert {"power": "on"} not in self.fan.commands

    async def faults(self):
        return [fault["id"] for fault in (await self.client.status())["faults"]]

    async def reload_with_wrong_and_then_good_yaml(self):
        pid = await unit("MainPID")
        with changed(CONFIG, "polcy: {}\n"):
            await sh("systemctl reload pws-gateway", False)
            assert "did you mean `policy`" in await sh(
                "journalctl --sync; journalctl -u pws-gateway"
            )

            async def complains():
                return "settings" in await self.faults()

            await until(complains)
            await self.still_in_emergency()
        CONFIG.write_text(CONFIG.read_text().replace("name: Home", "name: Renamed"))
        await sh("systemctl reload pws-gateway")

        async def renamed():
            return (await self.client.status())["site"] == "Renamed"

        await until(renamed)
        await self.still_in_emergency()
        assert "settings" not in await self.faults()
        assert await unit("MainPID") == pid

    async def the_watchdog_replaces_a_frozen_daemon(self):
        pid = await unit("MainPID")
        os.kill(int(pid), signal.SIGSTOP)

        async def replaced():
            await asyncio.sleep(1)
            return await unit("MainPID") != pid and await unit("ActiveState") == "active"

        await until(replaced, 120)
        assert "Watchdog timeout" in await sh("journalctl -u pws-gateway")
        await self.still_in_emergency()

    async def a_stop_restores_nothing(self):
        await sh("systemctl stop pws-gateway")
        assert await unit("Result") == "success"
        assert self.fan.state == {"power": "off"}
        await sh("systemctl start pws-gateway")
        await self.still_in_emergency()

    async def an_upgrade_that_cannot_be_built_or_refuses_the_file_touches_nothing(self):
        before = (await unit("MainPID"), CURRENT.resolve())
        assert "build failed" in await sh(f"PIP_FIND_LINKS= {INSTALL}", False)
        with changed(CONFIG, "polcy: {}\n"):
            assert "refuses the configuration" in await sh(INSTALL, False)
        assert (await unit("MainPID"), CURRENT.resolve()) == before
        assert list(before[1].parent.iterdir()) == [before[1]]

    async def an_upgrade_that_migrates_and_dies_is_rolled_back(self):
        before = CURRENT.resolve()
        with changed("/clone/gateway/cli/run.py", MIGRATE_AND_DIE):
            assert "running again" in (said := await sh(INSTALL, False)), said
        assert CURRENT.resolve() == before
        assert len(list(STATE.parent.glob("pws-gateway.failed-*"))) == 1
        await self.still_in_emergency()

    async def an_upgrade_keeps_configuration_and_state(self):
        before, texts = CURRENT.resolve(), (CONFIG.read_text(), SECRETS.read_text())
        assert "is running" in await sh(INSTALL)
        assert not before.exists()
        assert (CONFIG.read_text(), SECRETS.read_text()) == texts
        await self.still_in_emergency()
        await self.client.send(cancel("w1"))
        await until(lambda: self.fan.state == {"power": "on"})
        assert self.gas.state == {"valve": "closed"}

    async def speech_works_inside_the_sandbox(self):
        settings = (CURRENT / "pws-gateway.service").read_text()
        sandbox = settings[settings.index("User=") : settings.index("[Install]")]
        speak = f"ExecStart=espeak-ng -w {STATE}/spoken.wav Earthquake"
        Path("/run/systemd/system/speak.service").write_text(
            f"[Service]\nType=oneshot\n{speak}\nExecStart=sh -c 'id -Gn | grep -w audio'\n{sandbox}"
        )
        await sh("systemctl start speak")
        assert (STATE / "spoken.wav").stat().st_size > 10_000
        print((await sh("systemd-analyze security pws-gateway")).splitlines()[-1])

    async def the_journal_has_no_token(self):
        journal = await sh("journalctl")
        assert not any(token in journal for token in gateway.TOKENS.values())

    async def uninstall_keeps_the_files_and_purge_does_not(self):
        await sh(f"{CURRENT}/uninstall.sh")
        assert await unit("LoadState") == "not-found"
        assert not CURRENT.parent.exists()
        assert not shutil.which("pws-gateway", path="/usr/local/bin")
        assert CONFIG.exists()
        assert any(STATE.glob("*.db"))
        await sh("/clone/systemd/uninstall.sh --purge")
        assert not CONFIG.parent.exists()
        assert not any(STATE.parent.glob("pws-gateway*"))
        await sh("id pws-gateway", False)

    async def one_command_installs_configures_and_starts(self):
        assert "is running" in await sh(f"{INSTALL} --geocode SAME:006037 --ble")
        assert json.loads(await sh("pws-gateway status --json"))["mode"] == "normal"

    async def run(self):
        helpers = ("run", "faults", "still_in_emergency", "__init__")
        steps = [n for n, f in vars(Trial).items() if callable(f) and n not in helpers]
        async with AsyncExitStack() as self.plugged:
            for step in steps:
                try:
                    await getattr(self, step)()
                except Exception:
                    print(await sh("journalctl -u pws-gateway -n 60 -o cat"))
                    with suppress(aiohttp.ClientError, AttributeError):
                        print(await self.client.status())
                    raise
                print("ok:", step.replace("_", " "))
        print(f"{len(steps)} passed, 0 failed")


async def main():
    assert await sh("systemd-detect-virt --container", None) == "systemd-nspawn"
    await Trial().run()


if __name__ == "__main__":
    asyncio.run(main())
