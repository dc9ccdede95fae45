import pytest

from adapters.emulators.zigbee import ZigbeeRig
from tests.support.radios import Bench


@pytest.fixture
async def bench(tmp_path):
    async with Bench(ZigbeeRig(tmp_path)) as running:
        yield running


@pytest.fixture
def sent(bench):
    """The commands and attribute writes that reached an appliance since the last look.

    Each is its cluster, then the frame without its sequence number.
    """

    def look(appliance):
        frames = bench.rig.nodes[appliance].frames
        moving = [(c, f) for c, f in frames if f[0] & 1 or f[2] == 0x02]
        frames.clear()
        return [f"{cluster:04x}: {(f[:1] + f[2:]).hex(' ')}" for cluster, f in moving]

    return look
