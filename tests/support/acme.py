"""The real ACME as an IN-CSE, confined to loopback, with the two fixes of `config/acme`."""

import os
import shutil
import subprocess
import time
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from tests.support.gateway import TOKENS
from tests.support.onem2m import Requester
from tests.support.processes import free_port, until

ROOT = Path(__file__).resolve().parents[2]
BASE = "/id-in/cse-in"

_SETTINGS = """\
[basic.config]
cseType=IN
cseID=id-in
cseName=cse-in
adminID=CAdmin
networkInterface=127.0.0.1
cseHost=127.0.0.1
httpPort={port}
registrarCseHost=127.0.0.1
databaseType=memory
logLevel=warning
consoleType=simple
[textui]
enable=false
startWithTUI=false
[webui]
enable=false
[cse.statistics]
enable=false
[scripting]
fileMonitoringInterval=0
[cse.registration]
allowedCSROriginators=/gw*,/centre*
checkInterval={check_interval}
[mqtt]
enable={mqtt}
address=127.0.0.1
port={broker_port}
listenIF=127.0.0.1
"""


async def registered(gateway):
    async def is_registered():
        return (await gateway.status())["registration"] == "registered"

    await until(is_registered, 60)
    return gateway


class Acme(Requester):
    """`with Acme(folder) as acme`, which then makes requests as its administrator.

    It takes a few seconds to start, so share one. It admits the CSE-IDs `/gw*` and `/centre*`,
    and forgets everything when it is stopped.
    """

    def __init__(self, folder, broker_port=None, check_interval=60):
        self.port = free_port()
        super().__init__(f"http://127.0.0.1:{self.port}", "CAdmin")
        self._folder, self._process = Path(folder) / "acme", None
        for name, place in (("pws-datetime-fix.fcp", "init"), ("RemoteFanOut.py", "plugins")):
            (self._folder / place).mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / "config" / "acme" / name, self._folder / place)
        (self._folder / "acme.ini").write_text(
            _SETTINGS.format(
                port=self.port,
                check_interval=check_interval,
                mqtt=str(bool(broker_port)).lower(),
                broker_port=broker_port or 1883,
            )
        )

    def settings(self, cse_id="/gw1", url=None, **more):
        """The `onem2m:` block of a gateway that registers here."""
        registrar = {"url": url or self.url, "cse_id": "/id-in", "cse_name": "cse-in"}
        registrar |= more.pop("registrar", {})
        return {"cse_id": cse_id, "cse_name": "gateway", "registrar": registrar, **more}

    @staticmethod
    def poa(port):
        """For a gateway that listens on `port` and has the usual warner."""
        return f"http://{TOKENS['warner']}@127.0.0.1:{port}"

    async def wait_for(self, path, **attributes):
        """Until the resource exists and has these attributes."""

        async def shown():
            answer = await self.get(path)
            return answer.rsc == 2000 and attributes.items() <= answer.body.items() and answer.body

        return await until(shown, 60)

    async def open_policy(self):
        rules = {"acr": [{"acor": ["all"], "acop": 63}]}
        return (await self.create(BASE, 1, "m2m:acp", pv=rules, pvs=rules))["ri"]

    async def module(self, name, tag="psd:dissr"):
        """An empty disseminator or handler that gateways may subscribe to. Returns its address."""
        kind = {"psd:dissr": "disseminator", "psd:emeHr": "emergencyHandler"}[tag]
        cnd = f"org.onem2m.publicsafety.moduleclass.{kind}"
        await self.create(BASE, 28, tag, rn=name, cnd=cnd, acpi=[await self.open_policy()])
        return f"{BASE}/{name}"

    def start(self):
        python = Path(os.environ.get("PWS_ACME_PYTHON") or ROOT / ".venv-acme" / "bin" / "python")
        assert python.exists(), f"{python} is missing; `make test` installs ACME there"
        launcher, log = Path(__file__).with_name("acme_launcher.py"), self._folder / "acme.log"
        with log.open("a") as output:
            self._process = subprocess.Popen(
                [python, "-I", launcher, "--base-directory", self._folder, "--headless"],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd=self._folder,
            )
        deadline = time.monotonic() + 120
        while not self._answers():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise AssertionError(f"ACME did not start: {log.read_text()}")
            time.sleep(0.1)

    def _answers(self):
        """It listens before it has loaded its definitions."""
        headers = {"X-M2M-Origin": self.origin, "X-M2M-RI": "ready", "X-M2M-RVI": "4"}
        try:
            with closing(HTTPConnection("127.0.0.1", self.port, timeout=10)) as connection:
                connection.request("GET", "/cse-in", headers=headers)
                return connection.getresponse().status == 200
        except (OSError, HTTPException):
            return False

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()
