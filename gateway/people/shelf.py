"""A collection of the store that holds one dataclass."""

from typing import Generic, TypeVar

from pydantic import TypeAdapter

from gateway.store.store import Store

T = TypeVar("T")


class Shelf(Generic[T]):
    def __init__(self, store: Store, name: str, form: type[T]) -> None:
        self._store, self._name, self._form = store, f"people {name}", TypeAdapter(form)

    def load(self) -> list[T]:
        return list(self._store.load(self._name, self._form.validate_json).values())

    def put(self, key: str, value: T) -> None:
        self._store.put(self._name, key, self._form.dump_json(value, exclude_defaults=True))

    def delete(self, key: str) -> None:
        self._store.delete(self._name, key)
