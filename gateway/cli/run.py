"""`run`."""

import asyncio
import json
import logging
import os
import re
import sys
from argparse import ArgumentParser, Namespace

from gateway.cli.check import refusal
from gateway.cli.output import Exit, Failure
from gateway.daemon import AlreadyRunning, Daemon
from gateway.settings.problems import ConfigError
from gateway.store.database import NewerDatabase
from gateway.tuning import tune
from gateway.web.listener import CannotListen

_SYSLOG_LEVELS = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}
_CREDENTIALS = re.compile(r"(?<=://)[^/\s@]+(?=@)|(?i:(?<=bearer )|(?<=basic ))[\w.~+/=-]{12,}")


class _Formatter(logging.Formatter):
    """Under journald: a priority and no time. Anywhere: no credential that a library quotes."""

    def __init__(self, *, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json
        self._journald = "JOURNAL_STREAM" in os.environ

    def format(self, record: logging.LogRecord) -> str:
        text, level = _CREDENTIALS.sub("***", super().format(record)), record.levelname.lower()
        if self._as_json:
            return json.dumps({"time": record.created, "level": level, "message": text})
        if self._journald:
            priority = _SYSLOG_LEVELS.get(record.levelno, 2)
            return "\n".join(f"<{priority}>{line}" for line in text.splitlines())
        return f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S')} {level:7} {text}"


def configure_run(parser: ArgumentParser) -> None:
    parser.add_argument("-v", "--verbose", action="store_true", help="log in more detail")
    parser.add_argument(
        "--fall-back",
        action="store_true",
        help="if the configuration is wrong, start with the last one that worked and raise a fault",
    )


def run(args: Namespace) -> int:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(as_json=args.json))
    # Libraries stay at warnings even with -v: their debug output holds keys and passwords.
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    for name in ("gateway", "adapters"):
        logging.getLogger(name).setLevel(logging.DEBUG if args.verbose else logging.INFO)
    os.umask(0o077)  # the state holds network keys
    try:
        asyncio.run(Daemon(args.config, fall_back=args.fall_back).serve(when_ready=tune))
    except ConfigError as error:
        raise refusal(error) from None
    except (AlreadyRunning, CannotListen, NewerDatabase) as error:
        raise Failure(str(error)) from None
    return Exit.OK
