"""Filter criteria, and the result contents that show a resource's descendants."""

import operator
from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any

from gateway.onem2m.hosting.privileges import Privileges
from gateway.onem2m.hosting.resource import Permission, Resource
from gateway.onem2m.hosting.tree import Tree
from gateway.onem2m.protocol.addressing import is_listed
from gateway.onem2m.protocol.primitives import Caller, Json, Request, bad

_COMPARISONS: dict[str, tuple[str, Callable[[Any, Any], bool]]] = {
    "crb": ("ct", operator.lt),
    "cra": ("ct", operator.gt),
    "ms": ("lt", operator.gt),
    "us": ("lt", operator.lt),
    "exb": ("et", operator.lt),
    "exa": ("et", operator.gt),
    "sts": ("st", operator.lt),
    "stb": ("st", operator.gt),
    "sza": ("cs", operator.ge),
    "szb": ("cs", operator.lt),
    "ty": ("ty", lambda ty, wanted: ty in wanted),
    "lbl": ("lbl", lambda labels, wanted: not set(labels).isdisjoint(wanted)),
    "cnd": ("cnd", is_listed),
    "rn": ("rn", is_listed),
    "cty": ("cnf", lambda cnf, wanted: cnf.partition(":")[0] in wanted),
}


def meets(resource: Resource, criteria: Mapping[str, Any]) -> bool:
    attributes = resource.attributes
    results = [
        name in attributes and compare(attributes[name], criteria[key])
        for key, (name, compare) in _COMPARISONS.items()
        if key in criteria
    ]
    if "chty" in criteria:
        results.append(any(child.ty in criteria["chty"] for child in resource.children.values()))
    if "pty" in criteria:
        results.append(resource.parent is not None and resource.parent.ty in criteria["pty"])
    return any(results) if results and criteria.get("fo") == 2 else all(results)


def result(
    tree: Tree, privileges: Privileges, target: Resource, request: Request, caller: Caller
) -> Json:
    """The content of a discovery, or of a result content that has children in it."""
    criteria = request.parameters.get("fc", {})
    discovering = criteria.get("fu") == 1
    rcn = request.parameters.get("rcn", 11 if discovering else 1)
    if (rcn not in (6, 11)) if discovering else (rcn == 11):
        raise bad("a discovery (fu=1) gives result content 6 or 11, and only it gives 11")
    needed = Permission.DISCOVER if discovering else Permission.RETRIEVE
    matches = (
        resource
        for resource in target.descendants(criteria.get("lvl", 1000))
        if meets(resource, criteria) and privileges.allows(caller, resource, needed)
    )
    first = criteria.get("ofst", 1) - 1
    found = list(islice(matches, first, first + criteria["lim"] if "lim" in criteria else None))

    def address(resource: Resource) -> str:
        local = resource.id if request.parameters.get("drt") == 2 else resource.path
        return tree.identity.widen(local) if caller.origin.startswith("/") else local

    if rcn == 11:
        return {"m2m:uril": [address(resource) for resource in found]}
    if rcn in (5, 6):
        references = [{"nm": r.name, "typ": r.ty.value, "val": address(r)} for r in found]
        if rcn == 6:
            return {"m2m:rrl": {"rrf": references}}
        return {target.type.tag: target.shown() | {"ch": references}}
    bodies = {target: target.shown() if rcn == 4 else {}}
    for resource in found:
        tree.refresh(resource)
        holder = next(bodies[each] for each in resource.lineage() if each in bodies)
        bodies[resource] = resource.shown()
        holder.setdefault(resource.type.tag, []).append(bodies[resource])
    return {target.type.tag: bodies[target]}
