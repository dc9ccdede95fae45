"""How commands on the same machine sign in when the configuration names no operator."""

import logging
import secrets

from pydantic import SecretStr

from gateway.settings.access import Credential, Role
from gateway.settings.config import Config

_FILE_NAME = "local-token"

log = logging.getLogger(__name__)


def _configured(config: Config) -> str | None:
    tokens = (c.token for c in config.access if c.role is Role.OPERATOR and c.token)
    return next((token.get_secret_value() for token in tokens), None)


def operator_token(config: Config) -> str:
    """Raises OSError when there is none that this user may read."""
    return _configured(config) or (config.state_dir / _FILE_NAME).read_text().strip()


def credentials(config: Config) -> tuple[Credential, ...]:
    """Those configured, and failing an operator, one whose token only the service can read."""
    if _configured(config):
        return config.access
    path = config.state_dir / _FILE_NAME
    try:
        if not (path.exists() and path.stat().st_size):
            path.touch(mode=0o600)
            path.write_text(secrets.token_urlsafe(32))
        local = Credential(
            name="local", role=Role.OPERATOR, token=SecretStr(operator_token(config))
        )
    except (OSError, ValueError):
        log.warning("%s cannot be used, so commands on this machine cannot sign in", path)
        return config.access
    return (*config.access, local)
