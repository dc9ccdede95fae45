"""What a source has already delivered, so that a restart fetches and journals none of it again."""

from collections.abc import Collection, Iterable

from gateway.store.store import Store

COLLECTION = "seen"
_UNLISTED = 2000
"""Keys kept after their entries have left the index, for entries vanish and return."""


class Seen:
    def __init__(self, store: Store, name: str, basis: str) -> None:
        """`basis` stands for the settings that judged it. Under others, everything is new."""
        self._store, self._name, self._basis = store, name, basis
        stored = store.load(COLLECTION).get(name)
        # The warnings themselves may be among what a damaged store has lost.
        holds = isinstance(stored, dict) and "store:lost" not in store.troubles
        keys = stored.get("keys", "") if stored and holds and stored.get("basis") == basis else ""
        self._done = dict.fromkeys(str(keys).split())
        self._claimed: set[str] = set()
        self._unsaved = False
        self.listed: Collection[str] = ()
        """Keys that must be kept, however many they are."""
        if stored and not self._done:
            store.delete(COLLECTION, name)

    def __contains__(self, key: object) -> bool:
        return key in self._done or key in self._claimed

    def claim(self, keys: Iterable[str]) -> None:
        """They are on their way to the engine. A restart before they get there forgets them."""
        self._claimed.update(keys)

    def add(self, keys: Collection[str]) -> None:
        self._done.update(dict.fromkeys(keys))
        self._claimed.difference_update(keys)
        self._unsaved = self._unsaved or bool(keys)
        if len(self._done) > len(self.listed) + 2 * _UNLISTED:
            for key in [key for key in self._done if key not in self.listed][:-_UNLISTED]:
                del self._done[key]

    def save(self) -> None:
        """The store writes in order, so this never reaches the disk before the warnings do."""
        if self._unsaved:
            self._unsaved = False
            document = {"basis": self._basis, "keys": " ".join(self._done)}
            self._store.put(COLLECTION, self._name, document)
