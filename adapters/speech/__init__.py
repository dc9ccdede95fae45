"""A loudspeaker on this machine, spoken through espeak-ng."""

from pathlib import Path

from adapters.contract import Adapter, AdapterType
from adapters.speech.settings import SpeechSettings, SpeechVia


def _create(settings: SpeechSettings, _folder: Path) -> Adapter:
    from adapters.speech.adapter import SpeechAdapter

    return SpeechAdapter(settings)


ADAPTER_TYPE = AdapterType(SpeechSettings, SpeechVia, _create)
