"""`doctor`."""

import asyncio
import pwd
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import asdict
from typing import Any

import aiohttp

from gateway.alerts.text import printable
from gateway.cli.check import configuration
from gateway.cli.client import Client
from gateway.cli.output import Exit, Failure, print_json
from gateway.doctor import hardware, machine, peers
from gateway.doctor.account import SERVICE_USER, Account
from gateway.doctor.finding import Finding, Result, failed, ok, untested, warning
from gateway.settings.config import SYSTEM_CONFIG, Config

_DEADLINE = 60.0
_HEALTH_TIMEOUT = aiohttp.ClientTimeout(total=15)
_SEE_THE_LOG = "`journalctl -u pws-gateway -n 30` says why"


def configure_doctor(parser: ArgumentParser) -> None:
    parser.add_argument("--user", help="test for the user that the daemon runs as (needs root)")


def doctor(args: Namespace) -> int:
    findings = asyncio.run(_examine(args, configuration(args)))
    counts = Counter(finding.result for finding in findings)
    if args.json:
        print_json({"healthy": not counts[Result.FAILED], "findings": list(map(asdict, findings))})
    else:
        width = max(len(finding.subject) for finding in findings)
        for each in findings:
            result = each.result.upper() if each.result is Result.FAILED else each.result
            print(printable(f"{result:8}  {each.subject:{width}}  {each.message}"))
            if each.fix:
                print(printable(f"{'':{width + 10}}  fix: {each.fix}"))
        print(", ".join(f"{result}: {counts[result]}" for result in Result if counts[result]))
    return Exit.FAILED if counts[Result.FAILED] else Exit.OK


def _account(args: Namespace, installed: bool) -> Account:
    has_service = installed and any(entry.pw_name == SERVICE_USER for entry in pwd.getpwall())
    name = args.user or (SERVICE_USER if has_service else None)
    try:
        return Account.named(name)
    except KeyError:
        raise Failure(f"there is no user {name}", Exit.USAGE) from None
    except PermissionError:
        raise Failure(f"use sudo, to test what {name} may do", Exit.USAGE) from None


async def _examine(args: Namespace, config: Config) -> list[Finding]:
    installed = args.config.absolute() == SYSTEM_CONFIG
    account = _account(args, installed)
    about_daemon, running, status = await _daemon(args, config, installed)

    def local(subject: str, test: Callable[[], Iterable[Finding]]) -> list[Finding]:
        try:
            return list(test())
        except OSError as error:
            return [untested(subject, f"{error.filename}: {error.strerror}", "use sudo")]

    remote: dict[str, Awaitable[Finding]] = {
        f"adapter:{name}": hardware.adapter(name, settings, account, running)
        for name, settings in config.adapters.items()
    }
    remote.update(peers.tests(config))
    findings = [
        ok("settings", f"{args.config} is valid"),
        *machine.purpose(config),
        *local("files", lambda: machine.files(args.config, config, account, installed)),
        *local("state", lambda: [machine.state(config.state_dir, account, installed)]),
        machine.clock(args.config),
        machine.listener(config, in_use=running),
        about_daemon,
        *peers.way_back(config),
        *await asyncio.gather(*(_bounded(subject, test) for subject, test in remote.items())),
    ]
    return _with_daemons_view(findings, status)


async def _bounded(subject: str, test: Awaitable[Finding]) -> Finding:
    try:
        return await asyncio.wait_for(test, _DEADLINE)
    except TimeoutError:
        return failed(subject, f"no result in {_DEADLINE:.0f} s", "check the network and address")
    except Exception as error:  # one test must not hide the rest; its text may quote a secret
        return failed(subject, f"the test ended in {type(error).__name__}", "check its settings")


async def _daemon(
    args: Namespace, config: Config, installed: bool
) -> tuple[Finding, bool, dict[str, Any]]:
    """How it is, whether it may be running, and its status if it gave one."""
    url = config.http.url
    try:
        # No token is sent here, so the certificate need not be checked.
        async with (
            aiohttp.ClientSession(timeout=_HEALTH_TIMEOUT) as session,
            session.get(f"{url}/healthz", ssl=False, allow_redirects=False) as reply,
        ):
            health = reply.status
    except (aiohttp.ClientError, TimeoutError) as error:
        if isinstance(error, aiohttp.ClientConnectorError) and not isinstance(
            error, aiohttp.ClientSSLError
        ):
            message = "it is not running, so no warning is acted on"
            if installed:
                fix = f"sudo systemctl restart pws-gateway; if that fails, {_SEE_THE_LOG}"
                return failed("gateway", message, fix), False, {}
            return warning("gateway", message, f"pws-gateway run -c {args.config}"), False, {}
        health = None
    if health == 503:
        return warning("gateway", "it is starting", "try again in a minute"), True, {}
    if health != 200:
        fix = f"`ss -ltnp` shows which program has the port. If it is the gateway, {_SEE_THE_LOG}"
        return failed("gateway", f"what listens at {url} is no working gateway", fix), True, {}
    try:
        status = await asyncio.to_thread(lambda: Client(args).call("GET", "status"))
    except Failure as error:
        fix = "use sudo; after changing a token, reload the gateway"
        return failed("gateway", f"it does not give its status: {error}", fix), True, {}
    return ok("gateway", f"it is running at {url}, in {status['mode']} mode"), True, status


def _with_daemons_view(findings: list[Finding], status: dict[str, Any]) -> list[Finding]:
    """The daemon holds the links and runs in its sandbox, so its faults outweigh a passed test."""
    faults = {fault["id"]: fault["message"] for fault in status.get("faults", ())}
    connected = {f"adapter:{n}" for n, a in status.get("adapters", {}).items() if a["connected"]}
    merged = []
    for finding in findings:
        if finding.result is Result.FAILED:
            faults.pop(finding.subject, None)
        elif finding.subject in faults and finding.result is not Result.WARNING:
            continue
        if finding.result is Result.UNTESTED and finding.subject in connected:
            merged.append(ok(finding.subject, "the gateway is connected to it"))
        else:
            merged.append(finding)
    fix = "it clears by itself once the cause is gone; `pws-gateway history` has the details"
    return merged + [
        failed(key, f"the gateway reports: {text}", fix) for key, text in faults.items()
    ]
