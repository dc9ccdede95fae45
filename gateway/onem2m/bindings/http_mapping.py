"""How a primitive is laid out in HTTP (TS-0009), for the server and the client alike."""

from gateway.onem2m.protocol.primitives import Op

ORIGIN, REQUEST_ID, RELEASE, STATUS = "X-M2M-Origin", "X-M2M-RI", "X-M2M-RVI", "X-M2M-RSC"

METHODS = {
    Op.CREATE: "POST",
    Op.RETRIEVE: "GET",
    Op.UPDATE: "PUT",
    Op.DELETE: "DELETE",
    Op.NOTIFY: "POST",
}
HEADERS = {
    "ot": "X-M2M-OT",
    "ec": "X-M2M-EC",
    "gid": "X-M2M-GID",
    "vsi": "X-M2M-VSI",
    "rqet": "X-M2M-RET",
    "rset": "X-M2M-RST",
    "oet": "X-M2M-OET",
}
"""The parameters that are headers. The others are in the query."""

_STATUSES = {
    201: (2001,),
    403: (4101, 4103, 4107, 4108, 4117, 4127, 5105, 5203, 5205),
    404: (4004, 5103, 5107),
    405: (4005,),
    406: (5207,),
    409: (4104, 4105, 5106),
    415: (4015,),
    501: (4001, 5001),
    504: (4008,),
}
_BY_CODE = {code: status for status, codes in _STATUSES.items() for code in codes}


def http_status(rsc: int) -> int:
    return _BY_CODE.get(rsc) or {1: 202, 2: 200, 4: 400, 6: 400}.get(rsc // 1000, 500)


def path_of(address: str) -> str:
    if address.startswith("//"):
        return f"/_{address[1:]}"
    return f"/~{address}" if address.startswith("/") else f"/{address}"


def address_of(path: str) -> str:
    if path.startswith("/_/"):
        return f"/{path[2:]}"
    return path[2:] if path.startswith("/~/") else path[1:]
