import random
import re

from gateway.people.channel import Channel
from gateway.people.presentation import Capacity, Line, present


def test_needed_lines_are_never_cut_and_every_part_fits():
    chance = random.Random(3)

    def words(most):
        sizes = (chance.choice([2, 5, 9, 9, 90]) for _ in range(chance.randint(1, most)))
        return " ".join("".join(chance.choices("abcdé避", k=size)) for size in sizes)

    for _ in range(300):
        lines = [Line(words(40), chance.random() < 0.5) for _ in range(chance.randint(0, 6))]
        capacity = Capacity(chance.choice([70, 160, 1000]), chance.choice([0, 20, 250]))
        pieces = present(words(20), lines, capacity)
        assert all(0 < len(p.body) <= capacity.length for p in pieces)
        assert all(len(p.title) <= capacity.title for p in pieces)
        whole = re.sub(r"\(\d+/\d+\)|\s", "", "".join(piece.body for piece in pieces))
        assert all(line.text.replace(" ", "") in whole for line in lines if line.needed)


def test_a_text_message_drops_the_description_and_an_e_mail_keeps_it():
    lines = [Line("What to do: Go.", True, "Go."), Line("Long story. " * 30), Line("From: city")]
    [sms] = present("Warning: Flood", lines, Capacity(160))
    [mail] = present("Warning: Flood", lines, Capacity(30000, title=250))
    assert (sms.title, sms.body) == ("", "Warning: Flood\nGo.\nFrom: city")
    assert (mail.title, mail.body) == ("Warning: Flood", "\n".join(line.text for line in lines))


def test_an_sms_service_states_its_own_length():
    url = f"twilio://AC{'a' * 32}:{'b' * 32}@+15555550100/+15555550101"
    assert Channel(url).capacity == Capacity(160)
