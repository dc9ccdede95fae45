"""An entry under `sources:`."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ByteSize,
    ConfigDict,
    Field,
    SecretStr,
    ValidationInfo,
    WrapValidator,
    field_validator,
    model_validator,
)

from adapters.mqtt.broker import Broker
from adapters.mqtt.topics import TopicFilter
from adapters.schema import Duration, Keyword, LocalPath, Many, Section, word
from gateway.settings.problems import KeyPath, suggest
from gateway.settings.site import UnknownArea

_HOST = re.compile(r"(\*\.)?[\w.-]+|\[[0-9a-f:.]+\]")
_COUNTRIES = re.findall(
    r"(\w\w):(\S+)",
    """ad:andorra at:austria be:belgium ba:bosnia-herzegovina bg:bulgaria hr:croatia cy:cyprus
    cz:czechia dk:denmark ee:estonia fi:finland fr:france de:germany gr:greece hu:hungary
    is:iceland ie:ireland il:israel it:italy lv:latvia lt:lithuania lu:luxembourg mt:malta
    md:moldova me:montenegro nl:netherlands mk:republic-of-north-macedonia no:norway pl:poland
    pt:portugal ro:romania rs:serbia sk:slovakia si:slovenia es:spain se:sweden ch:switzerland
    ua:ukraine gb:united-kingdom""",
)
_COUNTRY_NAMES = dict(_COUNTRIES) | {
    "uk": "united-kingdom",
    "czech-republic": "czechia",
    "north-macedonia": "republic-of-north-macedonia",
    "bosnia-and-herzegovina": "bosnia-herzegovina",
}
_WIS2_BROKER = "mqtts://everyone:everyone@globalbroker.meteo.fr:8883"  # the published account


def _address(url: SecretStr, schemes: tuple[str, ...], example: str) -> SecretStr:
    text = url.get_secret_value().strip()
    try:
        parts = urlsplit(text)
        named = (parts.hostname or "").encode("idna") and not re.search(r"\s", parts.netloc)
        has_port = parts.port or (parts.port is None and "http" in schemes)
        if parts.scheme in schemes and named and has_port:
            return SecretStr(text)
    except ValueError:
        pass  # its words would repeat the address, which may hold a key
    raise ValueError(f"write it like {example}")


def _web_address(url: SecretStr) -> SecretStr:
    return _address(url, ("http", "https"), "https://example.org/alerts")


def _stream_address(url: SecretStr) -> SecretStr:
    return _address(url, ("tcp", "tls"), "tcp://host:8080, or tls://host:8443")


def _host(text: str) -> str:
    host = text.strip().lower().rstrip(".")
    if not _HOST.fullmatch(host):
        raise ValueError("write a host alone, like cap.example.org or *.example.org")
    return host.strip("[]").encode("idna").decode()


def _country(value: object) -> str:
    name = str(word(value)).replace("_", "-")
    name = _COUNTRY_NAMES.get(name, name)
    if name not in _COUNTRY_NAMES.values():
        raise ValueError(f"MeteoAlarm has no `{value}`{suggest(name, _COUNTRY_NAMES.values())}")
    return name


WebAddress = Annotated[SecretStr, AfterValidator(_web_address)]


class AnySource(Section):
    unknown_area: UnknownArea | None = None
    """Act on a warning whose area cannot be told, or only show it. The type gives the default."""
    senders: Many[str] = ()
    """Take only these senders' messages; `*` stands for any text. By default, every sender's."""
    trusted_certificates: Many[LocalPath] = ()
    """PEM files of the signers' certificates, or of the authorities that issue them."""
    require_signature: bool | None = None
    """Refuse unsigned messages. It is on when there are trusted_certificates."""
    allow_sha1: bool = False
    """Accept signatures made with SHA-1."""
    hosts: Many[Annotated[str, AfterValidator(_host)]] = ()
    """Hosts, besides the source's own, to which links and redirects are followed."""
    ca_file: LocalPath | None = None
    """The certificate authority to trust for TLS, in PEM. The default is the system's list."""
    contact: Annotated[str, Field(pattern=r"^[ -~]*$")] = ""
    """An e-mail address for the User-Agent, so that the operator can reach you."""
    timeout: Duration = 20.0
    """The longest that one download, or connecting, may take."""
    max_size: Annotated[ByteSize, Field(ge=1024)] = ByteSize(16 * 2**20)
    """The largest download, after decompression, such as 16MiB."""

    @field_validator("trusted_certificates")
    @classmethod
    def _hold_certificates(cls, files: tuple[LocalPath, ...]) -> tuple[LocalPath, ...]:
        for file in files:
            from cryptography.x509 import load_pem_x509_certificates

            try:
                load_pem_x509_certificates(file.read_bytes())
            except OSError as error:
                raise ValueError(f"cannot read {file}: {error.strerror}") from None
            except ValueError:
                raise ValueError(f"{file} holds no certificate in PEM form") from None
        return files

    @model_validator(mode="after")
    def _can_verify(self) -> Self:
        if self.require_signature and not self.trusted_certificates:
            raise ValueError("require_signature needs trusted_certificates, or nothing would pass")
        return self


class Polled(AnySource):
    floor: ClassVar[float] = 1.0

    interval: Duration = 30.0
    """The time between polls."""
    headers: dict[str, SecretStr] = {}
    """More request headers, such as an API key. They go to the feed's own address alone."""
    cancel_url: WebAddress | None = None
    """A second index that has the Cancels. It is polled while a warning is in force."""

    @field_validator("interval")
    @classmethod
    def _keeps_the_floor(cls, interval: float) -> float:
        if interval < cls.floor:
            whose = ", which is the operator's limit" if cls.floor > 1 else ""
            raise ValueError(f"must be at least {cls.floor:g}s{whose}")
        return interval

    @field_validator("headers")
    @classmethod
    def _are_headers(cls, headers: dict[str, SecretStr]) -> dict[str, SecretStr]:
        for name, value in headers.items():
            if not (
                re.fullmatch(r"[A-Za-z0-9_-]+", name) and value.get_secret_value().isprintable()
            ):
                raise ValueError("write each header like `X-Api-Key: value`, on one line")
        return headers


class Feed(Polled):
    type: Literal["feed"]
    """Atom, RSS, EDXL-DE, an `alerts` wrapper, a ZIP archive or a single alert."""
    url: WebAddress
    """Where the feed is. It may carry user:password@."""


class Nws(Polled):
    floor = 30.0

    type: Literal["nws"]
    """The US National Weather Service, for the site's point."""
    url: WebAddress | None = None
    """In place of the operator's address. The site's point is added to it."""


class _EachMinute(Polled):
    floor = 60.0

    url: WebAddress | None = None
    """In place of the operator's address."""
    interval: Duration = 60.0
    """The time between polls."""


class MeteoAlarm(_EachMinute):
    type: Literal["meteoalarm"]
    """MeteoAlarm, for one European country."""
    country: Annotated[str, BeforeValidator(_country)]
    """Its English name or its two letters: france, united-kingdom, at."""


class Dwd(_EachMinute):
    type: Literal["dwd"]
    """Deutscher Wetterdienst."""
    areas: Keyword[Literal["municipalities", "districts"]] = "municipalities"
    """How finely warnings are drawn."""


class Ipaws(Polled):
    floor = 120.0

    type: Literal["ipaws"]
    """FEMA's IPAWS-OPEN."""
    channel: Keyword[Literal["public", "eas"]] = "public"
    """Every public alert, or those for the Emergency Alert System."""
    url: WebAddress | None = None
    """In place of the operator's address, up to `/recent`. The time is added to it."""
    interval: Duration = 120.0
    """The time between polls."""


class Stream(AnySource):
    type: Literal["stream"]
    """Whole CAP documents, one after another, as Canada's NAADS sends them."""
    url: Annotated[SecretStr, AfterValidator(_stream_address)]
    """tcp://host:port, or tls://host:port."""
    archive: Many[WebAddress] = ()
    """Where alerts that a heartbeat shows to be missing are fetched from."""
    silence: Duration = 130.0
    """With no whole message for this long, raise a fault and connect again."""


class Subscription(AnySource, Broker):
    silence: Duration | None = None
    """With no message for this long, raise a fault."""


class Mqtt(Subscription):
    type: Literal["mqtt"]
    """CAP documents published on an MQTT broker."""
    topic: Annotated[Many[TopicFilter], Field(min_length=1)]
    """One topic filter, or a list."""


class Wis2(Subscription):
    type: Literal["wis2"]
    """Notices from a broker of the WMO Information System."""
    url: SecretStr = SecretStr(_WIS2_BROKER)
    """The broker. The default is the global broker of Météo-France."""
    centre: Annotated[str, Field(pattern=r"^[\w.-]+$")] | None = None
    """The issuing centre's identifier, such as de-dwd."""
    topic: Many[TopicFilter] = ()
    """Topic filters, in place of the centre's warnings topic."""

    @model_validator(mode="after")
    def _can_receive(self) -> Self:
        if not (self.centre or self.topic):
            raise ValueError("name the issuing `centre`, such as de-dwd, or give a `topic`")
        if not self.hosts and self.url.get_secret_value() == _WIS2_BROKER:
            raise ValueError("list under `hosts` the caches from which warnings may be fetched")
        return self


_TYPES: dict[str, type[AnySource]] = {
    model.__name__.lower(): model
    for model in (Feed, Nws, MeteoAlarm, Dwd, Ipaws, Stream, Mqtt, Wis2)
}


class _Typed(Section):
    model_config = ConfigDict(extra="ignore")

    type: Keyword[Literal["feed", "nws", "meteoalarm", "dwd", "ipaws", "stream", "mqtt", "wis2"]]


def _by_type(raw: Any, _: object, info: ValidationInfo) -> AnySource:
    """In place of a tagged union, which would put the tag into the key path of every error."""
    if isinstance(raw, AnySource):
        return raw
    name = _Typed.model_validate(raw).type
    return _TYPES[name].model_validate(raw | {"type": name}, context=info.context)


PolledSource = Feed | Nws | MeteoAlarm | Dwd | Ipaws
Source = Annotated[PolledSource | Stream | Mqtt | Wis2, WrapValidator(_by_type)]


def cross_check(sections: Mapping[str, Any]) -> Iterator[tuple[KeyPath, str]]:
    """Problems between blocks. `sections` holds the top-level blocks that are valid."""
    site = sections.get("site")
    for name, source in sections.get("sources", {}).items():
        if site and isinstance(source, Nws) and site.latitude is None:
            yield ("sources", name), "nws asks by point, so give site.latitude and site.longitude"
