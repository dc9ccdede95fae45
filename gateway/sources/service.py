"""Every source under `sources:`, as one part of the daemon."""

import asyncio
from contextlib import suppress
from math import inf
from typing import Any

from gateway.control.engine import Engine
from gateway.emergency.intake import Intake
from gateway.part import Part
from gateway.settings.config import Config
from gateway.settings.sources import Mqtt, Source, Stream, Wis2
from gateway.sources.channel import Channel, Wiring
from gateway.sources.downloads import PRODUCT
from gateway.sources.entries import digest
from gateway.sources.gate import Gate, Outcomes
from gateway.sources.poller import Poller
from gateway.sources.seen import COLLECTION
from gateway.sources.stream import Listener
from gateway.sources.unplaced import Unplaced

_SAVE_GATHER = 2.0


class Sources(Part):
    def __init__(self, engine: Engine) -> None:
        self._engine, config = engine, engine.config
        bases = {name: _basis(source, config) for name, source in config.sources.items()}
        intake = Intake(config)
        self._gate = Gate(engine, self._doubt, self._delivered)
        self._unplaced = Unplaced(engine.store, bases, config.site.language)
        self._channels = {
            name: _channel(Wiring(name, engine, intake, self._gate, bases[name]), source)
            for name, source in config.sources.items()
        }
        self._is_warm = False
        self._save_timer: asyncio.TimerHandle | None = None
        for name in engine.store.raw(COLLECTION).keys() - config.sources.keys():
            engine.store.delete(COLLECTION, name)

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._gate.run(), name="gate of the sources")
                for name, channel in self._channels.items():
                    tasks.create_task(channel.run(), name=f"source {name}")
                await self._engine.warmed_up()
                self._is_warm = True
        finally:
            self._save()

    def status(self) -> dict[str, Any]:
        sources = self._engine.config.sources
        incidents = self._engine.incidents() if self._unplaced else []
        in_force = {(i.record.sender, i.record.identifier) for i in incidents}
        return {
            "sources": {
                name: {"type": sources[name].type, **channel.health.summary()}
                for name, channel in self._channels.items()
            },
            "unplaced": self._unplaced.entries(in_force),
        }

    def _doubt(self) -> float:
        if not self._is_warm:  # an appliance that has not been read could not be restored
            return inf
        return max((channel.doubt() for channel in self._channels.values()), default=-inf)

    def _delivered(self, outcomes: Outcomes) -> None:
        for message, decision in outcomes:
            channel = self._channels[message.delivery.source]
            if decision is None:  # it stays unseen on disk, and is tried again after a restart
                cause = f"{message.alert.identifier} could not be decided; the log has the cause"
                channel.health.report("deciding", cause)
            else:
                channel.seen.add(message.keys)
                self._unplaced.take(message)
        if self._save_timer is None:
            self._save_timer = asyncio.get_running_loop().call_later(_SAVE_GATHER, self._save)
        self._engine.changed()

    def _save(self) -> None:
        if self._save_timer:
            self._save_timer.cancel()
            self._save_timer = None
        self._unplaced.save()
        for channel in self._channels.values():
            channel.seen.save()


def _channel(wiring: Wiring, source: Source) -> Channel:
    if isinstance(source, Mqtt | Wis2):
        from gateway.sources.subscriber import Subscriber

        return Subscriber(wiring, source)
    return Listener(wiring, source) if isinstance(source, Stream) else Poller(wiring, source)


def _basis(source: Source, config: Config) -> str:
    """A digest of all that can change what a message means here. Secrets are masked in it."""
    policy = config.policy
    parts = [
        PRODUCT,
        source.model_dump_json(warnings=False),
        source.url.get_secret_value().rpartition("@")[2] if source.url else "",
        config.site.model_dump_json(),
        config.hazards.model_dump_json(),
        repr((policy.exercises, policy.unknown_area, policy.default_duration)),
        repr(policy.sender_groups),
    ]
    for file in source.trusted_certificates:
        with suppress(OSError):
            parts.append(digest(file.read_bytes()))
    return digest("\n".join(parts).encode(errors="replace"))
