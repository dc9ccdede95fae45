"""The resource types of TS-0001 that this CSE hosts."""

from gateway.onem2m.model.schema import ResourceType, Ty
from gateway.onem2m.protocol import values as v

_COUNT = v.integer()
_TYPES = v.list_of(v.integer())
_REACHED = {
    "poa": v.strings,
    "rr": v.boolean,
    "nl": v.string,
    "srv": v.list_of(v.matching(r"[1-5]|2a", "a release such as 4")),
    "csz": v.list_of(
        v.matching(
            r"(application/(vnd\.onem2m-res\+)?)?(json|xml|cbor)", "application/json, xml or cbor"
        )
    ),
}
_CONTENTS = (Ty.ACP, Ty.CONTAINER, Ty.GROUP, Ty.SUBSCRIPTION, Ty.FLEX)

_FIELD = r"(\*|\d{1,4}(-\d{1,4})?)(/[1-9]\d{0,3})?"
_SCHEDULE = v.matching(
    rf"{_FIELD}(,{_FIELD})*( {_FIELD}(,{_FIELD})*){{6}}", "seven fields, from second to year"
)
_CONTEXT = v.record({"actw": v.list_of(_SCHEDULE, words=False)}, lacking="acip aclr acui acec acl")
_DETAILS = v.record({"ty": v.integer(), "chty": _TYPES}, lacking="spty")
_RULE = v.record(
    {
        "acor": v.strings,
        "acop": v.integer(1, 63),
        "acaf": v.boolean,
        "aca": v.strings,
        "acco": v.list_of(_CONTEXT, words=False),
        "acod": v.list_of(_DETAILS, words=False),
    },
    required="acor acop",
)
_CRITERIA = v.record(
    {
        "net": v.list_of(v.integer(1, 8), 1),
        "atr": v.strings,
        "chty": _TYPES,
        "om": v.list_of(v.record({"ops": v.integer(1, 5), "org": v.string}), 1, words=False),
        **dict.fromkeys(("crb", "cra", "ms", "us", "exb", "exa"), v.timestamp),
        **dict.fromkeys(("sts", "stb", "sza", "szb"), _COUNT),
    },
    lacking="md fo",
)

BASE = ResourceType("m2m:cb", Ty.BASE, children=(*_CONTENTS, Ty.AE, Ty.NODE, Ty.REMOTE_CSE))
REMOTE_CSE = ResourceType(
    "m2m:csr",
    Ty.REMOTE_CSE,
    {**_REACHED, "csi": v.string, "cb": v.string, "cst": v.integer(1, 3), "dcse": v.strings},
    children=_CONTENTS,
    required="cb rr",
    fixed="csi cb cst",
    without="cr",
    lacking="mei tri trn tren esi egid mtcc",
)
AE = ResourceType(
    "m2m:ae",
    Ty.AE,
    {**_REACHED, "api": v.string, "apn": v.string, "or": v.string},
    children=_CONTENTS,
    required="api rr",
    fixed="api",
    without="cr",
    lacking="mei esi regs trps scp tren ape",
)
ACP = ResourceType(
    "m2m:acp",
    Ty.ACP,
    {
        "pv": v.record({"acr": v.list_of(_RULE, words=False)}),
        "pvs": v.record({"acr": v.list_of(_RULE, 1, words=False)}, required="acr"),
    },
    required="pv pvs",
    without="acpi cr cstn",
    lacking="adri apri airi",
)
NODE = ResourceType(
    "m2m:nod",
    Ty.NODE,
    {
        **dict.fromkeys(("ni", "hcl", "mgca", "nid"), v.string),
        **dict.fromkeys(("hal", "hsl"), v.strings),
        "rms": v.boolean,
        "nty": v.integer(0, 5),
    },
    children=(Ty.SUBSCRIPTION, Ty.FLEX),
    required="ni",
    without="cr",
    lacking="hael",
)
CONTAINER = ResourceType(
    "m2m:cnt",
    Ty.CONTAINER,
    {"mni": _COUNT, "mbs": _COUNT, "mia": v.integer(0, 2**32), "mbis": _COUNT, "or": v.string},
    children=(Ty.CONTAINER, Ty.INSTANCE, Ty.SUBSCRIPTION, Ty.FLEX),
    lacking="li disr",
)
INSTANCE = ResourceType(
    "m2m:cin",
    Ty.INSTANCE,
    {
        "con": v.anything,
        "cnf": v.matching(r"[^:/\s]+/[^:/]+:[0-2](:[0-5])?", "like text/plain:0"),
        "or": v.string,
        "dgt": v.timestamp,
    },
    children=(),
    required="con",
    without="acpi",
    lacking="conr dcnt",
)
GROUP = ResourceType(
    "m2m:grp",
    Ty.GROUP,
    {
        "mt": v.integer(),
        "mnm": v.integer(1),
        "mid": v.strings,
        "macp": v.strings,
        "csy": v.integer(1, 3),
        "gn": v.string,
    },
    required="mnm mid",
    fixed="mt csy",
    lacking="spty ssi nar scen scal",
)
SUBSCRIPTION = ResourceType(
    "m2m:sub",
    Ty.SUBSCRIPTION,
    {
        "nu": v.list_of(v.string, 1),
        "su": v.string,
        "enc": _CRITERIA,
        "nct": v.integer(1, 5),
        "exc": v.integer(1),
        "bn": v.record({"num": v.integer(1, 100), "dur": v.duration}),
        **dict.fromkeys(("ln", "nse", "eeno"), v.boolean),
    },
    children=(),
    required="nu",
    fixed="su",
    lacking="gpi nfu rl psn pn nsp nec acrs",
)

RESOURCE_TYPES = {
    each.ty: each
    for each in (BASE, REMOTE_CSE, AE, ACP, NODE, CONTAINER, INSTANCE, GROUP, SUBSCRIPTION)
}
