"""A person's commands to appliances: `release`, `reopen`, `opt-out`, `appliance`, `self-test`."""

import sys
from argparse import ArgumentParser, Namespace
from typing import Any

from adapters.points import describe
from gateway.alerts.text import printable
from gateway.cli.client import Client
from gateway.cli.output import Exit, Failure, print_json, print_table
from gateway.cli.status import print_appliances, show_status


def configure_release(parser: ArgumentParser) -> None:
    parser.add_argument("appliance", nargs="?", help="release this one alone")


def release(args: Namespace) -> int:
    body = {} if args.appliance is None else {"appliance": args.appliance}
    show_status(Client(args).call("POST", "release", body=body), as_json=args.json)
    return Exit.OK


def configure_reopen(parser: ArgumentParser) -> None:
    parser.add_argument("appliance")
    parser.add_argument("--yes", action="store_true", help="it has been checked and is safe")


def reopen(args: Namespace) -> int:
    client = Client(args)
    if not args.yes:
        if not sys.stdin.isatty():
            raise Failure("confirm with --yes that it has been checked and is safe", Exit.USAGE)
        question = f"Has {args.appliance} been checked for leaks and damage? [y/N] "
        if input(question).strip().lower() not in ("y", "yes"):
            raise Failure(f"{args.appliance} stays as it is")
    return _show(args, client.call("POST", "appliances", args.appliance, "reopen", body={}))


def configure_opt_out(parser: ArgumentParser) -> None:
    parser.add_argument("appliance")
    parser.add_argument("state", nargs="?", type=str.lower, choices=("on", "off"), default="on")


def opt_out(args: Namespace) -> int:
    body = {"opt_out": args.state == "on"}
    return _show(
        args, Client(args).call("POST", "appliances", args.appliance, "opt-out", body=body)
    )


def _show(args: Namespace, status: dict[str, Any]) -> int:
    if args.json:
        print_json(status)
    else:
        print_appliances({args.appliance: status})
    return Exit.OK


def configure_appliance(parser: ArgumentParser) -> None:
    parser.add_argument("appliance")
    parser.add_argument("set", nargs="*", metavar="POINT=VALUE", help="such as valve=closed")


def appliance(args: Namespace) -> int:
    if not args.set:
        return _test(args, [args.appliance])
    if wrong := [word for word in args.set if "=" not in word]:
        raise Failure(f"write `{wrong[0]}` as POINT=VALUE, such as valve=closed", Exit.USAGE)
    body = {"set": dict(word.split("=", 1) for word in args.set)}
    answer = Client(args).call("POST", "appliances", args.appliance, "set", body=body)
    if args.json:
        print_json(answer)
    elif answer["command"] == "confirmed":
        print(printable(f"confirmed: {args.appliance} reports {describe(answer['reported'])}"))
    else:
        print(f"sent, not confirmed: {args.appliance} cannot report it, so go and look")
    return Exit.OK


def self_test(args: Namespace) -> int:
    return _test(args, [])


def _test(args: Namespace, names: list[str]) -> int:
    answer = Client(args).call("POST", "self-test", body={"appliances": names})
    results = answer["appliances"]
    if args.json:
        print_json(answer)
    else:
        print_table(
            (name, "FAULT", result["fault"])
            if result["fault"]
            else (name, "ok", describe(result["reported"]) or "it has reported no state")
            for name, result in results.items()
        )
    return Exit.FAILED if any(result["fault"] for result in results.values()) else Exit.OK
