"""The optional parameters of a request, and its filter criteria."""

from dataclasses import replace
from typing import Any

from gateway.alerts.model import quoted
from gateway.onem2m.protocol import values as v
from gateway.onem2m.protocol.primitives import RELEASES, Failure, Op, Request, Rsc, bad, unsupported


def _many(item: v.Check) -> v.Check:
    listed = v.list_of(item)
    return lambda value: listed(value if isinstance(value, list | v.Text) else [value])


def _deadline(value: Any) -> int | str:
    return v.timestamp(value) if "T" in str(value)[8:9] else v.duration(value)


def _blocking(value: Any) -> int:
    kind = v.integer(1, 5)(value.get("rtv") if isinstance(value, dict) else value)
    if kind not in (3, 4):  # flexBlocking leaves the choice to the CSE
        raise unsupported("a non-blocking request")
    return int(kind)


CRITERIA: dict[str, v.Check] = {
    "fu": v.integer(1, 4),
    "fo": v.integer(1, 2),
    "ty": _many(v.integer()),
    "chty": _many(v.integer()),
    "pty": _many(v.integer()),
    **dict.fromkeys(("lbl", "cnd", "rn", "cty"), _many(v.string)),
    **dict.fromkeys(("crb", "cra", "ms", "us", "exb", "exa"), v.timestamp),
    **dict.fromkeys(("sts", "stb", "sza", "szb", "lim"), v.integer()),
    **dict.fromkeys(("lvl", "ofst"), v.integer(1)),
}
LACKING_CRITERIA = "lbq clbl palb catr patr atr smf cfs cfq arp gq gmty geom gsf"

_PARAMETERS = v.record(
    {
        "fc": v.record(CRITERIA, lacking=LACKING_CRITERIA),
        "rcn": v.integer(0, 12),
        "drt": v.integer(1, 2),
        "atrl": _many(v.string),
        "rt": _blocking,
        "rqet": _deadline,
        "rset": _deadline,
        # These ask nothing of a CSE that answers at once.
        **dict.fromkeys(("ot", "ec", "gid", "vsi"), v.anything),
    },
    lacking="oet rp da rids tids ltids tkns tqi sqi asi asri gtm",
)
_RESULT_CONTENTS = {
    Op.CREATE: (0, 1, 2, 3, 9),
    Op.RETRIEVE: (1, 4, 5, 6, 8, 11),
    Op.UPDATE: (0, 1, 9),
    Op.DELETE: (0, 1, 4, 5, 6, 8),
    Op.NOTIFY: (0, 1),
}


def checked(request: Request) -> Request:
    """The request with its parameters validated. Raises Failure."""
    if request.release not in (*RELEASES, "1", "2"):
        cause = f"release {quoted(request.release)} is not one of {', '.join(RELEASES)}"
        raise Failure(Rsc.RELEASE_VERSION_NOT_SUPPORTED, cause)
    if not request.id:
        raise bad("the request has no identifier (X-M2M-RI, or rqi)")
    if request.op is Op.CREATE and request.ty is None:
        raise bad("a CREATE needs the resource type (ty)")
    if not request.parameters:
        return request
    try:
        parameters = _PARAMETERS(dict(request.parameters))
    except ValueError as error:
        raise bad(f"the request {error}") from None
    if (rcn := parameters.get("rcn", 1)) in (7, 10, 12):
        raise unsupported(f"result content {rcn}")
    if rcn not in _RESULT_CONTENTS[request.op]:
        raise bad(f"result content {rcn} does not go with {request.op.name}")
    if parameters.get("fc", {}).get("fu", 1) > 2:
        raise unsupported("that filter usage")
    criteria = parameters.get("fc", {})
    filters = criteria.keys() - {"fu", "fo"} or criteria.get("fu") == 1
    if request.op is not Op.RETRIEVE and (filters or "atrl" in parameters):
        raise unsupported(f"a filter or an attribute list on {request.op.name}")
    for deadline in (parameters.get("rqet"), parameters.get("rset")):
        if isinstance(deadline, str) and deadline[0].isdigit() and deadline < v.stamp():
            raise Failure(Rsc.REQUEST_TIMEOUT, f"the request expired at {deadline}")
    return replace(request, parameters=parameters)
