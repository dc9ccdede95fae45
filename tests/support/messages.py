"""Made-up CAP messages."""

from datetime import UTC, datetime, timedelta
from xml.sax.saxutils import escape

SITE = {"name": "Test site", "latitude": 35.68, "longitude": 139.76}
HERE = "<circle>35.68,139.76 20</circle>"
ELSEWHERE = "<circle>10,10 20</circle>"
SENDER = "warnings@example.org"


def stamp(moment):
    return moment.isoformat(timespec="seconds")


def info(
    event="Earthquake",
    severity="Severe",
    area=HERE,
    expires=None,
    effective=None,
    language="en",
    headline=None,
    instruction="Drop, cover and hold on.",
    urgency="Immediate",
    certainty="Observed",
    extra="",
):
    """One info block. `area` and `extra` are XML."""
    times = "".join(
        f"<{name}>{stamp(moment)}</{name}>"
        for name, moment in (("effective", effective), ("expires", expires))
        if moment
    )
    return (
        f"<info><language>{language}</language><category>Safety</category>"
        f"<event>{escape(event)}</event><urgency>{urgency}</urgency>"
        f"<severity>{severity}</severity><certainty>{certainty}</certainty>{times}"
        f"<headline>{escape(headline or event)}</headline>"
        f"<instruction>{escape(instruction)}</instruction>{extra}"
        + (f"<area><areaDesc>The area</areaDesc>{area}</area>" if area else "")
        + "</info>"
    )


def cap(
    identifier="w1",
    *,
    sent=None,
    msg_type="Alert",
    references=(),
    sender=SENDER,
    status="Actual",
    scope="Public",
    header="",
    infos=None,
    lasts=3600,
    **block,
):
    """A CAP 1.2 message as bytes: by default a severe earthquake over SITE, sent now."""
    sent = sent or datetime.now(UTC)
    if infos is None:
        block.setdefault("expires", lasts and sent + timedelta(seconds=lasts))
        infos = [] if msg_type == "Cancel" and len(block) == 1 else [info(**block)]
    return (
        '<?xml version="1.0" encoding="UTF-8"?>'
        '<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">'
        f"<identifier>{escape(identifier)}</identifier><sender>{escape(sender)}</sender>"
        f"<sent>{stamp(sent)}</sent><status>{status}</status><msgType>{msg_type}</msgType>"
        f"<scope>{scope}</scope>{header}<references>{escape(' '.join(references))}</references>"
        f"{''.join(infos)}</alert>"
    ).encode()


def cancel(*identifiers, **options):
    return cap(f"cancel-{identifiers[0]}", msg_type="Cancel", references=identifiers, **options)
