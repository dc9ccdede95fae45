import pytest

from adapters.emulators.ble import BleRig
from tests.support.radios import Bench


@pytest.fixture
def rig(tmp_path, monkeypatch):
    rig = BleRig(tmp_path)
    for name, value in rig.environment.items():
        monkeypatch.setenv(name, value)
    return rig


@pytest.fixture
async def bench(rig):
    async with Bench(rig) as running:
        yield running


@pytest.fixture
def sent(rig):
    """The writes since the last look: the first group of the UUID, then the bytes."""

    def look(appliance):
        writes = rig.peripherals[appliance].writes
        seen = [
            f"{uuid[:13] if uuid[0] == '9' else uuid[:8]}: {data.hex()}" for uuid, data in writes
        ]
        writes.clear()
        return seen

    return look
