"""Times as senders write them. One with no offset from UTC could be a day out, and is refused."""

import re
from datetime import UTC, datetime, timedelta

from gateway.alerts.model import Unreadable, quoted

_EXAMPLE = "2026-01-31T09:30:00+09:00"
_ISO = re.compile(
    r"(\d{4})[-/]?(\d\d)[-/]?(\d\d)(?:T|\s+)(\d\d?)(?::|(?<=\d\d))(\d\d)"
    r"(?::?(\d\d)(?:[.,](\d+))?)?\s*(Z|UTC?|GMT)?(?:([-+\u2212])(\d\d?)(?::?(\d\d))?)?",
    re.IGNORECASE,
)
_MAIL = re.compile(
    r"(?:[a-z]+,?\s+)?(\d\d?)\s+([a-z]{3})[a-z]*\s+(\d{4})\s+(\d.*)",
    re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_BUDDHIST_YEARS = range(2543, 2643)
_BUDDHIST_OFFSET = 543
_LAST_YEAR = 9998


def read_time(text: str, defects: list[str] | None = None) -> datetime:
    """An ISO 8601 or RSS time, in UTC. What was tolerated is appended to `defects`."""
    text = text.strip()
    parts = _ISO.fullmatch(_as_iso(text)) if len(text) < 80 else None
    if not parts:
        raise Unreadable(f"{quoted(text)} is not a time such as {_EXAMPLE}")
    year, month, day, hour, minute, second, fraction, utc, sign, hours, minutes = parts.groups("")
    if not (utc or sign):
        raise Unreadable(f"{quoted(text)} has no offset from UTC (time zone), as in {_EXAMPLE}")
    common_era = int(year)
    if common_era in _BUDDHIST_YEARS:
        common_era -= _BUDDHIST_OFFSET
        if defects is not None:
            defects.append(f"the Buddhist-era year {year} was read as {common_era}")
    clock = int(hour), int(minute), int(second or 0)
    offset = int(hours or 0) * 60 + int(minutes or 0)
    try:
        if clock > (24, 0, 0) or clock[1] > 59 or clock[2] > 60:
            raise ValueError("no such time of day")
        if offset > 14 * 60 or int(minutes or 0) > 59:
            raise ValueError("no such offset from UTC")
        if common_era < 1900:
            raise ValueError("the year is before 1900")
        # The year 9999 stands for "never", and leaves no room for arithmetic.
        midnight = datetime(min(common_era, _LAST_YEAR), int(month), int(day), tzinfo=UTC)
    except ValueError as error:
        raise Unreadable(f"{quoted(text)} is not a time: {error}") from None
    elapsed = clock[0] * 60 + clock[1] + (-offset if sign == "+" else offset)
    return midnight + timedelta(0, elapsed * 60 + clock[2], int(fraction[:6].ljust(6, "0")))


def _as_iso(text: str) -> str:
    mail = None if text[:4].isdigit() else _MAIL.fullmatch(text)
    if not mail or mail[2].lower() not in _MONTHS:
        return text
    return f"{mail[3]}-{_MONTHS.index(mail[2].lower()) + 1:02}-{mail[1]:0>2}T{mail[4]}"
