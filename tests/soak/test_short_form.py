import random

import pytest

from tests.soak.campaigns import CAMPAIGNS


@pytest.mark.parametrize("name", CAMPAIGNS)
async def test_campaign(name, tmp_path):
    """The assertions are the campaign's own."""
    await CAMPAIGNS[name](tmp_path, random.Random(1), 0.01)
