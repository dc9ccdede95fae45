"""The decision core. The daemon, `explain` and drills all run this.

Each event (a message, the passing of time, a person's act) only changes what is known.
`settle` then works out what appliances must do, so that several events can count as one step
and an appliance never flicks on and off between them.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from adapters.points import State, Value, describe
from gateway.alerts.model import Alert
from gateway.emergency.board import Board, Entry
from gateway.emergency.decision import Decision, Outcome
from gateway.emergency.episode import Episode
from gateway.emergency.incident import Incident
from gateway.emergency.intake import Delivery, Intake
from gateway.emergency.ledger import Ledger
from gateway.emergency.reasons import effect_on, verdict
from gateway.emergency.record import EVERY, Instant, Nature, Phase, Record, Threat
from gateway.settings.config import Config


@dataclass
class Step:
    """What `settle` changed."""

    records: list[Record] = field(default_factory=list)
    forgotten: list[str] = field(default_factory=list)
    entered: list[str] = field(default_factory=list)
    """Appliances that went into emergency mode."""
    altered: list[str] = field(default_factory=list)
    """Those that stay in it, and have something new to do."""
    left: list[str] = field(default_factory=list)
    warned_again: list[str] = field(default_factory=list)
    """Those that a further warning finds already in its safe state, as far as is known."""

    @property
    def moved(self) -> list[str]:
        return self.entered + self.altered + self.left


class Situation:
    def __init__(
        self,
        config: Config,
        records: Iterable[Record] = (),
        episodes: Mapping[str, Episode] | None = None,
        opt_outs: Mapping[str, bool] | None = None,
    ) -> None:
        self._appliances = config.appliances
        self._intake = Intake(config)
        self._board = Board(config)
        self._ledger = Ledger()
        self.episodes = {name: (episodes or {}).get(name) or Episode() for name in self._appliances}
        self.opted_out = {
            name: (opt_outs or {}).get(name, appliance.opt_out)
            for name, appliance in self._appliances.items()
        }
        for name, episode in self.episodes.items():
            episode.confine_to(self._appliances[name].abilities.sets)
        self._unsettled = set(self._appliances)
        self._starting: set[Threat] = set()
        self._drills: dict[str, Record] = {}
        for record in records:
            self._ledger.restore(record)
        self._ledger.tidy()
        # Views are made once, on request, since there may be thousands.
        self._incidents: dict[str, Incident] = {}
        self._unviewed = dict(self._ledger.live)
        for record in self._ledger.live.values():
            self._board.sync(record)
            if record.nature is Nature.DRILL:
                self._drills[record.key] = record

    @property
    def in_emergency(self) -> bool:
        return any(episode.wanted for episode in self.episodes.values())

    @property
    def next_change(self) -> Instant:
        return self._ledger.next_change

    @property
    def has_live_warnings(self) -> bool:
        return bool(self._ledger.live)

    @property
    def ledger(self) -> Ledger:
        """For observers, which only read it."""
        return self._ledger

    def remembers(self, record: Record) -> bool:
        return self._ledger.find(record.key) is record

    def incidents(self) -> list[Incident]:
        """Each message in force or pending, once however many appliances it was written to."""
        for record in self._unviewed.values():
            self._incidents[record.key] = Incident.of(record)
        self._unviewed.clear()
        if all(incident.record.target == EVERY for incident in self._incidents.values()):
            return list(self._incidents.values())
        found: dict[tuple[str, float, bool], Incident] = {}
        for incident in self._incidents.values():
            key = incident.record.names[0], incident.record.sent, incident.released
            first = found.get(key)
            found[key] = (
                replace(first, targets=first.targets + incident.targets) if first else incident
            )
        return list(found.values())

    def receive(self, alert: Alert, delivery: Delivery, now: Instant) -> Decision:
        assessment = self._intake.assess(alert)
        if refusal := self._intake.refusal(alert, assessment, delivery):
            return Decision(alert, assessment, Outcome.IGNORED, refusal)
        copies = (
            self._intake.record(alert, assessment, delivery, t, now) for t in delivery.targets
        )
        taken = [
            (record, record.threats) for record in copies if not self._ledger.is_repeat(record)
        ]
        if not taken:
            return Decision(alert, assessment, Outcome.DUPLICATE, "it was received before")
        ended = [other for record, _ in taken for other in self._ledger.add(record)]
        for record, threats in taken:
            self._starting.update(threats)
            if record.nature is Nature.DRILL and record.is_live:
                self._drills[record.key] = record
        outcome, reason = verdict(alert, assessment, *taken[0], ended)
        if outcome is Outcome.ENDED:
            were_moved = [name for name, episode in self.episodes.items() if episode.wanted]
            return Decision(alert, assessment, outcome, reason, lambda: self._fates(were_moved))
        if outcome is Outcome.IGNORED:
            return Decision(alert, assessment, outcome, reason)
        return Decision(alert, assessment, outcome, reason, lambda: self._effects(taken))

    def preview(self, alert: Alert, delivery: Delivery, now: Instant) -> dict[str, str]:
        """What a warning would do to each appliance, without its being received."""
        assessment = self._intake.assess(alert)
        copies = (
            self._intake.record(alert, assessment, delivery, t, now) for t in delivery.targets
        )
        return self._effects([(record, record.threats) for record in copies])

    def advance(self, now: Instant) -> list[tuple[Record, Phase]]:
        """Let time pass. Returns the records that took effect or expired."""
        return self._ledger.advance(now, self._starting)

    def release(self, appliance: str = EVERY) -> None:
        """A person's release. It does not reopen what is held."""
        for record in self._ledger.release(appliance):
            if record.nature is Nature.DRILL or record.forced:
                self._ledger.end(record, "released by a person")

    def end_drill(self, reason: str) -> None:
        for record in self._drills.values():
            if record.is_live:
                self._ledger.end(record, reason)
        self._drills.clear()

    def set_opt_out(self, appliance: str, opted_out: bool) -> None:
        self.opted_out[appliance] = opted_out
        self._unsettled.add(appliance)

    def settle(self, tracked: Mapping[str, State]) -> Step:
        """Bring each appliance's episode up to date. `tracked` is the state last reported."""
        step = Step()
        warned = self._sync(step)
        if self._drills and any(
            entry.record.nature is not Nature.DRILL and entry.conditions for entry, _ in warned
        ):
            self.end_drill("a real warning took over")
            self._sync(step)
        demands: dict[tuple[int | str, bool], tuple[dict[str, Value], bool]] = {}
        for name in self._unsettled:
            key = self._board.likeness(name), self.opted_out[name]
            wanted, drill = demands.get(key) or demands.setdefault(
                key, self._board.demand(name, key[1])
            )
            episode = self.episodes[name]
            taken_over = bool(wanted) and episode.drill and not drill
            if wanted != episode.wanted or taken_over:
                was = bool(episode.wanted)
                episode.want(wanted, tracked[name], self._appliances[name])
                for point in wanted if taken_over else ():
                    episode.command_again(point)
                episode.drill = drill
                (step.left if not wanted else step.altered if was else step.entered).append(name)
        self._unsettled.clear()
        self._warn_again(warned, step)
        return step

    def _sync(self, step: Step) -> list[tuple[Entry, bool]]:
        """Returns the threats that came into force, and whether each is graver than any before."""
        ledger, started = self._ledger, []
        for record in ledger.changed.values():
            self._incidents.pop(record.key, None)
            self._unviewed.pop(record.key, None)
            if record.is_live:
                self._unviewed[record.key] = record
            old, new = self._board.sync(record)
            for entry in old + new:
                self._unsettled |= self._board.concerned(entry)
            started += [entry for entry in new if entry.threat in self._starting]
        step.records += ledger.changed.values()
        step.forgotten += ledger.forgotten
        ledger.changed, ledger.forgotten = {}, []
        self._starting.clear()
        warned = []
        for entry in started:
            earlier = max((p.severity or 0 for p in ledger.parents(entry.record)), default=None)
            if earlier is None:
                warned.append((entry, self._board.is_unmatched(entry)))
            elif entry.threat.info.severity > earlier or self._drills:
                warned.append((entry, True))
        return warned

    def _warn_again(self, warned: list[tuple[Entry, bool]], step: Step) -> None:
        """A further warning undoes what somebody changed: a relit heater goes off again.

        A silenced siren sounds again only for something graver, not for each similar message.
        """
        if len(step.entered) == len(self.episodes):
            return
        settled = set(step.moved)
        for entry, graver in warned:
            for name in self._board.concerned(entry).difference(step.entered):
                if not entry.moves(name, self.opted_out[name]):
                    continue
                episode = self.episodes[name]
                undone = [point for point in episode.touched if graver or point != "alarm"]
                appliance = self._appliances[name]
                if graver or appliance.holds or appliance.enforced:
                    # What cannot report cannot be checked either, so it is told again.
                    blind = episode.reached - appliance.abilities.reads - episode.attempted
                    undone += blind.intersection(episode.wanted) - {"alarm", "text"}
                for point in undone:
                    episode.command_again(point)
                if name not in settled:
                    settled.add(name)
                    (step.altered if undone else step.warned_again).append(name)

    def _effects(self, taken: list[tuple[Record, tuple[Threat, ...]]]) -> dict[str, str]:
        effects, board = {}, self._board
        for record, threats in taken:
            entries = [board.entry(record, t) for t in threats if t.phase is not Phase.OVER]
            names = self._appliances if record.target == EVERY else (record.target,)
            alike: dict[tuple[int | str, bool], str] = {}
            for name in names if entries else ():
                singled_out = name in record.ended or name in record.released
                key = name if singled_out else board.likeness(name), self.opted_out[name]
                if key not in alike:
                    alike[key] = effect_on(name, self._appliances[name], entries, board, key[1])
                effects[name] = alike[key]
        return effects

    def _fates(self, names: list[str]) -> dict[str, str]:
        return {name: self.fate(name) for name in names}

    def fate(self, name: str) -> str:
        """Where an appliance stands after a warning has ended."""
        episode = self.episodes[name]
        if episode.wanted:
            return f"a warning still in force keeps it at {describe(episode.wanted)}"
        if episode.held:
            return f"released; it is held at {describe(episode.held)} and waits for a person"
        if episode.restoring:
            return f"released; it goes back to {describe(episode.restoring)}"
        return "released; it is left as it is"
