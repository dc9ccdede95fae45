"""`make fuzz`: coverage-guided fuzzing of each parser. Findings go to tests/fuzz/findings."""

import argparse
import subprocess
import sys
from pathlib import Path

import atheris

HERE = Path(__file__).resolve().parent

parser = argparse.ArgumentParser("python -m tests.fuzz", description=__doc__)
parser.add_argument("only", nargs="*", metavar="TARGET")
parser.add_argument("--seconds", type=int, default=600, help="for each target")
args = parser.parse_args()

with atheris.instrument_imports(include=["gateway", "adapters"]):
    import gateway.onem2m.protocol.xml_format  # noqa: F401 - it is otherwise imported too late
    from tests.fuzz.targets import TARGETS

if len(args.only) != 1:  # libFuzzer ends the process, so each target needs one of its own
    argv = [sys.executable, "-m", "tests.fuzz", "--seconds", str(args.seconds)]
    sys.exit(max(subprocess.call([*argv, name]) for name in args.only or TARGETS))

(name,) = args.only
target, seeds = TARGETS[name]
corpus = HERE.parents[1] / ".bench" / "corpus" / name
corpus.mkdir(parents=True, exist_ok=True)
for number, seed in enumerate(seeds()):
    (corpus / f"seed-{number}").write_bytes(seed)
options = [f"-max_total_time={args.seconds}", "-max_len=4096", "-timeout=20", "-verbosity=0"]
options += ["-print_final_stats=1", f"-artifact_prefix={HERE / 'findings' / name}."]
atheris.Setup([sys.argv[0], *options, str(corpus)], lambda data: target(data))  # noqa: PLW0108
atheris.Fuzz()
