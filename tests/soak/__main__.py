"""`make soak`: seeded campaigns of faults against the real daemon."""

import argparse
import asyncio
import random
import shutil
import tempfile
from pathlib import Path

from tests.soak.campaigns import CAMPAIGNS

parser = argparse.ArgumentParser("python -m tests.soak", description=__doc__)
parser.add_argument("only", nargs="*", metavar="NAME", help=f"of {', '.join(CAMPAIGNS)}")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--scale", type=float, default=1.0, help="a fraction of the full campaign")
args = parser.parse_args()
for name in args.only or CAMPAIGNS:
    folder = Path(tempfile.mkdtemp(prefix=f"soak-{name}-", dir="/var/tmp"))  # a real disk
    print(f"{name} (seed {args.seed}; a failure leaves its logs in {folder})", flush=True)
    print("  passed:", asyncio.run(CAMPAIGNS[name](folder, random.Random(args.seed), args.scale)))
    shutil.rmtree(folder)
