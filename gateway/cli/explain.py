"""`explain`: messages through the real decision code, touching no appliance and no state."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from adapters.points import POINTS, describe
from gateway.alerts.model import Alert, Unreadable, utc_text
from gateway.alerts.text import printable
from gateway.alerts.times import read_time
from gateway.cli.check import configuration
from gateway.cli.output import Exit, Failure, print_json, print_table
from gateway.emergency.decision import Outcome, rejection
from gateway.emergency.intake import Delivery
from gateway.emergency.record import Instant
from gateway.emergency.situation import Situation
from gateway.settings.config import Config
from gateway.sources.envelopes import unpack

Entry = dict[str, Any]

_AS_BEFORE = dict.fromkeys(POINTS, "as before")  # stands in for what the daemon would track


def configure_explain(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="CAP or feed files")
    parser.add_argument("--at", metavar="TIME", help="report appliances as of this time, or `now`")


def explain(args: Namespace) -> int:
    config, at = configuration(args), _moment(args.at)
    messages = [(file, message) for file in args.files for message in _read(file)]
    player = _Player(config)
    entries = [
        {"file": str(file)} | (player.play(message) if isinstance(message, Alert) else message)
        for file, message in messages
    ]
    # A feed lists its newest entry first, so its last message is not its latest.
    latest = [m.sent for file, m in messages if file == args.files[-1] and isinstance(m, Alert)]
    if latest:
        player.advance(max(latest).timestamp())
    if at is not None:
        player = _Player(config)
        for _, message in messages:
            if isinstance(message, Alert) and message.sent.timestamp() <= at:
                player.play(message)
        player.advance(at)
    report = {"messages": entries, **player.state()}
    if args.json:
        print_json(report)
    else:
        _print(report)
    rejected = any(entry["outcome"] == Outcome.REJECTED for entry in entries)
    return Exit.FAILED if rejected else Exit.OK


class _Player:
    def __init__(self, config: Config) -> None:
        self._situation = Situation(config)
        self._tracked = dict.fromkeys(config.appliances, _AS_BEFORE)
        self._now: float | None = None

    def advance(self, moment: float) -> None:
        self._now = moment
        self._situation.advance(Instant(moment, moment))
        self._situation.settle(self._tracked)

    def play(self, alert: Alert) -> Entry:
        sent = alert.sent.timestamp()
        self.advance(sent)
        decision = self._situation.receive(alert, Delivery("file"), Instant(sent, sent))
        self._situation.settle(self._tracked)
        return decision.entry()

    def state(self) -> Entry:
        situation = self._situation
        return {
            "at": None if self._now is None else utc_text(self._now),
            "mode": "emergency" if situation.in_emergency else "normal",
            "appliances": {
                name: {"emergency": bool(episode.wanted), "wanted": episode.wanted}
                for name, episode in situation.episodes.items()
            },
            "held": {name: e.held for name, e in situation.episodes.items() if e.held},
        }


def _moment(text: str | None) -> float | None:
    if text is None:
        return None
    if text.lower() == "now":
        return datetime.now().astimezone().timestamp()
    for form in (text, f"{text}Z", f"{text}T00:00:00Z"):  # times here are UTC unless they say
        try:
            return read_time(form).timestamp()
        except Unreadable:
            continue
    raise Failure(f"--at {text!r} is not a time like 2026-01-01T12:00:00Z", Exit.USAGE)


def _read(file: Path) -> Iterator[Alert | Entry]:
    try:
        items = unpack(file.read_bytes()).items
    except OSError as error:
        yield rejection(f"it cannot be read: {error.strerror}")
        return
    except Unreadable as error:
        yield rejection(str(error))
        return
    for item in items:
        if alert := item.alert or item.summary:
            yield alert
        elif item.error:
            yield rejection(item.error)
        else:
            reason = f"the entry only links to {item.link}, and explain fetches nothing"
            yield rejection(reason) | {"outcome": Outcome.IGNORED}


def _print(report: Entry) -> None:
    for entry in report["messages"]:
        print(printable(f"{entry['file']}: {entry['outcome'].upper()}: {entry['reason']}"))
        if entry["identifier"]:
            hazards = ", ".join(entry["hazards"]) or "none"
            rows = [
                ("message", f"{entry['identifier']} from {entry['sender']}, sent {entry['sent']}"),
                ("about", f"hazards: {hazards}; area: {entry['area']}"),
                *(("tolerated", defect) for defect in entry["defects"]),
                *((f"-> {name}", reason) for name, reason in entry["appliances"].items()),
            ]
            print_table(rows, indent="  ")
    print(f"\nAs of {report['at']}: {report['mode']}" if report["at"] else "No message was read.")
    print_table(
        (
            (name, "emergency", describe(appliance["wanted"]))
            if appliance["emergency"]
            else (name, "held", f"{describe(report['held'][name])}; waits for a person")
            if name in report["held"]
            else (name, "normal", "")
            for name, appliance in report["appliances"].items()
        ),
        indent="  ",
    )
