import asyncio
import json

import pytest

from gateway.cli.main import main


@pytest.fixture
def cli(capsys):
    """Run a command in this process. Gives its exit status and output, parsed with `--json`."""

    async def run(*words):
        capsys.readouterr()
        status = await asyncio.to_thread(main, [str(word) for word in words])
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in words else out + err

    return run
