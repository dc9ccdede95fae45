"""Files, the clock and the listening port."""

import ctypes
import shutil
import stat
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from gateway.alerts.model import utc_text
from gateway.doctor.account import Account
from gateway.doctor.finding import Finding, failed, ok, untested, warning
from gateway.settings.config import SYSTEM_STATE, Config
from gateway.settings.document import SECRETS_FILE
from gateway.web.listener import CannotListen, open_socket, tls_context

_LEAST_FREE = 50 << 20
_CLOCK_SLACK = 300
_TIME_ERROR = 5  # adjtimex(2): the clock is not synchronised
_HIDDEN_BY_THE_UNIT = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")


def _named_files(value: object) -> Iterator[Path]:
    """Every `*_file` setting, in whichever block."""
    if isinstance(value, BaseModel):
        value = vars(value)
    if isinstance(value, dict):
        for key, item in value.items():
            if isinstance(item, Path) and str(key).endswith("_file"):
                yield item
            else:
                yield from _named_files(item)
    elif isinstance(value, tuple):
        for item in value:
            yield from _named_files(item)


def files(file: Path, config: Config, account: Account, installed: bool) -> Iterator[Finding]:
    secrets = file.with_name(SECRETS_FILE)
    needed = dict.fromkeys([file, *[secrets] * secrets.exists(), *_named_files(config)])
    found = []
    for path in needed:
        if installed and any(map(path.absolute().is_relative_to, _HIDDEN_BY_THE_UNIT)):
            found.append(
                failed("files", f"the service cannot see {path}", f"move it to {file.parent}")
            )
        elif not account.can("r", path):
            fix = (
                f"see that it exists, that {account.name} may enter its folder, and:"
                f" sudo chgrp $(id -gn {account.name}) {path} && sudo chmod g+r {path}"
            )
            found.append(failed("files", f"{account.name} cannot read {path}", fix))
    if secrets.exists() and secrets.stat().st_mode & (stat.S_IROTH | stat.S_IWOTH):
        found.append(warning("files", f"{secrets} is open to all", f"sudo chmod o= {secrets}"))
    yield from found or [ok("files", f"{account.name} can read the configuration and its files")]


def state(folder: Path, account: Account, installed: bool) -> Finding:
    if installed and not folder.is_relative_to(SYSTEM_STATE):
        fix = f"remove state_dir, or add ReadWritePaths={folder} with `systemctl edit pws-gateway`"
        return warning("state", f"the unit lets the service write only in {SYSTEM_STATE}", fix)
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    made_by_systemd = installed and nearest != folder
    if not made_by_systemd and not (nearest.is_dir() and account.can("wx", nearest)):
        message = f"{account.name} cannot write in {nearest}, so a restart would forget a warning"
        return failed("state", message, f"sudo install -d -m 700 -o {account.name} {folder}")
    free = shutil.disk_usage(nearest).free
    if free < _LEAST_FREE:
        fix = "make room, for instance with `sudo journalctl --vacuum-size=50M`"
        return failed("state", f"only {free >> 20} MiB are free for {folder}", fix)
    return ok("state", f"{folder} can be written, with {free >> 20} MiB free")


def clock(file: Path) -> Finding:
    now, fix = time.time(), "sudo timedatectl set-ntp true; with no network, fit a real-time clock"
    # A Pi with no battery starts in the past, which files written earlier give away.
    if max(path.stat().st_mtime for path in (file, Path(__file__))) > now + _CLOCK_SLACK:
        return failed(
            "clock", f"it says {utc_text(now)}, which is before files here were made", fix
        )
    with suppress(AttributeError, OSError):
        # A zeroed struct timex only reads.
        condition = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512))
        if condition == _TIME_ERROR:
            message = (
                f"it says {utc_text(now)}, unsynchronised; if it is ahead, warnings seem expired"
            )
            return warning("clock", message, fix)
        if condition >= 0:
            return ok("clock", f"it says {utc_text(now)} and is synchronised")
    return untested(
        "clock", "the kernel does not say whether it is synchronised", "run timedatectl"
    )


def is_loopback(host: str | None) -> bool:
    return host in ("localhost", "::1") or str(host).startswith("127.")


def listener(config: Config, *, in_use: bool) -> Finding:
    http = config.http
    try:
        tls_context(http)
        if not in_use:
            open_socket(http).close()
    except CannotListen as error:
        return failed("http", str(error), "mend the `http` block; `ss -ltnp` shows who has a port")
    if not (http.tls or is_loopback(http.address[0])):
        message = f"tokens cross the network to {http.listen} unencrypted"
        return warning("http", message, "set http.tls, unless the network is trusted")
    return ok("http", f"{http.listen} is {'in use' if in_use else 'free'}")


def purpose(config: Config) -> Iterator[Finding]:
    """A valid file may still protect nobody."""
    if not (config.appliances or config.people or config.centre):
        fix = "add what `pws-gateway pair` or `pws-gateway scan` prints"
        yield warning("appliances", "there are none, so a warning moves nothing", fix)
    if not (config.sources or config.onem2m.registrar):
        message = "there is no source and no registrar, so warnings come only if they are pushed"
        yield warning("sources", message, "add your authority's feed under `sources`")
