"""Requests, responses and their status codes (TS-0004)."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from gateway.onem2m.protocol.urls import without_credential
from gateway.settings.access import Role

Json = dict[str, Any]

RELEASES = ("2a", "3", "4", "5")
RELEASE = "4"


class Op(IntEnum):
    CREATE = 1
    RETRIEVE = 2
    UPDATE = 3
    DELETE = 4
    NOTIFY = 5


class Rsc(IntEnum):
    OK = 2000
    CREATED = 2001
    DELETED = 2002
    UPDATED = 2004
    BAD_REQUEST = 4000
    RELEASE_VERSION_NOT_SUPPORTED = 4001
    NOT_FOUND = 4004
    OPERATION_NOT_ALLOWED = 4005
    REQUEST_TIMEOUT = 4008
    UNSUPPORTED_MEDIA_TYPE = 4015
    NO_PRIVILEGE = 4103
    GROUP_REQUEST_IDENTIFIER_EXISTS = 4104
    CONFLICT = 4105
    SECURITY_ASSOCIATION_REQUIRED = 4107
    INVALID_CHILD_RESOURCE_TYPE = 4108
    GROUP_MEMBER_TYPE_INCONSISTENT = 4110
    ALREADY_REGISTERED = 4117
    DENIED_BY_REMOTE_ENTITY = 4127
    INTERNAL_SERVER_ERROR = 5000
    NOT_IMPLEMENTED = 5001
    TARGET_NOT_REACHABLE = 5103
    VERIFICATION_FAILED = 5204
    NOT_ACCEPTABLE = 5207
    MAX_NUMBER_OF_MEMBER_EXCEEDED = 6010


@dataclass(frozen=True, slots=True)
class Request:
    op: Op
    to: str
    origin: str
    content: Json | None = None
    ty: int | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """The optional ones by short name, with the filter criteria under `fc`."""
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    release: str = RELEASE


@dataclass(frozen=True, slots=True)
class Response:
    rsc: int
    content: Json | None = None

    @property
    def ok(self) -> bool:
        return 2000 <= self.rsc < 3000

    @property
    def body(self) -> Json:
        """The attributes of the resource that it carries."""
        found = next(iter((self.content or {}).values()), None)
        return found if isinstance(found, dict) else {}

    @property
    def cause(self) -> str:
        """For a fault or the journal."""
        said = without_credential(str((self.content or {}).get("m2m:dbg", "")))
        detail = " ".join(said.split())[:200]
        return f"{detail} ({self.rsc})" if detail else f"status {self.rsc}"


class Failure(Exception):
    """A request cannot be carried out. The text names the cause, and goes to the sender."""

    def __init__(self, rsc: int, cause: str) -> None:
        super().__init__(cause)
        self.rsc = rsc
        self.response = Response(rsc, {"m2m:dbg": cause})


def bad(cause: str) -> Failure:
    return Failure(Rsc.BAD_REQUEST, cause)


def unsupported(feature: str) -> Failure:
    return Failure(Rsc.NOT_IMPLEMENTED, f"{feature} is not supported")


@dataclass(frozen=True, slots=True)
class Caller:
    """Who a request has been proved to come from."""

    name: str
    role: Role
    origin: str
    believed: bool
    """Whether `origin` is vouched for. If not, the role alone decides, and it owns nothing."""
    host: str = ""
    """The network address that it came from."""
    originators: tuple[str, ...] = ()

    @property
    def is_operator(self) -> bool:
        return self.role is Role.OPERATOR
