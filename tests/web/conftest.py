import pytest

from tests.support.home import home


@pytest.fixture
async def gateway(tmp_path):
    async with home(tmp_path) as running:
        yield running
