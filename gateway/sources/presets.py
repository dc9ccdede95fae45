"""Where each operator publishes, and how it wants to be asked."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from yarl import URL

from gateway.settings.site import Site
from gateway.settings.sources import Dwd, Feed, Ipaws, MeteoAlarm, Mqtt, Nws, PolledSource, Source

_NWS = "https://api.weather.gov/alerts"
_METEOALARM = "https://feeds.meteoalarm.org/feeds/meteoalarm-legacy-atom-{country}"
_DWD = (
    "https://opendata.dwd.de/weather/alerts/cap/{areas}_DWD_{folder}/"
    "Z_CAP_C_EDZW_LATEST_PVW_{kind}_PREMIUMDWD_{areas}_{language}.zip"
)
_IPAWS = "https://apps.fema.gov/IPAWSOPEN_EAS_SERVICE/rest/{channel}/recent"
_IPAWS_WINDOW = timedelta(hours=24)
_OTHER_PLACE = re.compile(r"[/?&](area|zone|region|region_type|point)[/=]")


@dataclass(frozen=True)
class Addresses:
    index: URL
    cancels: URL | None
    """NWS and DWD drop a cancelled warning from the index, and publish the Cancel elsewhere."""


def addresses(source: PolledSource, site: Site) -> Addresses:
    """As of now. A source with a `url` of its own never reaches the operator's addresses."""
    usual, cancels = _published(source, site)
    index = URL(source.url.get_secret_value() if source.url else usual)
    second = URL(cancels) if cancels and not source.url else None
    if source.cancel_url:
        second = URL(source.cancel_url.get_secret_value())
    if _asks_by_point(source):
        # The service takes four decimals, and redirects any more.
        point = ",".join(f"{x:.4f}".rstrip("0").rstrip(".") for x in site.location.position or ())
        index = index.update_query(point=point)
        second = second and second.update_query(point=point)
    if isinstance(source, Ipaws):
        # A whole hour, so that the address holds still for conditional requests.
        since = f"{datetime.now(UTC) - _IPAWS_WINDOW:%Y-%m-%dT%H}:00:00Z"
        index = index.with_path(f"{index.path.rstrip('/')}/{since}").with_query(index.query)
    return Addresses(index, second)


def _published(source: PolledSource, site: Site) -> tuple[str, str]:
    match source:
        case Nws():
            return f"{_NWS}/active", f"{_NWS}?message_type=cancel"
        case MeteoAlarm():
            return _METEOALARM.format(country=source.country), ""
        case Dwd():
            common = {
                "areas": "DISTRICT" if source.areas == "districts" else "COMMUNEUNION",
                "language": "DE" if site.language.lower().startswith("de") else "EN",
            }
            return (
                _DWD.format(folder="STAT", kind="STATUS", **common),
                _DWD.format(folder="DIFF", kind="DIFFERENCE", **common),
            )
        case Ipaws():
            return _IPAWS.format(channel=source.channel), ""
        case Feed():
            return "", ""


def _asks_by_point(source: Source) -> bool:
    return isinstance(source, Nws) and not (
        source.url and _OTHER_PLACE.search(source.url.get_secret_value())
    )


def unknown_area_acts(source: Source) -> bool | None:
    """None leaves it to `policy.unknown_area`, as for any message addressed to this gateway.

    Feeds, streams and WIS2 speak to a whole country. NWS has already matched the site's point,
    and its zone warnings have no polygon by which to check that.
    """
    if source.unknown_area:
        return source.unknown_area == "act"
    return None if isinstance(source, Mqtt) else _asks_by_point(source)
