"""Subscriptions: which are sound, and which events each is told of."""

import asyncio

from gateway.alerts.model import quoted
from gateway.onem2m.hosting.discovery import meets
from gateway.onem2m.hosting.notifier import Notifier
from gateway.onem2m.hosting.privileges import Privileges, denied
from gateway.onem2m.hosting.resource import Permission, Resource
from gateway.onem2m.hosting.tree import Change, Event, Tree, merged
from gateway.onem2m.model.schema import Ty
from gateway.onem2m.protocol.primitives import (
    Caller,
    Failure,
    Json,
    Op,
    Rsc,
    bad,
    unsupported,
)
from gateway.onem2m.protocol.urls import without_credential

_ALL, _MODIFIED, _ID = 1, 2, 3
_BATCH_MILLISECONDS = 60_000
_MOST_TARGETS = 16
_OF_CHILDREN = (Change.CREATE_CHILD, Change.DELETE_CHILD)


class Subscriptions:
    def __init__(self, tree: Tree, privileges: Privileges, notifier: Notifier) -> None:
        self._tree, self._privileges, self._notifier = tree, privileges, notifier
        tree.observers.append(self._observe)

    async def complete(self, subscription: Resource, changes: Json, caller: Caller) -> Json:
        """Check a new subscription or changes to one, and have new targets agree to it."""
        parent, changes = subscription.parent, dict(changes)
        assert parent is not None
        is_new = not self._tree.holds(subscription)
        if not self._privileges.allows(caller, parent, Permission.RETRIEVE):
            raise denied(f"{quoted(caller.origin)} may not read {parent.path}")
        if is_new or "enc" in changes:
            criteria = changes["enc"] = dict(changes.get("enc") or {})
            if "om" not in criteria:
                criteria.setdefault("net", [Change.UPDATE.value])
            if not is_new and (_blocks(criteria) or _blocks(subscription.attributes["enc"])):
                raise bad("the criteria of a blocking subscription cannot be changed")
        attributes = merged(subscription.attributes, changes)
        if "nct" not in attributes:
            attributes["nct"] = changes["nct"] = _MODIFIED if _blocks(attributes["enc"]) else _ALL
        _check(attributes, parent)
        of_children = not set(_OF_CHILDREN).isdisjoint(attributes["enc"].get("net", ()))
        if of_children and parent.ty is Ty.BASE and not caller.is_operator:
            raise denied("only an operator may be told of what others create under the CSEBase")
        if changes.get("bn") is not None:
            changes["bn"] = {"dur": _BATCH_MILLISECONDS} | changes["bn"]
        if changes.get("nse", False) is not False:
            changes["nsi"] = None
        known = () if is_new else subscription.attributes["nu"]
        added = [target for target in attributes["nu"] if target not in known]
        for target in (*added, *filter(None, [changes.get("su")])):
            self._privileges.require_target(caller, target)
        await asyncio.gather(*(self._verify(subscription, target, caller) for target in added))
        return changes

    async def _verify(self, subscription: Resource, target: str, caller: Caller) -> None:
        if self._privileges.is_self(caller.origin, target):
            return
        notice = self._notice(subscription, vrq=True, cr=caller.origin)
        answer = await self._notifier.ask(target, notice)
        if not answer.ok:
            cause = f"{quoted(without_credential(target))} did not agree: {answer.cause}"
            raise Failure(Rsc.VERIFICATION_FAILED, cause)

    async def ask_before_update(self, resource: Resource, changes: Json) -> None:
        """Raises Failure if a blocking subscriber does not agree."""
        for subscription in resource.of_type(Ty.SUBSCRIPTION):
            criteria = subscription.attributes["enc"]
            if _blocks(criteria) and not changes.keys().isdisjoint(criteria.get("atr", changes)):
                shown = Resource(resource.type, merged({}, changes)).shown()
                event = {"net": Change.BLOCKING_UPDATE.value, "rep": {resource.type.tag: shown}}
                notice = self._notice(subscription, nev=event)
                answer = await self._notifier.ask(subscription.attributes["nu"][0], notice)
                if not answer.ok:
                    cause = f"a subscriber did not allow the update: {answer.cause}"
                    raise Failure(Rsc.DENIED_BY_REMOTE_ENTITY, cause)

    def operated(self, resource: Resource, op: Op, origin: str) -> None:
        """For operation monitors."""
        for subscription in resource.of_type(Ty.SUBSCRIPTION):
            if any(
                monitor.get("ops", op) == op and monitor.get("org", origin) == origin
                for monitor in subscription.attributes["enc"].get("om", ())
            ):
                event = {"om": {"ops": op.value, "org": origin}}
                self._send(subscription, event | {"rep": {resource.type.tag: resource.shown()}})

    def _observe(self, event: Event) -> None:
        resource = event.resource
        if resource.ty is Ty.SUBSCRIPTION and event.change is Change.DELETE:
            self._notifier.finish(resource, self._notice(resource, sud=True))
        watched = resource.parent if event.change in _OF_CHILDREN else resource
        # Another's subscription is not the subscriber's to read.
        if watched is None or not watched.children or resource.ty is Ty.SUBSCRIPTION:
            return
        for subscription in watched.of_type(Ty.SUBSCRIPTION):
            if _concerns(subscription.attributes["enc"], event):
                content = self._content(subscription.attributes["nct"], event)
                self._send(subscription, {"net": event.change.value, "rep": content}, event.origin)

    def _content(self, content_type: int, event: Event) -> Json:
        resource = event.resource
        if content_type == _ID:
            return {"m2m:uri": self._tree.identity.widen(resource.id)}
        shown = resource.shown()
        if content_type == _MODIFIED:
            shown = {name: shown.get(name) for name in event.modified}
        return {resource.type.tag: shown}

    def _send(self, subscription: Resource, event: Json, origin: str | None = None) -> None:
        attributes = subscription.attributes
        notice = self._notice(subscription, nev=event)
        if attributes.get("eeno") and origin:
            notice.setdefault("cr", origin)
        self._notifier.post(subscription, notice)
        if "exc" in attributes:
            attributes["exc"] -= 1
            self._tree.save(subscription)
            if attributes["exc"] == 0:
                self._tree.remove(subscription)

    def _notice(self, subscription: Resource, **fields: object) -> Json:
        creator = {"cr": subscription.attributes["cr"]} if "cr" in subscription.attributes else {}
        return creator | fields | {"sur": self._tree.identity.widen(subscription.id)}


def _blocks(criteria: Json) -> bool:
    return Change.BLOCKING_UPDATE in criteria.get("net", ())


def _concerns(criteria: Json, event: Event) -> bool:
    if event.change not in criteria.get("net", ()) or event.is_eviction:
        return False
    if event.change in _OF_CHILDREN and "chty" in criteria:
        if event.resource.ty not in criteria["chty"]:
            return False
    elif event.change is Change.UPDATE and event.modified.keys().isdisjoint(
        criteria.get("atr", event.modified)
    ):
        return False
    return meets(event.resource, {key: criteria[key] for key in criteria.keys() - {"chty"}})


def _check(attributes: Json, parent: Resource) -> None:
    criteria = attributes["enc"]
    events = set(criteria.get("net", ()))
    if 8 in events:
        raise bad("missing data points are reported only for a timeSeries")
    if 6 in events or attributes["nct"] > _ID:
        raise unsupported("a trigger or timeSeries notification")
    if len(attributes["nu"]) > _MOST_TARGETS:
        raise bad(f"a subscription has at most {_MOST_TARGETS} targets")
    if "om" in criteria and (events or not all(criteria["om"])):
        raise bad("om takes the place of net, and each entry needs ops or org")
    if strangers := set(criteria.get("chty", ())) - set(parent.type.children):
        raise bad(f"{parent.type.tag} has no children of type {min(strangers)}")
    if attributes["nct"] == _MODIFIED and not events <= {Change.UPDATE, Change.BLOCKING_UPDATE}:
        raise bad("only an update has modified attributes (nct 2)")
    if _blocks(criteria):
        if parent.is_own:
            raise denied("nothing may hold up a write to the gateway's own resources")
        plain = criteria.keys() <= {"net", "atr"} and not attributes.keys() & {"bn", "ln", "exc"}
        if not (plain and len(events) == len(attributes["nu"]) == 1):
            raise bad("a blocking subscription has one event, one target, and no criterion but atr")
        if attributes["nct"] != _MODIFIED:
            raise bad("a blocking subscription is told of modified attributes (nct 2)")
