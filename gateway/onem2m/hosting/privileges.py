"""Who may do what.

A role decides for the gateway's own resources, and a policy on one of them adds to that.
What clients create belongs to its creator, until a policy says otherwise.
"""

from collections.abc import Iterable
from datetime import UTC, datetime
from urllib.parse import urlsplit

from gateway.alerts.model import quoted
from gateway.onem2m.hosting.resource import Permission, Resource
from gateway.onem2m.hosting.tree import Tree
from gateway.onem2m.model.schema import Ty
from gateway.onem2m.protocol.addressing import is_listed
from gateway.onem2m.protocol.primitives import Caller, Failure, Json, Rsc, bad, unsupported
from gateway.onem2m.protocol.urls import is_url, without_credential
from gateway.settings.onem2m import OneM2M

Scope = frozenset[str] | None
"""The attributes that a privilege is limited to; None for all."""


def denied(cause: str) -> Failure:
    return Failure(Rsc.NO_PRIVILEGE, cause)


def check_scope(scope: Scope, names: Iterable[str]) -> None:
    if scope is not None and (beyond := set(names) - scope):
        raise denied(f"the policy does not cover {', '.join(sorted(beyond))}")


class Privileges:
    def __init__(self, tree: Tree, settings: OneM2M) -> None:
        self._tree, self._settings = tree, settings

    def require(
        self, caller: Caller, resource: Resource, needed: Permission, child: Ty | None = None
    ) -> Scope:
        """Raises Failure."""
        if self._by_default(caller, resource, needed, child):
            return None
        rules = self._rules(caller, self._policies(resource), resource, needed, child)
        if not rules:
            who = f"{quoted(caller.origin)} ({caller.name}, {caller.role})"
            raise denied(f"{who} may not {str(needed.name).lower()} at {resource.path}")
        if all("aca" in rule for rule in rules):
            return frozenset(name for rule in rules for name in rule["aca"])
        return None

    def allows(self, caller: Caller, resource: Resource, needed: Permission) -> bool:
        """Without limits."""
        try:
            return self.require(caller, resource, needed) is None
        except Failure:
            return False

    def require_fan_out(self, caller: Caller, group: Resource, needed: Permission) -> None:
        if not (policies := self.policies_at(group.attributes.get("macp", ()))):
            self.require(caller, group, needed)
        elif not self._is_admin(caller):
            rules = [rule for acp in policies for rule in acp.attributes["pv"].get("acr", ())]
            if not self._rules(caller, rules, group, needed, None):
                raise denied(f"{quoted(caller.origin)} may not fan out through {group.path}")

    def require_policy_change(self, caller: Caller, resource: Resource) -> None:
        policies = self.policies_at(resource.attributes.get("acpi", ()))
        if resource.is_own:
            allowed = caller.is_operator
        elif policies and not self._is_admin(caller):
            allowed = any(self.allows(caller, acp, Permission.UPDATE) for acp in policies)
        else:
            allowed = self.allows(caller, resource, Permission.UPDATE)
        if not allowed:
            raise denied(f"{quoted(caller.origin)} may not change the policies of {resource.path}")

    def require_target(self, caller: Caller, target: str) -> None:
        """The gateway will send requests there on the caller's behalf. Raises Failure."""
        if not is_url(target):
            self._tree.identity.parse(target)
            if not (caller.is_operator or self.is_self(caller.origin, target)):
                raise denied("only an operator may have requests sent to another entity")
            return
        shown = quoted(without_credential(target))
        try:
            url = urlsplit(target)
            host, port = url.hostname or "", url.port
        except ValueError:
            raise bad(f"{shown} is no URL") from None
        if url.scheme not in ("http", "https"):
            raise unsupported(f"sending to {shown}, which is not HTTP,")
        listed = any(is_listed(n, self._settings.callbacks) for n in (host, f"{host}:{port}"))
        if not (host and (caller.is_operator or listed or host == caller.host)):
            raise denied(f"{shown} is neither the caller's own address nor in onem2m.callbacks")

    def is_self(self, origin: str, target: str) -> bool:
        found = self._tree.find(target)
        is_own_ae = found is not None and found.attributes.get("aei") == origin
        return is_own_ae or self._tree.identity.shorten(target) == origin

    def is_registered(self, caller: Caller) -> bool:
        found = self._tree.by_id.get(caller.origin)
        return caller.believed and found is not None and found.creator == caller.origin

    def policies_at(self, addresses: Iterable[str]) -> list[Resource]:
        found = map(self._tree.find, addresses)
        return [resource for resource in found if resource and resource.ty is Ty.ACP]

    def _is_admin(self, caller: Caller) -> bool:
        return caller.is_operator and caller.origin == self._settings.admin

    def _by_default(
        self, caller: Caller, resource: Resource, needed: Permission, child: Ty | None
    ) -> bool:
        if resource.is_own:
            if caller.is_operator:
                return True
            granted = resource.grants.get(caller.role, Permission(0))
            if child is Ty.SUBSCRIPTION:
                return caller.believed and Permission.RETRIEVE in granted
            if child is not None and resource.ty is Ty.BASE:
                registers = child in (Ty.AE, Ty.REMOTE_CSE)
                return caller.believed and (registers or self.is_registered(caller))
            return needed in granted and (child is None or resource.view is not None)
        if self._is_admin(caller):
            return True
        if not caller.believed or resource.ty is Ty.ACP:
            return False
        for holder in resource.lineage():
            if "acpi" in holder.attributes:
                return False
            if "cstn" in holder.attributes:
                return self._tree.identity.shorten(holder.attributes["cstn"]) == caller.origin
            if holder.creator == caller.origin and holder.ty is not Ty.INSTANCE:
                return True
        return False

    def _policies(self, resource: Resource) -> list[Json]:
        """The rules of the nearest resource that names any policy."""
        if resource.ty is Ty.ACP:
            return list(resource.attributes["pvs"]["acr"])
        for holder in resource.lineage():
            if "acpi" in holder.attributes:
                policies = self.policies_at(holder.attributes["acpi"])
                return [rule for acp in policies for rule in acp.attributes["pv"].get("acr", ())]
            if "cstn" in holder.attributes:
                break
        return []

    def _rules(
        self,
        caller: Caller,
        rules: list[Json],
        resource: Resource,
        needed: Permission,
        child: Ty | None,
    ) -> list[Json]:
        return [
            rule
            for rule in rules
            if caller.believed
            and rule["acop"] & needed
            and self._names(rule["acor"], caller.origin)
            and any(map(_is_now, rule.get("acco") or [{}]))
            and any(
                detail.get("ty", resource.ty) == resource.ty
                and (child is None or child in detail.get("chty", [child]))
                for detail in rule.get("acod") or [{}]
            )
        ]

    def _names(self, originators: list[str], origin: str) -> bool:
        identity = self._tree.identity
        if "all" in originators or is_listed(origin, map(identity.shorten, originators)):
            return True
        groups = (self._tree.by_id.get(name) for name in originators)
        members = (m for g in groups if g and g.ty is Ty.GROUP for m in g.attributes["mid"])
        return any(self.is_self(origin, member) for member in members)


def _is_now(context: Json) -> bool:
    now = datetime.now(UTC)
    clock = (now.second, now.minute, now.hour, now.day, now.month, now.isoweekday() % 7, now.year)
    return any(
        all(map(_field_holds, window.split(), clock))
        for window in context.get("actw") or ["* * * * * * *"]
    )


def _field_holds(field: str, value: int) -> bool:
    """One field of a crontab line."""
    for part in field.split(","):
        span, _, step = part.partition("/")
        low, _, high = ("0-9999" if span == "*" else span).partition("-")
        if int(low) <= value <= int(high or low) and (value - int(low)) % int(step or 1) == 0:
            return True
    return False
