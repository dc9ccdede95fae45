"""What one message says about one site. Blocks are chosen by place; language only chooses text."""

from dataclasses import dataclass, replace

from gateway.alerts.assessment import Assessment, Block, Location
from gateway.alerts.endings import Standing, standing
from gateway.alerts.hazards import Vocabulary
from gateway.alerts.model import Alert, Area, Hazard, Info, Placement
from gateway.alerts.targeting import Targeting, Verdict, warned_areas
from gateway.alerts.vtec import Vtec, read_vtec

_OTHER = frozenset({Hazard.OTHER})
_MAX_SIBLINGS = 12
"""Languages consulted for one block; it bounds the work."""


@dataclass(frozen=True, slots=True)
class _Draft:
    """A block as read, before it is placed."""

    info: Info
    areas: tuple[Area, ...]
    hazards: frozenset[Hazard]
    standing: Standing
    vtec: list[Vtec]


def assess(alert: Alert, location: Location, vocabulary: Vocabulary) -> Assessment:
    if not alert.infos:
        return Assessment(Placement.UNKNOWN, "The message gives no area.", frozenset(), ())
    drafts = _with_translations([_draft(alert, info, vocabulary) for info in alert.infos])
    placed = _placed(drafts, Targeting(location))
    chosen = _covering(placed) or [(d, v) for d, v in placed if v.placement is Placement.UNKNOWN]
    verdict = (chosen or placed)[0][1]
    reasons = [draft.standing.inert for draft in drafts]
    return Assessment(
        area=verdict.placement,
        area_reason=verdict.reason,
        hazards=frozenset(h for draft, _ in chosen or placed for h in draft.hazards or _OTHER),
        blocks=tuple(_block(draft, verdict, alert.sent.year) for draft, verdict in chosen),
        inert=reasons[0] if all(reasons) else None,
    )


def _draft(alert: Alert, info: Info, vocabulary: Vocabulary) -> _Draft:
    vtec = read_vtec(info)
    return _Draft(
        info,
        warned_areas(info),
        vocabulary.recognised(info),
        standing(alert, info, vtec, vocabulary),
        vtec,
    )


def _placed(drafts: list[_Draft], targeting: Targeting) -> list[tuple[_Draft, Verdict]]:
    """Translations that borrowed their areas share one verdict."""
    verdicts: dict[tuple[int, frozenset[Hazard]], Verdict] = {}
    for draft in drafts:
        if (id(draft.areas), draft.hazards) not in verdicts:
            verdicts[id(draft.areas), draft.hazards] = targeting.place(draft.areas, draft.hazards)
    return [(draft, verdicts[id(draft.areas), draft.hazards]) for draft in drafts]


def _covering(placed: list[tuple[_Draft, Verdict]]) -> list[tuple[_Draft, Verdict]]:
    """Every block repeats the epicentre, so nearness yields to a block that names the site."""
    inside = [(d, v) for d, v in placed if v.placement is Placement.INSIDE]
    named = {draft.hazards for draft, verdict in inside if not verdict.by_distance}
    return [(d, v) for d, v in inside if not (v.by_distance and d.hazards in named)]


def _block(draft: _Draft, verdict: Verdict, year: int) -> Block:
    # Number 0000 belongs to routine products, which are no events.
    events = [e for e in draft.vtec if not (e.test or draft.standing.inert or e.number == "0000")]
    over = draft.standing.ending is not None
    return Block(
        info=draft.info,
        hazards=draft.hazards or _OTHER,
        areas=verdict.areas,
        ending=draft.standing.ending,
        inert=draft.standing.inert,
        events=tuple(event.event(year) for event in events if not (event.ended or over)),
        ended_events=tuple(event.event(year) for event in events if event.ended or over),
    )


def _with_translations(drafts: list[_Draft]) -> list[_Draft]:
    """Fills in what a translation leaves out, from the same block in another language."""
    languages: dict[str, list[int]] = {}
    for index, draft in enumerate(drafts):
        languages.setdefault(draft.info.language.lower() or "en-us", []).append(index)
    if len(languages) == 1:
        return drafts
    # Among languages with equally many blocks, the first goes with the first, and so on.
    groups: dict[tuple[int, int], list[int]] = {}
    for indexes in languages.values():
        for ordinal, index in enumerate(indexes):
            groups.setdefault((len(indexes), ordinal), []).append(index)
    completed = list(drafts)
    for group in groups.values():
        for index in group:
            for other in group[:_MAX_SIBLINGS]:
                if other != index:
                    completed[index] = _completed(completed[index], drafts[other])
    lone = [indexes[0] for indexes in languages.values() if len(indexes) == 1]
    for index in lone[:_MAX_SIBLINGS]:
        completed[index] = _as_summary(completed[index], drafts)
    return completed


def _as_summary(draft: _Draft, drafts: list[_Draft]) -> _Draft:
    """One block in a second language may stand for several in the first."""
    if draft.areas and draft.hazards:
        return draft
    alike = [other for other in drafts if other.info is not draft.info and _alike(draft, other)]
    if draft.areas:
        alike = [other for other in alike if _ground(other.areas) == _ground(draft.areas)]
    hazards = {other.hazards for other in alike if other.hazards}
    return replace(
        draft,
        areas=draft.areas or tuple(area for other in alike for area in other.areas),
        hazards=draft.hazards or (hazards.pop() if len(hazards) == 1 else frozenset()),
    )


def _alike(one: _Draft, other: _Draft) -> bool:
    """Nothing shows that they are about different things."""
    return (
        one.info.severity == other.info.severity
        and one.standing == other.standing
        and (not one.hazards or not other.hazards or bool(one.hazards & other.hazards))
    )


def _completed(draft: _Draft, sibling: _Draft) -> _Draft:
    if draft.hazards and sibling.hazards and not draft.hazards & sibling.hazards:
        return draft
    if not draft.areas:
        draft = replace(draft, areas=sibling.areas)
    elif sibling.areas and _ground(draft.areas) != _ground(sibling.areas):
        return draft
    if not draft.hazards:
        draft = replace(draft, hazards=sibling.hazards)
    # An ending or a test is sometimes worded in one language only. If the blocks differ in
    # anything that needs no translating, the one that warns is believed.
    if draft.standing == Standing() != sibling.standing and _grade(draft) == _grade(sibling):
        draft = replace(draft, standing=sibling.standing)
    return draft


def _grade(draft: _Draft) -> tuple[object, ...]:
    info = draft.info
    return info.severity, info.urgency, info.responses, info.event_codes, info.parameters


def _ground(areas: tuple[Area, ...]) -> list[object]:
    """What stays the same in translation: names of areas and of schemes do not."""
    return [(a.polygons, a.circles, [code for _, code in a.geocodes]) for a in areas]
