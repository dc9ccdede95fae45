"""Messages to people, as a part of the daemon. It only observes the engine."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from math import isfinite
from typing import Any

from aiohttp.web import AbstractRouteDef

from gateway.control.engine import Engine
from gateway.part import Part
from gateway.people.acknowledgement import Acknowledgements
from gateway.people.courier import Courier
from gateway.people.fault_reports import FaultReports
from gateway.people.outbox import Outbox
from gateway.people.pacing import Agenda
from gateway.people.tasks import first_instruction
from gateway.people.teller import Teller
from gateway.people.tracker import Tracker

_LISTED = 50
_REST = 0.05  # between rounds; commands to appliances go out before a round begins
_REST_FOR_EACH_WARNING = 1e-4


class People(Part):
    def __init__(self, engine: Engine) -> None:
        self._engine, self._agenda = engine, Agenda()
        self._outbox = Outbox(engine, self._agenda)
        self._tracker = Tracker(engine)
        self._teller = Teller(engine, self._tracker, self._outbox, self._agenda)
        self._faults = FaultReports(engine, self._outbox, self._agenda)
        self._courier = Courier(engine, self._outbox)
        self._role_instructions: list[dict[str, str]] = []

    def routes(self) -> Iterable[AbstractRouteDef]:
        return Acknowledgements(self._engine, self._outbox).routes()

    def status(self) -> dict[str, Any]:
        return {
            "messages": [message.summary() for message in self._outbox.recent(_LISTED)],
            "role_instructions": self._role_instructions,
        }

    async def run(self) -> None:
        await self._round()  # what has ended meanwhile must not go out as if it were in force
        async with asyncio.TaskGroup() as group:
            group.create_task(self._courier.run(), name="courier")
            group.create_task(self._watch(), name="people")

    async def _watch(self) -> None:
        changed = asyncio.Event()
        stop_watching = self._engine.watch(lambda _: changed.set())
        try:
            while True:
                await asyncio.sleep(_REST + _REST_FOR_EACH_WARNING * len(self._tracker))
                changed.clear()
                await self._round()
                due = self._agenda.next
                with suppress(TimeoutError):
                    async with asyncio.timeout_at(due if isfinite(due) else None):
                        await changed.wait()
        finally:
            stop_watching()

    async def _round(self) -> None:
        await self._tracker.scan()
        self._agenda.begin_round(asyncio.get_running_loop().time())
        await self._teller.tell()
        self._faults.report([thread.story for thread in self._tracker.threads])
        self._show_instructions()

    def _show_instructions(self) -> None:
        config = self._engine.config
        language = config.site.language
        found = dict.fromkeys(
            instruction
            for role in dict.fromkeys(instruction.role for instruction in config.instructions)
            for thread in self._tracker.threads
            if (account := thread.account(None, language))
            and (instruction := first_instruction(config, [role], account, language))
        )
        shown = [{"role": role, "text": text} for role, text in found]
        if shown != self._role_instructions:
            self._role_instructions = shown
            self._engine.changed()
