"""Every input that fuzzing has found, and a quick seeded shake of each target."""

import random
from pathlib import Path

import pytest

from tests.fuzz.targets import TARGETS

FINDINGS = sorted(Path(__file__).with_name("findings").glob("*.*"))


@pytest.mark.parametrize("file", FINDINGS, ids=lambda file: file.name)
def test_a_finding_raises_nothing(file):
    TARGETS[file.name.partition(".")[0]][0](file.read_bytes())


@pytest.mark.parametrize("name", TARGETS)
def test_damaged_seeds_raise_nothing(name):
    (target, seeds), rng = TARGETS[name], random.Random(1)
    for seed in seeds():
        target(seed)
        for _ in range(40):
            start, length = rng.randrange(len(seed)), rng.randrange(4)
            target(
                seed[:start]
                + rng.choice([rng.randbytes(1), b"9", b"-", b""])
                + seed[start + length :]
            )
