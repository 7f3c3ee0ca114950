"""`/metrics`, in Prometheus's text format. Labels name instruments, kinds and outputs, and never a recording."""

import shutil
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING

from ...records.alarms import URGENCY
from ...storage.schema import FILE_NAME
from ..news import News
from ..status import Status

if TYPE_CHECKING:
    from prometheus_client import Metric

LATENCY_BOUNDS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0)

Samples = Iterable[tuple[tuple[str, ...], float | None]]  # the values of the labels, and the number if it is known


class Metrics:
    """It counts what the writer announces, and takes the rest from the status when it is asked."""

    def __init__(self, data: Path) -> None:
        self._data = data
        self._counts: Counter[tuple[str, str]] = Counter()
        self._latencies, self._latency_sum_s = [0] * (len(LATENCY_BOUNDS_S) + 1), 0.0

    def hear(self, news: News) -> None:
        self._counts.update(news.counts)
        for wait_s in news.waits_s:
            self._latencies[bisect_left(LATENCY_BOUNDS_S, wait_s)] += 1
            self._latency_sum_s += wait_s

    def text(self, status: Status) -> bytes:
        from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

        registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        registry.register(_Collected([*self._work(status), *_instruments(status), *self._station(status)]))
        return generate_latest(registry)

    def _work(self, status: Status) -> Iterator["Metric"]:
        from prometheus_client.core import HistogramMetricFamily

        # From zero, since Prometheus sees no increase in a series that first appears at one.
        names = sorted({*(name for name, _ in self._counts), *(each.instrument for each in status.instruments)})
        for metric, kind, text in (("scans", "scan", "Scans stored"), ("gaps", "gap", "Holes in a stream")):
            yield _family(f"{metric}_total", text, ["instrument"], (((n,), self._counts[n, kind]) for n in names))
        results = ((key, count) for key, count in sorted(self._counts.items()) if key[1] != "scan")
        yield _family("results_total", "Results stored", ["instrument", "kind"], results)
        yield _one("refused_messages_total", "Messages from drivers that were invalid", status.refused.count)
        buckets = list(zip([*map(str, LATENCY_BOUNDS_S), "+Inf"], accumulate(self._latencies), strict=True))
        text = "From a block's arrival until it and its results are committed"
        yield HistogramMetricFamily("breathd_latency_seconds", text, buckets, self._latency_sum_s)

    def _station(self, status: Status) -> Iterator["Metric"]:
        yield _family(
            "info", "The station and its release", ["station", "version"], [((status.station, status.version), 1)]
        )
        outputs = status.outputs().items()
        for name, text, samples in (
            ("output_backlog", "What an output has yet to deliver", (((n,), o.backlog) for n, o in outputs)),
            ("output_connected", "Whether an output's server answers", (((n,), o.connected) for n, o in outputs)),
        ):
            yield _family(name, text, ["output"], samples)
        if status.influx is not None:
            yield _one("influx_rejected_points", "Points that are set aside", status.influx.rejected)
            yield _one("influx_scan_backlog", "Blocks of scans yet to be written", status.influx.scan_backlog)
        if (ends_ms := status.security.certificate_ends_ms) is not None:
            yield _one("certificate_end_seconds", "When the TLS certificate ends, in epoch time", ends_ms / 1000)
        yield _one("store_writable", "Whether scans are being acknowledged", status.store.error is None)
        yield _one("waiting_runs", "GC-MS runs that await their analysis", status.waiting_runs)
        active = Counter(alarm["priority"] for alarm in status.alarms)
        yield _family("alarms", "Alarms that are not cleared", ["priority"], (((p,), active[p]) for p in URGENCY))
        with suppress(OSError):
            disk = shutil.disk_usage(self._data)
            yield _one("disk_free_bytes", "Free space under the data folder", disk.free)
            yield _one("disk_size_bytes", "The size of that disk", disk.total)
            size = sum(path.stat().st_size for path in self._data.glob(f"{FILE_NAME}*"))
            yield _one("store_bytes", "The store, with its write-ahead log", size)


def _instruments(status: Status) -> Iterator["Metric"]:
    for name, text, value in (
        ("instrument_connected", "Whether its driver is streaming", lambda each: each.state == "connected"),
        ("scan_age_seconds", "Since its last scan arrived", lambda each: each.scan_age_s),
        ("spool_messages", "What its driver has yet to deliver", lambda each: each.driver_backlog),
        ("spool_bytes", "The size of that", lambda each: each.spool_bytes),
    ):
        yield _family(name, text, ["instrument"], (((each.instrument,), value(each)) for each in status.instruments))
    restarts = (((each.instrument,), each.restarts) for each in status.drivers)
    yield _family("driver_restarts_total", "Of a driver that the daemon runs", ["instrument"], restarts)


def _one(name: str, text: str, value: float) -> "Metric":
    return _family(name, text, [], [((), value)])


def _family(name: str, text: str, labels: list[str], samples: Samples) -> "Metric":
    from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"breathd_{name}", text, labels=labels)
    for values, number in samples:
        if number is not None:
            family.add_metric(values, number)
    return family


class _Collected:
    def __init__(self, families: list["Metric"]) -> None:
        self._families = families

    def collect(self) -> Iterable["Metric"]:
        return self._families
