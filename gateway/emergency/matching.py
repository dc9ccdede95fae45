"""Whether a warning is one that a `when:` block is about."""

from fnmatch import fnmatchcase

from gateway.alerts.hazards import scheme_key
from gateway.alerts.model import Hazard, Info, Pairs
from gateway.settings.rules import When


def mismatch(when: When, sender: str, info: Info, hazards: frozenset[Hazard]) -> str | None:
    """The first thing that `when` asks for and the warning lacks; None if it matches."""
    if when.hazard and hazards.isdisjoint(when.hazard):
        return f"the hazard is {', '.join(sorted(hazards))}, not {' or '.join(when.hazard)}"
    for scale, has, needs in (
        ("severity", info.severity, when.severity),
        ("urgency", info.urgency, when.urgency),
        ("certainty", info.certainty, when.certainty),
    ):
        if has < needs:
            return f"the {scale} is {has.name.lower()}, not at least {needs.name.lower()}"
    if when.event_code and not any(_has(info.event_codes, code, 1) for code in when.event_code):
        return f"it has no event code {' or '.join(when.event_code)}"
    if when.parameter and not any(_has(info.parameters, pair, 0) for pair in when.parameter):
        return f"it has no parameter {' or '.join(when.parameter)}"
    if when.response and not any(given.lower() in when.response for given in info.responses):
        return f"it does not recommend {' or '.join(when.response)}"
    if when.sender and not any(fnmatchcase(sender.casefold(), s.casefold()) for s in when.sender):
        return f"the sender is not {' or '.join(when.sender)}"
    return None


def _has(pairs: Pairs, wanted: str, alone: int) -> bool:
    """`alone` says which half of a pair a bare word is compared with."""
    wanted = wanted.strip().casefold()
    for pair in pairs:
        if pair[alone].casefold() == wanted:
            return True
        # Names and values may both hold colons, so the split is found from the value.
        value = pair[1].casefold()
        name = wanted.removesuffix(value).rstrip()
        has_value = wanted.endswith(value) and name.endswith((":", "="))
        if has_value and scheme_key(name[:-1].strip()) == scheme_key(pair[0]):
            return True
    return False
