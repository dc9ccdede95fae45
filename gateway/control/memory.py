"""The situation's way into the store and back."""

import asyncio
import logging
from collections.abc import Iterable

from pydantic import TypeAdapter

from gateway.control.clock import Clock
from gateway.emergency.episode import Episode
from gateway.emergency.record import Record
from gateway.emergency.situation import Situation, Step
from gateway.settings.config import Config
from gateway.store.store import Store

_RECORD = TypeAdapter(Record)
# All episodes are one document: a warning moves most appliances at once, and one row is quicker.
_EPISODES = TypeAdapter(dict[str, Episode])

log = logging.getLogger(__name__)


class Memory:
    def __init__(self, config: Config, store: Store) -> None:
        self._config, self._store = config, store
        self.clock = Clock(store.load("clock").get("checkpoint"))
        episodes = store.load("episodes", _EPISODES.validate_json).get("all", {})
        # An appliance taken out of the configuration by mistake finds its earlier state again,
        # for as long as any warning lasts.
        self._orphans = {n: e for n, e in episodes.items() if n not in config.appliances}
        # An edit of `opt_out` in the YAML outranks a choice made before that edit.
        opt_outs = {}
        for name, choice in store.load("opt-outs").items():
            if (
                name in config.appliances
                and choice["configured"] != config.appliances[name].opt_out
            ):
                store.delete("opt-outs", name)
            else:
                opt_outs[name] = choice["chosen"]
        self.situation = Situation(config, self._records(), episodes, opt_outs)

    def _records(self) -> Iterable[Record]:
        """Once the site's place is corrected, a warning for "elsewhere" must be judged anew."""
        records: dict[str, Record] = self._store.load("records", _RECORD.validate_json)
        place = repr(self._config.site.location)
        if self._store.load("site").get("place", place) != place:
            for key in [key for key, record in records.items() if record.was_for_elsewhere]:
                del records[key]
                self._store.delete("records", key)
        self._store.put("site", "place", place)
        return records.values()

    def commit(self, step: Step) -> asyncio.Future[bool]:
        """As `Store.commit`. Whatever goes wrong here, the appliances must still be commanded."""
        try:
            self._save(step)
            return self._store.commit()
        except Exception:
            log.exception("a step could not be stored")
            failed: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
            failed.set_result(False)
            return failed

    def _save(self, step: Step) -> None:
        for record in step.records:
            self._store.put("records", record.key, _RECORD.dump_json(record, exclude_defaults=True))
        renewed = {record.key for record in step.records if self.situation.remembers(record)}
        for key in step.forgotten:
            if key not in renewed:
                self._store.delete("records", key)
        if step.records:
            self.save_clock()
        if step.moved:
            self.save_episodes()

    def save_episodes(self) -> None:
        self._store.put_later("episodes", "all", self._encode_episodes)

    def _encode_episodes(self) -> bytes:
        current = {name: e for name, e in self.situation.episodes.items() if not e.is_over}
        if not self.situation.has_live_warnings:
            self._orphans = {}
        return _EPISODES.dump_json(self._orphans | current)

    def save_clock(self) -> None:
        self._store.put("clock", "checkpoint", self.clock.checkpoint())

    def save_opt_out(self, name: str) -> None:
        configured, chosen = self._config.appliances[name].opt_out, self.situation.opted_out[name]
        self._store.put("opt-outs", name, {"configured": configured, "chosen": chosen})
