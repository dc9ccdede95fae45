"""The demo's steps, judged here by what the emulated appliances and the phones received."""

from gateway.demo.chemical_spill import CITY, KEEP_AWAY, RAILWAY, RESIDENTS, SHELTER, TEAM, Spill
from gateway.demo.narrator import Narrator
from gateway.demo.phones import Phones
from gateway.demo.stage import Stage


async def test_each_step():
    async with Phones() as phones, Stage() as stage:
        spill = Spill(stage, phones, Narrator(quiet=True))
        await spill.build()
        intake, shades, lobby = stage.appliances.values()

        await spill.warn()
        assert (intake.state, shades.state) == ({"power": "off"}, {"position": 0})

        await spill.tell()
        texts = [each.body for each in phones["resident"]]
        assert max(map(len, texts)) <= 160
        assert all(words in " ".join(texts) for words in (RESIDENTS, SHELTER, KEEP_AWAY))
        assert TEAM not in " ".join(texts)
        [team] = phones["responder"]
        assert all(words in team.body for words in (TEAM, CITY, RAILWAY, "extreme"))

        await spill.page()
        pages = {command["text"] for command in lobby.commands}
        assert "Stay above the ground floor." in pages
        assert max(len(row) for page in pages for row in page.splitlines()) == 32

        await spill.restart()
        await spill.stand_in()
        [passed_on] = phones["deputy"]
        assert "lead has not acknowledged" in passed_on.body
        assert [each.body for each in phones["resident"]] == texts

        await spill.all_clear()
        assert (intake.state, shades.state) == ({"power": "on"}, {"position": 100})
        assert lobby.state["text"] == ""
        for person in ("responder", "lead", "deputy"):
            _, end = phones[person]
            assert "all-clear" in end.body
        assert "all-clear" in phones["resident"][len(texts)].body
        assert spill.shortfalls == []
