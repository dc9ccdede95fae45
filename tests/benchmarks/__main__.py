"""`make bench`. Prints Markdown tables; docs/performance.md holds the current ones."""

import argparse
import os
import tempfile
from importlib import import_module
from pathlib import Path

from tests.benchmarks.harness import INSTALLS

BENCHMARKS = ("dispatch", "scaling", "idle", "confirming", "fan_out", "fleet", "feed_delay")

parser = argparse.ArgumentParser("python -m tests.benchmarks", description=__doc__)
parser.add_argument("only", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)}")
parser.add_argument("--rounds", type=int, default=200, help="fewer for a quick look")
args = parser.parse_args()
INSTALLS.mkdir(exist_ok=True)
for name in args.only or BENCHMARKS:
    # Not the system's temporary folder: that may be in memory, where a commit is free.
    folder = Path(tempfile.mkdtemp(prefix=f"run-{name}-", dir=INSTALLS))
    print(f"\n## {name} (load {os.getloadavg()[0]:.1f}; logs in {folder})", flush=True)
    import_module(f"tests.benchmarks.{name}").run(folder, args.rounds)
