"""`import-profile`."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ruamel.yaml import YAML

from gateway.alerts.model import Unreadable
from gateway.cli.output import Exit, Failure, print_json
from gateway.people.importing import Routes, convert
from gateway.people.profiles import Profile, read_profiles

_LOCAL_MAIL = "mailto://127.0.0.1?from=pws-gateway@localhost.localdomain&to={to}"


def configure_import_profile(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="profiles, as XML")
    parser.add_argument("--person", metavar="NAME", help="take them all as this one person's")
    parser.add_argument(
        "--email",
        metavar="URL",
        default=_LOCAL_MAIL,
        help="an Apprise URL with {to} for the address (default: this machine's mail server)",
    )
    parser.add_argument("--sms", metavar="URL", help="an Apprise URL with {to} for the number")


def import_profile(args: Namespace) -> int:
    for option in ("email", "sms"):
        if (template := getattr(args, option)) is not None and "{to}" not in template:
            raise Failure(f"--{option} needs {{to}} where the address goes", Exit.USAGE)
    profiles = [profile for file in args.files for profile in _read(file)]
    imported = convert(profiles, Routes(args.email, args.sms), args.person)
    if args.json:
        print_json(vars(imported))
        return Exit.OK
    for note in imported.notes:
        print(f"# {note}")
    writer = YAML()
    writer.width = 4096
    writer.indent(mapping=2, sequence=4, offset=2)
    writer.dump({"people": imported.people}, sys.stdout)
    return Exit.OK


def _read(file: Path) -> list[Profile]:
    try:
        return read_profiles(file.read_bytes())
    except OSError as error:
        raise Failure(f"{file} cannot be read: {error.strerror}", Exit.USAGE) from None
    except Unreadable as error:
        raise Failure(f"{file} is no alerting profile: {error}") from None
