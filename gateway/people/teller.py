"""Deciding who is due a message about each story.

What a person was told is compared with how things stand, and the difference is the message. So
nothing depends on having seen an event, and a restart carries on where it left off.
"""

from collections.abc import Iterable

from gateway.alerts.model import Urgency
from gateway.control.engine import Engine
from gateway.people.endings import Cause, cause_of
from gateway.people.merging import QUOTED, Account, gist, source_of
from gateway.people.message import Draft, Kind, Message
from gateway.people.outbox import Outbox
from gateway.people.pacing import Agenda, Allowance, Pacer
from gateway.people.results import Outcome, Result, result_of
from gateway.people.story import Story, Told
from gateway.people.tasks import tasks_for
from gateway.people.tracker import Thread, Tracker
from gateway.people.wording import Wording
from gateway.settings.people import stand_ins

_FURTHER_WARNING = 60.0  # an issuer's new warning this much later is news, whatever it says
_BURST, _INTERVAL = 8, 60.0
_MENDED = (Outcome.CONFIRMED, Outcome.SENT, Outcome.HELD, Outcome.RELEASED)
_UNSETTLED = (Outcome.PENDING, Outcome.FAILED)


class Teller:
    def __init__(self, engine: Engine, tracker: Tracker, outbox: Outbox, agenda: Agenda) -> None:
        self._engine, self._tracker, self._outbox, self._agenda = engine, tracker, outbox, agenda
        self._config = engine.config
        # Starts and escalations are never held back. While an end is, its story stays open, so
        # warnings that come and go by the thousand make no further starts either.
        self._updates, self._troubles, self._ends = (
            Allowance(agenda, _BURST, _INTERVAL) for _ in range(3)
        )
        self._known: dict[tuple[str, bool], Result] = {}

    async def tell(self) -> None:
        pacer = Pacer()
        self._known.clear()
        for message in self._outbox.unanswered():
            self._hand_over(message)
        for thread in list(self._tracker.threads):
            story = thread.story
            for name in story.told.keys() - self._config.people.keys():
                del story.told[name]
            for name in self._config.people:
                await pacer.breathe()
                self._attend(thread, name)
            self._tracker.save(thread)

    def _language(self, name: str) -> str:
        return self._config.people[name].language or self._config.site.language

    def _attend(self, thread: Thread, name: str) -> None:
        story = thread.story
        told = story.told.get(name)
        # Once told, a person follows the story to its end, even if it falls below their interest.
        concerned = (told and not told.over) or name in story.cover or thread.interests(name)
        if concerned and (account := thread.account(name, self._language(name))):
            if told is None or told.over:
                told = story.told[name] = Told()
            self._follow(story, name, told, account)
        elif told and not told.over:
            self._end(story, name, told)
        elif told:
            results = self._results(told.appliances, ended=True)
            self._trouble(story, name, told, results)
            if not (told.failing or any(result.outcome in _UNSETTLED for result in results)):
                del story.told[name]

    def _follow(self, story: Story, name: str, told: Told, account: Account) -> None:
        language = self._language(name)
        self._outbox.outdate(story.id, name, outdated=False)
        told.title = account.title
        before = told.earlier | told.warnings
        told.warnings = {n.record.key: source_of(n, language) for n in account.notices}
        dropped = [(key, source) for key, source in before.items() if source not in account.sources]
        told.earlier = dict(dropped[-QUOTED:])
        # Once barred from one warning, barred from the story: the end message names every source.
        readers = told.readers if before else stand_ins(self._config.people, name)
        told.readers = [reader for reader in readers if reader in account.readers]
        told.appliances = sorted(account.appliances.union(told.appliances))
        results = self._results(told.appliances, ended=False)
        tasks = tasks_for(self._config, story, name, account)
        instructions = [gist(text) for text in (*tasks.values(), *(a.text for a in account.advice))]
        absences = {
            n: why for n, why in story.cover.get(name, {}).items() if n not in told.covering
        }
        kind = Kind.STAND_IN if absences else _news(told, account, instructions)
        if not (
            kind
            and (absences or self._has_waited((story.id, name, "news"), results))
            and (kind is not Kind.UPDATE or self._updates.take(name))
        ):
            if told.started:
                self._trouble(story, name, told, results)
            return
        self._agenda.forget((story.id, name, "news"))
        if kind is Kind.UPDATE:  # it shows the present level, so a new rise is an escalation
            told.severity, told.urgency = account.severity, account.urgency
        told.started, told.instructions = True, instructions
        told.severity = max(told.severity, account.severity)
        told.urgency = max(told.urgency, account.urgency)
        told.hazards = sorted(account.hazards.union(told.hazards))
        told.latest = {
            n.record.sender: n.record.sent
            for n in sorted(account.notices, key=lambda n: n.record.sent)
        }
        told.covering += absences
        told.failing = _failing(told, results)
        draft = self._wording(story).news(kind, account, tasks, results, list(absences.values()))
        self._post(story, name, draft)

    def _trouble(self, story: Story, name: str, told: Told, results: list[Result]) -> None:
        failed = [r for r in results if r.outcome is Outcome.FAILED and r.name not in told.failing]
        mended = [r for r in results if r.outcome in _MENDED and r.name in told.failing]
        if failed or mended:
            wait = story.id, name, "trouble"
            gathered = self._agenda.has_lasted(wait, self._config.messages.gather)
            if not (gathered and self._troubles.take(name)):
                return
            self._agenda.forget(wait)
            self._post(story, name, self._wording(story).trouble(told.title, failed, mended))
        told.failing = _failing(told, results)

    def _end(self, story: Story, name: str, told: Told) -> None:
        results = self._results(told.appliances, ended=True)
        if not self._tracker.is_settled:
            self._agenda.wake_in(0)
            return
        self._outbox.outdate(story.id, name, outdated=True)
        if not (self._has_waited((story.id, name, "end"), results) and self._ends.take(name)):
            return
        causes: dict[Cause, list[str]] = {}
        for key, source in (told.earlier | told.warnings).items():
            sources = causes.setdefault(cause_of(key, self._engine.situation.ledger), [])
            if source not in sources:
                sources.append(source)
        told.over, told.failing = True, _failing(told, results)
        self._outbox.settle(story.id, name)
        self._post(story, name, self._wording(story).end(told.title, causes, results))
        self._agenda.wake_in(0)

    def _hand_over(self, message: Message) -> None:
        name, people = message.person, self._config.people
        thread = next((t for t in self._tracker.threads if t.story.id == message.story), None)
        told = thread.story.told.get(name) if thread else None
        if thread and told and not told.over and not thread.account(name, self._language(name)):
            return  # it has just ended, and the end message will settle this one
        self._outbox.settle(message.story, name)
        if not (fallback := people[name].fallback):
            return
        how = "has not acknowledged" if message.sent else "could not be sent"
        absence = f"{people[name].name or name} {how} a message, and you are their stand-in."
        self._engine.record("stand_in", f"{name} {how} a message; {fallback.to} stands in")
        wording = Wording(self._config.site.name)
        if thread:
            thread.story.cover.setdefault(fallback.to, {})[name] = absence
            self._tracker.store(thread.story)
            if thread.account(fallback.to, self._language(fallback.to)):
                return  # they now follow the story, and get their own account of it
            wording = self._wording(thread.story)
        readable = fallback.to in message.readers
        readers = message.readers if readable else stand_ins(people, fallback.to)
        draft = wording.passed_on(message, absence, readable=readable)
        self._outbox.post(fallback.to, message.story, draft, readers)

    def _has_waited(self, wait: tuple[str, ...], results: list[Result]) -> bool:
        """For other providers, and a little longer for appliances that are on their way."""
        settings = self._config.messages
        moving = any(result.outcome is Outcome.PENDING for result in results)
        patience = max(settings.gather, settings.appliance_wait if moving else 0)
        return self._agenda.has_lasted(wait, patience)

    def _results(self, names: Iterable[str], *, ended: bool) -> list[Result]:
        present = [name for name in names if name in self._config.appliances]
        for name in present:
            if (name, ended) not in self._known:
                self._known[name, ended] = result_of(self._engine, name, ended=ended)
        return [self._known[name, ended] for name in present]

    def _wording(self, story: Story) -> Wording:
        return Wording(self._config.site.name, story.nature)

    def _post(self, story: Story, name: str, draft: Draft) -> None:
        covered = any(name in absent for absent in story.cover.values())
        self._outbox.post(name, story.id, draft, story.told[name].readers, hand_over=not covered)
        self._tracker.store(story)  # in the same transaction as the message


def _news(told: Told, account: Account, instructions: list[str]) -> Kind | None:
    if not told.started:
        return Kind.START
    sooner = account.urgency > max(told.urgency, Urgency.FUTURE)
    if sooner or account.severity > told.severity or not account.hazards.issubset(told.hazards):
        return Kind.ESCALATION
    further = any(
        notice.is_original
        and notice.record.sent > told.latest.get(notice.record.sender, 1e18) + _FURTHER_WARNING
        for notice in account.notices
    )
    return Kind.UPDATE if further or not set(instructions).issubset(told.instructions) else None


def _failing(told: Told, results: list[Result]) -> list[str]:
    """One that is being tried anew, as after a restart, has not recovered yet."""
    return [
        result.name
        for result in results
        if result.outcome is Outcome.FAILED
        or (result.outcome is Outcome.PENDING and result.name in told.failing)
    ]
