"""The entry point. A command's module is imported only when that command runs."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from io import TextIOWrapper
from pathlib import Path

from gateway.cli.output import Exit, Failure, print_json

# Command: its module in this package, and its line in the help.
# A module has `configure_<command>(parser)` if it takes arguments, and `<command>(args) -> int`.
COMMANDS = {
    "demo": ("demo", "play a whole emergency on emulated appliances"),
    "init": ("init", "write a working configuration with fresh tokens"),
    "check": ("check", "validate the configuration"),
    "doctor": ("doctor", "test ports, permissions, Bluetooth, clock, registrar and sources"),
    "schema": ("schema", "print the configuration's JSON Schema"),
    "run": ("run", "run the daemon"),
    "explain": ("explain", "say what messages or feed files would do, and why"),
    "status": ("status", "show warnings, appliances and faults"),
    "history": ("status", "show what happened, with the reasons"),
    "release": ("appliances", "end emergency mode by hand"),
    "reopen": ("appliances", "let a held appliance go back to its earlier state"),
    "opt-out": ("appliances", "make an appliance ignore all but mandatory warnings"),
    "appliance": ("appliances", "read one appliance, or set it and read it back"),
    "self-test": ("appliances", "ask every appliance for its state now"),
    "drill": ("drill", "send a made-up warning through the real path"),
    "pair": ("discover", "let new appliances join, and print their YAML"),
    "scan": ("discover", "list appliances in reach, and print their YAML"),
    "import-profile": ("import_profile", "turn Common User Alerting Profile XML into YAML"),
}


def _default_config() -> Path:
    if given := os.environ.get("PWS_GATEWAY_CONFIG"):
        return Path(given)
    local = Path("config.yaml")
    return local if local.exists() else Path("/etc/pws-gateway/config.yaml")


def _shared_options() -> argparse.ArgumentParser:
    """Accepted both before and after the command."""
    parser = argparse.ArgumentParser(add_help=False, argument_default=argparse.SUPPRESS)
    parser.add_argument(
        "-c",
        "--config",
        type=Path,
        metavar="FILE",
        help="the configuration (default: ./config.yaml, else /etc/pws-gateway/config.yaml)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    return parser


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *ignored: object) -> None:
        from importlib.metadata import version

        print(f"pws-gateway {version('pws-gateway')}")
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, TextIOWrapper):  # warnings come in scripts that a locale may lack
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        "pws-gateway",
        description="Turn public warnings into confirmed actions on appliances.",
        parents=[_shared_options()],
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    chosen = next((w for w in _shared_options().parse_known_args(words)[1] if w in COMMANDS), None)
    for name, (module_name, summary) in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=summary.capitalize(), parents=[_shared_options()]
        )
        if name == chosen:
            module, function = import_module(f"gateway.cli.{module_name}"), name.replace("-", "_")
            getattr(module, f"configure_{function}", lambda _: None)(command)
            command.set_defaults(handler=getattr(module, function))
    args = parser.parse_args(words, argparse.Namespace(config=_default_config(), json=False))
    try:
        return int(args.handler(args))
    except Failure as failure:
        if args.json:
            print_json({"error": str(failure), **failure.detail})
        else:
            print(failure, file=sys.stderr)
        return failure.exit
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.OK
