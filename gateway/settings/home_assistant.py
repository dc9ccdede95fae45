"""The `home_assistant:` block."""

from adapters.schema import Section


class HomeAssistant(Section):
    pass
