"""A device behind Zigbee2MQTT, whose state topic cannot be taken at its word.

Once a device acknowledges a `set`, Zigbee2MQTT publishes the wanted state as if it were reached
and puts it in its cache. Every later message repeats the cache, and none says what caused it. Only
the answer to a `get` is the device's own word, so a value is believed when all of this holds:

- the messages that our `set`s may have caused have been counted off;
- it came after a `get`, in a message that changed nothing else (a report of flow or power merely
  repeats the cache);
- it did so twice in a row.
"""

import asyncio
import json
import re
import time
from dataclasses import dataclass
from typing import Any

from adapters.contract import AdapterError, Priority, Refused, Reporter, Silent
from adapters.mqtt.appliance import BrokerDevice
from adapters.mqtt.client import Message, MqttClient
from adapters.mqtt.codecs import fold
from adapters.mqtt.keys import TopicKeys
from adapters.mqtt.plan import DEADLINE
from adapters.mqtt.templates import follow, parse
from adapters.mqtt.zigbee2mqtt_plan import SirenWarning, zigbee2mqtt_plan
from adapters.points import Kind, State, Value
from adapters.wired import excerpt

_ANSWERS = 2
_ECHO_WINDOW = 30.0  # seconds within which a `set` has been acknowledged or given up
_ASK_AGAIN = 3.0
_BRISK, _PACE = 8, 0.25  # after so many questions, this pause spares the radio
_ALWAYS_CHANGING = frozenset({"linkquality", "last_seen", "elapsed"})


def says_offline(payload: bytes) -> bool:
    """Availability is JSON now, and was a bare word in version 1."""
    state = follow(parse(payload), ("state",)) or payload.decode(errors="replace")
    return fold(state) == "offline"


@dataclass
class _Run:
    """Answers in a row that gave one value."""

    value: Value | None
    length: int = 0


class Zigbee2MqttDevice(BrokerDevice):
    def __init__(
        self, client: MqttClient, via: TopicKeys, kind: Kind, base: str, report: Reporter
    ) -> None:
        super().__init__(client, via, zigbee2mqtt_plan(via, kind, base), report)
        self._topic = f"{base}/{via.name}"
        self._main = via.driven_point(kind)
        self._asking = {self._main}
        self._echoes: list[float] = []
        self._written: State = {}
        self._runs: dict[str, _Run] = {}
        self._carry_on_until = 0.0
        self._last = b""
        self._has_last_seen = True  # until a message shows otherwise
        self._others: dict[str, Any] | None = None
        self._complaint: AdapterError | None = None
        self._listen(self._topic, self._on_state)
        self._listen(f"{self._topic}/availability", self._on_availability)
        self._listen(f"{base}/bridge/state", self._on_bridge_state)
        self._listen(f"{base}/bridge/logging", self._on_log)

    def _discard_evidence(self) -> None:
        self._runs.clear()
        super()._discard_evidence()

    def _on_availability(self, message: Message) -> None:
        self._set_offline(message.topic, says_offline(message.payload))

    def _on_bridge_state(self, message: Message) -> None:
        self._set_offline(message.topic, says_offline(message.payload), "Zigbee2MQTT")
        self._expect_echoes(1)  # it publishes its whole cache when it starts

    def _on_log(self, message: Message) -> None:
        """The log is the only place where a failed `set` or `get` shows."""
        if message.retained or b"error" not in message.payload:
            return
        entry = parse(message.payload)
        text = str(follow(entry, ("message",)))
        name = re.escape(f"'{self._via.name}'")
        if follow(entry, ("level",)) == "error" and re.search(f"(to|on|Entity) {name}", text):
            kind = Refused if re.search("Status '|No converter|is unknown", text) else Silent
            text = " ".join(re.sub(r'\{"timeout".*?\}', "...", text).split())[:300]
            if "No converter available for 'get'" in text:
                text += "; a device that cannot be asked needs optimistic: true"
            self._complaint = kind(f"Zigbee2MQTT says: {text}")

    def _expect_echoes(self, count: int) -> None:
        now = time.monotonic()
        self._echoes = [due for due in self._echoes if due > now] + [now + _ECHO_WINDOW] * count

    def _on_state(self, message: Message) -> None:
        document = parse(message.payload)
        if not isinstance(document, dict):
            return
        self._has_last_seen = "last_seen" in document
        values = self._values(message)
        self._expect_echoes(0)
        doubtful = bool(self._echoes)
        if not message.retained:
            self._last = message.payload
            if self._changed_nothing_else(document) and values:
                self._count(values)
            for point, value in values.items():
                if point in self._runs and self._runs[point].value != value:
                    del self._runs[point]
            self._news.set()
        # Another's command, or the appliance's own report, is tracked; the echo of ours is not.
        for point, value in values.items():
            if value is not None and not (doubtful and self._written.get(point) == value):
                self._report({point: value})

    def _changed_nothing_else(self, document: dict[str, Any]) -> bool:
        ours = {each.path[0] for each in self._plan.inputs.values()}
        ignored = _ALWAYS_CHANGING | ours | {each.key for each in self._plan.outputs.values()}
        before = self._others
        self._others = {key: value for key, value in document.items() if key not in ignored}
        return before is None or not self._others or before == self._others

    def _count(self, values: dict[str, Value | None]) -> None:
        if self._echoes:
            del self._echoes[0]
            return
        for point, value in values.items():
            if point not in self._runs or self._runs[point].value != value:
                self._runs[point] = _Run(value)
            self._runs[point].length += 1

    async def write(self, state: State, priority: Priority) -> None:
        codec = self._plan.outputs[self._main].codec
        if isinstance(codec, SirenWarning):
            codec.volume = int(state.get("volume", codec.volume))
            state = {point: value for point, value in state.items() if point != "volume"}
        self._client.require_connection()
        self._discard_evidence()
        earlier, self._complaint = self._complaint, None
        self._written = dict(state)
        self._asking = {self._main, *self._abilities.reads.intersection(state)}
        # One message for the set; with last_seen on, one more for each acknowledgement.
        self._expect_echoes(1 + len(state) * self._has_last_seen)
        await self._send(state)
        if earlier and not self._abilities.reads:
            # Nothing else would ever show that a siren's commands do not arrive.
            raise Silent(str(earlier))

    async def read(self, priority: Priority) -> State:
        self._client.require_connection()
        if not self._abilities.reads:
            return {}
        now = time.monotonic()
        end = now + DEADLINE - 1
        # A battery device may need more than one read's time for its two answers.
        if now > self._carry_on_until:
            self._runs.clear()
        self._carry_on_until = end + _ASK_AGAIN
        state: dict[str, Value] = {}
        outstanding = 0
        for point in (self._main, *sorted(self._asking - {self._main})):
            if point != self._main:  # answers about another point repeat this one's cache
                self._runs.pop(point, None)
                self._expect_echoes(outstanding)
            value, outstanding = await self._ask(point, end)
            self._carry_on_until = 0.0
            if value is not None:
                state[point] = value
            if state.get("power") == "off":
                break
        if not state:
            raise Silent(f"{self._topic} says {excerpt(self._last)}, which is no known state")
        return state

    async def _ask(self, point: str, end: float) -> tuple[Value | None, int]:
        """The value, and how many of the questions may still be answered."""
        question = json.dumps({self._plan.outputs[point].key: ""})
        asked = 0
        while (run := self._runs.get(point)) is None or run.length < _ANSWERS:
            if time.monotonic() >= end:
                self._require_online()
                raise self._complaint or Silent(f"no answer on {self._topic}")
            await self._client.publish(f"{self._topic}/get", question, qos=0)
            asked += 1
            await self._wait_for_news(min(end, time.monotonic() + _ASK_AGAIN))
            if asked > _BRISK:
                await asyncio.sleep(_PACE)
        return run.value, asked - run.length

    async def probe(self) -> State:
        complaint, self._complaint = self._complaint, None
        if complaint and not self._abilities.reads:
            raise complaint
        return await super().probe()
