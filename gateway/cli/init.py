"""`init`."""

import os
import re
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import fields
from itertools import count
from pathlib import Path

from gateway.cli.output import Exit, Failure, print_json
from gateway.cli.schema import installed_schema
from gateway.doctor.account import SERVICE_USER, group_of
from gateway.settings.config import SYSTEM_CONFIG
from gateway.settings.document import SECRETS_FILE
from gateway.settings.json_schema import SCHEMA_FILE
from gateway.settings.loader import load
from gateway.settings.problems import ConfigError
from gateway.settings.starter import Answers, starter

_ADAPTER_FLAGS = ("zigbee", "ble", "serial", "mqtt")
# The flag that each key of the configuration comes from.
_FLAGS = {
    "site.name": "name",
    "site.latitude": "latitude",
    "site.longitude": "longitude",
    "site.geocodes": "geocode",
    "site.language": "language",
    "http": "listen",
    "sources": "feed",
    "adapters.stick.radio": "radio",
    "adapters.stick": "zigbee",
    "adapters.bus.baud": "baud",
    "adapters.bus": "serial",
    "adapters.broker": "mqtt",
}
_QUESTIONS = {
    "name": "A name for this place [Home]",
    "latitude": "Latitude, in degrees north (35.6812)",
    "longitude": "Longitude, in degrees east (139.7671; west is negative)",
    "geocode": "Area codes, if warnings here use them (SAME:006037 UGC:CAZ041)",
    "language": "The language to show warnings in [en]",
    "feed": "The address of a CAP feed to poll",
    "zigbee": "The port of a Zigbee stick",
    "radio": "Its firmware: deconz (ConBee), bellows (Silicon Labs) or znp (Texas Instruments)",
    "ble": "Bluetooth appliances? [y/N]",
    "serial": "The port of a serial or Modbus line",
    "baud": "Its speed [9600]",
    "mqtt": "An MQTT broker (mqtt://127.0.0.1:1883)",
}
_ASKED_ONLY_AFTER = {"radio": "zigbee", "baud": "serial"}


def configure_init(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--name", help="a name for the site")
    add("--latitude", metavar="DEGREES", help="north is positive")
    add("--longitude", metavar="DEGREES", help="east is positive")
    add("--geocode", action="append", metavar="SCHEME:CODE", help="may be repeated")
    add("--language", metavar="TAG", help="the language to show warnings in (en)")
    add("--listen", metavar="ADDRESS:PORT", help="of the page and the API (127.0.0.1:8080)")
    add("--feed", metavar="URL", help="a CAP feed to poll")
    add("--zigbee", metavar="PORT", help="a Zigbee stick; needs --radio")
    add("--radio", help="the stick's firmware: deconz, bellows or znp")
    add("--ble", action="store_true", help="use Bluetooth")
    add("--serial", metavar="PORT", help="a serial or Modbus line")
    add("--baud", help="the line's speed (9600)")
    add("--mqtt", metavar="URL", help="an MQTT broker")
    add("--force", action="store_true", help="replace existing files, keeping each as NAME.old")
    parser.epilog = "In a terminal it asks questions, unless flags give a place and an adapter."


def init(args: Namespace) -> int:
    config: Path = args.config
    secrets = config.with_name(SECRETS_FILE)
    if config.name in (SECRETS_FILE, SCHEMA_FILE) or os.path.isdir(config):  # noqa: PTH112
        raise Failure(
            f"-c names the file to write, such as {config.parent}/config.yaml", Exit.USAGE
        )
    if not args.force and (taken := [str(f) for f in (config, secrets) if os.path.lexists(f)]):
        message = f"{' and '.join(taken)} would be replaced; --force does so, and keeps a copy"
        raise Failure(message, Exit.USAGE)
    if sys.stdin.isatty() and not args.json and any(_omissions(args)):
        _interview(args)
    if problems := _problems(args):
        lines = [f"--{flag}: {message}" for flag, message in problems]
        raise Failure("\n".join(lines), Exit.USAGE, problems=lines)

    text, secret_text = starter(_answers(args))
    try:
        config.parent.mkdir(parents=True, exist_ok=True)
        kept = _write({secrets: secret_text, config: text}, private=secrets)
        if args.force or not config.with_name(SCHEMA_FILE).exists():
            config.with_name(SCHEMA_FILE).write_text(installed_schema())
    except OSError as error:
        hint = "use sudo, or name another place with -c config.yaml"
        raise Failure(f"cannot write in {config.parent}: {error.strerror}; {hint}") from None
    if args.json:
        print_json({"config": str(config), "secrets": str(secrets), "kept": list(map(str, kept))})
    else:
        _tell(args, secrets, kept)
    return Exit.OK


def _answers(args: Namespace) -> Answers:
    geocodes: dict[str, list[str]] = {}
    for pair in args.geocode or ():
        scheme, _, code = pair.rpartition(":")
        geocodes.setdefault(scheme.strip(), []).append(code.strip())
    given = {f.name: getattr(args, f.name) for f in fields(Answers) if f.name != "geocodes"}
    for key in ("latitude", "longitude"):
        given[key] = given[key] and given[key].strip().replace(",", ".").replace("\u2212", "-")
    return Answers(geocodes=geocodes, **given)


def _omissions(args: Namespace) -> Iterator[tuple[str, str]]:
    if not (args.latitude or args.longitude or args.geocode):
        yield "latitude", "give a latitude and a longitude, or a geocode"
    for flag, other in (("latitude", "longitude"), ("longitude", "latitude")):
        if getattr(args, other) and not getattr(args, flag):
            yield flag, f"is needed with a {other}"
    if not any(getattr(args, flag) for flag in _ADAPTER_FLAGS):
        yield "zigbee", "give at least one of zigbee, ble, serial and mqtt, to reach appliances"


def _problems(args: Namespace) -> list[tuple[str, str]]:
    """What `check` would say, by flag. Nothing is written in place until this is empty."""
    found = list(_omissions(args))
    if not all(re.fullmatch(r".+:.+", pair) for pair in args.geocode or ()):
        found.append(("geocode", "write each as SCHEME:CODE, such as SAME:006037"))
    found += [
        (flag, f"is of use only with --{needed}")
        for flag, needed in _ASKED_ONLY_AFTER.items()
        if getattr(args, flag) and not getattr(args, needed)
    ]
    with tempfile.TemporaryDirectory() as folder:
        files = (Path(folder, "config.yaml"), Path(folder, SECRETS_FILE))
        for file, text in zip(files, starter(_answers(args)), strict=True):
            file.write_bytes(text.encode(errors="surrogateescape"))
        try:
            load(files[0])
        except ConfigError as error:
            for problem in error.problems:
                flag = next((f for key, f in _FLAGS.items() if problem.key.startswith(key)), None)
                if flag or not found:
                    found.append((flag or "name", problem.message))
    return found


def _interview(args: Namespace) -> None:
    print("Press Enter to skip a question, or to take the value in [brackets].")
    pending = [flag for flag in _QUESTIONS if not getattr(args, flag)]
    while pending:
        for flag in pending:
            _ask(args, flag)
        problems = dict(_problems(args))
        for flag, message in problems.items():
            print(f"{flag}: {message}")
        again = set(problems)
        if not any(getattr(args, flag) for flag in _ADAPTER_FLAGS):
            again.update(_ADAPTER_FLAGS)
        if "latitude" in again and not args.longitude:
            again.add("longitude")
        again.update(flag for flag, first in _ASKED_ONLY_AFTER.items() if first in again)
        pending = [flag for flag in _QUESTIONS if flag in again]


def _ask(args: Namespace, flag: str) -> None:
    if flag in _ASKED_ONLY_AFTER and not getattr(args, _ASKED_ONLY_AFTER[flag]):
        setattr(args, flag, None)
        return
    ports = sorted(map(str, Path("/dev/serial/by-id").glob("*"))) * (flag in ("zigbee", "serial"))
    choices = {str(number): port for number, port in enumerate(ports, 1)}
    for number, port in choices.items():
        print(f"  {number}  {port}")
    try:
        answer = input(f"{_QUESTIONS[flag]}{', or its number above' * bool(ports)}: ").strip()
    except EOFError:
        raise Failure("\nnothing was written", Exit.USAGE) from None
    if flag == "ble":
        args.ble = answer.lower().startswith("y")
    elif flag == "geocode":
        args.geocode = answer.replace(",", " ").split()
    else:
        setattr(args, flag, choices.get(answer, answer))


def _write(texts: dict[Path, str], private: Path) -> list[Path]:
    """Every file is whole on disk before any is put in place. Returns the copies of old files."""
    drafts: dict[Path, Path] = {}
    kept = []
    try:
        for file, text in texts.items():
            descriptor, name = tempfile.mkstemp(dir=file.parent, prefix=f".{file.name}-")
            drafts[file] = Path(name)
            with os.fdopen(descriptor, "w", encoding="utf-8") as stream:
                stream.write(text)
                stream.flush()
                os.fsync(descriptor)
            drafts[file].chmod(_mode(drafts[file]) if file == private else 0o644)
        for file, draft in drafts.items():
            if os.path.lexists(file):
                names = (Path(f"{file}.old{n or ''}") for n in count())
                kept.append(file.rename(next(n for n in names if not os.path.lexists(n))))
            draft.rename(file)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
    return kept


def _mode(secrets: Path) -> int:
    """The installed folder hands its group, the service's, to new files. No other group reads."""
    return 0o640 if group_of(secrets) == SERVICE_USER else 0o600


def _tell(args: Namespace, secrets: Path, kept: list[Path]) -> None:
    installed = args.config.absolute() == SYSTEM_CONFIG
    command = "sudo pws-gateway" if installed else f"pws-gateway -c {args.config}"
    print(f"Wrote {args.config}, and fresh tokens in {secrets}.")
    for file in kept:
        print(f"The earlier file is now {file}.")
    print("It has no appliances yet, so no warning will move anything. Next:")
    print("  sudo systemctl restart pws-gateway" if installed else f"  {command} run")
    for given, search in (
        (args.zigbee, "pair stick"),
        (args.ble, "scan bluetooth"),
        (args.serial, "scan bus"),
        (args.mqtt, "scan broker"),
    ):
        if given:
            print(f"  {command} {search}    # add its entries under `appliances:`")
    print(f"  {command} doctor")
