"""`schema`."""

from argparse import Namespace

from adapters.registry import type_names
from gateway.cli.output import Exit, Failure
from gateway.settings.json_schema import schema_text


def installed_schema() -> str:
    """With the keys of every adapter plug-in that is installed."""
    try:
        return schema_text(type_names())
    except ImportError as error:
        raise Failure(str(error)) from None


def schema(args: Namespace) -> int:
    print(installed_schema(), end="")
    return Exit.OK
