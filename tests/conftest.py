import pytest

from adapters.emulators.mqtt import MqttRig
from tests.support.processes import Mosquitto


@pytest.fixture
async def mqtt_rig(tmp_path):
    """Emulated MQTT appliances behind a real mosquitto."""
    async with MqttRig(tmp_path, Mosquitto(tmp_path)) as rig:
        yield rig
