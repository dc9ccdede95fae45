"""Who is signed in to the page. Sessions are stored, so a wall display outlives a restart."""

import secrets
from collections.abc import Iterable
from time import time

from gateway.settings.access import Credential
from gateway.store.store import Store
from gateway.web.access import digest

IDLE_LIFE = 90 * 86400
MAX_EACH = 50
"""Sessions of one credential. The least recently used makes way, and never another's."""

_COLLECTION = "sessions"
_NOTE_USE_EVERY = 86400  # spares the SD card


def _seal(key: str, credential: Credential) -> str:
    """Ties a session to one token. Neither the token nor the cookie is ever stored."""
    token = credential.token.get_secret_value() if credential.token else ""
    return digest(f"{key} {token}").hex()


class Sessions:
    def __init__(self, store: Store, credentials: Iterable[Credential]) -> None:
        self._store = store
        self._open: dict[str, tuple[Credential, float]] = {}
        by_name = {c.name: c for c in credentials if c.token}
        for key, kept in store.load(_COLLECTION).items():
            match kept:
                case {"name": str(name), "seal": seal, "used": float(used)} if (
                    name in by_name and seal == _seal(key, by_name[name])
                ):
                    self._open[key] = by_name[name], used
                case _:  # for good, even if the token comes back
                    store.delete(_COLLECTION, key)

    def begin(self, credential: Credential) -> str:
        """Returns the cookie's value."""
        own = sorted((used, key) for key, (c, used) in self._open.items() if c is credential)
        for _, key in own[: 1 - MAX_EACH]:
            self._drop(key)
        secret = secrets.token_urlsafe(32)
        self._keep(digest(secret).hex(), credential)
        return secret

    def holder(self, secret: str) -> Credential | None:
        key = digest(secret).hex()
        if key not in self._open:
            return None
        credential, used = self._open[key]
        if time() - used > IDLE_LIFE:
            self._drop(key)
            return None
        if time() - used > _NOTE_USE_EVERY:
            self._keep(key, credential)
        return credential

    def end(self, secret: str) -> None:
        self._drop(digest(secret).hex())

    def _keep(self, key: str, credential: Credential) -> None:
        self._open[key] = credential, time()
        kept = {"name": credential.name, "seal": _seal(key, credential), "used": time()}
        self._store.put(_COLLECTION, key, kept)

    def _drop(self, key: str) -> None:
        self._open.pop(key, None)
        self._store.delete(_COLLECTION, key)
