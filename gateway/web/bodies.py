"""Request bodies of the JSON API, and its answers to wrong ones."""

import json
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Annotated, Any, Literal, TypeVar

from aiohttp import web
from pydantic import Field, ValidationError

from adapters.contract import AdapterError
from adapters.schema import Duration, Keyword, Many, Section
from gateway.alerts.model import Hazard
from gateway.control.engine import Conflict
from gateway.settings.problems import explain, key_text, suggest
from gateway.settings.rules import Setting
from gateway.web.access import error

B = TypeVar("B", bound=Section)

_MAX_BODY = 64 * 1024


class Nothing(Section):
    """The body of a request that takes no arguments."""


class Release(Section):
    appliance: str | None = None
    """Release this one alone."""


class OptOut(Section):
    opt_out: bool
    """Whether it ignores all but mandatory warnings."""


class SetState(Section):
    set: Setting
    """The state to put it in, as in a rule."""


class Pairing(Section):
    seconds: Annotated[float, Field(gt=0, le=254)] = 60
    """How long to look for appliances."""
    wait: bool = False
    """Have `pair` answer when the time is up, with all that joined, as `scan` always does."""


class SelfTest(Section):
    appliances: Many[str] = ()
    """Only these."""


class DrillRequest(Section):
    hazard: Keyword[Hazard] = Hazard.EARTHQUAKE
    """What the made-up warning is about."""
    severity: Keyword[Literal["minor", "moderate", "severe", "extreme"]] = "extreme"
    """How severe it is."""
    seconds: Annotated[Duration, Field(le=3600)] = 30.0
    """How long it lasts unless it is ended."""
    appliances: Many[str] = ()
    """Only these. Appliances that hold take part only when named."""
    dry_run: bool = False
    """Say what would happen, and move nothing."""


class BadRequest(Exception):
    def __init__(self, message: str, status: int = 400) -> None:
        super().__init__(message)
        self.status = status


async def body_of(request: web.Request, model: type[B]) -> B:
    """A request's JSON as `model`; an empty body is `{}`. Raises BadRequest."""
    try:
        data = await request.clone(client_max_size=_MAX_BODY).read()
        given = json.loads(data) if data.strip() else {}
        if not isinstance(given, dict):
            raise BadRequest("the body must be a JSON object")
        return model.model_validate(given)
    except web.HTTPRequestEntityTooLarge:
        raise BadRequest(f"the body is larger than {_MAX_BODY} bytes", 413) from None
    except web.RequestPayloadError:
        raise BadRequest("the body does not match its Content-Encoding or its length") from None
    except ValidationError as problem:
        found = (f"{key_text(at) or 'the body'}: {text}" for at, text in explain(problem, model))
        raise BadRequest("; ".join(found)) from None
    except (ValueError, RecursionError) as problem:
        raise BadRequest(f"the body is not valid JSON: {problem}") from None


def answers_errors(handler: Callable[..., Any]) -> Callable[..., Any]:
    """Turn a handler's BadRequest, Conflict and AdapterError into JSON answers."""

    @wraps(handler)
    async def answering(*arguments: Any) -> Any:
        try:
            return await handler(*arguments)
        except BadRequest as problem:
            return error(problem.status, str(problem))
        except Conflict as problem:
            return error(409, str(problem))
        except AdapterError as problem:
            return error(502, str(problem))

    return answering


def known(name: str, names: Iterable[str], what: str) -> str:
    if name not in names:
        raise BadRequest(f"there is no {what} `{name}`{suggest(name, names)}", 404)
    return name
