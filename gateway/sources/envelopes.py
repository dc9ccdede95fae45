"""Everything that a saved alert or feed holds, read without the network."""

from dataclasses import dataclass, replace

from gateway.alerts.cap import read_alert
from gateway.alerts.model import Alert, Unreadable
from gateway.sources.entries import Entry, open_envelope
from gateway.sources.summaries import summary_of


@dataclass(frozen=True, slots=True)
class Item:
    """Exactly one of `alert`, `error` and `link` is set."""

    alert: Alert | None = None
    error: str | None = None
    link: str | None = None
    summary: Alert | None = None
    """What the index says of the alert at `link`. Entries that share an alert give it once."""


@dataclass(frozen=True, slots=True)
class Contents:
    is_feed: bool
    """False for a bare alert, which is then the only item."""
    items: list[Item]


def unpack(data: bytes) -> Contents:
    """Raises `Unreadable` for a bad bare alert, and for what is neither an alert nor a feed."""
    is_feed, entries = open_envelope(data)
    items = [_item(entry) for entry in entries]
    if not is_feed and items[0].error:
        raise Unreadable(items[0].error)
    return Contents(is_feed, _merged(items))


def _item(entry: Entry) -> Item:
    if entry.listing is not None:
        return Item(link=entry.link, summary=summary_of(entry.listing))
    error = entry.error
    if entry.element is not None:
        try:
            return Item(alert=read_alert(entry.element, list(entry.defects)))
        except Unreadable as refusal:
            error = str(refusal)
    return Item(error=f"{entry.label}: {error}" if entry.label else error)


def _merged(items: list[Item]) -> list[Item]:
    """MeteoAlarm lists an alert once for each area. Apart, all but the first would be repeats."""
    merged: dict[object, Item] = {}
    for place, item in enumerate(items):
        summary = item.summary
        key = (item.link, summary.identifier, summary.sent) if summary else item.link or place
        earlier = merged.get(key)
        if earlier and earlier.summary and summary:
            both = replace(summary, infos=earlier.summary.infos + summary.infos)
            merged[key] = replace(item, summary=both)
        else:
            merged[key] = item
    return list(merged.values())
