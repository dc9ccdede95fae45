"""`pair` and `scan`."""

import json
import re
import sys
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Iterable
from typing import Any

from gateway.alerts.text import printable
from gateway.cli.client import Client
from gateway.cli.output import Exit, Failure, print_json


def configure_pair(parser: ArgumentParser, seconds: float = 60) -> None:
    parser.add_argument("adapter", nargs="?", help="needed when there is more than one")
    parser.add_argument("--seconds", type=float, default=seconds, help=f"how long ({seconds})")


def configure_scan(parser: ArgumentParser) -> None:
    configure_pair(parser, 30)


def pair(args: Namespace) -> int:
    """Progress goes to stderr, so that stdout is only the YAML."""
    client, found = Client(args), []
    status = client.call("GET", "status")
    adapter = args.adapter or _only(list(status["adapters"]))
    body = {"seconds": args.seconds}
    failure = None
    try:
        for line in client.stream(
            "adapters", adapter, args.command, body=body, seconds=args.seconds
        ):
            if failure := line.get("error"):
                break
            print(printable(line["message"]), file=sys.stderr, flush=True)
            if line["via"]:
                found.append(line)
    except KeyboardInterrupt:
        pass  # the usual way to stop once the appliance has joined
    text = as_yaml(found, taken=status["appliances"])
    if args.json:
        print_json({"found": found, "yaml": text, "error": failure})
        return Exit.OK if found and not failure else Exit.FAILED
    print(text, end="")
    if failure or not found:
        raise Failure(failure or "nothing was found")
    return Exit.OK


scan = pair


def _only(adapters: list[str]) -> str:
    if len(adapters) != 1:
        raise Failure(
            f"name the adapter: {', '.join(adapters) or 'none is configured'}", Exit.USAGE
        )
    return adapters[0]


def as_yaml(found: list[dict[str, Any]], taken: Iterable[str] = ()) -> str:
    if not found:
        return ""
    lines = ["  # Check each kind, then add these under `appliances:` in the configuration."]
    counts = Counter[str]()
    for entry in found:
        kind = entry["kind"] or "switch"
        while True:
            counts[kind] += 1
            if (name := f"{kind.replace('_', '-')}-{counts[kind]}") not in taken:
                break
        via = ", ".join(f"{key}: {_scalar(value)}" for key, value in entry["via"].items())
        lines += [
            f"  {name}:  # {printable(entry['message'])}",
            f"    kind: {kind}",
            f"    via: {{{via}}}",
            "    rules: default",
        ]
    return "\n".join(lines) + "\n"


def _scalar(value: object) -> str:
    """A device names itself, so anything but a plain word is quoted."""
    plain = isinstance(value, str) and re.fullmatch(r"(?!null$)[a-z][a-z0-9_]*", value)
    return str(value) if plain else json.dumps(value, ensure_ascii=not str(value).isprintable())
