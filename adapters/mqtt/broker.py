"""How to reach an MQTT broker. Every part of the configuration that names one uses this."""

from typing import Self
from urllib.parse import SplitResult, unquote, urlsplit

from pydantic import SecretStr, field_validator, model_validator

from adapters.schema import LocalPath, Section

_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Broker(Section):
    url: SecretStr
    """mqtt://host:1883, or mqtts://host:8883 for TLS. It may carry user:password@."""
    username: str | None = None
    """The user name, if the URL has none."""
    password: SecretStr | None = None
    """The password, if the URL has none."""
    ca_file: LocalPath | None = None
    """The certificate authority to trust, in PEM. The default is the system's list."""
    cert_file: LocalPath | None = None
    """A client certificate, in PEM."""
    key_file: LocalPath | None = None
    """The client certificate's key, if it is not in cert_file. It must have no passphrase."""
    client_id: str | None = None
    """Must differ from that of every other connection to the broker. The default is random."""

    @field_validator("url")
    @classmethod
    def _names_a_broker(cls, url: SecretStr) -> SecretStr:
        # No message here repeats the URL, or urllib's words about it: it may hold a password.
        try:
            parts = urlsplit(url.get_secret_value().strip())
            sound = parts.scheme in _PORTS and parts.port != 0
            sound = sound and bool((parts.hostname or "").encode("idna"))
        except ValueError:
            sound = False
        if not sound or parts.path.strip("/") or parts.query or parts.fragment:
            raise ValueError(
                "write it like mqtt://host:1883, or mqtts://host:8883 for TLS; "
                "a password with / ? or # in it goes under `password`"
            )
        return url

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.ca_file or self.cert_file or self.key_file) and not self.tls:
            raise ValueError("certificates are used only with TLS; start the url with mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs the cert_file that it belongs to")
        username, password = self.credentials()
        if password is not None and username is None:
            raise ValueError("a password needs a username")
        return self

    @property
    def _parts(self) -> SplitResult:
        return urlsplit(self.url.get_secret_value().strip())

    @property
    def tls(self) -> bool:
        return self._parts.scheme == "mqtts"

    @property
    def host(self) -> str:
        return self._parts.hostname or ""

    @property
    def port(self) -> int:
        return self._parts.port or _PORTS[self._parts.scheme]

    @property
    def label(self) -> str:
        """The URL without its credentials, safe to log."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self._parts.scheme}://{host}:{self.port}"

    def credentials(self) -> tuple[str | None, str | None]:
        """The user name and password in the clear. Their own keys win over the URL."""
        parts = self._parts
        username = self.username or unquote(parts.username or "")
        password = (
            self.password.get_secret_value() if self.password else unquote(parts.password or "")
        )
        return username or None, password or None
