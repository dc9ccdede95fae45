"""The status in Prometheus's terms. Labels are names from the configuration, or fixed words."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import datetime
from importlib.metadata import version
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gateway.emergency.decision import Outcome
from gateway.web.standing import Standing

_VERSION = version("pws-gateway")
_REGISTRATIONS = ("standalone", "registering", "registered", "failed")
_APPLIANCE_FLAGS = {
    "emergency": "1 while a warning, a drill or an exercise asks something of it.",
    "opt_out": "1 if it ignores all but mandatory warnings.",
    "held": "1 while it waits for a person.",
    "fault": "1 if it, or its adapter, has a fault.",
}


def exposition(status: dict[str, Any], outcomes: Mapping[Outcome, int]) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Gauges(status, outcomes))
    ProcessCollector(registry=registry)
    return generate_latest(registry)


def _gauge(name: str, text: str, value: float) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"pws_{name}", text, value=float(value))


def _labelled(name: str, text: str, label: str, values: Mapping[str, float]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"pws_{name}", text, labels=[label])
    for key, value in values.items():
        family.add_metric([str(key)], float(value))
    return family


class _Gauges(Collector):
    def __init__(self, status: dict[str, Any], outcomes: Mapping[Outcome, int]) -> None:
        self._status, self._outcomes = status, outcomes

    def collect(self) -> Iterator[Metric]:
        messages = CounterMetricFamily("pws_messages", "New messages judged.", labels=["outcome"])
        for outcome, count in self._outcomes.items():
            messages.add_metric([str(outcome)], count)
        yield messages
        yield _labelled("build_info", "The version that is running.", "version", {_VERSION: 1})
        yield from self._warnings()
        yield from self._appliances()
        yield from self._connections()

    def _warnings(self) -> Iterator[GaugeMetricFamily]:
        status = self._status
        emergency = status["mode"] == "emergency"
        yield _gauge("emergency", "1 in emergency mode, for a drill or an exercise too.", emergency)
        yield _gauge("drill", "1 while a drill moves appliances.", status["drill"])
        yield _gauge("exercise", "1 while only exercises move appliances.", status["exercise"])
        yield _gauge("faults", "Faults that stand now.", len(status["faults"]))
        counts = {kind: len(status.get(kind, ())) for kind in ("pending", "released", "unplaced")}
        counts["active"] = status["incident_count"]
        yield _labelled("warnings", "Warnings for the site.", "state", counts)

    def _appliances(self) -> Iterator[GaugeMetricFamily]:
        appliances = self._status["appliances"]
        counts = Counter(appliance["standing"] for appliance in appliances.values())
        every = {str(standing): counts[standing] for standing in Standing}
        yield _labelled("appliances", "Appliances, by how they stand.", "standing", every)
        for flag, text in _APPLIANCE_FLAGS.items():
            values = {name: bool(appliance[flag]) for name, appliance in appliances.items()}
            yield _labelled(f"appliance_{flag}", text, "appliance", values)
        yield _labelled(
            "appliance_confirmed",
            "1 if it has been read back in the state that a warning wants.",
            "appliance",
            {name: a["standing"] == Standing.CONFIRMED for name, a in appliances.items()},
        )

    def _connections(self) -> Iterator[GaugeMetricFamily]:
        status, sources = self._status, self._status.get("sources", {})
        connected = {name: adapter["connected"] for name, adapter in status["adapters"].items()}
        yield _labelled("adapter_up", "1 while the adapter is connected.", "adapter", connected)
        healthy = {name: bool(source["healthy"]) for name, source in sources.items()}
        yield _labelled("source_up", "1 while the source is healthy.", "source", healthy)
        for key, text in (("last_success", "last answered"), ("last_message", "last had news")):
            times = {
                name: datetime.fromisoformat(source[key]).timestamp()
                for name, source in sources.items()
                if source.get(key)
            }
            yield _labelled(f"source_{key}_timestamp_seconds", f"When it {text}.", "source", times)
        states = {state: status.get("registration") == state for state in _REGISTRATIONS}
        yield _labelled("registration", "1 for the present oneM2M registration.", "state", states)
