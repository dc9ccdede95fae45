import random

import pytest

from adapters.emulators.rig import Behaviour
from adapters.points import Kind
from gateway.alerts.model import Scope
from gateway.emergency.record import Record
from gateway.people.approval import Approval
from gateway.settings.people import ApprovalRule, Person
from tests.support.gateway import wired
from tests.support.messages import SITE, cancel, cap
from tests.support.processes import until

PEOPLE = {
    "medic": Person(roles=["team"], contacts=[]),
    "guest": Person(roles=["team", "visitor"], contacts=[]),
    "ann": Person(addresses=["Flat 4"], contacts=[]),
}
TEAM = {"effect": "permit", "role": "team", "restriction": "responders*"}
NO_VISITORS = {"effect": "deny", "role": "visitor"}


def cleared(rules, scope, restriction="", addresses=()):
    record = Record("k", "City@example.org", "w", 0, ("w",))
    record.scope, record.restriction, record.addresses = scope, restriction, addresses
    return Approval(PEOPLE, [ApprovalRule(**rule) for rule in rules]).cleared(record)


@pytest.mark.parametrize(
    ("rules", "warning", "expected"),
    [
        ([], (Scope.PUBLIC,), set(PEOPLE)),
        ([], (Scope.RESTRICTED, "Responders"), set()),
        ([], (Scope.PRIVATE, "", ("flat  4", "MEDIC")), {"ann", "medic"}),
        ([TEAM], (Scope.RESTRICTED, "RESPONDERS only"), {"medic", "guest"}),
        ([TEAM], (Scope.RESTRICTED, "Police"), set()),
        ([TEAM], (Scope.PRIVATE, "", ("ann",)), {"ann"}),
        ([TEAM, NO_VISITORS], (Scope.RESTRICTED, "Responders"), {"medic"}),
        ([NO_VISITORS], (Scope.PRIVATE, "", ("guest",)), set()),
        ([{"effect": "Deny", "sender": "city@*"}], (Scope.PUBLIC,), set()),
        ([{"effect": "deny", "restriction": "*"}], (Scope.PUBLIC,), set(PEOPLE)),
        ([TEAM | {"restriction": "[A] team"}], (Scope.RESTRICTED, "[a] team"), {"medic", "guest"}),
    ],
)
def test_who_is_cleared(rules, warning, expected):
    assert cleared(rules, *warning) == expected


def test_a_deny_overrides_wherever_it_stands():
    chance = random.Random(8)
    for _ in range(100):
        rules = [
            {"effect": "permit", "role": chance.choice(["team", "visitor"])}
            for _ in range(chance.randrange(4))
        ]
        scope = chance.choice(list(Scope))
        before = cleared(rules, scope)
        rules.insert(chance.randint(0, len(rules)), NO_VISITORS)
        assert cleared(rules, scope) == before - {"guest"}


async def test_restricted_words_leak_by_no_route(home, mqtt_rig):
    sign = mqtt_rig.add(Kind.DISPLAY, {"power": "on", "text": "Welcome"}, "askable")
    sign.behaviour = Behaviour.STUCK
    people = {
        "medic": {"roles": ["team"], "fallback": {"to": "deputy", "after": "200ms"}},
        "deputy": {"interests": []},
        "ann": {},
        "keeper": {"roles": ["operator"], "interests": []},
    }
    secret = cap(
        "secret",
        scope="Restricted",
        header="<restriction>Responders</restriction>",
        sender="SECRET@example.org",
        severity="Extreme",
        headline="SECRET headline",
        instruction="SECRET instruction",
    )
    async with home.running(
        people,
        site=SITE | {"restrictions": ["responders"]},
        approval=[TEAM],
        instructions=[{"role": "team", "text": "Attend {headline}"}],
        adapters={"rig": mqtt_rig.settings},
        appliances={"sign": wired(sign, [{"when": {}, "set": {"text": "{instruction}"}}])},
    ) as gateway:
        await gateway.send(secret)
        assert "Attend SECRET headline" in (await home.gets("medic")).body
        assert "Try to reach them" in (await home.gets("deputy")).body
        assert "sign is not working" in (await home.gets("keeper")).body
        await gateway.send(cap("open"))
        assert "did not show its text" in (await home.gets("ann")).body
        assert "severe" in (await home.gets("deputy", 2)).body
        await gateway.send(cancel("open"))
        await until(lambda: all("Ended" in home.phones[p][-1].title for p in ("ann", "deputy")))
        assert "end" not in await home.kinds("medic")
    assert "SECRET" not in str([home.phones[name] for name in ("deputy", "ann", "keeper")])
