"""One resource, and the interface of those that are views of something else."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntFlag

from gateway.onem2m.model.schema import ResourceType, Ty
from gateway.onem2m.protocol.primitives import Caller, Json
from gateway.onem2m.protocol.urls import without_credential
from gateway.settings.access import Role


class Permission(IntFlag):
    """The bits of accessControlOperations."""

    CREATE = 1
    RETRIEVE = 2
    UPDATE = 4
    DELETE = 8
    NOTIFY = 16
    DISCOVER = 32


Grants = Mapping[Role, Permission]

READ = Permission.RETRIEVE | Permission.DISCOVER
FOR_VIEWERS: Grants = {Role.VIEWER: READ}
FOR_ALL: Grants = {Role.VIEWER: READ, Role.WARNER: READ}
FOR_WARNINGS: Grants = {
    Role.VIEWER: READ,
    Role.WARNER: READ | Permission.UPDATE | Permission.CREATE,
}


class View:
    """Gives the data points of the gateway's own resources, and carries out writes to them."""

    batched = False
    """A fan-out gives it all its resources in one call."""
    instances: tuple[ResourceType, ...] = ()
    """A CREATE of one of these under its resource is a write, as in TS-0037 Annex A."""

    def read(self, resource: "Resource") -> Json:
        raise NotImplementedError

    async def write(self, resources: Sequence["Resource"], points: Json, caller: Caller) -> None:
        """Raises Failure, having changed nothing."""
        raise NotImplementedError


@dataclass(eq=False, slots=True)
class Resource:
    type: ResourceType
    attributes: Json
    parent: "Resource | None" = None
    creator: str | None = None
    """None for the gateway's own, which come from the configuration and are not stored."""
    grants: Grants = field(default_factory=dict)
    """What roles other than the operator may do with one of the gateway's own."""
    view: View | None = None
    subject: str = ""
    """The appliance that it stands for."""
    points: Json = field(default_factory=dict)
    """What its view last gave."""
    children: dict[str, "Resource"] = field(default_factory=dict)
    size: int = 0

    @property
    def id(self) -> str:
        return str(self.attributes["ri"])

    @property
    def name(self) -> str:
        return str(self.attributes["rn"])

    @property
    def ty(self) -> Ty:
        return self.type.ty

    @property
    def path(self) -> str:
        return f"{self.parent.path}/{self.name}" if self.parent else self.name

    @property
    def is_own(self) -> bool:
        return self.creator is None

    def of_type(self, ty: Ty) -> list["Resource"]:
        """Its children of one type, oldest first."""
        return [child for child in self.children.values() if child.type.ty is ty]

    def lineage(self) -> Iterator["Resource"]:
        """Itself, then each ancestor."""
        resource: Resource | None = self
        while resource:
            yield resource
            resource = resource.parent

    def descendants(self, levels: int = 1000) -> Iterator["Resource"]:
        for child in list(self.children.values()) if levels > 0 else ():
            yield child
            yield from child.descendants(levels - 1)

    def shown(self) -> Json:
        """Its attributes as they are given out: a credential in a URL never is."""
        shown = self.attributes | self.points
        for name in shown.keys() & {"poa", "nu", "mid"}:
            shown[name] = [without_credential(url) for url in shown[name]]
        if "su" in shown:
            shown["su"] = without_credential(shown["su"])
        return shown
