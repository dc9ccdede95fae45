"""The `type: speech` adapter's settings, and a speaker's `via:` block."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from adapters.contract import Abilities, AdapterSettings, Via
from adapters.points import Kind
from adapters.schema import Duration, LocalPath


class SpeechSettings(AdapterSettings):
    device: str | None = None
    """The audio device, such as `plughw:1,0`; by default the system's."""
    file: LocalPath | None = None
    """Write a WAV file, for another program to play, in place of using an audio device."""
    program: str = "espeak-ng"
    """Where espeak-ng is, if it is not on the PATH."""

    @model_validator(mode="after")
    def _one_output(self) -> Self:
        if self.device and self.file:
            raise ValueError("give `device` or `file`, not both")
        return self


class SpeechVia(Via):
    voice: str = "en"
    """One of `espeak-ng --voices`; it should be the site's language."""
    speed: Annotated[int, Field(ge=80, le=450)] = 150
    """Words a minute."""
    renew_every: Duration = 30.0
    """Say the text again this often while the warning lasts."""

    def abilities(self, kind: Kind) -> Abilities:
        if kind is not Kind.SPEAKER:
            raise ValueError(f"a speech adapter drives `kind: speaker`, not a {kind}")
        return Abilities(
            sets=frozenset({"text", "volume"}),
            reads=frozenset(),
            askable=False,
            renew_every=self.renew_every,
            deadline=20.0,
        )

    def address(self) -> str:
        return "the adapter's one output"
