"""Running espeak-ng. Nothing can tell that a person heard it, so speech is only ever `sent`."""

import asyncio
import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from subprocess import DEVNULL, PIPE

from adapters.contract import Adapter, Device, Priority, Refused, Reporter, Unavailable
from adapters.points import Kind, State
from adapters.speech.settings import SpeechSettings, SpeechVia
from adapters.wired import plain_text

_EARLY_FAILURE = 1.0  # a missing voice or sound card shows within this; a long text goes on
_SLOWEST = 2.0  # seconds a character, beyond which espeak-ng is taken to have hung
# It exits with 0 after most failures, and ALSA is noisy even when all is well.
_COMPLAINT = re.compile(r"^(?:error\b|can't\b|failed\b).*", re.IGNORECASE | re.MULTILINE)


class SpeechAdapter(Adapter):
    def __init__(self, settings: SpeechSettings) -> None:
        self._settings = settings

    async def run(self, ready: Callable[[], None]) -> None:
        if shutil.which(self._settings.program) is None:
            raise Unavailable(f"{self._settings.program} is not installed; apt install espeak-ng")
        ready()
        await asyncio.Event().wait()

    def device(self, via: SpeechVia, kind: Kind, report: Reporter) -> Device:
        return _Speaker(self._settings, via)


class _Speaker(Device):
    def __init__(self, settings: SpeechSettings, via: SpeechVia) -> None:
        self._settings, self._via = settings, via
        self._text, self._volume = "", 100
        self._speech: asyncio.Task[str | None] | None = None
        self._is_checked = False

    async def write(self, state: State, priority: Priority) -> None:
        self._volume = int(state.get("volume", self._volume))
        if "text" not in state:
            return
        # Between [[ and ]] espeak-ng reads phoneme codes, even with markup off.
        text = plain_text(str(state["text"])).replace("[", "(").replace("]", ")").strip()
        speech = self._speech
        # A renewal must not cut a long text short: its end would never be heard.
        if speech is None or speech.done() or speech.cancelling() or text != self._text:
            if speech:
                speech.cancel()
                await asyncio.wait([speech])
            self._text, self._speech = text, None
            if not text:
                return
            speech = self._speech = asyncio.create_task(self._speak(text), name="speech")
        await asyncio.wait([speech], timeout=None if self._settings.file else _EARLY_FAILURE)
        self._raise_failure()

    async def read(self, priority: Priority) -> State:
        return {}

    async def probe(self) -> State:
        """Finds a wrong voice before an emergency does, and a failure late in a long text."""
        self._raise_failure()
        if not self._is_checked:
            if failure := await self._espeak("test", "-q"):
                raise Refused(failure)
            self._is_checked = True
        return {}

    def close(self) -> None:
        if self._speech:
            self._speech.cancel()

    def _raise_failure(self) -> None:
        speech = self._speech
        if speech and speech.done() and not speech.cancelled() and (failure := speech.result()):
            raise Refused(failure)

    async def _speak(self, text: str) -> str | None:
        """Returns what went wrong."""
        device, file = self._settings.device, self._settings.file
        if file is None:
            return await self._espeak(text, *(("-d", device) if device else ()))
        draft = file.with_name(f".{file.name}.part")  # a player must never find half a file
        try:
            if failure := await self._espeak(text, "-w", str(draft)):
                return failure
            draft.replace(file)
        except OSError as error:
            return f"{file} cannot be written: {error.strerror}"
        finally:
            with suppress(OSError):
                draft.unlink()
        return None

    async def _espeak(self, text: str, *output: str) -> str | None:
        program, via = self._settings.program, self._via
        options = ("-b", "1", "-v", via.voice, "-s", str(via.speed), "-a", str(self._volume))
        try:
            process = await asyncio.create_subprocess_exec(
                program, "--stdin", *options, *output, stdin=PIPE, stdout=DEVNULL, stderr=PIPE
            )
        except OSError as error:
            return f"{program} cannot be run: {error.strerror}"
        try:
            async with asyncio.timeout(15 + _SLOWEST * len(text)):
                _, said = await process.communicate(f"{text}\n".encode())
        except TimeoutError:
            return f"{program} did not finish"
        finally:
            if process.returncode is None:
                with suppress(ProcessLookupError):
                    process.kill()
                await process.wait()
        if complaint := _COMPLAINT.search(said.decode(errors="replace")):
            return f"{program} could not speak; check the voice and the output: {complaint[0]}"
        return f"{program} ended with status {process.returncode}" if process.returncode else None
