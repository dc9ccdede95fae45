"""The words of each kind of message. What could not be done comes before what was."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime

from gateway.alerts.model import Severity
from gateway.emergency.record import Nature
from gateway.people.endings import Cause
from gateway.people.merging import Account, hazard_words
from gateway.people.message import Draft, Kind, Message
from gateway.people.presentation import Line
from gateway.people.results import Outcome, Result

_NAMED = 10
_OPENINGS = {Kind.ESCALATION: "Escalation", Kind.UPDATE: "Update", Kind.STAND_IN: "Stand in"}
_HEADINGS = {
    Outcome.PENDING: "Not confirmed yet (you will be told if it fails)",
    Outcome.CHANGED: "Changed by somebody, and left so",
    Outcome.HELD: "Waiting for a person",
    Outcome.SENT: "Sent, but cannot be confirmed",
    Outcome.CONFIRMED: "Confirmed",
    Outcome.OPTED_OUT: "Opted out",
    Outcome.KEPT: "Kept so by another warning",
    Outcome.RELEASED: "Out of emergency mode",
}
_CAUSES = {
    Cause.REPLACED: (
        "Replaced",
        "{} replaced the warning with one that is not in force for you. This is not an all-clear.",
    ),
    Cause.UNKNOWN: (
        "No further news",
        "The gateway no longer follows the warning from {} for you. This is not an all-clear.",
    ),
    Cause.RELEASED: (
        "Released",
        "A person released the warning at the gateway. {} did not end it.",
    ),
    Cause.STOPPED: ("Ended", "It was stopped at the gateway."),
    Cause.EXPIRED: ("Ended", "The warning from {} has expired."),
    Cause.MOVED: ("Ended", "{} said that the warning no longer applies here."),
    Cause.CANCELLED: ("Ended", "{} cancelled the warning."),
    Cause.CLEARED: ("Ended", "{} gave the all-clear."),
}


def clock_time(moment: float) -> str:
    return f"{datetime.fromtimestamp(moment, UTC).astimezone():%d %b %H:%M %Z}"


class Wording:
    def __init__(self, site: str, nature: Nature = Nature.ACTUAL) -> None:
        self._site, self._nature = site, nature

    def news(
        self,
        kind: Kind,
        account: Account,
        tasks: Mapping[str, str],
        results: Sequence[Result],
        absences: Sequence[str],
    ) -> Draft:
        """`tasks` has each role instruction under its label."""
        level = account.severity.name.lower() if account.severity else "unknown severity"
        facts = f"{hazard_words(account.hazards)}, {level}, since {clock_time(account.began)}"
        several = len(account.sources) > 1
        lines = [
            *(Line(absence, needed=True) for absence in absences),
            *_failures(results),
            *(Line(f"{label}: {text}", True, text) for label, text in tasks.items()),
            *(
                Line(
                    f"{advice.source} says: {advice.text}"
                    if several or tasks
                    else f"What to do: {advice.text}",
                    needed=True,
                    brief=f"Public: {advice.text}" if tasks else advice.text,
                )
                for advice in account.advice
            ),
        ]
        if account.left_out:
            more = f"{account.left_out} more instructions, lesser or older: see the gateway's page."
            lines.append(Line(more, needed=True, brief=f"+{account.left_out} more"))
        lines += [
            Line(f"From: {'; '.join(account.sources)}"),
            Line(f"At {self._site}: {facts}."),
            *_outcomes(results),
            *([Line(account.description)] if account.description else []),
        ]
        grave = account.severity >= Severity.SEVERE or not account.severity
        urgent = grave or any(result.outcome is Outcome.FAILED for result in results)
        opening = _OPENINGS.get(kind, "Warning")
        return self._draft(kind, opening, account.title, lines, urgent=urgent, asks=True)

    def trouble(self, title: str, failed: Sequence[Result], mended: Sequence[Result]) -> Draft:
        lines = [*_failures(failed), *_outcomes(mended, needed=True), Line(f"At {self._site}.")]
        kind, opening = (Kind.FAILURE, "Failed") if failed else (Kind.RECOVERY, "Working again")
        return self._draft(kind, opening, title, lines, urgent=bool(failed), asks=bool(failed))

    def end(
        self, title: str, causes: Mapping[Cause, Sequence[str]], results: Sequence[Result]
    ) -> Draft:
        """`causes` has the sources of the warnings that ended in each way."""
        lines = [
            *_failures(results),
            *(
                Line(_CAUSES[cause][1].format(" and ".join(causes[cause])), needed=True)
                for cause in sorted(causes)
            ),
            *_outcomes(results),
            Line(f"At {self._site}."),
        ]
        failed = any(result.outcome is Outcome.FAILED for result in results)
        opening = _CAUSES[min(causes)][0]
        return self._draft(Kind.END, opening, title, lines, urgent=failed, asks=failed)

    def faults(self, begun: Sequence[str], resolved: Sequence[str]) -> Draft:
        lines = [Line(f"Fault: {text}", needed=not i) for i, text in enumerate(begun[:_NAMED])]
        lines += [
            Line(f"Resolved: {text}", needed=not (i or begun))
            for i, text in enumerate(resolved[:_NAMED])
        ]
        if max(len(begun), len(resolved)) > _NAMED:
            lines.append(Line("The gateway's page lists the rest."))
        count = len(begun or resolved)
        what = "Fault" if count == 1 else f"{count} faults"
        subject = f"{what}{'' if begun else ' resolved'} at {self._site}"
        return Draft(Kind.FAULT, subject, tuple(lines))

    def passed_on(self, message: Message, absence: str, *, readable: bool) -> Draft:
        """For a stand-in who is not following the story. It quotes only what they may read."""
        draft = message.draft
        lines = [Line(absence, needed=True)]
        if readable:
            lines += draft.lines
        else:
            lines.append(Line("You may not be told what it says. Try to reach them.", needed=True))
        title = draft.subject if readable else f"a message from {self._site}"
        return self._draft(
            Kind.STAND_IN, "Stand in", title, lines, urgent=draft.urgent, asks=draft.asks
        )

    def _draft(
        self, kind: Kind, opening: str, title: str, lines: list[Line], *, urgent: bool, asks: bool
    ) -> Draft:
        if self._nature is Nature.ACTUAL:
            return Draft(kind, f"{opening}: {title}", tuple(lines), urgent, asks)
        mark = self._nature.upper()
        subject = f"{mark}: {opening}: {title.removeprefix(f'{mark}: ')}"
        notice = Line(f"{mark}: this is not a real warning.", needed=True, brief=f"{mark} only.")
        return Draft(kind, subject, (notice, *lines), urgent=False, asks=asks)


def _listed(results: Sequence[Result], outcome: Outcome) -> str:
    chosen = sorted((r for r in results if r.outcome is outcome), key=lambda r: r.priority)
    more = f"; and {len(chosen) - _NAMED} more" if len(chosen) > _NAMED else ""
    return "; ".join(result.words for result in chosen[:_NAMED]) + more


def _failures(results: Sequence[Result]) -> Iterator[Line]:
    if failed := _listed(results, Outcome.FAILED):
        advice = "The gateway keeps trying. See to it by hand if that is safe."
        yield Line(f"FAILED - {failed}. {advice}", needed=True, brief=f"FAILED - {failed}.")


def _outcomes(results: Sequence[Result], *, needed: bool = False) -> Iterator[Line]:
    for outcome, heading in _HEADINGS.items():
        if listed := _listed(results, outcome):
            brief = f"{heading.partition(' (')[0]} - {listed}."
            yield Line(f"{heading} - {listed}.", needed or outcome is Outcome.HELD, brief)
