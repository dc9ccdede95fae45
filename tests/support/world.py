"""The decision core on a made-up clock, with appliances that obey at once."""

import json
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic import TypeAdapter

from gateway.alerts.cap import read_cap
from gateway.emergency.episode import Episode
from gateway.emergency.intake import Delivery
from gateway.emergency.record import Instant, Record
from gateway.emergency.situation import Situation
from gateway.settings.loader import load
from tests.support import messages

T0 = datetime(2030, 1, 1, tzinfo=UTC)
HOUSE = {
    "gas": (
        "gas_valve",
        {"hazard": ["earthquake", "fire"], "severity": "severe"},
        {"valve": "closed"},
    ),
    "light": ("light", {}, {"power": "on"}),
    "siren": ("siren", {"severity": "severe"}, {"alarm": "on"}),
}
NORMAL = {"valve": "open", "power": "off", "alarm": "off", "lock": "locked", "brightness": 30}
_STORED = TypeAdapter(tuple[list[Record], dict[str, Episode]])


def at(minutes):
    return T0 + timedelta(minutes=minutes)


def warning(identifier="w1", minute=0, **options):
    return messages.cap(identifier, sent=at(minute), **options)


def update(identifier, *references, minute=1, **options):
    return warning(identifier, minute, msg_type="Update", references=references, **options)


def cancel(*references, minute=5, **options):
    return messages.cancel(*references, sent=at(minute), **options)


def appliance(kind, *rules, **more):
    """An entry under `appliances:`; each rule is a pair of `when` and `set`."""
    return {"kind": kind, "rules": [{"when": when, "set": state} for when, state in rules], **more}


@cache
def _configuration(text):
    with TemporaryDirectory() as folder:
        file = Path(folder, "config.yaml")
        file.write_text(text)
        return load(file)


def configuration(appliances=None, site=None, **blocks):
    appliances = appliances or {n: appliance(k, (w, s)) for n, (k, w, s) in HOUSE.items()}
    wired = {}
    for number, (name, entry) in enumerate(appliances.items()):
        via = {"adapter": "stick", "ieee": f"00:00:00:00:00:00:00:{number + 1:02x}"}
        if entry["kind"] == "display":
            via = {"adapter": "broker", "text_command_topic": name}
        wired[name] = {"via": via} | entry
    adapters = {
        "stick": {"type": "zigbee", "radio": "deconz", "port": "/dev/null"},
        "broker": {"type": "mqtt", "url": "mqtt://127.0.0.1"},
    }
    document = {"site": site or messages.SITE, "adapters": adapters, "appliances": wired}
    return _configuration(json.dumps(document | blocks))


class World:
    def __init__(self, appliances=None, **blocks):
        self.config = configuration(appliances, **blocks)
        self.situation = Situation(self.config)
        self.now = Instant(T0.timestamp(), 0.0)
        self.commands = []
        self.state = {
            name: {point: NORMAL[point] for point in a.abilities.sets if point in NORMAL}
            for name, a in self.config.appliances.items()
        }
        self._records = {}

    def send(self, message, to=None, *, feed=False, drill=False):
        acts = False if feed else None
        delivery = Delivery("test", (to or "*",), unknown_area_acts=acts, drill=drill)
        decision = self.situation.receive(read_cap(message), delivery, self.now)
        self.settle()
        return decision

    def settle(self):
        step = self.situation.settle(self.state)
        for key in step.forgotten:
            self._records.pop(key, None)
        self._records |= {r.key: r for r in step.records if self.situation.remembers(r)}
        for name, episode in self.situation.episodes.items():
            if due := episode.due:
                self.commands.append((name, due))
                self.state[name] |= due
                for point in due:
                    episode.confirm(point)

    def wait(self, minutes, *, wall=None):
        """Let time pass; `wall` moves the wall clock by a different amount."""
        wall = minutes if wall is None else wall
        self.now = Instant(self.now.wall + wall * 60, self.now.run + minutes * 60)
        self.situation.advance(self.now)
        self.settle()

    def release(self, name="*"):
        self.situation.release(name)
        self.settle()

    def by_hand(self, name, **state):
        self.state[name] |= state
        enforce = self.config.appliances[name].enforced
        self.situation.episodes[name].observe(state, enforce=enforce)
        self.settle()

    def restart(self):
        stored = _STORED.dump_json((list(self._records.values()), self.situation.episodes))
        records, episodes = _STORED.validate_json(stored)
        self._records = {record.key: record for record in records}
        self.situation = Situation(self.config, records, episodes, self.situation.opted_out)
        self.settle()

    @property
    def moved(self):
        """The appliances in emergency mode."""
        return {name for name, episode in self.situation.episodes.items() if episode.wanted}

    @property
    def in_force(self):
        incidents = self.situation.incidents()
        return {i.record.identifier for i in incidents if not (i.pending or i.released)}
