"""A tank wagon leaks chlorine beside a block of flats: appliances act, and people are told."""

from typing import Any

import aiohttp

from adapters.emulators.mqtt import MqttRig
from adapters.emulators.serial import SerialRig
from adapters.points import Kind, describe
from gateway.alerts.cap import read_cap
from gateway.demo.messages import compose
from gateway.demo.narrator import Narrator
from gateway.demo.phones import Phones
from gateway.demo.stage import DemoFailed, Stage

RAILWAY, CITY = "Valley Freight control", "City fire service"
KEEP_AWAY = "Keep away from the railway cutting."
SHELTER = "Go indoors and shut every window. Stay above the ground floor."
RESIDENTS = "Shelter in your flat, and block the gap under the door."
TEAM = "Report to the boiler room with breathing apparatus."

_SPILL = {"hazard": "hazmat"}
_BEFORE: dict[str, dict[str, Any]] = {
    "air-intake": {"power": "on"},
    "shades": {"position": 100},
    "lobby": {"power": "on", "text": ""},
}


async def play(narrator: Narrator) -> bool:
    """Returns whether every step came about on the emulated appliances and phones."""
    async with Phones() as phones, Stage() as stage:
        spill = Spill(stage, phones, narrator)
        await spill.build()
        await spill.warn()
        await spill.tell()
        await spill.page()
        await spill.restart()
        await spill.stand_in()
        await spill.all_clear()
        return not spill.shortfalls


class Spill:
    """The steps, in order. One that waits in vain raises DemoFailed."""

    def __init__(self, stage: Stage, phones: Phones, narrator: Narrator) -> None:
        self.shortfalls: list[str] = []
        self._stage, self._phones, self._narrator = stage, phones, narrator
        self._warnings: list[bytes] = []

    async def build(self) -> None:
        stage, phones = self._stage, self._phones
        self._narrator.heading("A block of flats beside the railway")
        await stage.connect("bus", SerialRig)
        await stage.connect("broker", MqttRig)
        sign = {"display": {"rows": 2, "columns": 32, "charset": "ascii", "page_time": "0.7s"}}
        for name, adapter, kind, safe, more in (
            ("air-intake", "bus", Kind.FAN, {"power": "off"}, {}),
            ("shades", "broker", Kind.SHADE, {"position": 0}, {}),
            ("lobby", "broker", Kind.DISPLAY, {"text": "{headline}. {instruction}"}, sign),
        ):
            rules = [{"when": _SPILL, "set": safe}]
            stage.install(name, adapter, kind, _BEFORE[name], {"rules": rules, **more})
        stage.config["site"]["name"] = "Sidings Court"
        stage.config["people"] = {
            "resident": {
                "roles": ["resident"],
                "contacts": [{"url": phones.webhook("resident"), "length": 160}],
            },
            "responder": {
                "roles": ["resident", "response_team"],
                "contacts": [phones.ntfy("responder")],
            },
            "lead": {
                "roles": ["response_team"],
                "contacts": [phones.ntfy("lead")],
                "fallback": {"to": "deputy", "after": "6s"},
            },
            "deputy": {"interests": [], "contacts": [phones.ntfy("deputy")]},
        }
        stage.config["instructions"] = [
            {"role": "response_team", "when": _SPILL, "text": TEAM},
            {"role": "resident", "when": _SPILL, "text": RESIDENTS},
        ]
        await stage.start()
        self._show_appliances()
        self._narrator.say("The resident has SMS. The responder lives here and is on the team.")
        self._narrator.say("The deputy is told only if the team's lead does not answer.")

    async def warn(self) -> None:
        self._narrator.heading("A tank wagon derails, and two providers warn")
        for sender, name, severity, headline, instruction in (
            ("control@freight.example", RAILWAY, "Severe", "Tank wagon derailed", KEEP_AWAY),
            ("alerts@city.example", CITY, "Extreme", "Chlorine leak at the sidings", SHELTER),
        ):
            info = {"event": "Chemical spill", "severity": severity, "senderName": name}
            info |= {"headline": headline, "instruction": instruction}
            self._warnings.append(compose(info, sender=sender, incidents="sidings-derailment"))
            decision = await self._stage.send(self._warnings[-1])
            self._narrator.say(f"{name}: {headline} ({decision['outcome']})")
        await self._stage.until(
            "the appliances to confirm",
            lambda status: all(a["command"] == "confirmed" for a in status["appliances"].values()),
        )
        self._show_appliances()
        self._expect("the air intake stops", self._state("air-intake") == {"power": "off"})
        self._expect("the shades close", self._state("shades") == {"position": 0})

    async def tell(self) -> None:
        self._narrator.heading("Each person gets one message, fitted to their role and phone")
        await self._sent("start", "resident", "responder", "lead")
        resident, responder = self._show("resident"), self._show("responder")
        self._expect("residents are told to shelter", RESIDENTS in resident and SHELTER in resident)
        self._expect("the team is told to report", TEAM in responder and RESIDENTS not in responder)
        self._expect("both sources are credited", RAILWAY in responder and CITY in responder)
        async with aiohttp.request("POST", self._phones["responder"][0].link) as reply:
            self._expect("the link acknowledges", reply.ok)
        self._narrator.say("The responder acknowledges through the link. The lead does not.")

    async def page(self) -> None:
        self._narrator.heading("The 32-column display in the lobby turns its pages")
        text, commands = f"Chlorine leak at the sidings. {SHELTER}", self._stage.appliances["lobby"]

        def whole_round() -> list[str]:
            shown = [str(command["text"]) for command in commands.commands]
            rounds = (shown[i:j] for j in range(len(shown) + 1) for i in range(j))
            return next((each for each in rounds if " ".join(each).split() == text.split()), [])

        await self._stage.until("the whole text to be shown", lambda _: whole_round())
        for page in whole_round():
            for row in page.splitlines():
                self._narrator.say(f"|{row:<32}|")
                self._expect("each row fits", len(row) <= 32)
            self._narrator.say(f"+{'-' * 32}+")

    async def restart(self) -> None:
        self._narrator.heading("The gateway restarts")
        await self._stage.stop()
        await self._stage.start()
        status = await self._stage.status()
        self._narrator.say(
            f"It is in {status['mode']} mode, with {status['incident_count']} warnings."
        )
        self._expect("the emergency outlives a restart", status["incident_count"] == 2)

    async def stand_in(self) -> None:
        self._narrator.heading("The lead has not answered, so the deputy is told")
        await self._sent("stand_in", "deputy")
        self._expect("the deputy gets the lead's task", TEAM in self._show("deputy"))

    async def all_clear(self) -> None:
        self._narrator.heading("Both providers give the all-clear")
        for alert in map(read_cap, self._warnings):
            self._expect("the air intake stays off", self._state("air-intake") == {"power": "off"})
            info = {
                "event": "Chemical spill",
                "responseType": "AllClear",
                "headline": "Leak sealed",
            }
            ending = compose(info, sender=alert.sender, msg_type="Update", references=[alert])
            await self._stage.send(ending)
        await self._stage.until(
            "the appliances to go back",
            lambda _: all(self._state(n) == s for n, s in _BEFORE.items()),
        )
        await self._sent("end", *self._stage.config["people"])
        self._show_appliances()
        self._show("responder", since=1)
        for person in ("responder", "lead", "deputy"):
            self._expect(f"the {person} gets two messages", len(self._phones[person]) == 2)
        if not self.shortfalls:
            self._narrator.say("Everyone was told of the end, and the restart repeated nothing.")

    async def _sent(self, kind: str, *people: str) -> None:
        def all_sent(status: dict[str, Any]) -> bool:
            sent = (m for m in status["messages"] if m["kind"] == kind and m["state"] == "sent")
            return {message["person"] for message in sent} >= set(people)

        await self._stage.until(f"the {kind} messages", all_sent)
        if silent := [person for person in people if not self._phones[person]]:
            raise DemoFailed(f"nothing reached {', '.join(silent)}")

    def _show(self, person: str, since: int = 0) -> str:
        """Narrate what a phone has received, and return it."""
        texts = [f"{each.title}\n{each.body}".strip() for each in self._phones[person][since:]]
        for text in texts:
            self._narrator.say(f"To the {person}:")
            for line in text.splitlines():
                self._narrator.say(f"  | {line}")
        return "\n".join(texts)

    def _state(self, name: str) -> dict[str, Any]:
        return self._stage.appliances[name].state

    def _show_appliances(self) -> None:
        rows = [(name, describe(self._state(name))) for name in ("air-intake", "shades")]
        self._narrator.table(("appliance", "is now"), rows)

    def _expect(self, what: str, holds: bool) -> None:
        if not holds:
            self.shortfalls.append(what)
            self._narrator.say(f"FAILED: {what}")
