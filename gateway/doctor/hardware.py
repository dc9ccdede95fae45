"""Adapters. A port is never opened: that resets some boards, and with them their relays."""

import asyncio
import shutil
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from adapters.contract import AdapterError, AdapterSettings
from adapters.mqtt.broker import Broker
from adapters.serial.settings import SerialSettings
from gateway.doctor.account import Account, group_of
from gateway.doctor.finding import Finding, failed, ok, untested, warning

_STABLE_NAMES = Path("/dev/serial/by-id")
_CONNECT_TIMEOUT = 10.0


async def adapter(name: str, settings: AdapterSettings, account: Account, running: bool) -> Finding:
    subject, keys = f"adapter:{name}", vars(settings)
    match settings.type:
        case "zigbee" | "serial" if "://" not in keys["port"]:
            return await asyncio.to_thread(_port, subject, Path(keys["port"]), account)
        case "zigbee" | "serial" if not running:
            return await _server(subject, keys["port"])
        case "ble":
            return await _bluetooth(subject, keys["controller"])
        case "mqtt" if isinstance(settings, Broker):
            return await broker(subject, settings)
        case "speech":
            return await asyncio.to_thread(_speech, subject, keys["program"], keys["file"], account)
    # Many serial servers drop their one client for a second, and a plug-in may do anything.
    return untested(subject, "only the gateway itself connects to it", "see `pws-gateway status`")


def _port(subject: str, port: Path, account: Account) -> Finding:
    present = sorted(_STABLE_NAMES.glob("*"))
    if not port.exists():
        others = f", or set `port` to one of {', '.join(map(str, present))}" if present else ""
        return failed(subject, f"{port} does not exist", f"plug it in{others}")
    device = port.resolve()
    if not device.is_char_device():
        return failed(subject, f"{port} is no serial port", f"choose one from {_STABLE_NAMES}")
    if not account.can("rw", port):
        group = group_of(device)
        if group != "root" and device.stat().st_mode & stat.S_IRGRP:
            fix = f"sudo usermod -aG {group} {account.name}, then restart the gateway"
        else:
            fix = f"sudo chgrp dialout {device} && sudo chmod g+rw {device}; keep it so with udev"
        return failed(subject, f"{account.name} may not use {port}", fix)
    if rivals := ", ".join(_holders(device)):
        fix = "stop it; ModemManager, Zigbee2MQTT and a serial console are the usual ones"
        return warning(subject, f"{port} is open in {rivals}", fix)
    if port == device and (stable := next((p for p in present if p.resolve() == device), None)):
        return warning(subject, f"{port} may be another device after a reboot", f"write {stable}")
    return ok(subject, f"{port} is there, and {account.name} may use it")


def _holders(device: Path) -> Iterator[str]:
    """Programs that have it open, other than the gateway. Without root, only one's own show."""
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if any(_leads_to(link, device) for link in (process / "fd").iterdir()):
                words = (process / "cmdline").read_bytes().split(b"\0")
                if not (b"run" in words and any(word.endswith(b"gateway") for word in words)):
                    yield f"{(process / 'comm').read_text().strip()} (process {process.name})"


def _leads_to(link: Path, device: Path) -> bool:
    try:
        return link.readlink() == device
    except OSError:
        return False


async def _server(subject: str, url: str) -> Finding:
    host, port = SerialSettings(type="serial", port=url).network_address or ("", 0)
    try:
        async with asyncio.timeout(_CONNECT_TIMEOUT):
            _, writer = await asyncio.open_connection(host, port)
    except OSError as error:
        message = f"cannot connect to {url}: {error.strerror or 'no answer'}"
        return failed(subject, message, "check its power, its cable and the address in `port`")
    writer.close()
    return ok(subject, f"{url} takes connections")


async def _bluetooth(subject: str, wanted: str | None) -> Finding:
    from adapters.ble.bluez import controller

    try:
        async with controller(wanted) as found:
            return ok(subject, f"BlueZ is running, and {found.name} is switched on")
    except AdapterError as error:
        fix = "sudo apt install bluez && sudo systemctl enable --now bluetooth; `bluetoothctl list`"
        return failed(subject, str(error), f"{fix} shows the controllers")


async def broker(subject: str, settings: Broker) -> Finding:
    from adapters.mqtt.client import MqttClient

    # Under the daemon's own client id, the broker would throw the daemon out.
    client = MqttClient(settings.model_copy(update={"client_id": None}))
    connected = asyncio.get_running_loop().create_future()
    session = asyncio.create_task(client.run(lambda: connected.set_result(None)), name=subject)
    try:
        await asyncio.wait([session, connected], return_when=asyncio.FIRST_COMPLETED)
        if session.done():
            session.result()
    except AdapterError as error:
        fix = "see that the broker runs, and check url, username, password and ca_file"
        return failed(subject, str(error), fix)
    finally:
        session.cancel()
    return ok(subject, f"{settings.label} lets us in")


def _speech(subject: str, program: str, file: Path | None, account: Account) -> Finding:
    if not shutil.which(program):
        return failed(subject, f"{program} is not installed", "sudo apt install espeak-ng")
    if file:
        if account.can("wx", file.parent):
            return ok(subject, f"{program} is installed, and {file.parent} can be written")
        message = f"{account.name} cannot write in {file.parent}"
        return failed(subject, message, "put `file` in the state folder")
    outputs = sorted(Path("/dev/snd").glob("pcm*p"))
    if not outputs:
        return failed(subject, "there is no sound card", "attach one; `aplay -l` lists them")
    if not any(account.can("rw", output) for output in outputs):
        fix = f"sudo usermod -aG {group_of(outputs[0])} {account.name}, then restart the gateway"
        return failed(subject, f"{account.name} may not use the sound card", fix)
    return ok(subject, f"{program} is installed, and {account.name} may use the sound card")
