"""`drill`: start one, follow each appliance there and back, and report."""

import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from adapters.points import describe
from adapters.schema import seconds
from gateway.cli.client import Client
from gateway.cli.output import Exit, print_json, print_table

_PATIENCE = 75.0  # for the slowest shade; the daemon ends the drill by itself soon after
_LONGEST = 3000.0


def configure_drill(parser: ArgumentParser) -> None:
    parser.add_argument(
        "appliances", nargs="*", metavar="APPLIANCE", help="only these; needed for those that hold"
    )
    parser.add_argument("--hazard", default="earthquake")
    parser.add_argument("--severity", default="extreme")
    parser.add_argument(
        "--duration", type=seconds, default=5.0, metavar="TIME", help="time in the safe state (5s)"
    )
    parser.add_argument("--dry-run", action="store_true", help="say what would move; move nothing")


def drill(args: Namespace) -> int:
    client, duration = Client(args), min(args.duration, _LONGEST)
    body = {key: getattr(args, key) for key in ("appliances", "hazard", "severity", "dry_run")}
    answer = client.call("POST", "drill", body=body | {"seconds": duration + _PATIENCE})
    report = {name: {"reason": reason} for name, reason in answer["appliances"].items()}
    taken_over = False
    if not args.dry_run:
        if not args.json:
            print(f"DRILL: {args.severity} {args.hazard}. Ctrl-C ends it.", flush=True)
        taken_over = _follow(client, report, duration)
    took_part = args.dry_run or any("command" in result for result in report.values())
    passed = (
        took_part
        and not taken_over
        and not any(
            result.get(stage) in ("failed", "pending")
            for result in report.values()
            for stage in ("command", "afterwards")
        )
    )
    if args.json:
        print_json(answer | {"appliances": report, "passed": passed, "taken_over": taken_over})
    else:
        _print(report, dry_run=args.dry_run, taken_over=taken_over)
    return Exit.OK if passed else Exit.FAILED


def _follow(client: Client, report: dict[str, dict[str, Any]], duration: float) -> bool:
    """Fills in the report. Returns whether a real warning took over."""
    began = time.monotonic()

    def note_arrivals(appliances: dict[str, Any]) -> bool:
        for name, now in appliances.items():
            if now["drill"] and report[name].get("command") not in ("confirmed", "sent"):
                report[name] |= {key: now[key] for key in ("wanted", "command", "fault")}
                report[name]["seconds"] = round(time.monotonic() - began, 1)
        return not any(a["drill"] and a["command"] == "pending" for a in appliances.values())

    try:
        _watch(client, _PATIENCE, note_arrivals)
        if any("command" in result for result in report.values()):
            _watch(client, duration, lambda now: note_arrivals(now) and not _in_drill(now))
    finally:
        client.call("DELETE", "drill")
    moved = [name for name, result in report.items() if "command" in result]
    final = _watch(
        client, _PATIENCE, lambda now: all(now[n]["command"] != "pending" for n in moved)
    )
    for name in moved:
        now = final[name]
        settled = "held" if now["held"] else "released"
        report[name]["afterwards"] = settled if now["command"] == "idle" else now["command"]
        report[name]["reported"] = now["reported"]
    return any(appliance["emergency"] for appliance in final.values())


def _in_drill(appliances: dict[str, Any]) -> bool:
    return any(appliance["drill"] for appliance in appliances.values())


def _watch(
    client: Client, patience: float, is_done: Callable[[dict[str, Any]], bool]
) -> dict[str, Any]:
    give_up = time.monotonic() + patience
    while True:
        appliances: dict[str, Any] = client.call("GET", "status")["appliances"]
        if is_done(appliances) or time.monotonic() > give_up:
            return appliances
        time.sleep(0.1)


def _print(report: dict[str, dict[str, Any]], *, dry_run: bool, taken_over: bool) -> None:
    if dry_run:
        print("DRILL, dry run: nothing was moved.")
    print_table((name, _result(result)) for name, result in report.items())
    if taken_over:
        print("A REAL WARNING took over from the drill. See `pws-gateway status`.")


def _result(result: dict[str, Any]) -> str:
    if "command" not in result:
        return str(result["reason"])
    outcome = {
        "confirmed": f"confirmed in {result['seconds']} s",
        "sent": "sent; it cannot report, so go and look",
    }.get(result["command"], f"FAILED: {result['fault'] or 'it did not get there in time'}")
    afterwards = {
        "held": "held until a person reopens it",
        "released": f"now {describe(result['reported']) or 'released'}",
    }.get(result["afterwards"], f"going back: {result['afterwards']}")
    return f"{describe(result['wanted'])}: {outcome}; {afterwards}"
