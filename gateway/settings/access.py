"""Where the gateway listens, and who may do what."""

import re
from enum import StrEnum
from typing import Annotated, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from adapters.schema import Keyword, LocalPath, Many, Section

MIN_TOKEN_LENGTH = 16

_HOST = re.compile(r"([\w-]{1,63}(\.|$))*|\[?[0-9a-fA-F.]*:[0-9a-fA-F:.]+(%\w+)?\]?", re.ASCII)


class Role(StrEnum):
    VIEWER = "viewer"
    WARNER = "warner"
    OPERATOR = "operator"

    def covers(self, needed: "Role") -> bool:
        return self is needed or self is Role.OPERATOR


def _strong(token: SecretStr) -> SecretStr:
    text = token.get_secret_value()
    if len(text) < MIN_TOKEN_LENGTH:
        raise ValueError(f"needs at least {MIN_TOKEN_LENGTH} characters; try openssl rand -hex 24")
    if not (text.isascii() and text.isprintable()) or text != text.strip():
        raise ValueError("must be plain ASCII with no space at either end, to fit in a header")
    return token


def _user_name(name: str) -> str:
    if not name.strip() or ":" in name:
        raise ValueError("must be a name with no colon, to serve in Basic authentication")
    return name


class Credential(Section):
    name: Annotated[str, AfterValidator(_user_name)]
    """Who this is, in the history and as the user name of Basic authentication."""
    role: Keyword[Role]
    """A viewer reads, a warner sends warnings, and an operator may do everything."""
    token: Annotated[SecretStr, AfterValidator(_strong)] | None = None
    """At least 16 characters; best kept in secrets.yaml."""
    certificate: Annotated[str, Field(min_length=1)] | None = None
    """The common name of a client certificate, accepted in place of a token."""
    originators: Many[str] = ()
    """The oneM2M originators that it may claim to be; `*` stands for any text."""

    @model_validator(mode="after")
    def _can_be_proved(self) -> Self:
        if self.token is None and self.certificate is None:
            raise ValueError("needs a token, or the name of a client certificate")
        return self


class Tls(Section):
    cert_file: LocalPath
    """The gateway's certificate chain, in PEM."""
    key_file: LocalPath
    """Its private key, in PEM."""
    client_ca_file: LocalPath | None = None
    """The authority whose client certificates are believed."""


def _host_and_port(listen: str) -> str:
    host, _, port = listen.strip().rpartition(":")
    if not (re.fullmatch(r"[0-9]{1,5}", port) and 0 < int(port) < 65536 and _HOST.fullmatch(host)):
        raise ValueError("must be an address and a port, as in 127.0.0.1:8080")
    return f"{host or '127.0.0.1'}:{port}"


class Http(Section):
    listen: Annotated[str, AfterValidator(_host_and_port)] = "127.0.0.1:8080"
    """The address and port of the API, the page and the CSE."""
    tls: Tls | None = None
    """Serve HTTPS."""

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)

    @property
    def url(self) -> str:
        """How a program on the same machine reaches the gateway."""
        host, port = self.address
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        return f"http{'s' if self.tls else ''}://{f'[{host}]' if ':' in host else host}:{port}"
