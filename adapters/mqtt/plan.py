"""An appliance's settings, worked out into what is sent where and what is heard where."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from adapters.contract import Abilities
from adapters.mqtt.codecs import Codec, TwoState, as_text, fold
from adapters.mqtt.keys import TopicKeys
from adapters.mqtt.templates import Path, fill, follow, parse
from adapters.points import BINARY, State, Value, switched

DEADLINE = 7.0
_SWITCH_KEYS = ("payload_on", "payload_off", "state_on", "state_off")
_OPENING_KEYS = ("payload_open", "payload_close", "state_open", "state_closed")
TWO_STATE_KEYS = {
    "power": _SWITCH_KEYS,
    "alarm": _SWITCH_KEYS,
    "valve": _OPENING_KEYS,
    "position": _OPENING_KEYS,
    "lock": ("payload_lock", "payload_unlock", "state_locked", "state_unlocked"),
}


@dataclass(frozen=True)
class Output:
    topic: str
    codec: Codec
    template: str | None = None
    key: str | None = None
    """Its key in a JSON object that it shares with the other outputs to this topic."""


@dataclass(frozen=True)
class Input:
    topic: str
    codec: Codec
    path: Path = ()

    def pick(self, payload: bytes) -> Any:
        """The part of a message that concerns this point, or None."""
        if self.path:
            return follow(parse(payload), self.path)
        return payload.decode("utf-8-sig", errors="replace")


@dataclass(frozen=True)
class Plan:
    outputs: Mapping[str, Output]
    inputs: Mapping[str, Input]
    askable: bool
    renew_every: float | None = None

    def abilities(self, via: TopicKeys) -> Abilities:
        sets = frozenset(self.outputs)
        reads = frozenset(() if via.optimistic else self.inputs)
        return Abilities(
            sets,
            reads,
            askable=self.askable and bool(reads),
            repeatable=via.repeatable,
            renew_every=via.renew_every or self.renew_every,
            travel_time=via.travel(sets, otherwise=2.0),
            deadline=DEADLINE,
        )

    def messages(self, state: State) -> list[tuple[str, str]]:
        """Topics and payloads. On or off goes last, since a brightness switches many lamps on."""
        plain: list[tuple[str, str]] = []
        shared: dict[str, dict[str, Any]] = {}
        for point in sorted(state, key=BINARY.__contains__):
            output = self.outputs[point]
            encoded = output.codec.encode(state[point])
            if output.key is None:
                plain.append((output.topic, fill(output.template, as_text(encoded))))
            else:
                shared.setdefault(output.topic, {})[output.key] = encoded
        return plain + [(topic, json.dumps(body)) for topic, body in shared.items()]


def two_state(
    via: TopicKeys, point: str, commands: Sequence[Any], states: Sequence[Any] | None = None
) -> TwoState:
    """The user's payloads over these defaults. With no `states`, the commands are the states."""
    keys = TWO_STATE_KEYS[point]

    def chosen(names: Sequence[str], defaults: Sequence[Any]) -> list[Any]:
        given = [getattr(via, name) for name in names]
        return [usual if own is None else own for own, usual in zip(given, defaults, strict=True)]

    on, off = chosen(keys[:2], commands)
    if via.repeatable and (on == off or "toggle" in (fold(on), fold(off))):
        raise ValueError(
            f"{keys[0]} and {keys[1]} must each name one state; for a toggle, set repeatable: false"
        )
    is_on, is_off = map(fold, chosen(keys[2:], states or (on, off)))
    if is_on == is_off and (via.state_topic or via.name):
        raise ValueError(f"{keys[2]} and {keys[3]} must differ")
    meanings: dict[str, Value] = {is_on: switched(point, True), is_off: switched(point, False)}
    if (is_on, is_off) == ("on", "off"):
        meanings |= dict.fromkeys(("true", "1"), meanings["on"])
        meanings |= dict.fromkeys(("false", "0"), meanings["off"])
    return TwoState(point, (on, off), meanings)
