"""The whole configuration."""

import os
from pathlib import Path

from pydantic import Field

from adapters.contract import AdapterSettings
from adapters.schema import LocalPath, Many, Section
from gateway.settings.access import Credential, Http
from gateway.settings.appliances import Appliance
from gateway.settings.home_assistant import HomeAssistant
from gateway.settings.onem2m import Centre, OneM2M
from gateway.settings.people import ApprovalRule, Instruction, Messages, Person
from gateway.settings.site import Hazards, Policy, Site
from gateway.settings.sources import Source

SYSTEM_CONFIG = Path("/etc/pws-gateway/config.yaml")
SYSTEM_STATE = Path("/var/lib/pws-gateway")


def default_state_dir(folder: Path) -> Path:
    """Where state goes for a configuration in `folder` that does not say."""
    if given := os.environ.get("STATE_DIRECTORY"):
        return Path(given.split(":")[0])
    return SYSTEM_STATE if folder == SYSTEM_CONFIG.parent else folder / "state"


class Config(Section):
    """Made by `gateway.settings.loader.load`, which reports every problem at once."""

    site: Site
    """Where the gateway is."""
    state_dir: LocalPath = Field(default_factory=Path)
    """Where state is kept. By default systemd's STATE_DIRECTORY, or `state` beside this file."""
    http: Http = Field(default_factory=Http)
    """Where the gateway listens."""
    access: Many[Credential] = ()
    """Who may use the API, the page and the CSE."""
    onem2m: OneM2M = Field(default_factory=OneM2M)
    """The gateway as a oneM2M CSE."""
    centre: Centre | None = None
    """Pass warnings on to other gateways, as a TS-0037 centre."""
    sources: dict[str, Source] = {}
    """Feeds and streams of CAP, by name."""
    policy: Policy = Field(default_factory=Policy)
    """What applies to every appliance."""
    hazards: Hazards = Field(default_factory=Hazards)
    """Additions to the hazard tables."""
    adapters: dict[str, AdapterSettings] = {}
    """Sticks, ports and brokers, by name."""
    appliances: dict[str, Appliance] = {}
    """What to move, by name."""
    people: dict[str, Person] = {}
    """Whom to tell, by name."""
    instructions: Many[Instruction] = ()
    """What people in each role must do."""
    approval: Many[ApprovalRule] = ()
    """Who may be told of which warnings."""
    messages: Messages = Field(default_factory=Messages)
    """How messages to people are sent."""
    home_assistant: HomeAssistant | None = None
    """Show the gateway in Home Assistant, through MQTT discovery."""
