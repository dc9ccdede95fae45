"""The last settings that worked, so that a typing mistake and a power cut do not add up to a
gateway that cannot start."""

import logging
from pathlib import Path

from gateway.settings.config import Config, default_state_dir
from gateway.settings.document import SECRETS_FILE
from gateway.settings.loader import load
from gateway.settings.problems import ConfigError

log = logging.getLogger(__name__)


def _copy_of(file: Path) -> Path:
    # Not under `state_dir`, which only a readable configuration could name.
    return default_state_dir(file.absolute().parent) / "last-good" / "config.yaml"


def remember(file: Path) -> None:
    """Keep a copy of a configuration that has just been applied, with its secrets."""
    copy = _copy_of(file)
    try:
        copy.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        for source, kept in ((file, copy), (p.with_name(SECRETS_FILE) for p in (file, copy))):
            content = source.read_bytes() if source.exists() else b""
            if not kept.exists() or kept.read_bytes() != content:
                draft = kept.with_suffix(".new")
                draft.write_bytes(content)
                draft.replace(kept)
    except OSError as error:
        log.warning("no copy of the settings could be kept: %s", error)


def recall(file: Path) -> Config | None:
    try:
        return load(_copy_of(file), folder=file.absolute().parent)
    except ConfigError:
        return None
