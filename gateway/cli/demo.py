"""`demo`."""

import asyncio
import logging
import signal
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from gateway.alerts.model import Unreadable
from gateway.cli.output import Exit, Failure, print_json
from gateway.demo import earthquake
from gateway.demo.messages import moved_here
from gateway.demo.narrator import Narrator
from gateway.demo.stage import DemoFailed
from gateway.web.listener import CannotListen


def configure_demo(parser: ArgumentParser) -> None:
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--scenario", choices=("earthquake", "chemical-spill"))
    choice.add_argument(
        "--cap", type=Path, metavar="FILE", help="play this message, moved to here and now"
    )
    choice.add_argument("--serve", action="store_true", help="keep running, and serve the page")
    parser.add_argument("--port", type=int, default=0, help="with --serve (default: any free one)")


def demo(args: Namespace) -> int:
    logging.disable(logging.ERROR)  # the narration says all that matters
    narrator = Narrator(quiet=args.json)
    try:
        passed = asyncio.run(_play(args, narrator))
    except (DemoFailed, CannotListen) as error:
        raise Failure(f"the demo failed: {error}", steps=narrator.steps) from None
    if args.json:
        print_json({"passed": passed, "steps": narrator.steps})
    return Exit.OK if passed else Exit.FAILED


async def _play(args: Namespace, narrator: Narrator) -> bool:
    if task := asyncio.current_task():  # so that the emulators are cleared away
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    with suppress(asyncio.CancelledError):
        if args.serve:
            from gateway.demo.serve import serve

            await serve(narrator, args.port)
        elif args.scenario == "chemical-spill":
            from gateway.demo.chemical_spill import play

            return await play(narrator)
        else:
            return await earthquake.play(narrator, args.cap and _own_message(args.cap))
    return bool(args.serve)


def _own_message(file: Path) -> bytes:
    try:
        return moved_here(file.read_bytes())
    except OSError as error:
        raise Failure(f"{file} cannot be read: {error.strerror}", Exit.USAGE) from None
    except Unreadable as error:
        raise Failure(f"{file} is rejected: {error}") from None
