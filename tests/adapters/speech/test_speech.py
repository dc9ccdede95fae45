"""With the real espeak-ng."""

import asyncio
import wave
from pathlib import Path

import pytest

from adapters.contract import Priority, Refused, Unavailable
from adapters.points import Kind
from adapters.speech import ADAPTER_TYPE
from tests.support.gateway import running, write_config
from tests.support.messages import cancel, cap
from tests.support.processes import program, until


def speaker(folder, voice="en", **settings):
    adapter = ADAPTER_TYPE.create(ADAPTER_TYPE.settings(type="speech", **settings), folder)
    return adapter.device(ADAPTER_TYPE.via(adapter="a", voice=voice), Kind.SPEAKER, print)


def sound(file):
    with wave.open(str(file)) as audio:
        return audio.readframes(audio.getnframes())


async def spoken(folder, text, **state):
    file = folder / "out.wav"
    await speaker(folder, file=file).write({"text": text, **state}, Priority.EMERGENCY)
    return sound(file)


async def test_a_senders_text_is_only_ever_words(tmp_path):
    assert await spoken(tmp_path, "[[h@l'oU]]") == await spoken(tmp_path, "((h@l'oU))")
    assert await spoken(tmp_path, "\x010A go") == await spoken(tmp_path, "0A go")
    assert len(await spoken(tmp_path, '<break time="60s"/>')) < 22050 * 2 * 15
    assert any(await spoken(tmp_path, "--version"))


async def test_volume(tmp_path):
    assert await spoken(tmp_path, "Go", volume=20) != await spoken(tmp_path, "Go", volume=100)


@pytest.mark.parametrize(
    "settings", [{"device": "no-such-card"}, {"file": "missing/out.wav"}, {"voice": "zzz"}]
)
async def test_speech_that_fails_is_not_sent(tmp_path, monkeypatch, settings):
    monkeypatch.chdir(tmp_path)
    device = speaker(tmp_path, **settings)

    async def refused():
        try:
            await device.write({"text": "Go"}, Priority.EMERGENCY)
        except Refused:
            return True

    await until(refused)


async def test_a_wrong_voice_and_a_missing_program_show_in_normal_times(tmp_path):
    with pytest.raises(Refused, match="voice does not exist"):
        await speaker(tmp_path, voice="zzz").probe()
    settings = ADAPTER_TYPE.settings(type="speech", program=str(tmp_path / "absent"))
    with pytest.raises(Unavailable, match="not installed"):
        await ADAPTER_TYPE.create(settings, tmp_path).run(print)


async def test_a_renewal_lets_a_long_text_finish_and_an_empty_text_stops_it(tmp_path):
    # The null device takes sound at once, so the wrapper lasts as long as a real one would.
    slow, runs = tmp_path / "espeak", tmp_path / "runs"
    slow.write_text(
        f'#!/bin/sh\n{program("espeak-ng")} "$@" && echo $$ >> {runs} && exec sleep 100\n'
    )
    slow.chmod(0o755)
    device = speaker(tmp_path, device="null", program=str(slow))
    for _ in range(2):
        await device.write({"text": "Go indoors"}, Priority.EMERGENCY)
        await until(runs.exists)
    await asyncio.wait_for(device.write({"text": ""}, Priority.NORMAL), 30)
    [process] = runs.read_text().split()
    assert not Path("/proc", process).exists()


async def test_the_daemon_speaks_a_warning_and_calls_it_sent(tmp_path):
    file = write_config(
        tmp_path,
        adapters={"voice": {"type": "speech", "file": "hall.wav"}},
        appliances={"hall": {"kind": "speaker", "via": {"adapter": "voice"}, "rules": "default"}},
    )
    async with running(file) as gateway:
        await gateway.send(cap())
        await gateway.shows("hall", command="sent")
        heard = sound(tmp_path / "hall.wav")
        await gateway.send(cancel("w1"))
        await gateway.shows("hall", command="idle", fault=None)
    assert heard == await spoken(tmp_path, "Earthquake. Drop, cover and hold on.")
