"""The real ACME as an IN-CSE, confined to loopback, with the two fixes of `config/acme`."""

import os
import shutil
import subprocess
import time
from pathlib import Path

from tests.support.gateway import TOKENS
from tests.support.onem2m import Requester
from tests.support.processes import free_port, is_listening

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
        while not is_listening(self.port):
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise AssertionError(f"ACME did not start: {log.read_text()}")
            time.sleep(0.1)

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
