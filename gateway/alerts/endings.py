"""How issuers say "this is over" or "this is not a warning", which is seldom with a Cancel."""

import re
from dataclasses import dataclass

from gateway.alerts.hazards import Vocabulary, code_of_notice, code_of_test
from gateway.alerts.model import Alert, Certainty, Hazard, Info, MsgType, Severity, Urgency, quoted
from gateway.alerts.schemes import scheme_key
from gateway.alerts.targeting import warned_areas
from gateway.alerts.vtec import ENDINGS, Vtec

_GREEN = re.compile(r"1\b|green\b")
# A sentence by itself: "stanna inne tills faran är över" is an instruction to a live warning.
_SWEDISH_ALL_CLEAR = re.compile(
    r"(?:^|[.!:]\s+)(?:faran är (?:nu )?över"
    r"|(?:det viktiga meddelandet|vma)\b[^.]{0,300} gäller inte längre)\s*(?:[.!]|$)",
    re.IGNORECASE,
)
_CANADIAN_STATUS = ("layer:ec-msc-smc:alert_location_status", "layer:ec:status")


@dataclass(frozen=True, slots=True)
class Standing:
    """Neither reason is set for a warning in force."""

    ending: str | None = None
    inert: str | None = None


def standing(alert: Alert, info: Info, vtec: list[Vtec], vocabulary: Vocabulary) -> Standing:
    parameters = {scheme_key(name): value.lower() for name, value in info.parameters if value}
    # A test of an all-clear must not end a real warning, so this comes first.
    if inert := _test(info, vtec) or _replaced(parameters):
        return Standing(inert=inert)
    if ending := _ending(info, vtec, parameters) or _ending_in_words(info, vtec, vocabulary):
        return Standing(ending=ending)
    if alert.msg_type is MsgType.CANCEL:  # it cancels however little its block says
        return Standing()
    if alert.version and _placeholder(info):
        return Standing(inert="it is an empty placeholder")
    return Standing(inert=_no_warning(info, parameters, vocabulary))


def _test(info: Info, vtec: list[Vtec]) -> str | None:
    if code := code_of_test(info):
        return f"event code {quoted(code)} marks a test"
    if vtec and all(event.test for event in vtec):
        return "its VTEC class is T, a test"
    return None


def _replaced(parameters: dict[str, str]) -> str | None:
    if any(parameters.get(name) == "transitioned_out" for name in _CANADIAN_STATUS):
        return "it has been replaced by another warning, which is no all-clear"
    return None


def _placeholder(info: Info) -> bool:
    graded = (info.severity, info.urgency, info.certainty) != (
        Severity.UNKNOWN,
        Urgency.UNKNOWN,
        Certainty.UNKNOWN,
    )
    coded = any(value for _, value in info.event_codes)
    return not (
        info.event or info.headline or info.responses or graded or coded or warned_areas(info)
    )


def _ending(info: Info, vtec: list[Vtec], parameters: dict[str, str]) -> str | None:
    real = [event for event in vtec if not event.test]
    if ended := [event for event in real if event.ended]:
        if len(ended) < len(real):
            return None  # one event gives way to another, whatever else the block says of it
        return f"the event was {ENDINGS[ended[0].action]} (VTEC {ended[0].action})"
    if "AllClear" in info.responses:
        return "the issuer gave the all-clear"
    for name in _CANADIAN_STATUS:
        if (status := parameters.get(name)) in ("ended", "cancelled", "canceled"):
            return f"the issuer marked it {status} here"
    if parameters.get("tsunamisystemcategory") == "cancellation":
        return "the tsunami centre cancelled it"
    if level := parameters.get("awareness_level"):
        if _GREEN.match(level):
            return "the awareness level is green: no danger"
        if info.expires and info.expires == (info.onset or info.effective):
            return "its period has no length, which means no danger"
    return None


def _ending_in_words(info: Info, vtec: list[Vtec], vocabulary: Vocabulary) -> str | None:
    if vtec:
        return None
    event, headline = vocabulary.read(info.event, info), vocabulary.read(info.headline, info)
    if event.all_clear or headline.all_clear:
        return "its title is an all-clear"
    # Under an event that names a hazard, "Evacuation lifted" may end only a part of it.
    if event.lifted or (headline.lifted and not event.hazards and not info.event_codes):
        return "its title says that the warning is over"
    if info.language[:2].lower() == "sv" and _SWEDISH_ALL_CLEAR.search(info.description[:2000]):
        return "its description says that the danger is over"
    return None


def _no_warning(info: Info, parameters: dict[str, str], vocabulary: Vocabulary) -> str | None:
    if (code := code_of_notice(info)) and vocabulary.hazards(info) == {Hazard.OTHER}:
        return f"event code {quoted(code)} marks an administrative message"
    category = parameters.get("tsunamisystemcategory")
    grave = info.severity >= Severity.SEVERE
    if category == "information" or (
        not category and not grave and info.event.lower().startswith("tsunami information")
    ):
        return "a tsunami information statement is not a warning"
    if vocabulary.read(info.event, info).calm or (
        vocabulary.read(info.headline, info).calm and not (grave and vocabulary.recognised(info))
    ):
        return "it says that no warning is in force"
    return None
