"""A real gateway for tests: in this process, or as the `pws-gateway run` command."""

import asyncio
import json
import os
import signal
import subprocess
import sys
from contextlib import asynccontextmanager

import aiohttp

from gateway.daemon import Daemon
from gateway.settings.loader import load
from tests.support.messages import SITE
from tests.support.processes import free_port, until

TOKENS = {role: f"{role}-token-0123456789" for role in ("operator", "warner", "viewer")}
ACCESS = [{"name": role, "role": role, "token": token} for role, token in TOKENS.items()]
ACCESS[1]["originators"] = ["/id-in", "/id-in/*"]
ON_ANY_WARNING = [{"when": {}, "set": {"power": "on"}}]


def write_config(folder, **blocks):
    """Write `config.yaml` with a site, a free port and one token for each role."""
    folder.mkdir(parents=True, exist_ok=True)
    listen = {"listen": f"127.0.0.1:{free_port()}"}
    file = folder / "config.yaml"
    file.write_text(json.dumps({"site": SITE, "http": listen, "access": ACCESS} | blocks, indent=1))
    return file


def wired(emulated, rules=ON_ANY_WARNING, adapter="rig", **more):
    """The entry under `appliances:` for an emulated appliance."""
    via = {"adapter": adapter, **emulated.via}
    return {"kind": emulated.kind, "via": via, "rules": rules, **more}


def command(*arguments, **options):
    """Run `pws-gateway` to its end."""
    argv = [sys.executable, "-m", "gateway", *map(str, arguments)]
    return subprocess.run(argv, capture_output=True, text=True, timeout=120, check=False, **options)


class Client:
    def __init__(self, file):
        self.file = file
        self.url = load(file).http.url

    async def request(self, method, path, role="operator", headers=None, **options):
        """Returns the status, and the body as JSON if it is that."""
        headers = ({"Authorization": f"Bearer {TOKENS[role]}"} if role else {}) | (headers or {})
        async with aiohttp.request(method, self.url + path, headers=headers, **options) as reply:
            is_json = reply.content_type == "application/json"
            return reply.status, await (reply.json() if is_json else reply.text())

    async def post(self, path, body=None):
        status, answer = await self.request("POST", f"/api/v1/{path}", json=body or {})
        assert status == 200, answer
        return answer

    async def send(self, message):
        status, entry = await self.request("POST", "/cap", "warner", data=message)
        assert status == 202, entry
        return entry

    async def status(self):
        return (await self.request("GET", "/api/v1/status"))[1]

    async def history(self):
        """Oldest first."""
        return (await self.request("GET", "/api/v1/history?limit=1000"))[1]["entries"][::-1]

    async def shows(self, appliance, timeout=30, **expected):
        """Wait until the appliance's status has these values, and return it."""
        seen = {}

        async def matches():
            seen.update((await self.status())["appliances"][appliance])
            return expected.items() <= seen.items()

        try:
            await until(matches, timeout)
        except AssertionError:
            raise AssertionError(f"{appliance} shows {seen}, not {expected}") from None
        return seen

    async def command(self, *arguments):
        return await asyncio.to_thread(command, "-c", self.file, *arguments)


@asynccontextmanager
async def running(file):
    """The whole daemon on this event loop. The client has it as `.daemon`."""
    async with Daemon(file).running() as daemon:
        await daemon.ready.wait()
        client = Client(file)
        client.daemon = daemon
        yield client


class GatewayProcess(Client):
    """`async with GatewayProcess(file) as gateway`. Its log is `gateway.log` beside the file."""

    def __init__(self, file, environment=None, prefix=(), flags=()):
        super().__init__(file)
        self.log = file.with_name("gateway.log")
        self.process = None
        self._environment = os.environ | (environment or {})
        self._argv = [*prefix, sys.executable, "-m", "gateway", "run", "-c", str(file), *flags]

    async def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(self._argv, stderr=log, env=self._environment)
        await until(self._is_ready, 90)

    async def _is_ready(self):
        assert self.process.poll() is None, self.log.read_text()
        try:
            return (await self.request("GET", "/healthz", None))[0] == 200
        except aiohttp.ClientError:
            return False

    async def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(how)
        try:
            await until(lambda: self.process.poll() is not None)
        finally:
            self.process.kill()
        return self.process.wait()

    async def __aenter__(self):
        try:
            await self.start()
        except BaseException:
            await self.stop(signal.SIGKILL)
            raise
        return self

    async def __aexit__(self, *exception):
        await self.stop()
