"""The resource tree: finding resources, changing them, and keeping what clients created."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum

from gateway.alerts.model import quoted
from gateway.onem2m.hosting.resource import FOR_ALL, FOR_VIEWERS, Grants, Resource, View
from gateway.onem2m.model.resource_types import BASE
from gateway.onem2m.model.schema import ResourceType, Ty
from gateway.onem2m.model.sdt import BY_TAG
from gateway.onem2m.protocol.addressing import Identity
from gateway.onem2m.protocol.primitives import Failure, Json, Rsc
from gateway.onem2m.protocol.urls import is_url
from gateway.onem2m.protocol.values import NEVER, stamp
from gateway.settings.onem2m import Quota
from gateway.store.store import Store

RESOURCES = "onem2m resources"
ADDITIONS = "onem2m additions"
ADDABLE = ("lbl", "acpi")
"""What an operator may set on the gateway's own resources."""

_DEEPEST = 16
_ENDS = {"la": -1, "ol": 0}


class Change(IntEnum):
    """notificationEventType."""

    UPDATE = 1
    DELETE = 2
    CREATE_CHILD = 3
    DELETE_CHILD = 4
    RETRIEVE_EMPTY = 5
    BLOCKING_UPDATE = 7


@dataclass(frozen=True, slots=True)
class Event:
    change: Change
    resource: Resource
    """For a child's events, the child."""
    modified: Json
    origin: str | None = None
    is_eviction: bool = False
    """An instance has made way for a newer one, which subscribers are not told of."""


class Tree:
    def __init__(self, identity: Identity, store: Store, quota: Quota, about: Json) -> None:
        self.identity, self.store = identity, store
        self.observers: list[Callable[[Event], None]] = []
        self.next_expiry = NEVER
        self.groups: dict[Resource, None] = {}
        """Those that clients created."""
        self._quota, self._count, self._bytes = quota, 0, 0
        self._born = stamp()
        self._additions = store.load(ADDITIONS)
        names = {"ty": Ty.BASE.value, "ri": identity.cse_id[1:], "rn": identity.name, "pi": ""}
        times = {"ct": self._born, "lt": self._born}
        self.base = Resource(BASE, names | times | about, grants=FOR_ALL)
        self.by_id = {self.base.id: self.base}

    # Finding

    def locate(self, path: Sequence[str]) -> tuple[Resource, tuple[str, ...] | None]:
        """The resource at `path`; for a group's fanOutPoint, also the path that follows it."""
        first = path[0] if path else "-"
        found = self.base if first in ("-", self.identity.name) else self.by_id.get(first)
        for index, name in enumerate(path[1:], 2):
            if found is None:
                break
            if name == "fopt" and found.ty is Ty.GROUP:
                return found, tuple(path[index:])
            if name in _ENDS and found.ty is Ty.CONTAINER:
                instances = found.of_type(Ty.INSTANCE)
                if not instances:
                    self._tell(Event(Change.RETRIEVE_EMPTY, found, {}))
                found = instances[_ENDS[name]] if instances else None
            else:
                found = found.children.get(name)
        if found is None:
            raise Failure(Rsc.NOT_FOUND, f"there is no resource {quoted('/'.join(path))}")
        return found, None

    def is_local(self, address: str) -> bool:
        return not is_url(address) and self.identity.parse(address).cse_id == self.identity.cse_id

    def find(self, address: str) -> Resource | None:
        """None also for what is on another CSE. A fanOutPoint gives its group."""
        try:
            if self.is_local(address):
                return self.locate(self.identity.parse(address).path)[0]
        except Failure:
            pass
        return None

    def holds(self, resource: Resource) -> bool:
        return self.by_id.get(resource.id) is resource

    # The gateway's own

    def provide(
        self,
        parent: Resource,
        kind: ResourceType,
        name: str,
        identifier: str,
        about: Json,
        grants: Grants = FOR_VIEWERS,
    ) -> Resource:
        attributes = self.skeleton(parent, kind, name, identifier, self._born) | about
        resource = Resource(kind, attributes | self._additions.get(identifier, {}), grants=grants)
        self._attach(parent, resource)
        return resource

    def provide_module(
        self,
        parent: Resource,
        kind: ResourceType,
        view: View,
        subject: str = "",
        grants: Grants = FOR_VIEWERS,
    ) -> Resource:
        """It is named after its class."""
        name, short = str(kind.cnd).rpartition(".")[2], kind.tag.partition(":")[2]
        module = self.provide(parent, kind, name, f"{short}~{subject}", {}, grants)
        module.view, module.subject = view, subject
        module.points = view.read(module)
        return module

    def refresh(
        self, resource: Resource, written: Json | None = None, by: str | None = None
    ) -> None:
        """Catch up with its view. Subscribers hear of every change, and of every write."""
        points = resource.view.read(resource) if resource.view else {}
        if points == resource.points and written is None:
            return
        before, resource.points = resource.points, points
        modified = {
            name: points.get(name)
            for name in before | points
            if before.get(name) != points.get(name) or name in (written or ())
        }
        self._tell(Event(Change.UPDATE, resource, modified | self._touch(resource), by))

    # Changing

    @staticmethod
    def skeleton(
        parent: Resource, kind: ResourceType, name: str, identifier: str, now: str
    ) -> Json:
        attributes = {"rn": name, "ty": kind.ty.value, "ri": identifier, "pi": parent.id}
        attributes |= {"ct": now, "lt": now, "et": NEVER}
        if kind.ty in (Ty.FLEX, Ty.CONTAINER, Ty.INSTANCE):
            attributes["st"] = 0
        return attributes | {"cnd": kind.cnd} if kind.cnd else attributes

    def check_room(self, parent: Resource, resource: Resource) -> None:
        if not self.holds(parent):
            raise Failure(Rsc.NOT_FOUND, "the parent has been deleted")
        if resource.name in parent.children or resource.id in self.by_id:
            raise Failure(Rsc.CONFLICT, f"{parent.path}/{resource.name} exists already")
        if sum(1 for _ in parent.lineage()) >= _DEEPEST:
            raise Failure(Rsc.NOT_ACCEPTABLE, f"resources nest at most {_DEEPEST} deep")

    def add(self, parent: Resource, resource: Resource, displaced: Sequence[Resource] = ()) -> None:
        """Raises Failure. `displaced` are deleted to make room, only if it then fits."""
        self.check_room(parent, resource)
        if not resource.is_own:
            growth = len(_document(resource, resource.attributes)) - sum(r.size for r in displaced)
            self._check_quota(1 - len(displaced), growth)
        for other in displaced:
            self.remove(other, evicted=True)
        self._attach(parent, resource)
        self.save(resource)
        self._tell(Event(Change.CREATE_CHILD, resource, {}, resource.creator))

    def update(self, resource: Resource, changes: Json, by: str | None = None) -> None:
        """None removes an attribute. Raises Failure."""
        if not self.holds(resource):
            raise Failure(Rsc.NOT_FOUND, "the resource has been deleted")
        attributes = merged(resource.attributes, changes)
        if not resource.is_own and by is not None:
            self._check_quota(0, len(_document(resource, attributes)) - resource.size)
        resource.attributes = attributes
        modified = changes | self._touch(resource)
        self.save(resource)
        self._tell(Event(Change.UPDATE, resource, modified, by))

    def remove(self, resource: Resource, by: str | None = None, *, evicted: bool = False) -> None:
        if not (resource.parent and self.holds(resource)):
            return
        self._tell(Event(Change.DELETE, resource, {}, by))
        # Subscriptions go last, so that they hear of the others.
        for child in sorted(resource.children.values(), key=lambda c: c.ty is Ty.SUBSCRIPTION):
            self.remove(child, by)
        del resource.parent.children[resource.name], self.by_id[resource.id]
        if not resource.is_own:
            self._count, self._bytes = self._count - 1, self._bytes - resource.size
            self.store.delete(RESOURCES, resource.id)
            self.groups.pop(resource, None)
        self._tell(Event(Change.DELETE_CHILD, resource, {}, by, evicted))

    def expire(self) -> None:
        if (now := stamp()) >= self.next_expiry:
            for resource in list(self.by_id.values()):
                if resource.attributes.get("et", NEVER) <= now:
                    self.remove(resource)
            self.next_expiry = min(r.attributes.get("et", NEVER) for r in self.by_id.values())

    def save(self, resource: Resource) -> None:
        if resource.is_own:
            if added := {n: resource.attributes[n] for n in ADDABLE if n in resource.attributes}:
                self.store.put(ADDITIONS, resource.id, added)
            else:
                self.store.delete(ADDITIONS, resource.id)
            return
        document = _document(resource, resource.attributes)
        self._bytes += len(document) - resource.size
        resource.size = len(document)
        self.next_expiry = min(self.next_expiry, resource.attributes["et"])
        self.store.put(RESOURCES, resource.id, document)

    def restore(self) -> list[str]:
        """Bring back what clients created. Returns the names of those that have no place now."""
        waiting: dict[str, list[Resource]] = {}
        for key, stored in self.store.load(RESOURCES).items():
            try:
                resource = Resource(BY_TAG[stored["tag"]], stored["attributes"])
                resource.creator = str(stored["creator"])
                parent_id = self.base.id if stored["top"] else resource.attributes["pi"]
                waiting.setdefault(parent_id, []).append(resource)
            except (KeyError, TypeError):
                self.store.report_damage(RESOURCES, key)
        parents, lost = list(self.by_id.values()), []
        for parent in parents:
            for child in sorted(waiting.pop(parent.id, ()), key=lambda r: r.attributes["ct"]):
                if child.name in parent.children or child.id in self.by_id:
                    lost.append(child)
                else:
                    child.attributes["pi"] = parent.id
                    self._attach(parent, child)
                    self.save(child)
                    parents.append(child)
        lost += [orphan for orphans in waiting.values() for orphan in orphans]
        for resource in lost:
            self.store.delete(RESOURCES, resource.id)
        return [resource.name for resource in lost]

    def _attach(self, parent: Resource, resource: Resource) -> None:
        resource.parent = parent
        parent.children[resource.name] = self.by_id[resource.id] = resource
        self._count += not resource.is_own
        if resource.ty is Ty.GROUP and not resource.is_own:
            self.groups[resource] = None

    def _check_quota(self, count: int, growth: int) -> None:
        quota = self._quota
        if count > 0 and self._count + count > quota.resources:
            raise Failure(Rsc.NOT_ACCEPTABLE, f"the quota of {quota.resources} resources is used")
        if growth > 0 and self._bytes + growth > quota.kilobytes * 1024:
            raise Failure(Rsc.NOT_ACCEPTABLE, f"it exceeds the quota of {quota.kilobytes} kB")

    @staticmethod
    def _touch(resource: Resource) -> Json:
        touched: Json = {"lt": stamp()}
        if "st" in resource.attributes:
            touched["st"] = resource.attributes["st"] + 1
        resource.attributes |= touched
        return touched

    def _tell(self, event: Event) -> None:
        for observer in self.observers:
            observer(event)


def merged(attributes: Json, changes: Json) -> Json:
    return {name: value for name, value in (attributes | changes).items() if value is not None}


def _document(resource: Resource, attributes: Json) -> bytes:
    # The CSEBase's identifier changes with `cse_id`, and its children must not be lost then.
    top = resource.parent is not None and resource.parent.ty is Ty.BASE
    stored = {"tag": resource.type.tag, "creator": resource.creator, "top": top}
    return json.dumps(stored | {"attributes": attributes}).encode()
