"""`status` and `history`."""

from argparse import ArgumentParser, Namespace
from typing import Any

from adapters.points import describe
from gateway.alerts.text import printable
from gateway.cli.client import Client
from gateway.cli.output import Exit, print_json, print_table

_WARNING_LISTS = {
    "incidents": "In force",
    "pending": "Not yet in force",
    "released": "In force, and released by a person",
    "unplaced": "Area cannot be told; not acted on",
}


def configure_status(parser: ArgumentParser) -> None:
    parser.add_argument("--check", action="store_true", help="exit 1 if there is a fault")


def status(args: Namespace) -> int:
    document = Client(args).call("GET", "status")
    show_status(document, as_json=args.json)
    return Exit.FAILED if args.check and document["faults"] else Exit.OK


def show_status(document: dict[str, Any], *, as_json: bool) -> None:
    if as_json:
        print_json(document)
        return
    mode = "DRILL" if document["drill"] else document["mode"].replace("emergency", "EMERGENCY")
    registration = document.get("registration", "failed")  # absent if the CSE is not set up
    print(f"{printable(document['site'])}: {mode} (oneM2M: {registration})")
    for key, title in _WARNING_LISTS.items():
        _section(title, [_warning_row(warning) for warning in document.get(key, ())])
    if appliances := document["appliances"]:
        print()
        print_appliances(appliances)
    sources = [
        (name, "ok" if source["healthy"] else "not ok", f"last success {source['last_success']}")
        for name, source in document.get("sources", {}).items()
    ]
    _section("Sources", sources)
    _section("Faults", [(fault["since"], fault["message"]) for fault in document["faults"]])


def _section(title: str, rows: list[Any]) -> None:
    if rows:
        print(f"\n{title}:")
        print_table(rows, indent="  ")


def _warning_row(warning: dict[str, Any]) -> tuple[str, ...]:
    what = f"{warning['severity']} {', '.join(warning['hazards'])}"
    return what, warning["headline"] or warning["identifier"], f"until {warning['expires']}"


def print_appliances(appliances: dict[str, Any]) -> None:
    rows = [
        (
            name,
            describe(a["wanted"]) or "-",
            describe(a["reported"]) or "?",
            a["command"],
            _notes(a),
        )
        for name, a in appliances.items()
    ]
    print_table([("APPLIANCE", "WANTED", "REPORTED", "COMMAND", ""), *rows])


def _notes(appliance: dict[str, Any]) -> str:
    notes = {
        "waits for a person": appliance["held"],
        "changed by somebody": appliance["overridden"],
        "opted out": appliance["opt_out"],
        "fault": appliance["fault"],
    }
    return ", ".join(note for note, applies in notes.items() if applies)


def configure_history(parser: ArgumentParser) -> None:
    parser.add_argument("-n", "--limit", type=int, default=50, help="entries to show (50)")
    parser.add_argument("--before", type=int, default=0, metavar="ID", help="only older entries")


def history(args: Namespace) -> int:
    document = Client(args).call(
        "GET", "history", query=f"?limit={args.limit}&before={args.before}"
    )
    if args.json:
        print_json(document)
        return Exit.OK
    for entry in reversed(document["entries"]):
        print(printable(f"{entry['time']}  {entry['kind']:9}  {entry['text']}"))
        for group in entry.get("reasons", ()):
            print(printable(f"{'':35}{', '.join(group['appliances'])}: {group['reason']}"))
    return Exit.OK
