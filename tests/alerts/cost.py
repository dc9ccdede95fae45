"""Prints the processor time to read and assess a message: `python -m tests.alerts.cost`."""

import math
import statistics
import time

from gateway.alerts.assessment import Location
from gateway.alerts.cap import read_cap
from gateway.alerts.hazards import Vocabulary
from gateway.alerts.relevance import assess
from tests.support.messages import cap


def polygon(points):
    angles = (n * math.tau / points for n in range(points))
    ring = " ".join(f"{35 + math.sin(angle):.6f},{139 + math.cos(angle):.6f}" for angle in angles)
    return f"<polygon>{ring}</polygon>"


def main():
    site, vocabulary = Location((35.0, 139.0)), Vocabulary()
    for points, runs in ((10, 1000), (1000, 100), (100_000, 5)):
        area, times = polygon(points), []
        for run in range(runs):
            # A new headline each time, since readings of a text are remembered.
            headline = f"Strong earthquake {run} km from the harbour"
            data = cap(area=area, headline=headline, instruction="Drop, cover and hold on. " * 25)
            start = time.process_time()
            assess(read_cap(data), site, vocabulary)
            times.append(time.process_time() - start)
        print(f"{len(data)} bytes, {points} points: {statistics.median(times) * 1000:.2f} ms")


if __name__ == "__main__":
    main()
