"""The main demo: a warning, its confirmation, a Cancel, and what is restored or held."""

import time

from adapters.points import describe
from gateway.alerts.cap import read_cap
from gateway.demo import house, messages
from gateway.demo.narrator import Narrator
from gateway.demo.stage import Stage, Status


async def play(narrator: Narrator, message: bytes | None = None) -> bool:
    """Returns whether the emulated appliances really are where the gateway says they are."""
    async with Stage() as stage:
        await house.build(stage, narrator)
        before = {name: dict(appliance.state) for name, appliance in stage.appliances.items()}
        message = message or messages.earthquake()
        moved, confirmed = await _warn(stage, narrator, message)
        if not moved:
            narrator.say("Nothing moves, so there is nothing to cancel.")
            return all(a.state == before[name] for name, a in stage.appliances.items())

        narrator.heading("The issuer cancels it")
        await stage.send(messages.cancellation(read_cap(message)))
        status = await stage.until("the appliances to be released", _at_rest)
        rows, released = [], status["mode"] == "normal"
        for name in moved:
            held, actual = status["appliances"][name]["held"], stage.appliances[name].state
            right = actual == before[name] | held
            released &= right
            result = "held: it waits for a person" if held else "restored"
            rows.append((name, describe(actual), result if right else "failed"))
        narrator.table(("appliance", "is now", "result"), rows)
        return confirmed and released


async def _warn(stage: Stage, narrator: Narrator, message: bytes) -> tuple[list[str], bool]:
    alert = read_cap(message)
    title = next((info.headline or info.event for info in alert.infos), "") or alert.identifier
    narrator.heading(f"A warning arrives: {title}")
    began, took = time.monotonic(), dict[str, float]()

    def arrived(status: Status) -> bool:
        for name, appliance in status["appliances"].items():
            if appliance["command"] != "pending":
                took.setdefault(name, time.monotonic() - began)
        return _at_rest(status)

    decision = await stage.send(message)
    hazards = ", ".join(decision["hazards"]) or "no hazard"
    narrator.say(f"{decision['outcome']} ({hazards}): {decision['reason']}")
    appliances = (await stage.until("the appliances to move", arrived))["appliances"]
    rows, confirmed = [], True
    for name, shown in appliances.items():
        result = f"not moved: {decision['appliances'].get(name, 'the warning is not in force')}"
        if shown["emergency"]:
            really = shown["wanted"].items() <= stage.appliances[name].state.items()
            confirmed &= really and shown["command"] == "confirmed"
            result = f"{shown['command']} after {took[name] * 1000:.0f} ms"
        rows.append((name, house.transport(stage, name), describe(shown["reported"]), result))
    narrator.table(("appliance", "through", "reports", "result"), rows)
    return [name for name, shown in appliances.items() if shown["emergency"]], confirmed


def _at_rest(status: Status) -> bool:
    return all(appliance["command"] != "pending" for appliance in status["appliances"].values())
