"""A plugin for an ACME IN-CSE: group fan-out reaches remote members and sub-groups.

Copy it to `plugins/` in ACME's base directory. It replaces two of ACME's internal methods, so
it is tied to acmecse 2026.5.3.
"""

import copy
from typing import Any

from acmecse.etc.ACMEUtils import structuredPathFromRI
from acmecse.etc.Constants import RuntimeConstants
from acmecse.etc.ResponseStatusCodes import ResponseException
from acmecse.etc.Types import Operation, Result
from acmecse.runtime.PluginSupport import plugin, start
from acmecse.services.RequestManager import RequestManager


@plugin
class RemoteFanOut:
    @start
    def start(self) -> None:
        process, send = RequestManager.processRequest, RequestManager.handleSendRequest

        def fan_out(manager: Any, request: Any, originator: str, member: str) -> Any:
            if not member.startswith("/") or member.startswith(f"{RuntimeConstants.cseCsi}/"):
                group, fopt, rest = member.partition("/fopt")
                if fopt and "/" not in group:  # a sub-group is stored as <ri>/fopt
                    member = structuredPathFromRI(group) + fopt + rest
                return process(manager, request, originator, member)
            forwarded = copy.copy(request)
            forwarded.to = forwarded.id = member
            forwarded.srn = None
            try:
                return Result(rsc=send(manager, forwarded)[0].result.rsc)
            except ResponseException as error:
                return Result(rsc=error.rsc)

        def send_checked(manager: Any, request: Any) -> Any:
            # Validating a member must look at the remote group, and not fan out through it.
            is_validation = request.op == Operation.RETRIEVE and not request.originalRequest
            if is_validation and (request.to or "").endswith("/fopt"):
                request.to = request.to.removesuffix("/fopt")
            return send(manager, request)

        RequestManager.processRequest, RequestManager.handleSendRequest = fan_out, send_checked
