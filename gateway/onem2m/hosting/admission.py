"""The rules of particular resource types, beyond the types of their attributes."""

import json
import secrets
from datetime import UTC, datetime, timedelta

from gateway.alerts.model import quoted
from gateway.onem2m.hosting.privileges import Privileges, denied
from gateway.onem2m.hosting.resource import Resource
from gateway.onem2m.hosting.tree import Change, Event, Tree, merged
from gateway.onem2m.model.schema import Ty
from gateway.onem2m.protocol.addressing import is_listed
from gateway.onem2m.protocol.primitives import Caller, Failure, Json, Request, Rsc, bad
from gateway.onem2m.protocol.urls import is_url
from gateway.onem2m.protocol.values import NEVER, stamp
from gateway.settings.onem2m import OneM2M

_MIXED = 0
_ABANDON_GROUP, _SET_MIXED = 2, 3


class Admission:
    def __init__(self, tree: Tree, privileges: Privileges, settings: OneM2M) -> None:
        self._tree, self._privileges, self._settings = tree, privileges, settings
        tree.observers.append(self._follow)

    def complete_new(self, resource: Resource, request: Request, caller: Caller) -> None:
        """Check a resource that is about to be added, and fill in what the CSE sets."""
        attributes, parent = resource.attributes, resource.parent
        assert parent is not None
        match resource.ty:
            case Ty.AE:
                self._register_ae(resource, request, caller)
            case Ty.REMOTE_CSE:
                self._register_cse(resource, caller)
            case Ty.CONTAINER:
                attributes |= {"cni": 0, "cbs": 0}
            case Ty.INSTANCE:
                _size_up(attributes, parent.attributes)
            case Ty.GROUP:
                attributes.setdefault("mt", _MIXED)
                attributes.setdefault("csy", 1)
        if parent.ty is Ty.CONTAINER and resource.name in ("la", "ol"):
            raise Failure(Rsc.OPERATION_NOT_ALLOWED, f"the name {resource.name} is reserved")
        if parent.ty is Ty.GROUP and resource.name == "fopt":
            raise Failure(Rsc.OPERATION_NOT_ALLOWED, "the name fopt is reserved")
        resource.attributes = merged(attributes, self.complete(resource, attributes, caller))

    def complete(self, resource: Resource, changes: Json, caller: Caller) -> Json:
        """Check changes to a resource. Returns them with those that follow from them."""
        changes = dict(changes)
        if "et" in changes:
            changes["et"] = changes["et"] or NEVER
            if changes["et"] <= stamp():
                raise bad("et is in the past")
        for name in ("acpi", "macp"):
            if changes.get(name):
                changes[name] = [self._policy_id(address) for address in changes[name]]
        for url in changes.get("poa") or ():
            if not is_url(url):
                raise bad("a poa is a URL, as in http://host:port")
            self._privileges.require_target(caller, url)
        if changes.get("dcse") and not caller.is_operator:
            # Requests for those CSEs, warnings among them, would be sent to the caller.
            for cse_id in changes["dcse"]:
                if not is_listed(cse_id, caller.originators):
                    raise denied(f"{quoted(cse_id)} is not among the originators of {caller.name}")
        if resource.ty is Ty.GROUP and changes.keys() & {"mid", "mnm"}:
            changes |= self._members(resource, merged(resource.attributes, changes), caller)
        return changes

    def _policy_id(self, address: str) -> str:
        if not (policies := self._privileges.policies_at([address])):
            raise bad(f"{quoted(address)} is no accessControlPolicy on this CSE")
        return policies[0].id

    def _register_ae(self, resource: Resource, request: Request, caller: Caller) -> None:
        prefixes = ("R", "N", "r") if request.release < "4" else ("R", "N")
        if not resource.attributes["api"].startswith(prefixes):
            raise bad("api begins with R if it is registered, and with N if not")
        name = caller.origin
        if name in ("", "C", "S"):
            name = f"{name or 'C'}{secrets.token_hex(8)}"
            if caller.originators and not is_listed(name, caller.originators):
                raise denied(f"{caller.name} must register as one of its originators")
        known = self._tree.by_id.get(name)
        if known and known.ty is Ty.AE:
            raise Failure(Rsc.ALREADY_REGISTERED, f"{name} is registered as {known.path}")
        if known or name in (self._settings.admin, self._tree.identity.name):
            raise Failure(Rsc.SECURITY_ASSOCIATION_REQUIRED, f"{name} cannot be an AE's ID")
        if not name.startswith(("C", "S")) or "/" in name:
            raise bad("an AE registers with an originator that begins with C or S")
        resource.creator = name
        resource.attributes |= {"ri": name, "aei": name}

    def _register_cse(self, resource: Resource, caller: Caller) -> None:
        cse_id, registrar = caller.origin, self._settings.registrar
        if self._settings.type == "ASN":
            raise Failure(Rsc.OPERATION_NOT_ALLOWED, "no CSE can register with an ASN")
        given = self._tree.identity.shorten(resource.attributes.get("csi", cse_id))
        if given != cse_id or cse_id.rfind("/") != 0 or not cse_id[1:]:
            raise denied("a CSE registers with its CSE-ID as the originator, as in /gw2")
        if cse_id[1:] == self._tree.identity.name or (registrar and cse_id == registrar.cse_id):
            raise denied(f"{cse_id} cannot register here")
        resource.attributes |= {"csi": cse_id, "ri": cse_id[1:], "rn": cse_id[1:]}

    def _members(self, group: Resource, attributes: Json, caller: Caller) -> Json:
        kept: dict[object, str] = {}
        member_type, validated = attributes["mt"], True
        for address in attributes["mid"]:
            if not self._tree.is_local(address):
                is_new = not self._tree.holds(group) or address not in group.attributes["mid"]
                if is_new and not caller.is_operator:
                    raise denied("only an operator may add a member on another CSE")
                if is_new:
                    self._privileges.require_target(caller, address)
                kept[address], validated = address, False
                continue
            member, beyond = self._tree.locate(self._tree.identity.parse(address).path)
            is_subgroup = member.ty is Ty.GROUP and (beyond is not None or member_type != Ty.GROUP)
            if member_type not in (_MIXED, member.attributes["mt"] if is_subgroup else member.ty):
                if attributes["csy"] == _ABANDON_GROUP:
                    cause = f"{quoted(address)} is not of type {member_type}"
                    raise Failure(Rsc.GROUP_MEMBER_TYPE_INCONSISTENT, cause)
                if attributes["csy"] != _SET_MIXED:
                    continue
                member_type = _MIXED
            kept.setdefault((member, beyond), address)
        if len(kept) > attributes["mnm"]:
            cause = f"there are {len(kept)} members, and mnm is {attributes['mnm']}"
            raise Failure(Rsc.MAX_NUMBER_OF_MEMBER_EXCEEDED, cause)
        return {"mid": list(kept.values()), "cnm": len(kept), "mt": member_type, "mtv": validated}

    def _follow(self, event: Event) -> None:
        """Keep counts and references true."""
        resource, parent = event.resource, event.resource.parent
        if resource.is_own:
            return
        if resource.ty is Ty.CONTAINER and event.change is Change.UPDATE:
            for instance in overflow(resource):
                self._tree.remove(instance, evicted=True)
        elif resource.ty is Ty.INSTANCE and parent and event.change is not Change.DELETE:
            step = 1 if event.change is Change.CREATE_CHILD else -1
            parent.attributes["cni"] += step
            parent.attributes["cbs"] += step * resource.attributes["cs"]
            parent.attributes["st"] += step > 0
            self._tree.save(parent)
        elif event.change is Change.DELETE_CHILD and resource.ty is not Ty.SUBSCRIPTION:
            holders = self._tree.by_id.values() if resource.ty is Ty.ACP else self._tree.groups
            for holder in list(holders):
                self._forget(holder, resource)

    def _forget(self, holder: Resource, gone: Resource) -> None:
        changes: Json = {
            name: [each for each in holder.attributes[name] if each != gone.id] or None
            for name in ("acpi", "macp")
            if gone.id in holder.attributes.get(name, ())
        }
        if holder.ty is Ty.GROUP:
            members = holder.attributes["mid"]
            left = [m for m in members if not self._tree.is_local(m) or self._tree.find(m)]
            if left != members:
                changes |= {"mid": left, "cnm": len(left)}
        if changes and self._tree.holds(holder):
            self._tree.update(holder, changes)


def overflow(container: Resource, coming: Resource | None = None) -> list[Resource]:
    """The oldest instances, which must go for the container to stay within its limits."""
    limits, going = container.attributes, []
    count = limits["cni"] + (coming is not None)
    size = limits["cbs"] + (coming.attributes["cs"] if coming else 0)
    for instance in container.of_type(Ty.INSTANCE):
        if count <= limits.get("mni", count) and size <= limits.get("mbs", size):
            break
        going.append(instance)
        count, size = count - 1, size - instance.attributes["cs"]
    return going


def _size_up(instance: Json, container: Json) -> None:
    content = instance["con"]
    size = len((content if isinstance(content, str) else json.dumps(content)).encode())
    if size > min(container.get("mbs", size), container.get("mbis", size)):
        raise Failure(Rsc.NOT_ACCEPTABLE, f"{size} bytes is more than the container takes")
    if container.get("mni") == 0:
        raise Failure(Rsc.NOT_ACCEPTABLE, "the container takes no instances: its mni is 0")
    instance |= {"cs": size, "st": container["st"] + 1}
    if age := container.get("mia"):
        instance["et"] = min(instance["et"], stamp(datetime.now(UTC) + timedelta(seconds=age)))
