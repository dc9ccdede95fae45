"""The `onem2m:` and `centre:` blocks."""

import re
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from adapters.schema import Duration, Keyword, LocalPath, Many, Section
from gateway.alerts.geocodes import check_site_code
from gateway.alerts.model import Hazard

OTHER_ROUTES = ("api", "cap", "healthz", "metrics", "static", "login", "logout", "page", "ack")
"""First path segments that belong to the rest of the gateway."""

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_ADDRESS = re.compile(r"(//[\w.-]+)?(/[\w.~-]+){2,}")


def _name(text: str) -> str:
    if not _NAME.fullmatch(text):
        raise ValueError("has up to 64 letters, digits, `-`, `_` or `.`, as in gw1")
    return text


def _own_name(text: str) -> str:
    if text.lower() in OTHER_ROUTES:
        raise ValueError(f"would hide the gateway's own /{text.lower()}; choose another name")
    return _name(text)


def _cse_id(text: str) -> str:
    return "/" + _name(text.strip().removeprefix("/"))


def _address(text: str) -> str:
    if not _ADDRESS.fullmatch(text):
        raise ValueError("must be a resource's address with its CSE-ID, as in /id-in/cse-in/name")
    return text


def _url_of(*schemes: str) -> AfterValidator:
    def check(url: SecretStr) -> SecretStr:
        # No message repeats the URL: it may hold a token.
        text = url.get_secret_value().strip()
        try:
            parts = urlsplit(text)
            sound = parts.scheme in schemes and parts.port != 0 and not parts.fragment
            sound = sound and bool((parts.hostname or "").encode("idna")) and not parts.query
        except ValueError:
            sound = False
        if not sound:
            raise ValueError(f"write it like {schemes[0]}://host:port ({', '.join(schemes)})")
        return SecretStr(parts.geturl().rstrip("/"))

    return AfterValidator(check)


def _header_text(token: SecretStr) -> SecretStr:
    if not (token.get_secret_value().isascii() and token.get_secret_value().isprintable()):
        raise ValueError("must be plain ASCII on one line, to fit in a header")
    return token


CseId = Annotated[str, AfterValidator(_cse_id)]
Address = Annotated[str, AfterValidator(_address)]
Url = Annotated[SecretStr, _url_of("http", "https", "mqtt", "mqtts")]
Token = Annotated[SecretStr, AfterValidator(_header_text)]


def is_mqtt(url: SecretStr) -> bool:
    return url.get_secret_value().startswith("mqtt")


class ClientTls(Section):
    ca_file: LocalPath | None = None
    """The certificate authority to trust, in PEM. The default is the system's list."""
    cert_file: LocalPath | None = None
    """A client certificate to show, in PEM."""
    key_file: LocalPath | None = None
    """The client certificate's key, if it is not in cert_file. It must have no passphrase."""

    @model_validator(mode="after")
    def _key_has_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs the cert_file that it belongs to")
        return self


class Registrar(ClientTls):
    url: Url
    """The IN-CSE over http(s)://, or its broker over mqtt(s)://."""
    cse_id: CseId = "/id-in"
    """Its CSE-ID."""
    cse_name: Annotated[str, AfterValidator(_name)] = "cse-in"
    """The name of its CSEBase."""
    token: Token | None = None
    """A Bearer token for it, over HTTP."""
    username: str | None = None
    """The user name for Basic authentication, or at the broker."""
    password: SecretStr | None = None
    """The password that goes with the user name."""
    format: Keyword[Literal["json", "xml", "cbor"]] = "json"
    """The serialisation of what is sent to it."""
    release: Literal["2a", "3", "4", "5"] = "4"
    """The oneM2M release that requests to it name."""
    check_interval: Duration = 30.0
    """How often the registration, the subscriptions and the current warning are checked."""
    operators: Many[str] = ()
    """Over MQTT, the originators that count as operators; `*` stands for any text."""

    @model_validator(mode="after")
    def _suits_its_binding(self) -> Self:
        parts = urlsplit(self.url.get_secret_value())
        if (self.ca_file or self.cert_file) and parts.scheme not in ("https", "mqtts"):
            raise ValueError(f"certificates need TLS; start the url with {parts.scheme}s://")
        if self.password and not (self.username or parts.username):
            raise ValueError("a password needs a username")
        if is_mqtt(self.url) and (self.token or parts.path):
            raise ValueError("a broker takes a username and a password, and no token or path")
        if self.operators and not is_mqtt(self.url):
            raise ValueError("operators is for MQTT; over HTTP the role comes from `access`")
        return self


class Quota(Section):
    resources: Annotated[int, Field(ge=0)] = 2000
    """How many resources clients may create, in all."""
    kilobytes: Annotated[int, Field(ge=0)] = 4096
    """How large those may be together, as JSON."""


class OneM2M(Section):
    cse_id: CseId = "/gw1"
    """The gateway's CSE-ID, unique at its registrar."""
    cse_name: Annotated[str, AfterValidator(_own_name)] = "gateway"
    """The name of its CSEBase, with which resource paths begin."""
    sp_id: Annotated[str, AfterValidator(lambda text: _name(text.lstrip("/")))] | None = None
    """The service provider's ID, for absolute addresses. By default any is taken as ours."""
    type: Annotated[Literal["MN", "ASN"], BeforeValidator(lambda v: str(v).strip().upper())] = "MN"
    """The kind of node that it registers as."""
    poa: Url | None = None
    """How the registrar reaches the gateway. It may carry a token: http://TOKEN@host:8080."""
    registrar: Registrar | None = None
    """The CSE to register with. With none, the gateway stands alone."""
    subscribe: Many[Address] = ()
    """Disseminators, handlers, or containers of CAP, whose changes are warnings."""
    announce: bool = False
    """Show the TS-0023 devices and their state at the registrar."""
    status_name: Keyword[Literal["sus", "stats"]] = "sus"
    """The short name that a warning's status is sent under. Both are accepted."""
    time_format: Keyword[Literal["iso", "basic"]] = "iso"
    """Send a warning's times as 2026-01-31T00:00:00Z (iso) or 20260131T000000 (basic)."""
    admin: str = "CAdmin"
    """The originator under which an operator may reach everything that clients have created."""
    callbacks: Many[str] = ()
    """Hosts, or host:port, that any client may have requests sent to; `*` stands for any text."""
    ca_file: LocalPath | None = None
    """The authority to trust when notifying over HTTPS. The default is the system's list."""
    quota: Quota = Field(default_factory=Quota)
    """Limits on what clients create."""

    @model_validator(mode="after")
    def _fits_its_registrar(self) -> Self:
        if self.registrar is None:
            if self.subscribe or self.announce:
                raise ValueError("subscribe and announce need a registrar")
        elif self.registrar.cse_id == self.cse_id:
            raise ValueError("cse_id is also the registrar's; give the gateway one of its own")
        elif self.poa and is_mqtt(self.poa) != is_mqtt(self.registrar.url):
            raise ValueError("poa and registrar.url must both be HTTP, or both MQTT")
        return self


def _destination(to: SecretStr) -> SecretStr:
    text = to.get_secret_value().strip()
    if _ADDRESS.fullmatch(text):
        return SecretStr(text)
    if not re.fullmatch(r"https?://[^/\s?#]+(/[^/\s?#]+)+", text):
        raise ValueError(
            "must be an address such as /gw1/gateway/all-handlers/fopt,"
            " or a URL such as http://host:8080/gateway/all-handlers/fopt"
        )
    return SecretStr(text)


class Member(Section):
    to: Annotated[SecretStr, AfterValidator(_destination)]
    """A handler or a group's fopt: its oneM2M address, or its URL."""
    token: Token | None = None
    """A warner's token there, for a URL."""

    @model_validator(mode="before")
    @classmethod
    def _may_be_bare(cls, value: Any) -> Any:
        return {"to": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _token_has_url(self) -> Self:
        if self.token and self.to.get_secret_value().startswith("/"):
            raise ValueError("a token goes with a URL; an address is reached through its CSE")
        return self


class Group(Section):
    members: Annotated[Many[Member], Field(min_length=1)]
    """Where its warnings are written."""
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    """The middle of a circle that holds all its sites, in degrees north."""
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    """Degrees east."""
    radius_km: Annotated[float, Field(ge=0)] | None = None
    """The radius of that circle; 0 for a single site."""
    geocodes: dict[str, Many[str]] = {}
    """Every code that contains one of its sites, by scheme, for warnings with no shape."""
    hazard: Many[Keyword[Hazard]] = ()
    """The hazards that it is sent. By default, all."""

    @model_validator(mode="after")
    def _is_a_place(self) -> Self:
        if len({value is None for value in (self.latitude, self.longitude, self.radius_km)}) > 1:
            raise ValueError("give latitude, longitude and radius_km together")
        for scheme, codes in self.geocodes.items():
            for code in codes:
                check_site_code(scheme, code)
        return self


class Centre(ClientTls):
    groups: dict[Annotated[str, AfterValidator(_name)], Group] = {}
    """Whom to send warnings to, by name. With none, only subscribers are told."""
    repetition_period: Duration = 60.0
    """The time between sendings of one message."""
    repetition_count: Annotated[int, Field(ge=1)] = 3
    """How many times each message is sent. A member that has not answered is tried for longer."""
