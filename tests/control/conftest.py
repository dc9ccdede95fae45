import pytest

from adapters.emulators.serial import SerialRig


@pytest.fixture
async def bus(tmp_path):
    """Modbus relays on a pty."""
    async with SerialRig(tmp_path) as rig:
        yield rig
